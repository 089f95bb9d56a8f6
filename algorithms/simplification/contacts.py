"""Opening the places where a surface all but touches itself.

Where a voxel's value is the level, marching cubes leaves necks and walls a four-thousandth of a
voxel wide. Nearly any collapse beside one would make faces cross, and so be undone.
"""

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from ...core.mesh.self_intersections import crossing_faces
from .complexes import INTERIOR, Complex, usual_edge

_TOUCHING = 0.01  # Of the tolerance: vertices this near are one contact.
_OPENED = 0.3  # Of the tolerance: a contact's new radius, which leaves the rest for collapses.

# A tolerance counts as at most this fraction of an edge, since opening adds volume.
_OF_AN_EDGE = 0.25


def open_contacts(mesh: Complex, tolerance: float) -> None:
    """Scale each cluster of vertices about its centre, unless that makes faces cross."""
    scale = min(tolerance, _OF_AN_EDGE * usual_edge(mesh))
    pairs = KDTree(mesh.points, balanced_tree=False).query_pairs(
        _TOUCHING * scale, output_type="ndarray"
    )
    if not len(pairs):
        return
    vertices, ends = np.unique(pairs, return_inverse=True)
    links = coo_array((np.ones(len(pairs)), ends.reshape(-1, 2).T), (len(vertices),) * 2)
    count, clusters = csgraph.connected_components(links, directed=False)
    before = mesh.points[vertices].astype(np.float64)
    sums = np.column_stack([np.bincount(clusters, axis) for axis in before.T])
    offsets = before - (sums / np.bincount(clusters)[:, None])[clusters]
    radii = np.zeros(count)
    np.maximum.at(radii, clusters, np.linalg.norm(offsets, axis=1))
    after = before + offsets * np.maximum(_OPENED * scale / radii[clusters, None] - 1, 0)
    is_open = np.bincount(clusters, mesh.kinds[vertices] != INTERIOR) == 0
    while True:
        mesh.points[vertices] = np.where(is_open[clusters, None], after, before)
        crossed = np.isin(vertices, mesh.faces[crossing_faces(mesh.points, mesh.faces)])
        if not is_open[clusters[crossed]].any():
            return
        is_open[clusters[crossed]] = False
