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
from .complexes import (
    FIXED,
    INTERIOR,
    MOST_ON_EDGE,
    ON_CURVE,
    Complex,
    add_corner,
    add_point,
    others_of,
)
from .history import History
from .quadrics import NO_FACES, area_vector, kept_and_gone, placed, with_face

# The outcomes of an attempt.
COLLAPSED = 0
POSTPONED = 1  # It reaches into another block, or has become dear. It is tried again as it is.
ILLEGAL = 2  # It would change the topology, flip a face, make a sliver or sweep too much volume.
TOO_FAR = 3  # It would exceed the error bound.

_LEAST_QUALITY = 0.15  # A least angle of about 5 degrees. An equilateral triangle has 1.

# Where there are slivers already, quality may fall to this fraction of the worst: they go in turn.
_SLIVER_SLACK = 0.5

_LEAST_COSINE = 0.2  # Of the angle by which a face may turn. More is nearly a flip.

# A face with under this fraction of the area round it may turn freely. Marching cubes leaves such
# specks where a voxel's value is the level.
_SPECK = 0.003

# The efforts with which the error bound is checked.
ONE_WAY = 0  # The original vertices, against the new faces.
TWO_WAYS = 1  # Also the new edges' middles, against the original surface.
THOROUGH = 2  # With many samples on each new edge, and several places tried for the vertex.

_SAMPLE_STEP = 2.0  # In error bounds: between the samples on an edge, when thorough.
_MOST_SAMPLES = 8  # On one edge, which limits what a long one costs.
_PLACES_TRIED = 4  # When thorough, a vertex that is too far is nudged and tried again.
_NUDGE_AIM = 0.85  # Of the error bound: where a nudge is to bring the sample that missed.
_NUDGE = 1.6  # A vertex moves its faces by less than it moves itself, so it goes this much further.


class Limits(NamedTuple):
    """cost: of a collapse in this round. distance: of the original vertices from the new faces.
    effort: ONE_WAY, TWO_WAYS or THOROUGH.
    swept: (walls,) the volume that a collapse may sweep where it cannot keep the volume.
    """

    cost: float
    distance: float
    effort: int
    swept: Array


class Scratch(NamedTuple):
    """One thread's. corners: of the faces that stay. lost: corners of the faces on the edge.
    before, after: (1, 9, 16) the faces that stay, as in `Bvh.corners`.
    points: (2, n) the original vertices, and the lane of each one's new face.
    nodes: the stack of a search in the tree.
    """

    corners: Array
    lost: Array
    before: Array
    after: Array
    points: Array
    nodes: Array


def new_scratch(mesh: Complex) -> Scratch:
    """With few faces left, nearly all original vertices may lie round one edge."""
    before, after = np.empty((2, 1, 9, LANES), np.float32)
    return Scratch(
        corners=np.empty(LANES, np.int64),
        lost=np.empty(MOST_ON_EDGE, np.int64),
        before=before,
        after=after,
        points=np.empty((2, len(mesh.originals)), np.int32),
        nodes=np.empty((2, STACK)),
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
    scratch: Scratch,
    outcomes: Array,
) -> None:
    """Try (n, 2) edges in turn. One is left alone unless all its faces lie in one of the `blocks`,
    so threads that have different blocks never meet."""
    for n in range(len(edges)):
        kept, gone = kept_and_gone(mesh, edges[n, 0], edges[n, 1])
        outcomes[n] = POSTPONED
        if blocks[kept] == blocks[gone] and max(history.parents[kept], history.parents[gone]) < 0:
            outcomes[n] = _attempt(
                mesh, history, tree, limits, blocks, kept, gone, time + n, scratch
            )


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
    scratch: Scratch,
) -> int:
    # The cheap tests, which do not depend on the exact place of the new vertex.
    verdict, count, lost = _gather(mesh, blocks, kept, gone, scratch)
    if verdict != COLLAPSED:
        return verdict
    place, cost = _new_place(mesh, kept, gone, scratch, count, lost)
    if cost > limits.cost**2:
        return POSTPONED
    if not _keeps_topology(mesh, kept, gone, scratch, count, lost):
        return ILLEGAL

    # Find a place for it that keeps the faces sound, and near the original.
    verdict = ILLEGAL
    points = -1
    for _ in range(_PLACES_TRIED if limits.effort == THOROUGH else 1):
        if points < 0 and _is_collapse_legal(mesh, kept, limits, scratch, count, place):
            verdict = TOO_FAR
            points, miss = _stays_near(mesh, tree, limits, scratch, count, lost, place)
            place = along(
                place, miss, _NUDGE * (1 - _NUDGE_AIM * limits.distance / (length(miss) + 1e-30))
            )
            place = _in_single(place)
    if points < 0:
        return verdict

    # Only now is anything changed.
    _record(mesh, history, kept, gone, scratch, lost, time)
    _collapse(mesh, history, kept, gone, scratch, count, lost, points)
    put(mesh.points, kept, place)
    return COLLAPSED


