"""Proof that all of a triangle, and not just some samples of it, is near a mesh.

The distance from one triangle is a convex function. So a convex polygon is within a limit of the
mesh if all its corners are within that of a single face. Each triangle is cut along the edges of
the faces under it until every piece passes, or a point beyond the limit is found.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array, frozen
from ..kernels.jit import inline, jit
from ..kernels.threads import parallel_ranges
from ..kernels.vectors import Vec, add, along, cross, dot, get, mix, normalized, put, scale, sub
from .bvh import STACK, Bvh, corners_of
from .closest_points import closest_triangles, nearest_face, squared_to_face

# Room for one polygon's corners. A cut adds one, and a full polygon is halved between two.
_MOST_CORNERS = 12

# Room for the polygons that wait on the stack. A triangle that needs more is given up.
_MOST_PIECES = 128

# The search's hint and the raised limit start afresh after so many faces, so that results do not
# depend on how threads share them.
_RUN = 256

# A cut lies this fraction of the limit beyond the face's edge, which saves many slivers.
_OVERHANG = 0.4

# A piece is given up when it is smaller than this fraction of the limit, which makes it the
# precision of `greatest_distance`.
_PRECISION = 0.02


class _Pieces(NamedTuple):
    """A stack of convex polygons, and the room that a search in the tree needs."""

    corners: Array
    counts: Array
    nodes: Array


def faces_exceeding_distance(vertices: Array, faces: Array, tree: Bvh, limit: float) -> Array:
    """(faces,) bool: false for those that are proved to lie wholly within `limit` of the tree."""
    return _bounds(vertices, faces, tree, limit, is_raised=False) > limit


def greatest_distance(vertices: Array, faces: Array, tree: Bvh) -> float:
    """A bound, within a few per cent, on the distance from any point of the faces to the tree."""
    centres = vertices[faces[:: len(faces) // 5000 + 1]].mean(axis=1)
    limit = max(closest_triangles(tree, centres)[0].max(), 1e-5 * np.ptp(vertices))
    return float(_bounds(vertices, faces, tree, limit, is_raised=True).max())


def _bounds(vertices: Array, faces: Array, tree: Bvh, limit: float, *, is_raised: bool) -> Array:
    vertices = frozen(vertices)
    faces = frozen(faces)
    bounds = np.empty(len(faces))

    def work(start: int, stop: int) -> None:
        corners = np.empty((_MOST_PIECES, _MOST_CORNERS, 3))
        own = slice(start * _RUN, stop * _RUN)
        pieces = _Pieces(corners, np.empty(_MOST_PIECES, np.int64), np.empty((2, STACK)))
        _bound_faces(vertices, faces[own], tree, float(limit), is_raised, pieces, bounds[own])

    parallel_ranges(work, -(-len(faces) // _RUN), grain=4)
    return bounds


@jit
def _bound_faces(
    vertices: Array,
    faces: Array,
    tree: Bvh,
    limit: float,
    is_raised: bool,
    pieces: _Pieces,
    bounds: Array,
) -> None:
    """is_raised: where the limit is exceeded, raise it and go on."""
    corners, counts, nodes = pieces
    near = 0
    reach = limit
    for n in range(len(faces)):
        if n % _RUN == 0:
            near = 0
            reach = limit
        for corner in range(3):
            put(corners[0], corner, get(vertices, faces[n, corner]))
        counts[0] = 3
        top = 0
        bounds[n] = reach
        while top >= 0:
            centre, radius = _centre_and_radius(corners[top], counts[top])
            squared, near = nearest_face(tree, centre, near, _OVERHANG * reach, nodes)
            top, worst, farthest = _cut_to_face(tree, near, reach, pieces, top)
            if worst <= reach**2:
                top -= 1
                continue
            at_corner = nearest_face(tree, farthest, near, reach, nodes)[0]
            is_stuck = radius < _PRECISION * reach or top + 2 >= _MOST_PIECES
            if max(squared, at_corner) <= reach**2 and not is_stuck:
                top = _halve(pieces, top, farthest)
            elif is_raised:
                exceeded = math.sqrt(max(squared, at_corner, worst * is_stuck))
                bounds[n] = reach = max(exceeded, reach) * (1 + _PRECISION)
            else:
                bounds[n] = np.inf
                top = -1


@inline
def _centre_and_radius(polygon: Array, count: int) -> tuple[Vec, float]:
    total = 0.0, 0.0, 0.0
    squared = 0.0
    for n in range(count):
        total = add(total, get(polygon, n))
    centre = scale(total, 1 / count)
    for n in range(count):
        squared = max(squared, dot(sub(get(polygon, n), centre), sub(get(polygon, n), centre)))
    return centre, math.sqrt(squared)


@jit
def _farthest_corner(tree: Bvh, face: int, polygon: Array, count: int) -> tuple[float, Vec]:
    worst = -1.0
    farthest = 0
    for n in range(count):
        squared = squared_to_face(tree, face, get(polygon, n))
        if squared > worst:
            worst = squared
            farthest = n
    return worst, get(polygon, farthest)


@inline
def _cut_to_face(
    tree: Bvh, face: int, reach: float, pieces: _Pieces, top: int
) -> tuple[int, float, Vec]:
    """Unless it passes whole, cut off what overhangs the face's edges. The rest is left on top.
    Returns its place, and its farthest corner with that one's squared distance."""
    worst, farthest = _farthest_corner(tree, face, pieces.corners[top], pieces.counts[top])
    if worst <= reach**2 or top + 5 >= _MOST_PIECES:
        return top, worst, farthest
    triangle = corners_of(tree.corners, face)
    before = top
    normal = cross(sub(triangle[1], triangle[0]), sub(triangle[2], triangle[0]))
    for n in range(3):
        outward = normalized(cross(sub(triangle[n], triangle[n - 1]), normal))
        top = _split(
            pieces, top, along(triangle[n], outward, _OVERHANG * reach), outward, _PRECISION * reach
        )
    if top > before:
        worst, farthest = _farthest_corner(tree, face, pieces.corners[top], pieces.counts[top])
    return top, worst, farthest


