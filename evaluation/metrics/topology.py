"""Pieces and handles of a mesh, against those of the true surface."""

from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.mesh.closest_points import closest_triangles
from ...core.mesh.mesh import Mesh
from ...core.mesh.validity import merge_equal_points
from ...phantoms import Phantom
from .volumes import Solid

_VOTERS = 15  # Vertices of a piece that say which true piece it stands for. One alone may mislead.


class TrueTopology:
    """The true surface's pieces and handles, made ready for scoring many meshes.

    phantom: if there is one, its counts hold, and not those of its mesh.
    """

    def __init__(self, truth: Solid, phantom: Phantom | None) -> None:
        self._truth = truth
        self._counted = phantom or truth

    def score(self, found: Solid) -> dict[str, int]:
        """The counts that are known. The true ones tell a baseline which way a change has gone."""
        counts = {
            "components": found.components,
            "genus": found.genus,
            "true_components": self._counted.components,
            "true_genus": self._counted.genus,
            "surplus_components": found.components - self._matched_pieces(found),
        }
        known = {name: count for name, count in counts.items() if count is not None}
        if len(known) == len(counts):
            wrong_pieces = abs(known["components"] - known["true_components"])
            wrong_handles = abs(known["genus"] - known["true_genus"])
            known["topology_error"] = wrong_pieces + wrong_handles
        return known

    @cached_property
    def _piece_of_vertex(self) -> Array:
        surface = self._truth.surface
        pieces = np.zeros(len(surface.vertices), dtype=np.int64)
        pieces[surface.faces] = _piece_of_face(surface)[:, None]
        return pieces

    def _matched_pieces(self, found: Solid) -> int:
        """How many true pieces are the nearest one to some piece of the result."""
        if found.components == 1 or self._counted.components == 1:
            return 1

        # Choose each piece's voters, evenly from its faces.
        pieces = _piece_of_face(found.surface)
        sizes = np.bincount(pieces)
        starts = np.cumsum(sizes) - sizes
        ranks = (sizes[:, None] * (np.arange(_VOTERS) + 0.5) / _VOTERS).astype(np.int64)
        faces = np.argsort(pieces, kind="stable")[starts[:, None] + ranks]
        voters = found.surface.vertices[found.surface.faces[faces.ravel(), 0]]

        # Each votes for the true piece that it is nearest to, and the commonest vote wins.
        tree = self._truth.surface_tree
        nearest_faces = tree.faces[closest_triangles(tree, voters)[1]]
        votes = self._piece_of_vertex[nearest_faces[:, 0]].reshape(-1, _VOTERS)
        support = (votes[:, :, None] == votes[:, None, :]).sum(axis=2)
        return len(np.unique(votes[np.arange(len(votes)), support.argmax(axis=1)]))


def _piece_of_face(mesh: Mesh) -> Array:
    """(faces,) the connected sheets, numbered from 0 without a gap. Equal points are merged."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    vertices, faces = merge_equal_points(mesh.vertices, mesh.faces)
    edges = faces[:, :2].ravel(), faces[:, 1:].ravel()
    graph = coo_array((np.ones(len(edges[0]), dtype=np.bool_), edges), shape=(len(vertices),) * 2)
    pieces = connected_components(graph, directed=False)[1]
    return np.unique(pieces[faces[:, 0]], return_inverse=True)[1]
