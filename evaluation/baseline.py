"""Comparing results with stored ones."""

from __future__ import annotations

from ..core.arrays import finite_number
from ..core.errors import InputError, require
from .metrics import METRICS
from .results import Results


def regressions(
    results: Results, baseline: Results, *, tolerance: float = 0.02, two_sided: bool = False
) -> list[str]:
    """A sentence for each figure of `baseline` that is now missing or worse. Times are ignored.

    tolerance: the fraction of its distance from the ideal by which a figure may worsen. Each metric
        has a small absolute slack too, for rounding that differs between processors.
    two_sided: a figure that has improved as much counts too. That catches a metric that flatters.
    """
    for each in results, baseline:
        require(each, Results, "`Results.load` reads a results.json.")
    check_baseline(baseline, tolerance)
    now = {row.key: row for row in results.rows}
    found = []
    for old in baseline.rows:
        new = now.get(old.key)
        if new is None or (new.error and not old.error):
            found.append(f"{old}: " + (f"now fails: {new.error}" if new else "missing"))
            continue
        for name, before in old.scores.items():
            if name not in new.scores:
                found.append(f"{old}: {name} is missing")
            elif (metric := METRICS.get(name)) and metric.better:
                worse_by = metric.badness(new.scores[name] - before)
                allowed = tolerance * abs(before - metric.ideal) + metric.slack
                if (abs(worse_by) if two_sided else worse_by) > allowed:
                    found.append(f"{old}: {name} went from {before:.5g} to {new.scores[name]:.5g}")
    return found


def check_baseline(baseline: Results, tolerance: float) -> None:
    """Refuse a comparison that could never fail."""
    if finite_number(tolerance, "The tolerance") < 0:
        raise InputError(f"The tolerance must not be negative, not {tolerance:g}.")
    if not any(row.scores for row in baseline.rows):
        raise InputError("The baseline holds no figures, so nothing could fail against it.")
