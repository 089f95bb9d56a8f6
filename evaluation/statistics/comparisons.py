"""Paired comparisons of methods, singly and as a family."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np

from ...core.arrays import Array
from ...core.text import counted
from .case_table import CaseTable
from .inference import CONFIDENCE, UNBOUNDED, Inference
from .signed_rank import signed_rank_test
from .student import t_test

TESTS: dict[str, Callable[[Array, float], Inference]] = {
    "t": t_test,
    "wilcoxon": signed_rank_test,
}


@dataclass(frozen=True)
class Comparison:
    """A paired test of two methods.

    first, second: their names.
    difference: first minus second. The mean over units; for "wilcoxon", the pseudomedian.
    interval: of the difference, at `confidence`. It is never widened for a family of tests.
    p_value: two-sided, of this test alone.
    corrected_p_value: by Holm's method within a family of tests; for a single one, `p_value`.
        It is NaN for a pair that its family could not test.
    differences: one for each unit.
    cases: how many both methods were given.
    failures: in how many of those either failed.
    omitted: how many of those failures the figures leave out.
    direction: which way the score is good, if that is known.
    note: what is degenerate about the sample, or "".
    """

    first: str
    second: str
    difference: float
    interval: tuple[float, float]
    p_value: float
    corrected_p_value: float
    test: str
    confidence: float
    differences: tuple[float, ...]
    cases: int
    failures: int
    omitted: int
    direction: Literal["lower", "higher"] | None
    note: str

    @property
    def units(self) -> int:
        """The size of the sample."""
        return len(self.differences)

    @property
    def is_tested(self) -> bool:
        return not math.isnan(self.corrected_p_value)

    @property
    def is_significant(self) -> bool:
        return self.corrected_p_value < 1 - self.confidence

    @property
    def better(self) -> str | None:
        """The method that the test shows to be better; None if it shows neither."""
        if not self.is_significant or self.direction is None:
            return None
        return self.first if self._favours_first(self.difference) else self.second

    @property
    def wins(self) -> int:
        """The units on which the first is ahead. With no known direction, where it is lower."""
        return sum(map(self._favours_first, self.differences))

    def swapped(self) -> "Comparison":
        """Second minus first."""
        low, high = self.interval
        return replace(
            self,
            first=self.second,
            second=self.first,
            difference=0 - self.difference,
            interval=(0 - high, 0 - low),
            differences=tuple(0 - each for each in self.differences),
        )

    def __repr__(self) -> str:
        low, high = self.interval
        if self.better:
            verdict = f"{self.better} is better"
        else:
            verdict = "they differ" if self.is_significant else "no clear difference"
        failures = ""
        if self.failures:
            fate = "left out" if self.omitted else "counted as worst"
            failures = f", {counted(self.failures, 'failed case')} {fate}"
        return (
            f"<{self.first} minus {self.second}: {self.difference:+.4g}, "
            f"{100 * self.confidence:g}% interval {low:+.4g} to {high:+.4g}, "
            f"p = {self.p_value:.2g}, {counted(self.units, 'unit')}{failures}: {verdict}>"
        )

    def _favours_first(self, difference: float) -> bool:
        return difference > 0 if self.direction == "higher" else difference < 0


def compare_pair(
    table: CaseTable,
    first: str,
    second: str,
    test: str = "t",
    confidence: float = CONFIDENCE,
    *,
    omit_failures: bool = False,
) -> Comparison:
    """Over the cases that both were given. Unless failures are omitted, `can_test` must hold."""
    shared = _shared_cases(table, first, second)
    failed = shared & (table.failures_of(first) | table.failures_of(second))
    differences = table.unit_differences(first, second, shared & ~(failed & omit_failures))
    if len(differences):
        inference = TESTS[test](differences, confidence)
    else:
        inference = Inference(math.nan, UNBOUNDED, 1.0, "No case has a score of both.")
    failures = int(failed.sum())
    return Comparison(
        first=first,
        second=second,
        difference=inference.estimate,
        interval=inference.interval,
        p_value=inference.p_value,
        corrected_p_value=inference.p_value,
        test=test,
        confidence=confidence,
        differences=tuple(differences.tolist()),
        cases=int(shared.sum()),
        failures=failures,
        omitted=failures if omit_failures else 0,
        direction=table.better,
        note=inference.note,
    )


def can_test(table: CaseTable, first: str, second: str, test: str) -> bool:
    """Whether the test can count every failure. An infinite one has a rank, but leaves no mean."""
    shared = _shared_cases(table, first, second)
    is_finite = all(np.isfinite(table.values_of(name)[shared]).all() for name in (first, second))
    return is_finite or (test == "wilcoxon" and table.better is not None)


def compare_all(
    table: CaseTable, order: Sequence[str], test: str = "t", confidence: float = CONFIDENCE
) -> list[Comparison]:
    """Every pair of the methods in `order`, corrected as one family.

    The family is all pairs, and not the leader's alone, because the same data chose the leader.
    A pair whose failures the test cannot count is described on its other cases, and not tested.
    """
    pairs = [
        compare_pair(
            table,
            first,
            second,
            test,
            confidence,
            omit_failures=not can_test(table, first, second, test),
        )
        for first, second in combinations(order, 2)
    ]
    family = [n for n, pair in enumerate(pairs) if pair.units and not pair.omitted]
    corrected = dict(zip(family, holm([pairs[n].p_value for n in family]), strict=True))
    return [
        replace(pair, corrected_p_value=corrected.get(n, math.nan)) for n, pair in enumerate(pairs)
    ]


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down correction, which bounds the chance of any false finding among them."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    corrected = np.empty(len(order))
    corrected[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return corrected.tolist()


def _shared_cases(table: CaseTable, first: str, second: str) -> Array:
    return ~np.isnan(table.values_of(first)) & ~np.isnan(table.values_of(second))
