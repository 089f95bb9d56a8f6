"""The band of triangles between two contours, of least cost by dynamic programming.

A rung is an edge from one contour to the other. An anchor is a rung that is settled beforehand.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.kernels.jit import inline, jit
from .matching import checked_contour, dominant_points
from .sections import area_and_centroid

#: Below this fraction of matched dominant points, two contours are unlike and get the global
#: optimum.
MATCHING_RATIO = 0.5

# With fewer pairs of points than this, the global optimum costs less than finding anchors does.
_FEW_PAIRS = 10_000


def triangulate(
    first: ArrayLike, second: ArrayLike, *, matching_ratio: float = MATCHING_RATIO
) -> Array:
    """(n + m, 3) triangles between two contours; the second's points are numbered from n.

    Dominant points that match divide the band into short pieces, which are triangulated one by
    one. If fewer than `matching_ratio` of them match, the band is one piece: the global optimum.
    The triangles face outwards if the second contour lies above the first.
    """
    return band(checked_contour(first), checked_contour(second), matching_ratio)


def band(first: Array, second: Array, matching_ratio: float) -> Array:
    """`triangulate`, unchecked."""
    n, m = len(first), len(second)
    dx, dy, start_p, start_q = _alignment(first, second)
    p, q = np.empty((n + 1, 4)), np.empty((m + 1, 4))
    _with_headings(first, start_p, 0.0, 0.0, p)
    _with_headings(second, start_q, dx, dy, q)
    anchors = np.array([(0, 0), (n, m)])
    if n * m > _FEW_PAIRS:
        anchors = np.vstack((_anchors(p[:-1], q[:-1], matching_ratio), (n, m)))
    return _filled(p, q, anchors, start_p, start_q)


def band_through(first: Array, second: Array, rungs: Array) -> Array:
    """rungs: (k, 2) point numbers that lead once round both contours, and only advance."""
    sizes = np.array((len(first), len(second)))
    start_p, start_q = rungs[0]
    p, q = np.empty((sizes[0] + 1, 4)), np.empty((sizes[1] + 1, 4))
    _with_headings(first, start_p, 0.0, 0.0, p)
    _with_headings(second, start_q, 0.0, 0.0, q)
    anchors = (rungs - rungs[0]) % sizes
    return _filled(p, q, np.vstack(((0, 0), anchors[anchors.all(axis=1)], sizes)), start_p, start_q)


def _filled(p: Array, q: Array, anchors: Array, start_p: int, start_q: int) -> Array:
    largest = (np.diff(anchors, axis=0) + 1).prod(axis=1).max()
    faces = np.empty((len(p) + len(q) - 2, 3), dtype=np.int32)
    _fill_band(
        p, q, anchors, start_p, start_q, np.empty(len(q)), np.empty(largest, np.bool_), faces
    )
    return faces


def _anchors(p: Array, q: Array, matching_ratio: float) -> Array:
    """Pairs of point numbers from (0, 0) on: dominant points that are each other's nearest."""
    own_p, own_q = dominant_points(p[:, :2]), dominant_points(q[:, :2])
    apart = np.abs((p[own_p, :2] @ (1, 1j))[:, None] - q[own_q, :2] @ (1, 1j))
    nearest = apart.argmin(axis=1)
    mutual = (apart.argmin(axis=0)[nearest] == np.arange(len(own_p))) & (own_p * nearest > 0)
    mutual &= np.sum(p[own_p, 2:] * q[own_q[nearest], 2:], axis=1) > 0.5
    a, b = own_p[mutual], own_q[nearest[mutual]]
    in_order = (b == np.maximum.accumulate(b)) & (b == np.minimum.accumulate(b[::-1])[::-1])
    in_order &= in_order.sum() + 1 >= matching_ratio * min(apart.shape)
    return np.column_stack((np.r_[0, a[in_order]], np.r_[0, b[in_order]]))


@jit
def _with_headings(contour: Array, start: int, dx: float, dy: float, out: Array) -> None:
    """x, y and the unit direction of travel, from point `start` round to the same point."""
    count = len(contour)
    for n in range(count + 1):
        at = (start + n) % count
        before, after = contour[at - 1], contour[(at + 1) % count]
        x, y = after[0] - before[0], after[1] - before[1]
        out[n, 0], out[n, 1] = contour[at, 0] - dx, contour[at, 1] - dy
        out[n, 2] = x / (math.hypot(x, y) + 1e-300)
        out[n, 3] = y / (math.hypot(x, y) + 1e-300)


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
    total = 0.0
    best = np.inf
    best_p = 0
    best_q = 0
    for a in range(0, len(p), len(p) // 24 + 1):
        nearest = np.inf
        partner = 0
        for b in range(len(q)):
            squared = (p[a, 0] + dx - q[b, 0]) ** 2 + (p[a, 1] + dy - q[b, 1]) ** 2
            if squared < nearest:
                nearest = squared
                partner = b
        total += math.sqrt(nearest)
        after_p, after_q = p[(a + 1) % len(p)], q[(partner + 1) % len(q)]
        along = (after_p[0] - p[a - 1, 0]) * (after_q[0] - q[partner - 1, 0])
        along += (after_p[1] - p[a - 1, 1]) * (after_q[1] - q[partner - 1, 1])
        nearest += 0.0 if along > 0.0 else 1e12
        if nearest < best:
            best = nearest
            best_p = a
            best_q = partner
    return total, best_p, best_q


@jit
def _alignment(p: Array, q: Array) -> tuple[float, float, int, int]:
    """How far q is taken to have moved, and the points at which the band starts."""
    total, start_p, start_q = _misfit(p, q, 0.0, 0.0)
    _, px, py = area_and_centroid(p)
    _, qx, qy = area_and_centroid(q)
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
        a0, b0 = anchors[piece]
        a1, b1 = anchors[piece + 1]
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
