"""Memoryless quadric error (Lindstrom and Turk 1998).

When a vertex moves, each of its faces sweeps a tetrahedron. The new vertex is placed so that their
signed volumes cancel, which keeps the solid's volume, and the sum of their squares is least. That
sum is the collapse's cost.
"""

import math

import numpy as np

from ...core.arrays import Array
from ...core.kernels.jit import inline, jit
from ...core.kernels.vectors import Vec, add, along, cross, dot, get, put, scale, sub
from .complexes import FIXED, INTERIOR, Complex, others_of

# Over the faces' area vectors n: the diagonal of the sum of n nᵀ; its yz, zx and xy; the sum of n.
Quadric = tuple[Vec, Vec, Vec]

NO_FACES = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)

# Relative to the quadric's trace: the pull to the middle of the neighbours, which shapes triangles
# where the surface is flat.
_CENTRING = 2e-3
_LENGTH_COST = 2e-5  # Likewise: the cost of an edge's squared length, so that short ones go first.

# Where the area vectors cancel to less than this, the volume says nothing of the place.
_LEAST_NET_AREA = 0.02


@inline
def with_face(quadric: Quadric, n: Vec) -> Quadric:
    squares = (n[0] ** 2, n[1] ** 2, n[2] ** 2)
    products = (n[1] * n[2], n[2] * n[0], n[0] * n[1])
    return add(quadric[0], squares), add(quadric[1], products), add(quadric[2], n)


@inline
def area_vector(mesh: Complex, corner: int, at: Vec) -> Vec:
    a, b = others_of(mesh, corner)
    return cross(sub(get(mesh.points, a), at), sub(get(mesh.points, b), at))


@inline
def _times(diagonal: Vec, off: Vec, v: Vec) -> Vec:
    return (
        diagonal[0] * v[0] + off[2] * v[1] + off[1] * v[2],
        off[2] * v[0] + diagonal[1] * v[1] + off[0] * v[2],
        off[1] * v[0] + off[0] * v[1] + diagonal[2] * v[2],
    )


@inline
def placed(
    kept: Quadric, gone: Quadric, edge: Vec, middle: Vec, kinds: tuple[int, int]
) -> tuple[Vec, float]:
    """The new vertex and the cost. All places are relative to the vertex that is kept."""
    a, b, c = add(kept[0], gone[0])
    d, e, f = add(kept[1], gone[1])
    trace = a + b + c + 1e-60
    place = (0.0, 0.0, 0.0)
    if kinds[0] == kinds[1]:
        pull = _CENTRING * trace
        a, b, c = a + pull, b + pull, c + pull
        minors = (b * c - d * d, a * c - e * e, a * b - f * f)
        mixed = (e * f - a * d, f * d - b * e, d * e - c * f)
        goal = along(_times(gone[0], gone[1], edge), middle, pull)
        place = scale(
            _times(minors, mixed, goal), 1 / (a * minors[0] + f * mixed[2] + e * mixed[1])
        )
        net = add(kept[2], gone[2])
        if kinds[0] == INTERIOR and dot(net, net) > _LEAST_NET_AREA * trace:
            way = _times(minors, mixed, net)
            place = along(place, way, (dot(gone[2], edge) - dot(net, place)) / dot(net, way))
    rest = sub(place, edge)
    cost = dot(place, _times(kept[0], kept[1], place)) + dot(rest, _times(gone[0], gone[1], rest))
    return place, cost + _LENGTH_COST * trace * dot(edge, edge)


@inline
def kept_and_gone(mesh: Complex, a: int, b: int) -> tuple[int, int]:
    """The less free of two vertices is kept."""
    return (b, a) if mesh.kinds[b] > mesh.kinds[a] else (a, b)


@jit
def update_quadrics(mesh: Complex, vertices: Array, quadrics: Array) -> None:
    """quadrics: (all vertices, 3, 3)."""
    for vertex in vertices:
        quadric = NO_FACES
        corner = mesh.first_corner[vertex]
        at = get(mesh.points, vertex)
        while corner >= 0:
            quadric = with_face(quadric, area_vector(mesh, corner, at))
            corner = mesh.next_corner[corner]
        for row in range(3):
            put(quadrics[vertex], row, quadric[row])


@jit
def choose_partners(
    mesh: Complex, vertices: Array, quadrics: Array, floors: Array, costs: Array, partners: Array
) -> None:
    """Each vertex's cheapest edge to a later one, among those dearer than its floor."""
    for vertex in vertices:
        costs[vertex] = np.inf
        corner = mesh.first_corner[vertex]
        while corner >= 0:
            ends = others_of(mesh, corner)
            corner = mesh.next_corner[corner]
            for other in ends[0] + 0, ends[1] + 0 if mesh.kinds[vertex] else -1:
                if other < vertex or min(mesh.kinds[vertex], mesh.kinds[other]) == FIXED:
                    continue
                kept, gone = kept_and_gone(mesh, vertex, other)
                edge = sub(get(mesh.points, gone), get(mesh.points, kept))
                p = quadrics[kept]
                q = quadrics[gone]
                kinds = mesh.kinds[kept], mesh.kinds[gone]
                own = (get(p, 0), get(p, 1), get(p, 2)), (get(q, 0), get(q, 1), get(q, 2))
                cost = np.float32(
                    math.sqrt(abs(placed(own[0], own[1], edge, scale(edge, 0.5), kinds)[1]))
                )
                if floors[vertex] < cost < costs[vertex]:
                    costs[vertex] = cost
                    partners[vertex] = other