@inline
def _halve(pieces: _Pieces, top: int, corner: Vec) -> int:
    """Across the line from its centre to a corner; or if it has too many corners, between two."""
    polygon = pieces.corners[top]
    count = pieces.counts[top]
    if count < _MOST_CORNERS:
        centre, _ = _centre_and_radius(polygon, count)
        far = corner
        for n in range(count):
            offset = sub(get(polygon, n), centre)
            far = (
                get(polygon, n)
                if dot(offset, offset) > dot(sub(far, centre), sub(far, centre))
                else far
            )
        return _split(pieces, top, centre, sub(far, centre), 0.0)
    for n in range(count // 2 + 1):
        put(pieces.corners[top + 1], n, get(polygon, (count // 2 + n) % count))
    pieces.counts[top] = pieces.counts[top + 1] = count // 2 + 1
    return top + 1


@jit
def _split(pieces: _Pieces, top: int, point: Vec, normal: Vec, slack: float) -> int:
    """If a plane cuts the top polygon, leave the part in front of it, and then the rest."""
    polygon = pieces.corners[top]
    count = pieces.counts[top]
    low, high = np.inf, -np.inf
    for n in range(count):
        height = dot(sub(get(polygon, n), point), normal)
        low, high = min(low, height), max(high, height)
    if low >= -slack or high <= slack or count == _MOST_CORNERS:
        return top
    behind = pieces.corners[top + 1]
    front = pieces.corners[top + 2]
    before = get(polygon, count - 1)
    in_front = at_back = 0
    for n in range(count):
        here = get(polygon, n)
        a, b = dot(sub(before, point), normal), dot(sub(here, point), normal)
        if (a > 0) != (b > 0) and max(in_front, at_back) < _MOST_CORNERS:
            put(front, in_front, mix(before, here, a / (a - b)))
            put(behind, at_back, get(front, in_front))
            in_front += 1
            at_back += 1
        if b > 0 and in_front < _MOST_CORNERS:
            put(front, in_front, here)
            in_front += 1
        elif at_back < _MOST_CORNERS:
            put(behind, at_back, here)
            at_back += 1
        before = here
    for n in range(in_front):
        put(polygon, n, get(front, n))
    pieces.counts[top] = in_front
    pieces.counts[top + 1] = at_back
    return top + 1
