"""Checking that a mesh is closed, and making neighbouring faces agree on their outside."""

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.mesh.measures import face_areas
from ...core.text import counted


def consistently_wound(vertices: Array, faces: Array) -> Array:
    """The faces, with those reversed that disagree with the greater part of their sheet.

    Equal points must be merged, and no face may have a vertex twice. Sheets may share edges.
    """
    starts = faces.ravel().astype(np.int64)
    ends = np.roll(faces, -1, axis=1).ravel().astype(np.int64)
    keys = np.minimum(starts, ends) * len(vertices) + np.maximum(starts, ends)
    _, edges, uses = np.unique(keys, return_inverse=True, return_counts=True)
    _refuse_odd_edges(uses[edges], vertices[starts])

    directions = np.where(starts < ends, 1, -1)
    is_reversed = _minority(edges, uses, directions, face_areas(vertices, faces))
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


def _minority(edges: Array, uses: Array, directions: Array, areas: Array) -> Array:
    """Whether each face is wound against the greater area of its sheet.

    A graph has a node for each face as it is, and one for it reversed. Nodes are linked if they
    agree across an edge, so a sheet becomes two components: one for each way that it could face.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = len(areas)
    paired = np.flatnonzero(uses[edges] == 2)
    first, second = paired[np.argsort(edges[paired], kind="stable")].reshape(-1, 2).T
    disagrees = directions[first] == directions[second]
    sources = np.concatenate((first // 3, first // 3 + count))
    targets = np.concatenate((second // 3 + count * disagrees, second // 3 + count * ~disagrees))
    links = coo_array((np.ones(len(sources), np.bool_), (sources, targets)), (2 * count,) * 2)
    components, labels = connected_components(links, directed=False)
    as_given, reverse = labels.reshape(2, count)
    votes = np.bincount(as_given, areas, components)
    is_tied = votes[reverse] == votes[as_given]
    return np.where(is_tied, reverse < as_given, votes[reverse] > votes[as_given])
