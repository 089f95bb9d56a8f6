"""Which faces of a mesh pass through another, or lie on one: self-intersections.

Neighbours may meet in their common vertex or edge. Every decision is the sign of a determinant of
float32 coordinates, taken in double precision. One that is within its rounding error counts as
zero, so flat regions and exact contacts are not mistaken for crossings.
"""

import numpy as np

from ..arrays import Array
from ..kernels.intrinsics.lanes import LANES, true_lanes
from ..kernels.intrinsics.scalars import lowest_one
from ..kernels.jit import inline, jit
from ..kernels.threads import parallel_ranges
from ..kernels.vectors import Vec, cross, dot, sub
from .bvh import STACK, Bvh, bvh_of, corners_of, rows_of

Triangle = tuple[Vec, Vec, Vec]

# The relative error of a 3 x 3 determinant in double precision (Shewchuk 1997), rounded up.
_ROUNDING = 1e-15

# The relative error of a dot product in single precision, rounded up.
_SINGLE_ROUNDING = 1e-6


def crossing_faces(vertices: Array, faces: Array) -> Array:
    """(m,) bool, for (n, 3) float32 vertices and (m, 3) int32 faces. Equal points count as one."""
    crossing = np.zeros(len(faces), dtype=np.bool_)
    if len(faces):
        tree, order = bvh_of(vertices, faces)
        crossing[order] = crossings_among(tree, np.arange(len(faces)))
    return crossing


