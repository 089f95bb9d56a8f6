"""One score of several methods on several cases, and its averages within units."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core.arrays import Array


@dataclass(frozen=True)
class CaseTable:
    """methods: the names of the columns.
    units: (cases,) whole numbers from 0. Cases with the same number are one unit.
    values: (cases, methods). NaN where a method was not given the case. Where it failed, what a
        failure counts as; or else infinity, with the sign that is worst.
    failed: (cases, methods) bool.
    better: which way is good, if that is known.
    """

    methods: tuple[str, ...]
    units: Array
    values: Array
    failed: Array
    better: Literal["lower", "higher"] | None

    def __post_init__(self) -> None:
        assert self.values.shape == self.failed.shape == (len(self.units), len(self.methods))
        assert self.failed[np.isinf(self.values)].all()

    def values_of(self, method: str) -> Array:
        return self.values[:, self.methods.index(method)]

    def failures_of(self, method: str) -> Array:
        return self.failed[:, self.methods.index(method)]

    def badness(self, values: Array) -> Array:
        """The values, with their sign such that more is worse."""
        return -values if self.better == "higher" else values

    def unit_means(self, values: Array) -> Array:
        """The mean of each unit's values that are not NaN. It is NaN where all are."""
        given = ~np.isnan(values)
        count = int(self.units.max()) + 1
        sums = np.bincount(self.units[given], values[given], count)
        cases = np.bincount(self.units[given], minlength=count)
        return np.divide(sums, cases, out=np.full(count, np.nan), where=cases > 0)

    def unit_differences(self, first: str, second: str, cases: Array) -> Array:
        """First minus second, averaged within each unit that has any of the chosen `cases`.

        A unit in which one method has more infinite values gives an infinity. Where both have as
        many, those cases are ties.
        """
        minuend = self.values_of(first)[cases]
        subtrahend = self.values_of(second)[cases]
        finite = np.isfinite(minuend) & np.isfinite(subtrahend)
        differences = np.subtract(minuend, subtrahend, out=np.zeros(len(minuend)), where=finite)
        assert not np.isnan(minuend).any()
        assert not np.isnan(subtrahend).any()

        _, units = np.unique(self.units[cases], return_inverse=True)
        means = np.bincount(units, differences) / np.bincount(units)
        excess = np.bincount(units, _sign_of_infinity(minuend) - _sign_of_infinity(subtrahend))
        return np.where(excess == 0, means, np.copysign(np.inf, excess))


def _sign_of_infinity(values: Array) -> Array:
    """Zero for a finite value."""
    return np.where(np.isinf(values), np.sign(values), 0)
