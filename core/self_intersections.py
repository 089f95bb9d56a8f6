"""Which faces of a mesh pass through another, or lie on one: self-intersections.

Neighbours may meet in their common vertex or edge. Every decision is the sign of a determinant of
float32 coordinates, taken in double precision. One that is within its rounding error counts as
zero, so flat regions and exact contacts are not mistaken for crossings.
"""

import numpy as np

from .arrays import Array, frozen
from .bvh import LEAF, Bvh, bvh_of
from .jit import inline, jit
from .threads import parallel_ranges
from .validity import merge_equal_points
from .vectors import Vec, cross, dot, get, sub

Triangle = tuple[Vec, Vec, Vec]

# The relative error of a 3 x 3 determinant in double precision (Shewchuk 1997), rounded up.
_ROUNDING = 1e-15


def crossing_faces(vertices: Array, faces: Array) -> Array:
    """(m,) bool, for (n, 3) float32 vertices and (m, 3) int32 faces. Equal points count as one."""
    crossing = np.zeros(len(faces), dtype=np.bool_)
    if len(faces):
        tree, order = bvh_of(*merge_equal_points(frozen(vertices), faces))
        corners = tree.vertices[tree.faces.T]
        boxes = np.hstack((corners.min(axis=0), corners.max(axis=0)))
        found = np.zeros_like(crossing)
        parallel_ranges(
            lambda a, b: _mark(tree, boxes, np.empty(64, np.int64), found, a, b),
            -(-len(faces) // LEAF),
            grain=256,
        )
        crossing[order] = found
    return crossing


@inline
def _overlap(a: Array, m: int, b: Array, n: int) -> bool:
    """Whether two boxes, each a row of low and high corners, have a point in common."""
    return (
        (a[m, 0] <= b[n, 3])
        & (b[n, 0] <= a[m, 3])
        & (a[m, 1] <= b[n, 4])
        & (b[n, 1] <= a[m, 4])
        & (a[m, 2] <= b[n, 5])
        & (b[n, 2] <= a[m, 5])
    )


@jit
def _mark(tree: Bvh, boxes: Array, stack: Array, found: Array, start: int, stop: int) -> None:
    """Test the faces of each leaf against those of the later leaves that its box meets."""
    vertices, faces, nodes = tree
    leaves = len(nodes) // 2
    for leaf in range(start, stop):
        stack[0], pending = 1, 1
        while pending:
            pending -= 1
            node = stack[pending]
            if not _overlap(nodes, node, nodes, leaves + leaf):
                continue
            if node < leaves:
                stack[pending], stack[pending + 1] = 2 * node, 2 * node + 1
                pending += 2
                continue
            other = node - leaves
            for a in range(leaf * LEAF, min((leaf + 1) * LEAF, len(faces)) * (other >= leaf)):
                if not _overlap(boxes, a, nodes, node):
                    continue
                for b in range(max(other * LEAF, a + 1), min((other + 1) * LEAF, len(faces))):
                    if _overlap(boxes, a, boxes, b) and triangles_cross(
                        _triangle(vertices, faces, a), _triangle(vertices, faces, b)
                    ):
                        found[a] = found[b] = True


@inline
def _triangle(vertices: Array, faces: Array, face: int) -> Triangle:
    return (
        get(vertices, faces[face, 0]),
        get(vertices, faces[face, 1]),
        get(vertices, faces[face, 2]),
    )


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
        start, edge = triangle[n - 1], sub(triangle[n], triangle[n - 1])
        inside = False
        for point in other:
            offset = sub(point, start)
            area = dot(cross(edge, offset), normal)
            size = dot(edge, edge) * dot(offset, offset) * dot(normal, normal)
            inside |= area > 0 and area * area > _ROUNDING**2 * size
        if not inside:
            return True
    return False
