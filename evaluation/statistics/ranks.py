"""Ranks by the mean over units, and how far they move when the units are drawn again."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from ...core.arrays import Array
from .case_table import CaseTable
from .inference import CONFIDENCE

BOOTSTRAP_SEED = 0
RESAMPLES = 2000  # They fix a share to about 1%.

#: Fewer units have so few distinct resamples that chance alone would often look stable.
LEAST_UNITS_TO_RESAMPLE = 5


class Rank(NamedTuple):
    """place: 1 for the best mean. Equal means share the best of their places.
    interval: the places that it took in the middle 95% of the resamples.
    first_share: the fraction of the resamples in which it came first, alone or not.
    The last two are None if there are too few units.
    """

    place: int
    interval: tuple[int, int] | None
    first_share: float | None


def rank_methods(table: CaseTable) -> dict[str, Rank]:
    """The bootstrap draws whole units, the same for every method. An infinite mean ranks last."""
    assert table.better is not None
    badness = np.column_stack(
        [table.badness(table.unit_means(table.values_of(name))) for name in table.methods]
    )
    badness = badness[~np.isnan(badness).all(axis=1)]
    count = len(badness)
    (places,) = _places(badness, np.ones((1, count)))
    if count < LEAST_UNITS_TO_RESAMPLE:
        return {
            name: Rank(int(place), None, None)
            for name, place in zip(table.methods, places, strict=True)
        }
    rng = np.random.default_rng(BOOTSTRAP_SEED)
    resampled = _places(badness, rng.multinomial(count, np.full(count, 1 / count), RESAMPLES))
    tail = (1 - CONFIDENCE) / 2
    low, high = np.quantile(resampled, (tail, 1 - tail), axis=0, method="inverted_cdf")
    first_shares = np.mean(resampled == 1, axis=0)
    return {
        name: Rank(int(places[n]), (int(low[n]), int(high[n])), float(first_shares[n]))
        for n, name in enumerate(table.methods)
    }


def _places(badness: Array, draws: Array) -> Array:
    """badness: (units, methods). draws: (resamples, units), how often each unit is in each."""
    means = np.full((len(draws), badness.shape[1]), np.inf)
    for method, column in enumerate(badness.T):
        given = ~np.isnan(column)
        if np.isfinite(column[given]).all():
            # Not a matrix product, whose rounding differs between columns and would break ties.
            sums = (draws[:, given] * column[given]).sum(axis=1)
            drawn = draws[:, given].sum(axis=1)
            np.divide(sums, drawn, out=means[:, method], where=drawn > 0)
    return stats.rankdata(means, method="min", axis=1)
