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

#: A vertex lies within one wall; or on a curve where walls meet or end; or is never moved.
INTERIOR, ON_CURVE, FIXED = 0, 1, 2

#: A vertex with more faces stays as it is, and so does an edge with more.
MOST_FACES, MOST_ON_EDGE = 32, 4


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
    numbers, walls, is_reversed = np.arange(len(faces)), owners, np.zeros(len(faces), np.bool_)
    if len(meshes) > 1:
        faces, numbers, walls, is_reversed = _without_twins(faces, owners)
    tree, order = bvh_of(points, faces)
    ranks = np.empty(len(order), dtype=np.int32)
    ranks[order] = np.arange(len(order))
    bounds = np.cumsum([len(mesh.faces) for mesh in meshes[:-1]], dtype=np.intp)
    parts = list(map(Part, np.split(ranks[numbers], bounds), np.split(is_reversed, bounds)))

    # Numbered in the order of the faces, neighbours are near in memory too.
    faces, (new, used) = tree.faces.copy(), np.full((2, len(points)), -1, dtype=np.int32)
    points = points[used[: renumber(faces.ravel(), new, used)]]
    lists = (np.full(n, -1, np.int32) for n in (len(points), faces.size, len(faces), len(points)))
    alive, kinds = np.ones(len(faces), np.bool_), np.empty(len(points), np.int8)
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
    mesh.next_corner[corner], mesh.first_corner[vertex] = mesh.first_corner[vertex], corner


@inline
def add_point(mesh: Complex, face: int, point: int) -> None:
    mesh.next_point[point], mesh.first_point[face] = mesh.first_point[face], point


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
def _classify(mesh: Complex, room: Array, start: int, stop: int) -> None:
    """By each vertex's link, which must be connected, and its edges that are within no one wall."""
    neighbours, walls, uses, parents = room[0], room[1], room[2], room[3]
    for vertex in range(start, stop):
        count, corner, is_sound = 0, mesh.first_corner[vertex], True
        while corner >= 0 and count < MOST_FACES:
            ends, previous = others_of(mesh, corner), 0
            is_sound &= ends[0] != ends[1] and ends[0] != vertex and ends[1] != vertex
            for side, end in enumerate(ends):
                neighbours[count], n = end, 0
                while neighbours[n] != end:
                    n += 1
                if n == count:
                    walls[n], uses[n], parents[n], count = mesh.walls[corner // 3], 0, n, count + 1
                # Two faces of one wall use an edge once each way. Nothing else gives this sum.
                uses[n] += (1, 100)[side] + 1000 * (walls[n] != mesh.walls[corner // 3])
                if side:
                    unite(parents, n, previous)
                previous = n
            corner = mesh.next_corner[corner]
        curves = 0
        for n in range(count):
            curves += uses[n] != 101
            is_sound &= find_root(parents, n) == 0
        is_sound &= corner < 0 and (curves == 0 or curves == 2)
        mesh.kinds[vertex] = (ON_CURVE if curves else INTERIOR) if is_sound else FIXED
