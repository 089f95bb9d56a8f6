"""Checking that a mesh is closed, and making neighbouring faces agree on their outside."""

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.mesh.measures import face_areas
from ...core.mesh.sheets import edge_numbers, sheets_of
from ...core.text import counted


def consistently_wound(vertices: Array, faces: Array) -> Array:
    """The faces, with those reversed that disagree with the greater part of their sheet.

    Equal points must be merged, and no face may have a vertex twice. Sheets may share edges.
    """
    starts = faces.ravel()
    ends = np.roll(faces, -1, axis=1).ravel()
    edges = edge_numbers(faces).ravel()
    _refuse_odd_edges(np.bincount(edges)[edges], vertices[starts])

    directions = np.where(starts < ends, 1, -1)
    _, is_reversed = sheets_of(faces, edges, face_areas(vertices, faces))
    balances = np.bincount(edges, np.where(is_reversed.repeat(3), -directions, directions))
    if unbalanced := int(np.count_nonzero(balances)):
        raise InputError(
            f"The mesh has no consistent outside: at {counted(unbalanced, 'edge')} "
            f"its faces cannot agree, as at {_place(vertices[starts], balances[edges])}. "
            "Remove its inner walls and doubled faces."
        )
    return np.where(is_reversed[:, None], faces[:, ::-1], faces)


def _refuse_odd_edges(uses: Array, places: Array) -> None:
    """uses, places: for each side of each face, how many faces have it, and where it starts."""
    if rim := int(np.count_nonzero(uses == 1)):
        raise InputError(
            f"The mesh is open, so it has no inside: it has {counted(rim, 'open edge')}, "
            f"as at {_place(places, uses == 1)}. Close its holes first."
        )
    if (uses % 2).any():
        raise InputError(
            "The mesh has no definite inside: an odd number of faces meet at an edge, as at "
            f"{_place(places, uses % 2)}. Remove its inner walls and doubled faces."
        )


def _place(places: Array, is_wrong: Array) -> str:
    x, y, z = places[np.flatnonzero(is_wrong)[0]]
    return f"({x:g}, {y:g}, {z:g})"
