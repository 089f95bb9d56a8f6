"""Which point of one contour goes with which of the next, and the triangles between them."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ....core.arrays import Array, finite_array
from ....core.errors import InputError
from ....core.jit import inline, jit
from .sections import area_and_centroid

#: Below this fraction of matched dominant points, two contours are unlike and get the global
#: optimum.
MATCHING_RATIO = 0.5

# The paper's weights for angle, edge lengths and place, in its eq. 6.
_WEIGHTS = (0.3, 0.3, 0.4)

# With fewer pairs of points than this, the global optimum costs less than matching does.
_FEW_PAIRS = 4000

_DOMINANT_FRACTION_OF_SIZE = 0.02


def _checked(contour: ArrayLike) -> Array:
    points = finite_array(contour, (None, 2), "A contour")
    if len(points) < 3:
        raise InputError(f"A contour needs at least three points, not {len(points)}.")
    return points


def dominant_points(contour: ArrayLike) -> Array:
    """The numbers of the points that carry the shape, by Douglas and Peucker's simplification."""
    points = _checked(contour)
    return simplified(
        points, _DOMINANT_FRACTION_OF_SIZE * math.sqrt(abs(area_and_centroid(points)[0]))
    )


def simplified(points: Array, tolerance: float) -> Array:
    """The numbers of three or more points, the first among them, that stay within `tolerance`."""
    keep = np.zeros(len(points) + 1, dtype=np.bool_)
    _simplify(points, tolerance, keep)
    return np.flatnonzero(keep[:-1])


