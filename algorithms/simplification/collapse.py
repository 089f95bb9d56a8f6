"""One edge collapse, and all that it must pass first.

The link condition (Dey and others 1999) keeps the topology, of each solid and of the curves where
walls meet. The new faces, at most sixteen, are then tested side by side on SIMD lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels.intrinsics.lanes import LANES, true_lanes
from ...core.kernels.intrinsics.reductions import lane_min, lane_sum
from ...core.kernels.jit import inline, jit
from ...core.kernels.vectors import Vec, add, along, cross, dot, get, length, mix, put, scale, sub
from ...core.mesh.bvh import STACK, Bvh, rows_of
from ...core.mesh.closest_points import nearest_face, nearest_lane, way_to_face
from .complexes import FIXED, MOST_ON_EDGE, ON_CURVE, Complex, add_corner, add_point, others_of
from .history import History
from .quadrics import NO_FACES, area_vector, kept_and_gone, placed, with_face

#: What became of an attempt. A postponed one is tried again as it is.
COLLAPSED, POSTPONED, UNSOUND, TOO_FAR = range(4)

# A triangle's quality is 1 if it is equilateral, and 0.15 if its least angle is about 5 degrees.
# Where there are slivers already, it may fall to this fraction of the worst: they go one by one.
_LEAST_QUALITY, _SLIVER_SLACK = 0.15, 0.5

# The cosine of the angle by which a face may turn, unless its area is under this fraction of those
# round it. Marching cubes leaves such specks where a voxel's value is the level.
_LEAST_COSINE, _SPECK = 0.2, 0.003

ONE_WAY, TWO_WAYS, THOROUGH = range(3)

# When thorough: the step between samples, in distances; and a vertex that is too far is moved by
# this many times what would bring the miss to this fraction of the distance.
_SAMPLE_STEP, _MOST_SAMPLES = 2.0, 8
_PLACES_TRIED, _NUDGE, _NUDGE_AIM = 4, 1.6, 0.85

_MOST_POINTS = 4096


class Limits(NamedTuple):
    """cost: of a collapse in this round. distance: of the original vertices from the new faces.
    effort: ONE_WAY; or TWO_WAYS, in which the new edges' middles are held to that distance from the
        original surface too; or THOROUGH, with many samples on each edge and several places tried.
    swept: (walls,) the volume that a collapse may sweep where it cannot keep the volume.
    """

    cost: float
    distance: float
    effort: int
    swept: Array


class Room(NamedTuple):
    """One thread's. corners: of the faces that stay. lost: corners of the faces on the edge.
    before, after: (1, 9, 16) the faces that stay, as in `Bvh.corners`.
    points: (2, n) the original vertices, and the lane of each one's new face.
    """

    corners: Array
    lost: Array
    before: Array
    after: Array
    points: Array
    nodes: Array


def new_room() -> Room:
    lanes = np.empty((2, 1, 9, LANES), np.float32)
    corners, lost = np.empty(LANES, np.int64), np.empty(MOST_ON_EDGE, np.int64)
    return Room(
        corners,
        lost,
        lanes[0],
        lanes[1],
        np.empty((2, _MOST_POINTS), np.int64),
        np.empty((2, STACK)),
    )


@jit
def collapse_edges(
    mesh: Complex,
    history: History,
    tree: Bvh,
    limits: Limits,
    blocks: Array,
    edges: Array,
    time: int,
    room: Room,
    outcomes: Array,
) -> None:
    """Try (n, 2) edges in turn. One is left alone unless all its faces lie in one of the `blocks`,
    so threads that have different blocks never meet."""
    for n in range(len(edges)):
        kept, gone = kept_and_gone(mesh, edges[n, 0], edges[n, 1])
        outcomes[n] = POSTPONED
        if blocks[kept] == blocks[gone] and max(history.parents[kept], history.parents[gone]) < 0:
            outcomes[n] = _attempt(mesh, history, tree, limits, blocks, kept, gone, time + n, room)


@inline
def _attempt(
    mesh: Complex,
    history: History,
    tree: Bvh,
    limits: Limits,
    blocks: Array,
    kept: int,
    gone: int,
    time: int,
    room: Room,
) -> int:
    verdict, count, lost = _gather(mesh, blocks, kept, gone, room)
    if verdict != COLLAPSED:
        return verdict
    place, cost = _new_place(mesh, kept, gone, room, count, lost)
    if cost > limits.cost**2:
        return POSTPONED
    if not _keeps_topology(mesh, kept, gone, room, count, lost):
        return UNSOUND
    verdict, points = UNSOUND, -1
    for _ in range(_PLACES_TRIED if limits.effort == THOROUGH else 1):
        if points < 0 and _is_sound(mesh, kept, limits, room, count, place):
            verdict = TOO_FAR
            points, miss = _stays_near(mesh, tree, limits, room, count, lost, place)
            # The new vertex moves its faces by less than it moves itself.
            place = along(
                place, miss, _NUDGE * (1 - _NUDGE_AIM * limits.distance / (length(miss) + 1e-30))
            )
            place = _in_single(place)
    if points < 0:
        return verdict
    _record(mesh, history, kept, gone, room, lost, time)
    _collapse(mesh, history, kept, gone, room, count, lost, points)
    put(mesh.points, kept, place)
    return COLLAPSED


@jit
def _gather(mesh: Complex, blocks: Array, kept: int, gone: int, room: Room) -> tuple[int, int, int]:
    """List the faces round an edge. Returns the verdict so far, how many stay, and how many go."""
    count = lost = 0
    for vertex, partner in (kept, gone), (gone, kept):
        corner = mesh.first_corner[vertex]
        while corner >= 0:
            a, b = others_of(mesh, corner)
            if blocks[a] != blocks[kept] or blocks[b] != blocks[kept]:
                return POSTPONED, 0, 0
            if a != partner and b != partner:
                if count == LANES:
                    return UNSOUND, 0, 0
                room.corners[count], count = corner, count + 1
            elif vertex == kept:
                if lost == MOST_ON_EDGE:
                    return UNSOUND, 0, 0
                room.lost[lost], lost = corner, lost + 1
            corner = mesh.next_corner[corner]
    return COLLAPSED if lost and count else UNSOUND, count, lost


@inline
def _vertex_at(mesh: Complex, corner: int) -> int:
    return mesh.faces[corner // 3, corner % 3]


@jit
def _new_place(
    mesh: Complex, kept: int, gone: int, room: Room, count: int, lost: int
) -> tuple[Vec, float]:
    """Also fills `room.before`. Spare lanes repeat the first face."""
    start, own, other, total = get(mesh.points, kept), NO_FACES, NO_FACES, (0.0, 0.0, 0.0)
    for corner in room.lost[:lost]:
        own = with_face(own, area_vector(mesh, corner, start))
    for lane in range(count):
        corner = room.corners[lane]
        vertex, (b, c) = _vertex_at(mesh, corner), others_of(mesh, corner)
        normal = area_vector(mesh, corner, get(mesh.points, vertex))
        if vertex == kept:
            own = with_face(own, normal)
        else:
            other = with_face(other, normal)
        total = add(total, add(get(mesh.points, b), get(mesh.points, c)))
        for axis in range(3):
            for row, each in enumerate((vertex, b, c)):
                room.before[0, 3 * row + axis, lane] = mesh.points[each, axis]
    for row in room.before[0]:
        row[count:] = row[0]
    edge, kinds = sub(get(mesh.points, gone), start), (mesh.kinds[kept], mesh.kinds[gone])
    middle = scale(edge, 0.5) if kinds[0] else sub(scale(total, 0.5 / count), start)
    offset, cost = placed(own, other, edge, middle, kinds)
    return _in_single(add(start, offset)), cost


@inline
def _in_single(place: Vec) -> Vec:
    x, y, z = np.float32(place[0]), np.float32(place[1]), np.float32(place[2])
    return np.float64(x), np.float64(y), np.float64(z)


@inline
def _apex(mesh: Complex, corner: int, gone: int) -> int:
    a, b = others_of(mesh, corner)
    return a + b - gone


@jit
def _keeps_topology(mesh: Complex, kept: int, gone: int, room: Room, count: int, lost: int) -> bool:
    is_curve = lost != 2 or mesh.walls[room.lost[0] // 3] != mesh.walls[room.lost[1] // 3]
    if mesh.kinds[gone] == FIXED or (mesh.kinds[gone] == ON_CURVE) != is_curve:
        return False
    split = 0
    while split < count and _vertex_at(mesh, room.corners[split]) == kept:
        split += 1
    for theirs in room.corners[split:count]:
        a, b = others_of(mesh, theirs)
        is_a_free = is_b_free = True
        for corner in room.lost[:lost]:
            is_a_free &= _apex(mesh, corner, gone) != a
            is_b_free &= _apex(mesh, corner, gone) != b
        for ours in room.corners[:split]:
            c, d = others_of(mesh, ours)
            has_a, has_b = (a == c) | (a == d), (b == c) | (b == d)
            if (has_a & is_a_free) | (has_b & is_b_free) | (has_a & has_b):
                return False
    # At each apex, one side's face must take the place of the face that goes.
    for corner in room.lost[:lost]:
        apex, alike, unlike = _apex(mesh, corner, gone), 0, 0
        for theirs in room.corners[split:count]:
            if apex in others_of(mesh, theirs):
                is_alike = mesh.walls[theirs // 3] == mesh.walls[corner // 3]
                alike, unlike = alike + is_alike, unlike + (not is_alike)
        if alike != 1 or unlike:
            return False
    return True


@inline
def _normal_and_quality(a: Vec, b: Vec, c: Vec) -> tuple[Vec, float]:
    ab, bc, ca = sub(b, a), sub(c, b), sub(a, c)
    squares = dot(ab, ab) + dot(bc, bc) + dot(ca, ca) + 1e-30
    normal = scale(cross(ab, bc), 2 * math.sqrt(3.0) / squares)
    return normal, math.sqrt(dot(normal, normal))


@jit
def _is_sound(mesh: Complex, kept: int, limits: Limits, room: Room, count: int, place: Vec) -> bool:
    """No face flips or becomes a sliver. Also fills `room.after`."""
    for row in range(9):
        for lane in range(LANES):
            room.after[0, row, lane] = room.before[0, row, lane]
    for axis in range(3):
        room.after[0, axis] = place[axis]
    a, b, c = rows_of(room.before, 0, 0), rows_of(room.before, 0, 3), rows_of(room.before, 0, 6)
    (old, was), (new, is_now) = (
        _normal_and_quality(a, b, c),
        _normal_and_quality(rows_of(room.after, 0, 0), b, c),
    )
    is_sliver = is_now < min(_SLIVER_SLACK * lane_min(was) + 1e-6, _LEAST_QUALITY)
    area = cross(sub(b, a), sub(c, a))
    has_turned = dot(old, new) < was * is_now * _LEAST_COSINE
    if true_lanes(
        is_sliver | has_turned & (dot(area, area) > _SPECK**2 * lane_sum(dot(area, area)))
    ):
        return False
    if mesh.kinds[kept]:
        swept = lane_sum(abs(dot(area, sub(a, place))) * (1 / 6))
        for corner in room.corners[:count]:
            if swept > limits.swept[mesh.walls[corner // 3]]:
                return False
    return True


@jit
def _stays_near(
    mesh: Complex, tree: Bvh, limits: Limits, room: Room, count: int, lost: int, place: Vec
) -> tuple[int, Vec]:
    """Give each original vertex its nearest new face, and return how many there are. Or else -1,
    and the way from the new surface to the original where they are too far apart."""
    points, reach, nowhere = 0, limits.distance, (0.0, 0.0, 0.0)
    for n in range(count + lost):
        point = mesh.first_point[(room.lost[n] if n < lost else room.corners[n - lost]) // 3]
        while point >= 0:
            squared, lane = nearest_lane(room.after, 0, get(mesh.originals, point))
            if squared > reach**2 or points == _MOST_POINTS:
                return -1, scale(way_to_face(room.after, lane, get(mesh.originals, point)), -1.0)
            room.points[0, points], room.points[1, points] = point, lane if lane < count else 0
            points, point = points + 1, mesh.next_point[point]
    near = room.lost[0] // 3
    for n in range(-1, count if limits.effort > ONE_WAY else 0):
        end = place if n < 0 else get(mesh.points, others_of(mesh, room.corners[n])[0])
        span = length(sub(end, place)) / (_SAMPLE_STEP * reach) * (limits.effort == THOROUGH)
        samples = min(1 + int(span), _MOST_SAMPLES)
        for nth in range(samples):
            sample = mix(place, end, (nth + 1) / (samples + 1))
            squared, near = nearest_face(tree, sample, near, reach, room.nodes)
            if squared > reach**2:
                return -1, way_to_face(tree.corners, near, sample)
    return points, nowhere


@inline
def _record(
    mesh: Complex, history: History, kept: int, gone: int, room: Room, lost: int, time: int
) -> None:
    history.parents[gone], history.times[gone] = kept, time
    history.earlier[gone], history.latest[kept] = history.latest[kept], gone
    put(history.places, gone, get(mesh.points, kept))
    for n in range(MOST_ON_EDGE):
        history.lost[gone, n] = room.lost[n] // 3 if n < lost else -1


@jit
def _collapse(
    mesh: Complex,
    history: History,
    kept: int,
    gone: int,
    room: Room,
    count: int,
    lost: int,
    points: int,
) -> None:
    for corner in room.lost[:lost]:
        face, apex = corner // 3, _apex(mesh, corner, gone)
        mesh.alive[face], mesh.first_point[face], before = False, -1, mesh.first_corner[apex]
        if before // 3 == face:
            mesh.first_corner[apex] = mesh.next_corner[before]
            continue
        while mesh.next_corner[before] // 3 != face:
            before = mesh.next_corner[before]
        mesh.next_corner[before] = mesh.next_corner[mesh.next_corner[before]]
    mesh.first_corner[kept], history.changed[kept] = -1, True
    for corner in room.corners[:count]:
        add_corner(mesh, kept, corner)
        mesh.first_point[corner // 3] = -1
        for other in others_of(mesh, corner):
            history.changed[other] = True
    for n in range(points):
        add_point(mesh, room.corners[room.points[1, n]] // 3, room.points[0, n])