@jit
def _gather(
    mesh: Complex, blocks: Array, kept: int, gone: int, scratch: Scratch
) -> tuple[int, int, int]:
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
                    return ILLEGAL, 0, 0
                scratch.corners[count] = corner
                count += 1
            elif vertex == kept:
                if lost == MOST_ON_EDGE:
                    return ILLEGAL, 0, 0
                scratch.lost[lost] = corner
                lost += 1
            corner = mesh.next_corner[corner]
    return COLLAPSED if lost and count else ILLEGAL, count, lost


@inline
def _vertex_at(mesh: Complex, corner: int) -> int:
    return mesh.faces[corner // 3, corner % 3]


@jit
def _new_place(
    mesh: Complex, kept: int, gone: int, scratch: Scratch, count: int, lost: int
) -> tuple[Vec, float]:
    """Also fills `scratch.before`. Spare lanes repeat the first face."""
    start = get(mesh.points, kept)
    own = NO_FACES
    other = NO_FACES
    total = (0.0, 0.0, 0.0)
    for corner in scratch.lost[:lost]:
        own = with_face(own, area_vector(mesh, corner, start))
    for lane in range(count):
        corner = scratch.corners[lane]
        vertex = _vertex_at(mesh, corner)
        b, c = others_of(mesh, corner)
        normal = area_vector(mesh, corner, get(mesh.points, vertex))
        if vertex == kept:
            own = with_face(own, normal)
        else:
            other = with_face(other, normal)
        total = add(total, add(get(mesh.points, b), get(mesh.points, c)))
        for axis in range(3):
            for row, each in enumerate((vertex, b, c)):
                scratch.before[0, 3 * row + axis, lane] = mesh.points[each, axis]
    for row in scratch.before[0]:
        row[count:] = row[0]
    edge = sub(get(mesh.points, gone), start)
    kinds = (mesh.kinds[kept], mesh.kinds[gone])
    middle = sub(scale(total, 0.5 / count), start) if kinds[0] == INTERIOR else scale(edge, 0.5)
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
def _keeps_topology(
    mesh: Complex, kept: int, gone: int, scratch: Scratch, count: int, lost: int
) -> bool:
    is_curve = lost != 2 or mesh.walls[scratch.lost[0] // 3] != mesh.walls[scratch.lost[1] // 3]
    if mesh.kinds[gone] == FIXED or (mesh.kinds[gone] == ON_CURVE) != is_curve:
        return False
    split = 0
    while split < count and _vertex_at(mesh, scratch.corners[split]) == kept:
        split += 1
    for theirs in scratch.corners[split:count]:
        a, b = others_of(mesh, theirs)
        is_a_free = is_b_free = True
        for corner in scratch.lost[:lost]:
            is_a_free &= _apex(mesh, corner, gone) != a
            is_b_free &= _apex(mesh, corner, gone) != b
        for ours in scratch.corners[:split]:
            c, d = others_of(mesh, ours)
            has_a, has_b = (a == c) | (a == d), (b == c) | (b == d)
            if (has_a & is_a_free) | (has_b & is_b_free) | (has_a & has_b):
                return False
    # At each apex, one side's face must take the place of the face that goes.
    for corner in scratch.lost[:lost]:
        apex = _apex(mesh, corner, gone)
        alike = 0
        unlike = 0
        for theirs in scratch.corners[split:count]:
            if apex in others_of(mesh, theirs):
                is_alike = mesh.walls[theirs // 3] == mesh.walls[corner // 3]
                alike += is_alike
                unlike += not is_alike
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
def _is_collapse_legal(
    mesh: Complex, kept: int, limits: Limits, scratch: Scratch, count: int, place: Vec
) -> bool:
    """No face flips or becomes a sliver. Also fills `scratch.after`."""
    for row in range(9):
        for lane in range(LANES):
            scratch.after[0, row, lane] = scratch.before[0, row, lane]
    for axis in range(3):
        scratch.after[0, axis] = place[axis]
    a = rows_of(scratch.before, 0, 0)
    b = rows_of(scratch.before, 0, 3)
    c = rows_of(scratch.before, 0, 6)
    old, old_quality = _normal_and_quality(a, b, c)
    new, new_quality = _normal_and_quality(rows_of(scratch.after, 0, 0), b, c)
    is_sliver = new_quality < min(_SLIVER_SLACK * lane_min(old_quality) + 1e-6, _LEAST_QUALITY)
    area = cross(sub(b, a), sub(c, a))
    has_turned = dot(old, new) < old_quality * new_quality * _LEAST_COSINE
    if true_lanes(
        is_sliver | has_turned & (dot(area, area) > _SPECK**2 * lane_sum(dot(area, area)))
    ):
        return False
    if mesh.kinds[kept] != INTERIOR:
        swept = lane_sum(abs(dot(area, sub(a, place))) * (1 / 6))
        for corner in scratch.corners[:count]:
            if swept > limits.swept[mesh.walls[corner // 3]]:
                return False
    return True


@jit
def _stays_near(
    mesh: Complex, tree: Bvh, limits: Limits, scratch: Scratch, count: int, lost: int, place: Vec
) -> tuple[int, Vec]:
    """Give each original vertex its nearest new face, and return how many there are. Or else -1,
    and the way from the new surface to the original where they are too far apart."""
    points = 0
    reach = limits.distance
    nowhere = (0.0, 0.0, 0.0)
    for n in range(count + lost):
        point = mesh.first_point[(scratch.lost[n] if n < lost else scratch.corners[n - lost]) // 3]
        while point >= 0:
            squared, lane = nearest_lane(scratch.after, 0, get(mesh.originals, point))
            if squared > reach**2:
                return -1, scale(way_to_face(scratch.after, lane, get(mesh.originals, point)), -1.0)
            scratch.points[0, points] = point
            scratch.points[1, points] = lane if lane < count else 0
            points += 1
            point = mesh.next_point[point]
    near = scratch.lost[0] // 3
    for n in range(-1, count if limits.effort > ONE_WAY else 0):
        end = place if n < 0 else get(mesh.points, others_of(mesh, scratch.corners[n])[0])
        span = length(sub(end, place)) / (_SAMPLE_STEP * reach) * (limits.effort == THOROUGH)
        samples = min(1 + int(span), _MOST_SAMPLES)
        for nth in range(samples):
            sample = mix(place, end, (nth + 1) / (samples + 1))
            squared, near = nearest_face(tree, sample, near, reach, scratch.nodes)
            if squared > reach**2:
                return -1, way_to_face(tree.corners, near, sample)
    return points, nowhere


@inline
def _record(
    mesh: Complex, history: History, kept: int, gone: int, scratch: Scratch, lost: int, time: int
) -> None:
    history.parents[gone] = kept
    history.times[gone] = time
    history.earlier[gone] = history.latest[kept]
    history.latest[kept] = gone
    put(history.places, gone, get(mesh.points, kept))
    for n in range(MOST_ON_EDGE):
        history.lost[gone, n] = scratch.lost[n] // 3 if n < lost else -1


@jit
def _collapse(
    mesh: Complex,
    history: History,
    kept: int,
    gone: int,
    scratch: Scratch,
    count: int,
    lost: int,
    points: int,
) -> None:
    for corner in scratch.lost[:lost]:
        face = corner // 3
        apex = _apex(mesh, corner, gone)
        mesh.alive[face] = False
        mesh.first_point[face] = -1
        before = mesh.first_corner[apex]
        if before // 3 == face:
            mesh.first_corner[apex] = mesh.next_corner[before]
            continue
        while mesh.next_corner[before] // 3 != face:
            before = mesh.next_corner[before]
        mesh.next_corner[before] = mesh.next_corner[mesh.next_corner[before]]
    mesh.first_corner[kept] = -1
    history.changed[kept] = True
    for corner in scratch.corners[:count]:
        add_corner(mesh, kept, corner)
        mesh.first_point[corner // 3] = -1
        for other in others_of(mesh, corner):
            history.changed[other] = True
    for n in range(points):
        add_point(mesh, scratch.corners[scratch.points[1, n]] // 3, scratch.points[0, n])
