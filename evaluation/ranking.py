"""The methods of an experiment in order, with their means and tests. No failure is left out."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .metrics import METRICS
from .rows import Row, grouped
from .statistics import CaseTable, Comparison, Rank, compare_all, rank_methods, t_test
from .tabulation import Case, tabulate
from .units import Units

_NEED_GRAY_VALUES = ("gray-linear", "gray-cubic")


class Standing(NamedTuple):
    """One method's figures.

    means: by metric, over units. None where a failure leaves it undefined, or it is not scored.
    intervals: of those means that have two units or more.
    worst: the number of its worst case by the first metric, and the score there.
    rank: by the first metric; None if it is not known which way that is good.
    """

    method: str
    means: dict[str, float | None]
    intervals: dict[str, tuple[float, float]]
    worst: tuple[int, float] | None
    rank: Rank | None
    failures: int
    cases: int
    units: int
    seconds: float


@dataclass(frozen=True)
class Ranking:
    """metrics: the first one ranks and is tested. `table` holds it, with a line for each case.
    standings: in the order of their means, which by itself shows no method to be better.
    """

    metrics: Sequence[str]
    cases: list[Case]
    table: CaseTable
    standings: list[Standing]
    units: Units
    test: str

    @property
    def methods(self) -> list[str]:
        return [standing.method for standing in self.standings]

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """Of every pair, corrected as one family."""
        return compare_all(self.table, self.methods, self.test)

    @cached_property
    def winner(self) -> str | None:
        """The method that the corrected tests show to be better than each of the others."""
        for method in self.methods:
            pairs = self.comparisons_of(method)
            has_mean = self.standing_of(method).means[self.metrics[0]] is not None
            if has_mean and pairs and all(pair.better == method for pair in pairs):
                return method
        return None

    def standing_of(self, method: str) -> Standing:
        return self.standings[self.methods.index(method)]

    def comparisons_of(self, method: str) -> list[Comparison]:
        """It minus each of the others, in their order."""
        return [
            pair if pair.first == method else pair.swapped()
            for pair in self.comparisons
            if method in (pair.first, pair.second)
        ]

    def worst_cases(self, method: str) -> list[int]:
        """The numbers of the method's cases, worst first."""
        return _worst_first(self.table, method)


def rankable(rows: Iterable[Row]) -> list[Row]:
    """Without the gray methods on masks. With only two values they degenerate to `nearest`."""
    return [row for row in rows if not (row.input == "mask" and row.method in _NEED_GRAY_VALUES)]


def rank(rows: Sequence[Row], metrics: Sequence[str], units: Units, test: str = "t") -> Ranking:
    cases, table = tabulate(rows, metrics[0], units)
    tables = {metrics[0]: table} | {name: tabulate(rows, name, units)[1] for name in metrics[1:]}
    ranks = rank_methods(table) if table.better else {}
    unordered = [
        _standing(own, tables, ranks.get(method), units)
        for method, own in grouped(rows, lambda row: row.method).items()
    ]
    ordered = sorted(
        unordered, key=lambda each: (each.rank.place if each.rank else 0, each.failures)
    )
    return Ranking(metrics, cases, table, ordered, units, test)


def standings(rows: Iterable[Row], metrics: Sequence[str]) -> list[Standing]:
    """The methods in the order of their means of the first metric, with units told by name."""
    return rank(list(rows), metrics, Units()).standings


def _standing(
    rows: list[Row], tables: dict[str, CaseTable], place: Rank | None, units: Units
) -> Standing:
    method = rows[0].method
    means: dict[str, float | None] = dict.fromkeys(tables)
    intervals = {}
    for metric, table in tables.items():
        by_unit = table.unit_means(table.values_of(method))
        by_unit = by_unit[~np.isnan(by_unit)]
        if len(by_unit) and np.isfinite(by_unit).all():
            inference = t_test(by_unit)
            means[metric] = inference.estimate
            if len(by_unit) > 1:
                intervals[metric] = _within_range(inference.interval, metric, by_unit)

    deciding = next(iter(tables.values()))
    worst_cases = _worst_first(deciding, method) if deciding.better else []
    worst = None
    if worst_cases:
        worst = worst_cases[0], float(deciding.values_of(method)[worst_cases[0]])
    return Standing(
        method=method,
        means=means,
        intervals=intervals,
        worst=worst,
        rank=place,
        failures=max(sum(bool(row.error) for row in rows), int(deciding.failures_of(method).sum())),
        cases=len({row.key for row in rows}),
        units=len({units.unit_of(row.subject) for row in rows}),
        seconds=sum(row.seconds for row in rows) / len(rows),
    )


def _worst_first(table: CaseTable, method: str) -> list[int]:
    badness = table.badness(table.values_of(method))
    return [int(n) for n in np.argsort(-badness, kind="stable") if not np.isnan(badness[n])]


def _within_range(interval: tuple[float, float], metric: str, values: Array) -> tuple[float, float]:
    """Cut to what the metric can be. No true mean lies beyond, so that costs no coverage."""
    if metric not in METRICS:
        return interval
    described = METRICS[metric]
    least = 0.0 if values.min() >= 0 else -math.inf
    has_ceiling = described.better == "higher" and described.ideal > 0  # PSNR states none.
    greatest = described.ideal if has_ceiling and values.max() <= described.ideal else math.inf
    return max(interval[0], least), min(interval[1], greatest)
