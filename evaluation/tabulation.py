"""From rows to the plain numbers that the statistics take."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .metrics import METRICS
from .metrics.table import Metric
from .rows import Row, grouped
from .statistics import CaseTable
from .units import Units

#: A row's run time, which can be compared as a score can.
SECONDS = "seconds"

_RUN_TIME = Metric("Time", "The method's own run time.", unit="s", better="lower", digits=2)


class Case(NamedTuple):
    """What a row's method was given."""

    experiment: str
    subject: str
    input: str
    setting: float


@dataclass(frozen=True)
class _UnlistedMetric(Metric):
    """Its scale is unknown, so its digits are significant ones."""

    def format(self, value: float) -> str:
        return f"{value:.{self.digits}g}"


def metric_named(name: str) -> Metric:
    """One that is not in the table has no direction, so it makes no method better."""
    if name in METRICS:
        return METRICS[name]
    return _RUN_TIME if name == SECONDS else _UnlistedMetric(name, "", better=None, digits=4)


def metrics_in(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row.scores))


def case_of(row: Row) -> Case:
    return Case(row.experiment, row.subject, row.input, row.setting)


def tabulate(rows: Sequence[Row], metric: str, units: Units) -> tuple[list[Case], CaseTable]:
    """A line for each case of the rows, and a column for each method.

    A score that is not finite is a failure. Rows of the same method and case are averaged.
    """
    cases = {case: n for n, case in enumerate(dict.fromkeys(map(case_of, rows)))}
    methods = {name: n for n, name in enumerate(dict.fromkeys(row.method for row in rows))}
    described = metric_named(metric)
    of_failure = described.of_failure
    if of_failure is None:
        of_failure = -math.inf if described.better == "higher" else math.inf

    sums = np.zeros((len(cases), len(methods)))
    counts = np.zeros(sums.shape)
    failed = np.zeros(sums.shape, dtype=bool)
    for row in rows_that_bear_on(rows, metric):
        cell = cases[case_of(row)], methods[row.method]
        value = None if row.error else _score(row, metric)
        if value is None or not math.isfinite(value):
            failed[cell] = True
            value = of_failure
        sums[cell] += value
        counts[cell] += 1
    values = np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)

    numbers: dict[object, int] = {}
    unit_numbers = [numbers.setdefault(units.unit_of(case.subject), len(numbers)) for case in cases]
    table = CaseTable(tuple(methods), np.array(unit_numbers), values, failed, described.better)
    return list(cases), table


def _score(row: Row, metric: str) -> float | None:
    return row.scores.get(metric, row.seconds if metric == SECONDS else None)


def rows_that_bear_on(rows: Sequence[Row], metric: str) -> list[Row]:
    """Those with the score, and the failures that would have had it.

    A failed row has no scores. Whether it lacks this one is judged by the method's finished rows
    in the same experiment or, if there are none, by those of the other methods.
    """
    bearing = []
    for experiment in grouped(rows, lambda row: row.experiment).values():
        finished = [row for row in experiment if not row.error]
        scored = [row for row in finished if _score(row, metric) is not None]
        bearing += scored
        if scored or not finished:
            exempt = {row.method for row in finished} - {row.method for row in scored}
            bearing += [row for row in experiment if row.error and row.method not in exempt]
    return bearing