@jit
def _simplify(points: Array, tolerance: float, keep: Array) -> None:
    count, start, kept = len(points), 0, 1
    keep[0] = keep[count] = True
    while start < count:
        end = start + 1
        while not keep[end]:
            end += 1
        x, y = points[start, 0], points[start, 1]
        dx, dy = points[end % count, 0] - x, points[end % count, 1] - y
        farthest, worst = start, tolerance**2 if kept >= 3 else 1e-20
        for n in range(start + 1, end):
            px, py = points[n, 0] - x, points[n, 1] - y
            fraction = min(max((px * dx + py * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
            squared = (px - fraction * dx) ** 2 + (py - fraction * dy) ** 2
            if squared > worst:
                farthest, worst = n, squared
        keep[farthest], kept = True, kept + (farthest > start)
        start = end if farthest == start else start


def _features(points: Array) -> tuple[Array, Array, Array, Array]:
    """Interior angle in degrees, the lengths before and after, and place from the centroid."""
    edges = np.diff(np.concatenate((points[-1:], points, points[:1])) @ (1, 1j))
    turns = np.degrees(np.angle(edges[1:] * edges[:-1].conj()))
    return (
        180 - turns,
        np.abs(edges[:-1]),
        np.abs(edges[1:]),
        points - area_and_centroid(points)[1:],
    )


def similarity_table(first: ArrayLike, second: ArrayLike) -> Array:
    """(n, m) from eq. 3 to 6, 1 for like points. Places are measured from each one's centroid."""
    angle_p, before_p, after_p, p = (each[:, None] for each in _features(_checked(first)))
    angle_q, before_q, after_q, q = _features(_checked(second))
    a, b = before_p * after_q, before_q * after_p
    by_angle = 1 - np.abs(angle_p - angle_q) / 360
    by_lengths = 1 - np.abs(a - b) / (a + b + 1e-300)
    by_place = 2 * (p[:, 0] @ q.T) / (np.sum(p * p, axis=-1) + np.sum(q * q, axis=-1) + 1e-300)
    return _WEIGHTS[0] * by_angle + _WEIGHTS[1] * by_lengths + _WEIGHTS[2] * by_place


def similarity_path(table: ArrayLike, start: tuple[int, int] | None = None) -> Array:
    """(steps, 2) cells, once round both contours by the best of east, south-east and south.

    It starts at `start`, or else at the most similar pair, so no contour's first point matters.
    """
    values = finite_array(table, (None, None), "The table")
    row, column = start or np.unravel_index(np.argmax(values), values.shape)
    path = np.zeros((sum(values.shape), 2), dtype=np.int64)
    steps = _walk(np.roll(values, (-row, -column), (0, 1)), path)
    return (path[:steps] + np.array((row, column))) % values.shape


@jit
def _walk(table: Array, path: Array) -> int:
    last_row, last_column = table.shape[0] - 1, table.shape[1] - 1
    row, column, steps = 0, 0, 1
    while row < last_row or column < last_column:
        south = table[row + 1, column] if row < last_row else -np.inf
        east = table[row, column + 1] if column < last_column else -np.inf
        both = table[row + 1, column + 1] if row < last_row and column < last_column else -np.inf
        diagonal = both >= max(south, east)
        row, column = row + (diagonal | (south >= east)), column + (diagonal | (east > south))
        path[steps, 0], path[steps, 1] = row, column
        steps += 1
    return steps


def triangulate(
    first: ArrayLike, second: ArrayLike, *, matching_ratio: float = MATCHING_RATIO
) -> Array:
    """(n + m, 3) triangles between two contours; the second's points are numbered from n.

    Dominant points that match divide the band into short pieces, which are triangulated one by
    one. If fewer than `matching_ratio` of them match, the band is one piece: the global optimum.
    The triangles face outwards if the second contour lies above the first.
    """
    return band(_checked(first), _checked(second), matching_ratio, may_shift=True)


def band(first: Array, second: Array, matching_ratio: float, *, may_shift: bool) -> Array:
    """`triangulate`, unchecked. may_shift: compare about the centroids, if that fits better."""
    n, m = len(first), len(second)
    dx, dy, start_p, start_q = _alignment(first, second, may_shift)
    p, q = np.empty((n + 1, 4)), np.empty((m + 1, 4))
    _with_headings(first, start_p, 0.0, 0.0, p)
    _with_headings(second, start_q, dx, dy, q)
    anchors = np.array([(0, 0), (n, m)])
    if n * m > _FEW_PAIRS:
        anchors = np.vstack((_matched_points(p[:-1], q[:-1], matching_ratio), (n, m)))
    largest = (np.diff(anchors, axis=0) + 1).prod(axis=1).max()
    faces = np.empty((n + m, 3), dtype=np.int32)
    _fill_band(p, q, anchors, start_p, start_q, np.empty(m + 1), np.empty(largest, np.bool_), faces)
    return faces


def _matched_points(p: Array, q: Array, matching_ratio: float) -> Array:
    """Pairs of point numbers from (0, 0) on: south-east steps between mutually nearest points."""
    headings_p, headings_q, p, q = p[:, 2:], q[:, 2:], p[:, :2], q[:, :2]
    own_p, own_q = dominant_points(p), dominant_points(q)
    if min(len(own_p), len(own_q)) < 3:
        return np.zeros((1, 2), dtype=np.int64)
    path = similarity_path(similarity_table(p[own_p], q[own_q]), (0, 0))
    rows, columns = path[1:][np.diff(path, axis=0).all(axis=1)].T
    apart = np.abs((p[own_p] @ (1, 1j))[:, None] - q[own_q] @ (1, 1j))
    mutual = (apart.argmin(axis=1)[rows] == columns) & (apart.argmin(axis=0)[columns] == rows)
    mutual &= np.sum(headings_p[own_p[rows]] * headings_q[own_q[columns]], axis=1) > 0.5
    mutual &= mutual.sum() + 1 >= matching_ratio * min(apart.shape)
    return np.column_stack((own_p[np.r_[0, rows[mutual]]], own_q[np.r_[0, columns[mutual]]]))


@jit
def _with_headings(contour: Array, start: int, dx: float, dy: float, out: Array) -> None:
    """x, y and the unit direction of travel, from point `start` round to the same point."""
    count = len(contour)
    for n in range(count + 1):
        at = (start + n) % count
        before, after = contour[at - 1], contour[(at + 1) % count]
        x, y = after[0] - before[0], after[1] - before[1]
        out[n, 0], out[n, 1] = contour[at, 0] - dx, contour[at, 1] - dy
        out[n, 2], out[n, 3] = x / (math.hypot(x, y) + 1e-300), y / (math.hypot(x, y) + 1e-300)


@inline
def _rung(a: Array, b: Array, least: float) -> float:
    """Its length, counted more if the contours run opposite ways there, as across a thin wall."""
    length = math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)
    return (length + least) * (2.0 - a[2] * b[2] - a[3] * b[3]) ** 2


@inline
def _misfit(p: Array, q: Array, dx: float, dy: float) -> tuple[float, int, int]:
    """Over some of p's points: the summed distance to q, and the best pair to start from.

    That is the nearest pair that also runs the same way, and so is not across a thin wall.
    """
    total, best, best_p, best_q = 0.0, np.inf, 0, 0
    for a in range(0, len(p), len(p) // 24 + 1):
        nearest, partner = np.inf, 0
        for b in range(len(q)):
            squared = (p[a, 0] + dx - q[b, 0]) ** 2 + (p[a, 1] + dy - q[b, 1]) ** 2
            if squared < nearest:
                nearest, partner = squared, b
        total += math.sqrt(nearest)
        after_p, after_q = p[(a + 1) % len(p)], q[(partner + 1) % len(q)]
        along = (after_p[0] - p[a - 1, 0]) * (after_q[0] - q[partner - 1, 0])
        along += (after_p[1] - p[a - 1, 1]) * (after_q[1] - q[partner - 1, 1])
        nearest += 0.0 if along > 0.0 else 1e12
        if nearest < best:
            best, best_p, best_q = nearest, a, partner
    return total, best_p, best_q


@jit
def _alignment(p: Array, q: Array, may_shift: bool) -> tuple[float, float, int, int]:
    """How far q is taken to have moved, and the points at which the band starts."""
    total, start_p, start_q = _misfit(p, q, 0.0, 0.0)
    if may_shift:
        (_, px, py), (_, qx, qy) = area_and_centroid(p), area_and_centroid(q)
        shifted, shifted_p, shifted_q = _misfit(p, q, qx - px, qy - py)
        if shifted < total:
            return qx - px, qy - py, shifted_p, shifted_q
    return 0.0, 0.0, start_p, start_q


@jit
def _fill_band(
    p: Array,
    q: Array,
    anchors: Array,
    start_p: int,
    start_q: int,
    costs: Array,
    came_along_p: Array,
    faces: Array,
) -> None:
    """Between each two anchors, the rungs of least total cost, by dynamic programming.

    p and q repeat their first point at the end. The band begins with a step along p and ends with
    one along q, which keeps any rung from occurring twice.
    """
    n, m = len(p) - 1, len(q) - 1
    least = math.hypot(p[1, 0] - p[0, 0], p[1, 1] - p[0, 1])
    for piece in range(len(anchors) - 1):
        (a0, b0), (a1, b1) = anchors[piece], anchors[piece + 1]
        width = b1 - b0 + 1
        for a in range(a0, a1 + 1):
            left = 0.0 if a == a0 else np.inf
            for b in range(b0, b1 + 1):
                above = costs[b] if a > a0 else np.inf
                came_along_p[(a - a0) * width + b - b0] = above <= left
                left = min(above, left) + _rung(p[a], q[b], least)
                if (a == 0 and b > 0) or (b == m and a < n) or (a == n and b == 0):
                    left = np.inf
                costs[b] = left
        a, b = a1, b1
        while a + b > a0 + b0:
            face = faces[a + b - 1]
            face[1], face[2] = (a + start_p) % n, n + (b + start_q) % m
            if came_along_p[(a - a0) * width + b - b0]:
                a -= 1
                face[0] = (a + start_p) % n
            else:
                b -= 1
                face[0] = n + (b + start_q) % m
