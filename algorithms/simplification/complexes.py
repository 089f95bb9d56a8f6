"""Meshes as one simplicial complex that can be edited. A wall between two labels occurs once.

A corner is `3 * face + n`. Each vertex has a linked list of its corners, and each face one of the
original vertices that lie nearest to it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels.disjoint_sets import find_root, unite
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_ranges
from ...core.mesh.bvh import Bvh, bvh_of
from ...core.mesh.measures import renumber
from ...core.mesh.mesh import Mesh
from ...core.mesh.validity import merge_equal_points

# The kinds of vertex, from the most free to the least. A collapse keeps the less free of its two.
INTERIOR = 0  # Within one wall. It may collapse along any edge.
ON_CURVE = 1  # On a curve where walls meet or end. It may collapse along that curve only.
FIXED = 2  # Where curves meet, or the surface is no manifold. It is never moved.

MOST_FACES = 32  # A vertex with more is FIXED, so that scratch space can have one size.
MOST_ON_EDGE = 4  # As many as meet between four voxels. An edge with more is not collapsed.

# How the faces round a vertex use one of its edges, as bits.
_OUTGOING = 1  # A face runs along it away from the vertex.
_INCOMING = 2  # A face runs along it towards the vertex.
_IRREGULAR = 4  # Two faces run the same way, or belong to different walls.
_WITHIN_A_WALL = _OUTGOING | _INCOMING  # Any other edge is part of a curve.


class Complex(NamedTuple):
    """points, faces: as they are now. A face that is gone is not `alive`.
    originals, original_faces: as they were.
    walls: (faces,) the same number for faces between the same two regions.
    kinds: (vertices,) INTERIOR, ON_CURVE or FIXED.
    first_corner, next_corner; first_point, next_point: the linked lists, which end in -1.
    """

    points: Array
    faces: Array
    alive: Array
    originals: Array
    original_faces: Array
    walls: Array
    kinds: Array
    first_corner: Array
    next_corner: Array
    first_point: Array
    next_point: Array


class Part(NamedTuple):
    """One of the meshes: the numbers of its faces, and which of them it has the other way round."""

    faces: Array
    is_reversed: Array


def weld(meshes: Sequence[Mesh]) -> tuple[Complex, list[Part], Bvh]:
    """The complex, each mesh's part in it, and a tree whose faces have the same numbers."""
    starts = np.cumsum([0] + [len(mesh.vertices) for mesh in meshes], dtype=np.int32)
    points, faces = merge_equal_points(
        np.concatenate([mesh.vertices for mesh in meshes]),
        np.concatenate([mesh.faces + start for mesh, start in zip(meshes, starts, strict=False)]),
    )
    owners = np.repeat(np.arange(len(meshes), dtype=np.int32), [len(m.faces) for m in meshes])
    numbers = np.arange(len(faces))
    walls = owners
    is_reversed = np.zeros(len(faces), np.bool_)
    if len(meshes) > 1:
        faces, numbers, walls, is_reversed = _without_twins(faces, owners)
    tree, order = bvh_of(points, faces)
    ranks = np.empty(len(order), dtype=np.int32)
    ranks[order] = np.arange(len(order))
    bounds = np.cumsum([len(mesh.faces) for mesh in meshes[:-1]], dtype=np.intp)
    parts = list(map(Part, np.split(ranks[numbers], bounds), np.split(is_reversed, bounds)))

    # Numbered in the order of the faces, neighbours are near in memory too.
    faces = tree.faces.copy()
    new, used = np.full((2, len(points)), -1, dtype=np.int32)
    points = points[used[: renumber(faces.ravel(), new, used)]]
    lists = (np.full(n, -1, np.int32) for n in (len(points), faces.size, len(faces), len(points)))
    alive = np.ones(len(faces), np.bool_)
    kinds = np.empty(len(points), np.int8)
    mesh = Complex(points.copy(), faces.copy(), alive, points, faces, walls[order], kinds, *lists)
    _link(mesh)
    parallel_ranges(
        lambda a, b: _classify(mesh, np.empty((4, 2 * MOST_FACES), np.int32), a, b),
        len(points),
        grain=4096,
    )
    return mesh, parts, tree._replace(faces=faces)


