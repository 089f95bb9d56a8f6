"""Raya and Udupa's cubic: the natural spline through the four slices nearest to a gap."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels.jit import inline, jit

# In gaps. Just under half: beside a missing slice it is exactly half, and rounding would decide.
_LEAST_SPAN = 0.499


class Support(NamedTuple):
    """The slices that the spline across one gap passes through.

    slices: (before, lower, upper, after). At an end of the stack, an outer one repeats the inner.
    spans: the three distances between them, in mm.
    """

    slices: tuple[int, int, int, int]
    spans: tuple[float, float, float]


def support_of(positions: Array, gap: int, *, cubic: bool) -> Support:
    """Choose the outer slices, passing over any nearer than half the gap.

    A slope taken from so near a slice is mostly pixel noise, which the wide gap would magnify.
    """
    before, after = gap, gap + 1
    if cubic:
        least = _LEAST_SPAN * (positions[gap + 1] - positions[gap])
        earlier = np.flatnonzero(positions <= positions[gap] - least)
        later = np.flatnonzero(positions >= positions[gap + 1] + least)
        before = int(earlier[-1]) if earlier.size else before
        after = int(later[0]) if later.size else after
    slices = before, gap, gap + 1, after
    first, second, third = map(float, np.diff(positions[list(slices)]))
    return Support(slices, (first, second, third))


def bend_weights(support: Support, fraction: float) -> tuple[float, float]:
    """What the change of slope at each inner slice adds to linear interpolation there."""
    first, gap, third = support.spans
    cubics = np.array(((1 - fraction) ** 3 - (1 - fraction), fraction**3 - fraction)) * gap**2
    system = np.array(((2 * (first + gap), gap), (gap, 2 * (gap + third))))
    free = np.array((first > 0, third > 0))
    weights = np.zeros(2)
    weights[free] = np.linalg.solve(system[free][:, free], cubics[free])
    return float(weights[0]), float(weights[1])


def spline_between(
    section: Callable[[int], Array],
    support: Support,
    fraction: float,
    *,
    steepest: float = math.inf,
) -> Array:
    """The float32 image `fraction` of the way across a gap.

    section: gives a slice's (rows, columns) float32 image.
    steepest: limits the change of slope at a slice to this times (1 + the slope in the gap).
    """
    before, lower, upper, after = map(section, support.slices)
    result = np.empty_like(lower)
    first, gap, third = (1 / span if span else 0.0 for span in support.spans)
    factors = np.array(
        (first, gap, third, fraction, *bend_weights(support, fraction), steepest), "f4"
    )
    _blend(before.ravel(), lower.ravel(), upper.ravel(), after.ravel(), factors, result.ravel())
    return result


@inline
def _within(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


@jit
def _blend(
    before: Array, lower: Array, upper: Array, after: Array, factors: Array, result: Array
) -> None:
    per_first, per_gap, per_third, fraction, lower_weight, upper_weight, steepest = factors
    for pixel in range(len(result)):
        rise = upper[pixel] - lower[pixel]
        slope = rise * per_gap
        bound = steepest + steepest * max(abs(slope), np.float32(1e-30))
        lower_bend = _within(slope - (lower[pixel] - before[pixel]) * per_first, bound)
        upper_bend = _within((after[pixel] - upper[pixel]) * per_third - slope, bound)
        result[pixel] = (
            lower[pixel] + fraction * rise + lower_weight * lower_bend + upper_weight * upper_bend
        )
