"""Orders of convergence, from the rows of the experiment `convergence`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.errors import InputError, choose
from ..core.text import counted, some_of
from .rows import Row, grouped
from .subject_records import SubjectRecord

EXPERIMENT = "convergence"


class _Error(NamedTuple):
    """scatter: by how much it strays from its law, relatively, as the grid falls differently."""

    is_length: bool
    scatter: float


# The scores that tend to zero as a mesh nears the truth.
_ERRORS = {
    "mean_distance": _Error(is_length=True, scatter=0.015),
    "p95_distance": _Error(is_length=True, scatter=0.02),
    "max_distance": _Error(is_length=True, scatter=0.1),
    "normal_error": _Error(is_length=False, scatter=0.015),
    "volume_error": _Error(is_length=False, scatter=0.2),
}

_ROUNDING = 2.0**-23  # Of the largest coordinate: a float32's step. Its rounding errs by a quarter.
_LEAST_ORDER = 0.1  # An error that falls more slowly has lost under a fifth in three halvings.


@dataclass(frozen=True)
class Order:
    """How fast one method's error on one phantom falls, as every length of the scan shrinks.

    Attributes
    ----------
    order : float or None
        p in error = c * gap ** p. At 2, half the gap gives a quarter of the error.
    interval : (float, float) or None
        Its 95% confidence interval.
    reason : str
        Why there is no order, or "".
    gaps, errors : tuple of float
        Of the scans that the method finished, from fine to coarse.
    fitted : tuple of bool
        For each of those, whether it is above the floor and fine enough to follow the law.
    trend : tuple of float
        c * gap ** p for each of those, or empty if there is no order.
    floor : float or None
        The error that the method settles on, if one clearly shows.
    failures : int
        The scans on which it failed.
    """

    method: str
    subject: str
    input: str
    metric: str
    gaps: tuple[float, ...]
    errors: tuple[float, ...]
    fitted: tuple[bool, ...]
    failures: int
    order: float | None = None
    interval: tuple[float, float] | None = None
    trend: tuple[float, ...] = ()
    floor: float | None = None
    reason: str = ""

    def __repr__(self) -> str:
        return f"<Order of {self.method} on {self.subject} ({self.input}): {self}>"

    def __str__(self) -> str:
        if self.order is None or self.interval is None:
            return f"none: {self.reason}"
        low, high = self.interval
        return f"{self.order:.2f} ({low:.2f} to {high:.2f})"


def order_of(
    rows: Sequence[Row],
    records: Mapping[str, SubjectRecord],
    method: str,
    subject: str | None,
    input: str,
    metric: str,
) -> Order:
    """See `Results.order`."""
    choose(_ERRORS, metric, "error with an order")
    rows = [row for row in rows if row.experiment == EXPERIMENT]
    if not rows:
        raise InputError(
            f'An order needs the experiment "{EXPERIMENT}", which refines every length together. '
            f'Run `evaluate` with experiments=["{EXPERIMENT}"].'
        )
    rows = choose(grouped(rows, lambda row: row.method), method, "method in this experiment")
    by_subject = grouped(rows, lambda row: row.subject)
    if subject is None and len(by_subject) > 1:
        raise InputError(f"An order belongs to one phantom. Name it: {some_of(by_subject, 12)}.")
    if subject is not None:
        rows = choose(by_subject, subject, "phantom in this experiment")
    rows = choose(grouped(rows, lambda row: row.input), input, f"input of {method}")
    return _fitted_order(rows, records.get(rows[0].subject), metric)


def all_orders(rows: Sequence[Row], records: Mapping[str, SubjectRecord]) -> list[Order]:
    """Of the mean distance, for each method, phantom and input."""
    own = (row for row in rows if row.experiment == EXPERIMENT)
    curves = grouped(own, lambda row: (row.input, row.subject, row.method)).values()
    return [_fitted_order(each, records.get(each[0].subject), "mean_distance") for each in curves]


def _fitted_order(rows: Sequence[Row], record: SubjectRecord | None, metric: str) -> Order:
    """Of one method's rows on one phantom and input."""
    from .power_laws import LEAST_POINTS, fit_power_law

    scored = grouped((row for row in rows if metric in row.scores), lambda row: row.setting)
    gaps = np.array(sorted(scored), np.float64)
    errors = np.array([np.mean([row.scores[metric] for row in scored[gap]]) for gap in gaps])
    unfitted = Order(
        rows[0].method,
        rows[0].subject,
        rows[0].input,
        metric,
        tuple(gaps.tolist()),
        tuple(errors.tolist()),
        fitted=(False,) * len(gaps),
        failures=sum(bool(row.error) for row in rows),
    )
    if len(gaps) < LEAST_POINTS:
        scans = counted(len(gaps), "scan")
        return replace(unfitted, reason=f"it has a score on {scans}, and {LEAST_POINTS} are needed")
    is_measurable = errors > (_rounding_floor(record) if _ERRORS[metric].is_length else 0)
    if np.count_nonzero(is_measurable) < LEAST_POINTS:
        return replace(unfitted, reason="its error is no more than that of rounding")

    law = fit_power_law(gaps[is_measurable], errors[is_measurable], _ERRORS[metric].scatter)
    if np.count_nonzero(law.is_fitted) < LEAST_POINTS:
        reason = f"its error is above its floor on fewer than {LEAST_POINTS} scans"
        return replace(unfitted, floor=law.floor, reason=reason)
    if law.order < _LEAST_ORDER or law.interval[0] <= 0:
        return replace(unfitted, reason="its error does not clearly fall with the gap")
    is_fitted = np.zeros(len(gaps), np.bool_)
    is_fitted[is_measurable] = law.is_fitted
    trend = law.trend[0] * (gaps / gaps[is_measurable][0]) ** law.order
    return replace(
        unfitted,
        fitted=tuple(is_fitted.tolist()),
        order=law.order,
        interval=law.interval,
        trend=tuple(trend.tolist()),
        floor=law.floor,
    )


def _rounding_floor(record: SubjectRecord | None) -> float:
    """In mm. Vertices are float32, so a distance under this says nothing of the method."""
    if record is None:
        return 0.0
    shift = np.reshape(record.placement, (3, 4))[:, 3]
    return _ROUNDING * float(np.linalg.norm(shift) + np.linalg.norm(record.size) / 2)
