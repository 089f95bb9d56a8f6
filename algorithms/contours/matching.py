"""Which point of one contour goes with which of the next, by the paper's similarity."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, finite_array
from ...core.errors import InputError
from ...core.kernels.jit import jit
from .sections import area_and_centroid

# The paper's weights for angle, edge lengths and place, in its eq. 6.
_WEIGHTS = (0.3, 0.3, 0.4)

_DOMINANT_FRACTION_OF_SIZE = 0.02


def checked_contour(contour: ArrayLike) -> Array:
    points = finite_array(contour, (None, 2), "A contour")
    if len(points) < 3:
        raise InputError(f"A contour needs at least three points, not {len(points)}.")
    return points


def dominant_points(contour: ArrayLike) -> Array:
    """The numbers of the points that carry the shape, by Douglas and Peucker's simplification."""
    points = checked_contour(contour)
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
    count = len(points)
    start = 0
    kept = 1
    keep[0] = keep[count] = True
    while start < count:
        end = start + 1
        while not keep[end]:
            end += 1
        x, y = points[start, 0], points[start, 1]
        dx, dy = points[end % count, 0] - x, points[end % count, 1] - y
        farthest = start
        worst = tolerance**2 if kept >= 3 else 1e-20
        for n in range(start + 1, end):
            px, py = points[n, 0] - x, points[n, 1] - y
            fraction = min(max((px * dx + py * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
            squared = (px - fraction * dx) ** 2 + (py - fraction * dy) ** 2
            if squared > worst:
                farthest = n
                worst = squared
        keep[farthest] = True
        kept += farthest > start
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
    angle_p, before_p, after_p, p = (each[:, None] for each in _features(checked_contour(first)))
    angle_q, before_q, after_q, q = _features(checked_contour(second))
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
    row = 0
    column = 0
    steps = 1
    while row < last_row or column < last_column:
        south = table[row + 1, column] if row < last_row else -np.inf
        east = table[row, column + 1] if column < last_column else -np.inf
        both = table[row + 1, column + 1] if row < last_row and column < last_column else -np.inf
        diagonal = both >= max(south, east)
        row, column = row + (diagonal | (south >= east)), column + (diagonal | (east > south))
        path[steps, 0], path[steps, 1] = row, column
        steps += 1
    return steps
