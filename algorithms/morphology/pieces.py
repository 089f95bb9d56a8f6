"""Choosing among the pieces of a finished mesh."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Array
from ...core.mesh.mesh import Mesh


def with_largest_pieces(mesh: Mesh, count: int) -> Mesh:
    """The `count` pieces of the greatest volume, each with its cavities. Their faces are unchanged.

    Voxels that touch along an edge, or across a void, are one piece. A method may mesh them as two.
    """
    if mesh.validity.pieces <= count:
        return mesh
    corners = mesh.vertices[mesh.faces].astype(np.float64) - mesh.vertices[0]
    sheets = _sheets_of_faces(mesh)
    volumes = np.bincount(sheets, np.linalg.det(corners)) / 6
    faces_of = np.split(np.argsort(sheets, kind="stable"), np.cumsum(np.bincount(sheets))[:-1])

    # A cavity belongs to the smallest outer sheet that encloses it.
    owners = np.arange(len(volumes))
    outer = [sheet for sheet in np.argsort(volumes).tolist() if volumes[sheet] > 0]
    boxes = {n: (corners[faces_of[n]].min((0, 1)), corners[faces_of[n]].max((0, 1))) for n in outer}
    for cavity in np.flatnonzero(volumes <= 0):
        point = corners[faces_of[cavity][0]].mean(axis=0)
        near = [n for n, (low, high) in boxes.items() if ((low < point) & (point < high)).all()]
        enclosing = (n for n in near if n == near[-1] or _encloses(corners[faces_of[n]], point))
        owners[cavity] = next(enclosing, cavity)

    sizes = np.bincount(owners, volumes, len(volumes))
    kept = np.isin(owners[sheets], np.argsort(-sizes, kind="stable")[:count])
    used, faces = np.unique(mesh.faces[kept], return_inverse=True)
    return Mesh(mesh.vertices[used], faces.reshape(-1, 3), mesh.normals[used])


def _sheets_of_faces(mesh: Mesh) -> Array:
    """For each face, the number from 0 of its connected sheet."""
    ends = mesh.faces[:, :2].ravel(), mesh.faces[:, 1:].ravel()
    edges = coo_array((np.ones(len(ends[0]), np.bool_), ends), shape=(len(mesh.vertices),) * 2)
    of_vertices = connected_components(edges, directed=False)[1]
    return np.unique(of_vertices[mesh.faces[:, 0]], return_inverse=True)[1]


def _encloses(corners: Array, point: Array) -> bool:
    """Whether (n, 3, 3) triangles wind round a point, by their solid angle (Van Oosterom 1983)."""
    ways = corners - point
    lengths = np.linalg.norm(ways, axis=2)
    dots = np.sum(np.roll(ways, 1, axis=1) * np.roll(ways, 2, axis=1), axis=2)
    half_angles = np.arctan2(np.linalg.det(ways), lengths.prod(axis=1) + (dots * lengths).sum(1))
    return bool(half_angles.sum() > np.pi)
