"""Means, ranks and orders of convergence. No failure is left out of any of them."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from .metrics import METRICS
from .rows import Row

K = TypeVar("K", bound=Hashable)

_NEED_GRAY_VALUES = ("gray-linear", "gray-cubic")


class Standing(NamedTuple):
    """means: by metric; None where a failure leaves it undefined."""

    method: str
    means: dict[str, float | None]
    failures: int
    cases: int
    seconds: float


def grouped(rows: Iterable[Row], key: Callable[[Row], K]) -> dict[K, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def rankable(rows: Iterable[Row]) -> list[Row]:
    """Without the gray methods on masks. With only two values they degenerate to `nearest`."""
    return [row for row in rows if not (row.input == "mask" and row.method in _NEED_GRAY_VALUES)]


def mean_of(rows: Sequence[Row], metric: str) -> float | None:
    """A failure counts as the metric's worst value or, if there is none, makes the mean None."""
    values = [
        METRICS[metric].of_failure if row.error else row.scores[metric]
        for row in rows
        if row.error or metric in row.scores
    ]
    known = [value for value in values if value is not None]
    return math.fsum(known) / len(known) if known and len(known) == len(values) else None


def standings(rows: Iterable[Row], metrics: Sequence[str]) -> list[Standing]:
    """The methods, best first by the first of `metrics`."""
    table = [
        Standing(
            method,
            {metric: mean_of(own, metric) for metric in metrics},
            sum(bool(row.error) for row in own),
            len(own),
            sum(row.seconds for row in own) / len(own),
        )
        for method, own in grouped(rows, lambda row: row.method).items()
    ]
    deciding = METRICS[metrics[0]]

    def badness(standing: Standing) -> tuple[float, int]:
        mean = standing.means[metrics[0]]
        return math.inf if mean is None else deciding.badness(mean), standing.failures

    return sorted(table, key=badness)


def convergence_order(rows: Sequence[Row], metric: str) -> float | None:
    """The slope of log error over log setting. At 2, half the gap gives a quarter the error."""
    means = {
        setting: mean_of(own, metric) for setting, own in grouped(rows, lambda r: r.setting).items()
    }
    errors = [mean for mean in means.values() if mean]
    if len(errors) < max(2, len(means)):
        return None
    return float(np.polyfit(np.log(list(means)), np.log(errors), 1)[0])
