"""A mesh of an implicit surface that keeps its creases and corners.

Ju, Losasso, Schaefer and Warren (2002), Dual contouring of Hermite data, doi:10.1145/566654.566586.
Each cell that the surface passes gets a vertex where the tangent planes at its edges meet, and each
edge that it crosses gets a quadrilateral.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, unit
from ...core.mesh.mesh import Mesh
from .implicit import ImplicitFunction
from .lattice import Lattice

_DAMPING = 1e-3  # Holds a vertex near its cell's crossings, along whatever the planes leave free.
_MOST_DRIFT = 4.0  # In cells, from the crossings. The edge of a thin wedge lies so far beyond them.
_PROJECTION_REACH = 0.3  # In cells.
_EDGES_AT_ONCE = 2**13  # The temporary arrays then stay in the cache.

# The four cells round an edge, counter-clockwise, as steps along the two axes that follow its own.
_AROUND_AN_EDGE = np.array(((-1, -1), (0, -1), (0, 0), (-1, 0)))


class Contour(NamedTuple):
    """exits: (vertices, 3) directions that lead out through every face at a vertex, even on a
    crease. One rises above each of those faces by about 1."""

    mesh: Mesh
    exits: Array


def dual_contour(function: ImplicitFunction, lattice: Lattice) -> Contour:
    """No outermost point of the lattice may be inside."""
    # The Hermite data: a point and a normal on each edge that is crossed.
    inner, outwards, cells = _crossed_edges(lattice)
    points = np.empty(inner.shape)
    normals = np.empty(inner.shape)
    for start in range(0, len(inner), _EDGES_AT_ONCE):
        own = slice(start, start + _EDGES_AT_ONCE)
        ways = lattice.cell * outwards[own]
        fractions = function.crossings(inner[own], inner[own] + ways)[0]
        points[own] = inner[own] + fractions[:, None] * ways
        normals[own] = function.normals(points[own], outwards[own], lattice.cell)

    # A vertex for each cell, moved onto the surface; or else one of the cell's crossings.
    _, first_use, quads = np.unique(cells.ravel(), return_index=True, return_inverse=True)
    quads = quads.reshape(-1, 4)
    vertices, exits = _meeting_points(quads, points, normals)
    vertices, is_found = function.projected(vertices, _PROJECTION_REACH * lattice.cell * exits)
    fallback = first_use // 4
    is_near = np.linalg.norm(vertices - points[fallback], axis=1) < _MOST_DRIFT * lattice.cell
    is_good = (is_found & is_near)[:, None]
    vertices = np.where(is_good, vertices, points[fallback])
    leads_out = np.where(normals.any(axis=1, keepdims=True), normals, outwards)
    exits = np.where(is_good, exits, leads_out[fallback])

    faces = _triangles(quads, vertices, leads_out)
    return Contour(Mesh(vertices, faces, unit(exits)), exits)


def _crossed_edges(lattice: Lattice) -> tuple[Array, Array, Array]:
    """Each one's (n, 3) inner end and direction, and the numbers of the (n, 4) cells round it."""
    inside = lattice.inside
    inner, outwards, cells = [], [], []
    for axis, step in enumerate(np.eye(3, dtype=np.int64)):
        lower = np.argwhere(np.diff(inside, axis=axis))
        leaves = inside[*lower.T][:, None]
        inner.append(lattice.points(np.where(leaves, lower, lower + step)))
        outwards.append(np.where(leaves, 1.0, -1.0) * step)
        around = lower[:, None] + _AROUND_AN_EDGE @ (np.roll(step, 1), np.roll(step, 2))
        numbers = np.ravel_multi_index(tuple(np.moveaxis(around, -1, 0)), inside.shape)
        cells.append(np.where(leaves, numbers, numbers[:, ::-1]))
    return np.concatenate(inner), np.concatenate(outwards), np.concatenate(cells)


def _meeting_points(quads: Array, points: Array, normals: Array) -> tuple[Array, Array]:
    """For each cell, the point nearest to its tangent planes by least squares, and its exit."""

    def summed(rows: Array) -> Array:
        columns = rows.reshape(len(rows), -1).T
        return np.stack([np.bincount(quads.ravel(), each.repeat(4)) for each in columns], axis=1)

    centres = summed(points) / summed(np.ones(len(points)))
    matrices = summed(normals[:, :, None] * normals[:, None]).reshape(-1, 3, 3)
    heights = np.sum(normals * points, axis=1, keepdims=True)
    pulls = summed(normals * heights) - np.einsum("nij,nj->ni", matrices, centres)
    wanted = np.stack((pulls, summed(normals)), axis=2)
    solved = np.linalg.solve(matrices + _DAMPING * np.eye(3), wanted)
    return centres + solved[..., 0], solved[..., 1]


def _triangles(quads: Array, vertices: Array, normals: Array) -> Array:
    """Each quadrilateral, split so that the worse of its two halves best faces its normal."""
    splits = quads[:, (((0, 1, 2), (0, 2, 3)), ((0, 1, 3), (1, 2, 3)))]
    a, b, c = np.moveaxis(vertices[splits], 3, 0)
    alignments = np.einsum("nsti,ni->nst", unit(np.cross(b - a, c - a)), normals)
    return splits[np.arange(len(quads)), alignments.min(axis=2).argmax(axis=1)].reshape(-1, 3)