def crossings_among(tree: Bvh, suspects: Array) -> Array:
    """(m,) bool for the tree's faces. A pair with none of the `suspects` may be missed."""
    found = np.zeros(len(tree.faces), np.bool_)
    is_tested = np.zeros(len(tree.corners), np.bool_)
    is_tested[suspects // LANES] = True
    leaves = np.flatnonzero(is_tested)
    parallel_ranges(
        lambda a, b: _mark(tree, leaves[a:b], is_tested, np.empty(STACK, np.int64), found),
        len(leaves),
        grain=256,
    )
    return found


@inline
def bounds_of(a: Vec, b: Vec, c: Vec) -> tuple[Vec, Vec]:
    """A triangle's box; of numbers or lanes."""
    return (
        (min(min(a[0], b[0]), c[0]), min(min(a[1], b[1]), c[1]), min(min(a[2], b[2]), c[2])),
        (max(max(a[0], b[0]), c[0]), max(max(a[1], b[1]), c[1]), max(max(a[2], b[2]), c[2])),
    )


@inline
def _overlapping(low: Vec, high: Vec, lows: Vec, highs: Vec) -> int:
    """A bit for each of sixteen boxes that has a point in common with one."""
    before = (lows[0] <= high[0]) & (lows[1] <= high[1]) & (lows[2] <= high[2])
    return true_lanes(before & (highs[0] >= low[0]) & (highs[1] >= low[1]) & (highs[2] >= low[2]))


@jit
def _mark(tree: Bvh, leaves: Array, is_tested: Array, stack: Array, found: Array) -> None:
    """Test each leaf's faces against those of the leaves that its box meets, each pair once."""
    boxes = tree.boxes
    for leaf in leaves:
        parent, child = divmod(len(boxes) + leaf - 1, LANES)
        own = boxes[parent, :, child]
        low, high = (own[0], own[1], own[2]), (own[3], own[4], own[5])
        stack[0] = 0
        pending = 1
        while pending:
            pending -= 1
            node = stack[pending]
            other = node - len(boxes)
            if other >= 0:
                if other >= leaf or not is_tested[other]:
                    _mark_leaves(tree, leaf, other, low, high, found)
            else:
                met = _overlapping(low, high, rows_of(boxes, node, 0), rows_of(boxes, node, 3))
                while met:
                    stack[pending] = LANES * node + 1 + lowest_one(met)
                    met &= met - 1
                    pending += 1


@inline
def _lanes_of(tree: Bvh, leaf: int) -> Triangle:
    return (
        rows_of(tree.corners, leaf, 0),
        rows_of(tree.corners, leaf, 3),
        rows_of(tree.corners, leaf, 6),
    )


@jit
def _mark_leaves(tree: Bvh, leaf: int, other: int, low: Vec, high: Vec, found: Array) -> None:
    corners = _lanes_of(tree, leaf)
    others = _lanes_of(tree, other)
    lows, highs = bounds_of(*corners)
    other_lows, other_highs = bounds_of(*others)
    near = _overlapping(low, high, other_lows, other_highs)
    while near:
        lane = lowest_one(near)
        near &= near - 1
        face = other * LANES + lane
        if face >= len(found):
            return
        triangle = corners_of(tree.corners, face)
        met = _overlapping(*bounds_of(*triangle), lows, highs)
        met &= (1 << (lane if leaf == other else LANES)) - 1
        if met:
            met &= ~surely_apart(triangle, corners)
        while met:
            own = leaf * LANES + lowest_one(met)
            met &= met - 1
            if triangles_cross(corners_of(tree.corners, own), triangle):
                found[own] = found[face] = True


@inline
def surely_apart(triangle: Triangle, others: Triangle) -> int:
    """A bit for each of sixteen float32 triangles that is seen, along the first one's normal, to
    lie beyond one of its edges but for common corners. That settles nearly all neighbours."""
    a, b, c = triangle
    normal = cross(sub(b, a), sub(c, a))
    return (
        _beyond(a, b, normal, others)
        | _beyond(b, c, normal, others)
        | _beyond(c, a, normal, others)
    )


@inline
def _beyond(start: Vec, end: Vec, normal: Vec, others: Triangle) -> int:
    outward = cross(sub(end, start), normal)
    slack = _SINGLE_ROUNDING * (abs(outward[0]) + abs(outward[1]) + abs(outward[2]))
    beyond = -1
    for corner in others:
        x, y, z = offset = sub(corner, start)
        size = abs(x) + abs(y) + abs(z)
        is_end = (corner[0] == end[0]) & (corner[1] == end[1]) & (corner[2] == end[2])
        beyond &= true_lanes((dot(offset, outward) >= size * slack) | is_end)
    return beyond


@inline
def _orientation(a: Vec, b: Vec, c: Vec, d: Vec) -> int:
    """1 if d lies in front of the triangle abc, -1 if behind, 0 if in its plane."""
    u, v, w = sub(b, a), sub(c, a), sub(d, a)
    determinant = dot(cross(u, v), w)
    bound = _ROUNDING * (
        (abs(u[1] * v[2]) + abs(u[2] * v[1])) * abs(w[0])
        + (abs(u[2] * v[0]) + abs(u[0] * v[2])) * abs(w[1])
        + (abs(u[0] * v[1]) + abs(u[1] * v[0])) * abs(w[2])
    )
    return int(determinant > bound) - int(determinant < -bound)


@inline
def _sides(plane: Triangle, points: Triangle) -> tuple[int, int, int]:
    a, b, c = plane
    return (
        _orientation(a, b, c, points[0]),
        _orientation(a, b, c, points[1]),
        _orientation(a, b, c, points[2]),
    )


@jit
def triangles_cross(first: Triangle, second: Triangle) -> bool:
    """Whether one passes through the other, or they lie in one plane and overlap."""
    sides = _sides(first, second)
    if min(sides) == 0 == max(sides):
        return not (_has_separating_edge(first, second) or _has_separating_edge(second, first))
    if min(sides) * max(sides) >= 0:
        return False
    other_sides = _sides(second, first)
    if min(other_sides) * max(other_sides) >= 0:
        return False
    return _is_pierced(first, second, sides) or _is_pierced(second, first, other_sides)


@jit
def _is_pierced(triangle: Triangle, other: Triangle, sides: tuple[int, int, int]) -> bool:
    """Whether an edge of `other`, whose corners are on these `sides`, passes through."""
    a, b, c = triangle
    for n in range(3):
        if sides[n] * sides[n - 1] < 0:
            p, q = other[n], other[n - 1]
            turns = _orientation(p, q, a, b), _orientation(p, q, b, c), _orientation(p, q, c, a)
            if min(turns) * max(turns) >= 0:
                return True
    return False


@jit
def _has_separating_edge(triangle: Triangle, other: Triangle) -> bool:
    """For two triangles in one plane: whether `other` lies wholly beyond one edge of the first."""
    normal = cross(sub(triangle[1], triangle[0]), sub(triangle[2], triangle[0]))
    for n in range(3):
        start = triangle[n - 1]
        edge = sub(triangle[n], triangle[n - 1])
        inside = False
        for point in other:
            offset = sub(point, start)
            area = dot(cross(edge, offset), normal)
            size = dot(edge, edge) * dot(offset, offset) * dot(normal, normal)
            inside |= area > 0 and area * area > _ROUNDING**2 * size
        if not inside:
            return True
    return False
