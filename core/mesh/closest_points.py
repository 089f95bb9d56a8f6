"""The distance from points to a mesh."""

import math

import numpy as np

from ..arrays import Array, frozen
from ..kernels.intrinsics.lanes import LANES, as_lists, true_lanes
from ..kernels.intrinsics.reductions import lane_min
from ..kernels.intrinsics.scalars import lowest_one
from ..kernels.jit import inline, jit
from ..kernels.threads import parallel_ranges
from ..kernels.vectors import Vec, along, cross, dot, either, get, scale, sub
from .bvh import STACK, Bvh, corners_of, rows_of

# A search starts from the last point's leaf, but afresh after so many, however threads share them.
_RUN = 512


def closest_triangles(tree: Bvh, points: Array, enough: float = 0.0) -> tuple[Array, Array]:
    """For (n, 3) points, the distance to the mesh, and the row of `tree.faces` that is nearest.

    enough: a point's search may stop at any triangle nearer than this.
    """
    points = frozen(points.astype(np.float64))
    distances = np.empty(len(points))
    faces = np.empty(len(points), dtype=np.int64)

    def search(start: int, stop: int) -> None:
        own = slice(start * _RUN, stop * _RUN)
        stack = np.empty((2, STACK))
        _search(tree, points[own], float(enough), stack, distances[own], faces[own])

    parallel_ranges(search, -(-len(points) // _RUN), grain=4)
    return distances, faces


@inline
def _nearest_on_segment(start: Vec, edge: Vec) -> Vec:
    return along(start, edge, min(max(-dot(start, edge) / (dot(edge, edge) + 1e-37), 0.0), 1.0))


@inline
def _nearer(a: Vec, b: Vec) -> Vec:
    return either(dot(a, a) < dot(b, b), a, b)


@inline
def nearest_on_triangle(a: Vec, b: Vec, c: Vec) -> Vec:
    """Its point that is nearest to the origin; of numbers or lanes."""
    ab, bc, ca = sub(b, a), sub(c, b), sub(a, c)
    normal = cross(ab, bc)
    turns = dot(cross(a, ab), normal), dot(cross(b, bc), normal), dot(cross(c, ca), normal)
    on_edge = _nearer(_nearest_on_segment(a, ab), _nearest_on_segment(b, bc))
    return either(
        min(min(turns[0], turns[1]), turns[2]) > 0.0,
        scale(normal, dot(a, normal) / (dot(normal, normal) + 1e-37)),
        _nearer(on_edge, _nearest_on_segment(c, ca)),
    )


@inline
def squared_to_triangle(a: Vec, b: Vec, c: Vec) -> float:
    nearest = nearest_on_triangle(a, b, c)
    return dot(nearest, nearest)


@inline
def way_to_face(corners: Array, face: int, point: Vec) -> Vec:
    """From a point to the nearest one of a face in `Bvh.corners`."""
    a, b, c = corners_of(corners, face)
    return nearest_on_triangle(sub(a, point), sub(b, point), sub(c, point))


@inline
def squared_to_face(tree: Bvh, face: int, point: Vec) -> float:
    way = way_to_face(tree.corners, face, point)
    return dot(way, way)


@inline
def nearest_lane(corners: Array, leaf: int, point: Vec) -> tuple[float, int]:
    """Among the sixteen triangles `corners[leaf]`: the least squared distance, and whose it is."""
    a, b, c = rows_of(corners, leaf, 0), rows_of(corners, leaf, 3), rows_of(corners, leaf, 6)
    squared = squared_to_triangle(sub(a, point), sub(b, point), sub(c, point))
    least = lane_min(squared)
    return least, leaf * LANES + lowest_one(true_lanes(squared <= least) | 1 << (LANES - 1))


@jit
def nearest_face(
    tree: Bvh, point: Vec, hint: int, enough: float, stack: Array
) -> tuple[float, int]:
    """The squared distance, in single precision, and the face.

    hint: a face that is likely to be near. stack: (2, STACK) room for nodes and their distances.
    """
    first = len(tree.boxes) + hint // LANES
    best = np.inf
    face = 0
    # The hint's leaf lies on top of the root, so that the descent starts with a tight bound.
    stack[0, 0] = 0
    stack[0, 1] = first
    stack[1, 0] = stack[1, 1] = 0
    pending = 2
    while pending and best >= enough**2:
        pending -= 1
        node = int(stack[0, pending])
        if stack[1, pending] >= best or (node == first and best < np.inf):
            continue
        if node >= len(tree.boxes):
            squared, nearest = nearest_lane(tree.corners, node - len(tree.boxes), point)
            best, face = (squared, nearest) if squared < best else (best, face)
        else:
            pending = _push_children(tree, node, point, best, stack, pending)
    return best, min(face, len(tree.faces) - 1)


@jit
def _search(
    tree: Bvh, points: Array, enough: float, stack: Array, distances: Array, found: Array
) -> None:
    for n in range(len(points)):
        point = get(points, n)
        found[n] = nearest_face(tree, point, found[n - 1] if n % _RUN else 0, enough, stack)[1]
        distances[n] = math.sqrt(squared_to_face(tree, found[n], point))


@inline
def _push_children(
    tree: Bvh, node: int, point: Vec, best: float, stack: Array, pending: int
) -> int:
    """Those whose box is nearer than `best`, with the nearest on top."""
    below = sub(rows_of(tree.boxes, node, 0), point)
    above = sub(point, rows_of(tree.boxes, node, 3))
    x, y, z = max(below[0], above[0]), max(below[1], above[1]), max(below[2], above[2])
    apart = max(x, 0.0), max(y, 0.0), max(z, 0.0)
    squared = dot(apart, apart)
    return push_nearest_last(squared, true_lanes(squared < best), node, stack, pending)


@inline
def push_nearest_last(keys: float, chosen: int, node: int, stack: Array, pending: int) -> int:
    """Stack the `chosen` lanes of a node's children with their keys, the least key on top."""
    start = pending
    (listed,) = as_lists((keys,))
    while chosen:
        lane = lowest_one(chosen)
        chosen &= chosen - 1
        slot = pending
        while slot > start and stack[1, slot - 1] < listed[lane]:
            stack[0, slot] = stack[0, slot - 1]
            stack[1, slot] = stack[1, slot - 1]
            slot -= 1
        stack[0, slot] = LANES * node + 1 + lane
        stack[1, slot] = listed[lane]
        pending += 1
    return pending