def _without_twins(faces: Array, owners: Array) -> tuple[Array, Array, Array, Array]:
    """The distinct faces; each given one's number among them; their walls; and which given ones
    are reversed."""
    keys = np.sort(faces, axis=1)
    order = np.lexsort((keys[:, 2], keys[:, 0].astype(np.int64) << 32 | keys[:, 1]))
    is_new = np.r_[True, (keys[order[1:]] != keys[order[:-1]]).any(axis=1)]
    numbers = np.empty(len(faces), dtype=np.intp)
    numbers[order] = np.cumsum(is_new) - 1
    first = order[is_new]
    turns = np.count_nonzero(faces < np.roll(faces, 1, axis=1), axis=1)
    is_reversed = turns != turns[first][numbers]
    # Any sum of random numbers tells one set of owners, each on its own side, from another.
    marks = np.random.default_rng(0).integers(1, 2**40, (owners.max() + 1, 2))
    sums = np.bincount(numbers, marks[owners, is_reversed.astype(np.intp)])
    return (
        faces[first],
        numbers,
        np.unique(sums, return_inverse=True)[1].astype(np.int32),
        is_reversed,
    )


def usual_edge(mesh: Complex) -> float:
    """The mean length of about a thousand edges, in mm."""
    some = mesh.points[mesh.faces[:: len(mesh.faces) // 1000 + 1]]
    return float(np.linalg.norm(some[:, 0] - some[:, 1], axis=1).mean())


@inline
def add_corner(mesh: Complex, vertex: int, corner: int) -> None:
    mesh.faces[corner // 3, corner % 3] = vertex
    mesh.next_corner[corner] = mesh.first_corner[vertex]
    mesh.first_corner[vertex] = corner


@inline
def add_point(mesh: Complex, face: int, point: int) -> None:
    mesh.next_point[point] = mesh.first_point[face]
    mesh.first_point[face] = point


@inline
def others_of(mesh: Complex, corner: int) -> tuple[int, int]:
    """The vertices at the two corners that follow it."""
    face, n = divmod(np.uint32(corner), np.uint32(3))
    return mesh.faces[face, (n + 1) % 3], mesh.faces[face, (n + 2) % 3]


@jit
def _link(mesh: Complex) -> None:
    for corner in range(mesh.faces.size):
        vertex = mesh.faces[corner // 3, corner % 3]
        if mesh.first_corner[vertex] < 0:
            add_point(mesh, corner // 3, vertex)
        add_corner(mesh, vertex, corner)


@jit
def _classify(mesh: Complex, scratch: Array, start: int, stop: int) -> None:
    """Each vertex's kind, by its link, which must be connected, and by its edges on curves."""
    # For each edge of the vertex at hand:
    neighbours = scratch[0]  # its other end;
    walls = scratch[1]  # the wall of the first face that was found on it;
    uses = scratch[2]  # its bits of use;
    parents = scratch[3]  # and its set, among the pieces of the link.
    for vertex in range(start, stop):
        # Walk round the faces, each of which has two of the edges and joins them in the link.
        edges = 0
        is_manifold = True
        corner = mesh.first_corner[vertex]
        while corner >= 0 and edges < MOST_FACES:
            ends = others_of(mesh, corner)
            wall = mesh.walls[corner // 3]
            is_manifold &= ends[0] != ends[1] and ends[0] != vertex and ends[1] != vertex
            outgoing_edge = 0
            for side, end in enumerate(ends):
                neighbours[edges] = end  # A sentinel, which ends the search if the edge is new.
                edge = 0
                while neighbours[edge] != end:
                    edge += 1
                if edge == edges:
                    walls[edge] = wall
                    uses[edge] = 0
                    parents[edge] = edge
                    edges += 1
                way = _OUTGOING if side == 0 else _INCOMING
                is_regular = uses[edge] & way == 0 and walls[edge] == wall
                uses[edge] |= way if is_regular else _IRREGULAR
                if way == _OUTGOING:
                    outgoing_edge = edge
                else:
                    unite(parents, edge, outgoing_edge)
            corner = mesh.next_corner[corner]
        has_too_many_faces = corner >= 0

        curve_edges = 0
        for edge in range(edges):
            curve_edges += uses[edge] != _WITHIN_A_WALL
            is_manifold &= find_root(parents, edge) == 0
        if has_too_many_faces or not is_manifold:
            mesh.kinds[vertex] = FIXED
        elif curve_edges == 0:
            mesh.kinds[vertex] = INTERIOR
        elif curve_edges == 2:
            mesh.kinds[vertex] = ON_CURVE
        else:
            mesh.kinds[vertex] = FIXED
