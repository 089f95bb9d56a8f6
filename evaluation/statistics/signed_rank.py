"""Wilcoxon's signed-rank test, with the Hodges-Lehmann estimate and the interval that inverts it.

SciPy has the test alone. The interval needs the test's null distribution, so both are made from
it here, by the rules of `scipy.stats.wilcoxon` for when that distribution is exact.
"""

import math

import numpy as np
from scipy import stats

from ...core.arrays import Array
from .inference import CONFIDENCE, UNBOUNDED, Inference

_MOST_EXACT = 50  # Values. For more, the normal approximation is used.
_MOST_EXACT_WITH_TIES = 13  # Likewise, if any value is zero or two have the same size.


def signed_rank_test(values: Array, confidence: float = CONFIDENCE) -> Inference:
    """The pseudomedian of independent values. An infinite one ranks beyond all others.

    Zeros are left out of the test, the estimate and the interval alike, as Wilcoxon did.
    """
    assert len(values) > 0
    assert not np.isnan(values).any()
    signed = values[values != 0]
    if not len(signed):
        interval = (0.0, 0.0) if len(values) > 1 else UNBOUNDED
        return Inference(0.0, interval, 1.0, "Every unit is a tie.")
    ranks = stats.rankdata(np.abs(signed))
    has_ties = len(np.unique(ranks)) < len(values)
    is_exact = len(values) <= (_MOST_EXACT_WITH_TIES if has_ties else _MOST_EXACT)
    at_most = _exact_distribution(ranks) if is_exact else _normal_distribution(ranks)

    smaller_sum = min(ranks[signed > 0].sum(), ranks[signed < 0].sum())
    p_value = min(1.0, 2 * float(at_most[round(2 * smaller_sum)]))

    # The sum of the negative ranks about a centre is the number of Walsh averages below it.
    # So a centre is rejected if it lies beyond as many of them as there are rejected sums.
    averages = _walsh_averages(signed)
    rejected_sums = np.count_nonzero(2 * at_most[::2] < 1 - confidence)
    estimate = _median(averages)
    if not rejected_sums:
        note = "Too few units differ for this test to reject anything."
        return Inference(estimate, UNBOUNDED, p_value, note)
    interval = float(averages[rejected_sums - 1]), float(averages[-rejected_sums])
    return Inference(estimate, interval, p_value)


def _exact_distribution(ranks: Array) -> Array:
    """At [k], the chance that the ranks with a random plus sign sum to at most k / 2.

    Tied values share a rank that may end in a half, hence the steps of a half.
    """
    steps = np.rint(2 * ranks).astype(int)
    chances = np.zeros(steps.sum() + 1)
    chances[0] = 1
    for step in steps:
        chances = (chances + np.roll(chances, step)) / 2
    return np.cumsum(chances)


def _normal_distribution(ranks: Array) -> Array:
    """The normal approximation of `_exact_distribution`."""
    sums = np.arange(round(2 * ranks.sum()) + 1) / 2
    return stats.norm.cdf(sums, ranks.sum() / 2, math.sqrt(np.square(ranks).sum() / 4))


def _walsh_averages(values: Array) -> Array:
    """The means of all pairs, and the values themselves, in order. Opposite infinities tie."""
    first, second = np.triu_indices(len(values))
    with np.errstate(invalid="ignore"):
        averages = (values[first] + values[second]) / 2
    return np.sort(np.where(np.isnan(averages), 0, averages))


def _median(ordered: Array) -> float:
    below = float(ordered[(len(ordered) - 1) // 2])
    above = float(ordered[len(ordered) // 2])
    return 0.0 if below == -above else (below + above) / 2
