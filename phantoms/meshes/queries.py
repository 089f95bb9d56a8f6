"""Nearest points, winding numbers and rays on a mesh's BVH, all in double precision.

`core.mesh.closest_points` chooses the nearest face in single precision. That is quicker and good
enough for a score, but a truth must also hold for slivers, huge faces and far-off coordinates.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, frozen
from ...core.kernels.intrinsics.lanes import LANES, true_lanes, where
from ...core.kernels.intrinsics.reductions import lane_min
from ...core.kernels.intrinsics.scalars import lowest_one
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_ranges
from ...core.kernels.vectors import Vec, cross, dot, get, in_double, length, put, sub
from ...core.mesh.bvh import STACK, Bvh, corners_of, rows_of
from ...core.mesh.closest_points import push_nearest_last, squared_to_triangle, way_to_face
from ...core.mesh.self_intersections import bounds_of

# A search starts from the last point's leaf, but afresh after so many, however threads share them.
_RUN = 512
_POINTS_TO_A_THREAD = 2048  # Fewer are not worth handing over.
_EDGE_SLACK = 1e-9  # Of a face's size: a ray at a common edge must not slip between two faces.
_TINY = 1e-300  # Keeps zero times infinity from being NaN.
_BALL_SLACK = 1e-9  # Relative: two empty balls that only touch may have the surface between them.


class Ways(NamedTuple):
    """vectors: (n, 3) from each point to the nearest one of a mesh.
    faces: (n,) the rows of `Bvh.faces` on which those lie.
    """

    vectors: Array
    faces: Array


def ways_to_mesh(tree: Bvh, points: Array) -> Ways:
    """From (n, 3) float64 points."""
    points = frozen(points)
    ways = Ways(np.empty(points.shape), np.empty(len(points), np.int64))

    def search(start: int, stop: int) -> None:
        own = slice(start * _RUN, stop * _RUN)
        _find_ways(tree, points[own], np.empty((2, STACK)), ways.vectors[own], ways.faces[own])

    parallel_ranges(search, -(-len(points) // _RUN), grain=_POINTS_TO_A_THREAD // _RUN)
    return ways


def are_inside(tree: Bvh, points: Array, clearances: Array | None = None) -> Array:
    """Whether a closed mesh winds round each of (n, 3) float64 points: the nonzero rule.

    Counting the faces that a ray passes needs no normal, so edges and vertices are no special case.

    clearances: (n,) distances to the solid's surface, if known. They spare most of the rays.
    """
    points = frozen(points)
    radii = frozen(np.zeros(len(points)) if clearances is None else clearances)
    inside = np.empty(len(points), np.bool_)

    def classify(start: int, stop: int) -> None:
        own = slice(start, stop)
        _find_sides(tree, points[own], radii[own], np.empty(STACK, np.int64), inside[own])

    parallel_ranges(classify, len(points), grain=_POINTS_TO_A_THREAD)
    return inside


def cast_rays(tree: Bvh, starts: Array, steps: Array) -> Array:
    """After how many of their (n, 3) float64 steps rays first meet a face; inf for a miss."""
    starts = frozen(starts)
    steps = frozen(steps)
    depths = np.empty(len(starts))

    def cast(start: int, stop: int) -> None:
        own = slice(start, stop)
        _cast(tree, starts[own], steps[own], np.empty((2, STACK)), depths[own])

    parallel_ranges(cast, len(starts), grain=_POINTS_TO_A_THREAD)
    return depths


@inline
def _seen_from(point: Vec, table: Array, node: int, first: int) -> Vec:
    """Sixteen corners of faces or boxes, relative to a point, in double precision."""
    return sub(in_double(rows_of(table, node, first)), point)


@jit
def _find_ways(tree: Bvh, points: Array, stack: Array, ways: Array, faces: Array) -> None:
    for n in range(len(points)):
        point = get(points, n)

        # The last point's face gives a tight bound to start from.
        face = faces[n - 1] if n % _RUN else 0
        way = way_to_face(tree.corners, face, point)
        best = dot(way, way)

        # Visit the nodes whose boxes are nearer than the best face so far.
        stack[0, 0] = 0
        stack[1, 0] = 0
        pending = 1
        while pending:
            pending -= 1
            node = int(stack[0, pending])
            if stack[1, pending] >= best:
                continue
            leaf = node - len(tree.boxes)
            if leaf < 0:
                low = _seen_from(point, tree.boxes, node, 0)
                high = _seen_from(point, tree.boxes, node, 3)
                apart = (
                    max(max(low[0], -high[0]), 0.0),
                    max(max(low[1], -high[1]), 0.0),
                    max(max(low[2], -high[2]), 0.0),
                )
                to_boxes = dot(apart, apart)
                nearer = true_lanes(to_boxes < best)
                pending = push_nearest_last(to_boxes, nearer, node, stack, pending)
                continue
            to_faces = squared_to_triangle(
                _seen_from(point, tree.corners, leaf, 0),
                _seen_from(point, tree.corners, leaf, 3),
                _seen_from(point, tree.corners, leaf, 6),
            )
            least = lane_min(to_faces)
            if least < best:
                best = least
                face = leaf * LANES + lowest_one(true_lanes(to_faces <= least))

        faces[n] = face
        put(ways, n, way_to_face(tree.corners, face, point))


@inline
def _boxes_on_ray(point: Vec, lows: Vec, highs: Vec) -> int:
    """A bit for each of sixteen float32 boxes that the ray along +x may meet."""
    in_y = (lows[1] <= point[1]) & (highs[1] >= point[1])
    in_z = (lows[2] <= point[2]) & (highs[2] >= point[2])
    return true_lanes(in_y & in_z & (highs[0] >= point[0]))


@inline
def _turn_of_edge(start: Vec, end: Vec) -> tuple[int, float]:
    """Seen along x: an edge's share of the winding round the origin, and twice the area it sweeps.

    Both are negated exactly for the reverse edge, so no crossing is missed or counted twice.
    """
    swept = start[1] * end[2] - start[2] * end[1]
    rises = start[1] <= 0 < end[1] and swept < 0
    falls = end[1] <= 0 < start[1] and swept > 0
    return int(falls) - int(rises), swept


@inline
def _crossing(corners: Array, face: int, point: Vec) -> int:
    """1 if the ray along +x leaves through the face, -1 if it enters, 0 if it misses."""
    a, b, c = corners_of(corners, face)
    a, b, c = sub(a, point), sub(b, point), sub(c, point)
    turn_a, weight_a = _turn_of_edge(b, c)
    turn_b, weight_b = _turn_of_edge(c, a)
    turn_c, weight_c = _turn_of_edge(a, b)
    ahead = abs(weight_a) * a[0] + abs(weight_b) * b[0] + abs(weight_c) * c[0]
    return turn_a + turn_b + turn_c if ahead > 0 else 0


@inline
def _winding_number(tree: Bvh, point: Vec, stack: Array) -> int:
    winding = 0
    stack[0] = 0
    pending = 1
    while pending:
        pending -= 1
        node = stack[pending]
        leaf = node - len(tree.boxes)
        if leaf < 0:
            lows, highs = rows_of(tree.boxes, node, 0), rows_of(tree.boxes, node, 3)
        else:
            lows, highs = bounds_of(
                rows_of(tree.corners, leaf, 0),
                rows_of(tree.corners, leaf, 3),
                rows_of(tree.corners, leaf, 6),
            )
        met = _boxes_on_ray(point, lows, highs)
        while met:
            lane = lowest_one(met)
            met &= met - 1
            if leaf < 0:
                stack[pending] = LANES * node + 1 + lane
                pending += 1
            elif leaf * LANES + lane < len(tree.faces):
                winding += _crossing(tree.corners, leaf * LANES + lane, point)
    return winding


@jit
def _find_sides(tree: Bvh, points: Array, radii: Array, stack: Array, inside: Array) -> None:
    for n in range(len(points)):
        point = get(points, n)
        # Two balls that are clear of the surface, and overlap, are on one side of it.
        if n and min(radii[n], radii[n - 1]) > 0:
            reach = (radii[n] + radii[n - 1]) * (1 - _BALL_SLACK)
            if length(sub(point, get(points, n - 1))) < reach:
                inside[n] = inside[n - 1]
                continue
        inside[n] = _winding_number(tree, point, stack) != 0


@inline
def _within_slab(low: float, high: float, step: float) -> tuple[float, float]:
    """The depths between which a ray from the origin is within sixteen ranges of one axis."""
    if step == 0:  # The ray is within a range at every depth, or at none.
        return (low - _TINY) * np.inf, (high + _TINY) * np.inf
    if step > 0:
        return low / step, high / step
    return high / step, low / step


@inline
def _depth_in_leaf(corners: Array, leaf: int, start: Vec, step: Vec) -> float:
    """Möller and Trumbore's (1997) test of sixteen faces."""
    a = _seen_from(start, corners, leaf, 0)
    ab = sub(_seen_from(start, corners, leaf, 3), a)
    ac = sub(_seen_from(start, corners, leaf, 6), a)
    normal = cross(ab, ac)
    approach = dot(normal, step)
    moment = cross(a, step)
    towards_b = dot(ac, moment) / approach
    towards_c = -dot(ab, moment) / approach
    depth = dot(a, normal) / approach
    is_within = (towards_b >= -_EDGE_SLACK) & (towards_c >= -_EDGE_SLACK)
    is_hit = is_within & (towards_b + towards_c <= 1 + _EDGE_SLACK) & (depth >= 0.0)
    return lane_min(where(is_hit, depth, np.inf))


@jit
def _cast(tree: Bvh, starts: Array, steps: Array, stack: Array, depths: Array) -> None:
    for n in range(len(starts)):
        start = get(starts, n)
        step = get(steps, n)
        best = np.inf
        stack[0, 0] = 0
        stack[1, 0] = 0
        pending = 1
        while pending:
            pending -= 1
            node = int(stack[0, pending])
            if stack[1, pending] >= best:
                continue
            leaf = node - len(tree.boxes)
            if leaf >= 0:
                best = min(best, _depth_in_leaf(tree.corners, leaf, start, step))
                continue
            low = _seen_from(start, tree.boxes, node, 0)
            high = _seen_from(start, tree.boxes, node, 3)
            enters_x, leaves_x = _within_slab(low[0], high[0], step[0])
            enters_y, leaves_y = _within_slab(low[1], high[1], step[1])
            enters_z, leaves_z = _within_slab(low[2], high[2], step[2])
            enters = max(max(enters_x, enters_y), max(enters_z, 0.0))
            leaves = min(min(leaves_x, leaves_y), leaves_z)
            met = true_lanes((enters <= leaves * (1 + _EDGE_SLACK)) & (enters < best))
            pending = push_nearest_last(enters, met, node, stack, pending)
        depths[n] = best
