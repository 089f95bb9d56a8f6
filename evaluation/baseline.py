"""Comparing results with stored ones."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from ..core.arrays import finite_number
from ..core.errors import InputError, require
from .comparability import problem_of, require_comparable
from .metrics import METRICS
from .results import Results

Figures = Mapping[str, float]

# The counts of a mesh. Rounding does not move them, so they get no tolerance.
_PIECES = "components"
_HANDLES = "genus"
_SURPLUS = "surplus_components"


def regressions(
    results: Results, baseline: Results, *, tolerance: float = 0.02, two_sided: bool = False
) -> list[str]:
    """A sentence for each figure of `baseline` that is now missing or worse.

    Means and tails may worsen within the tolerance. Pieces and handles may not change, unless they
    come nearer to the true ones. Times are ignored, and so is whatever `results` covers beyond the
    baseline.

    Parameters
    ----------
    results, baseline : Results
        From `evaluate` or `Results.load`.
    tolerance : float
        The fraction of its distance from the ideal by which a figure may worsen. Each metric has a
        small absolute slack too, for rounding that differs between processors.
    two_sided : bool
        A figure that has improved as much counts too. That catches a metric that flatters.

    Returns
    -------
    list of str
        Empty if nothing is worse.

    Raises
    ------
    InputError
        If the baseline holds no figures, or was made with other settings, scans or phantoms. The
        message names each difference.

    Examples
    --------
    >>> import tomosurf as ts
    >>> job = {"methods": ["nearest"], "experiments": ["slices"], "every": [4]}
    >>> baseline = ts.evaluate("phantom:tube", **job)
    >>> ts.regressions(ts.evaluate("phantom:tube", **job), baseline)
    []
    """
    for each in results, baseline:
        require(each, Results, "`Results.load` reads a results.json.")
    check_baseline(baseline, tolerance)
    require_comparable(results, baseline)

    now = {row.key: row for row in results.rows}
    found = []
    for old in baseline.rows:
        new = now.get(old.key)
        if new is None and (problem := problem_of(old.subject, results)):
            subject, reason = problem
            found.append(f"{subject}: can no longer be scored: {reason}")
        elif new is None:
            found.append(f"{old}: missing")
        elif new.error and not old.error:
            found.append(f"{old}: now fails: {new.error}")
        else:
            changes = _worse_figures(new.scores, old.scores, tolerance, two_sided)
            found += [f"{old}: {change}" for change in changes]
    return list(dict.fromkeys(found))


def check_baseline(baseline: Results, tolerance: float) -> None:
    """Refuse a comparison that could never fail."""
    if finite_number(tolerance, "The tolerance") < 0:
        raise InputError(f"The tolerance must not be negative, not {tolerance:g}.")
    if not any(row.scores for row in baseline.rows):
        raise InputError("The baseline holds no figures, so nothing could fail against it.")


def _worse_figures(new: Figures, old: Figures, tolerance: float, two_sided: bool) -> Iterator[str]:
    for name, before in old.items():
        if name not in new:
            yield f"{name} is missing"
            continue
        went = f"{name} went from {before:.5g} to {new[name]:.5g}"
        if name in (_PIECES, _HANDLES):
            if new[name] != before and (two_sided or not _has_improved(name, new, old)):
                truth = _true_count(name, new, old)
                yield went if truth is None else f"{went}; the truth has {truth:g}"
        elif name == _SURPLUS:
            if _pieces_are_replaced(new, old) and (two_sided or new[name] > before):
                yield went
        elif (metric := METRICS.get(name)) and metric.better:
            worse_by = metric.badness(new[name] - before)
            allowed = tolerance * abs(before - metric.ideal) + metric.slack
            if (abs(worse_by) if two_sided else worse_by) > allowed:
                yield went


def _pieces_are_replaced(new: Figures, old: Figures) -> bool:
    """Whether specks have taken the place of true pieces, or the reverse, in an unchanged count."""
    return new.get(_PIECES) == old.get(_PIECES) and new[_SURPLUS] != old[_SURPLUS]


def _true_count(name: str, new: Figures, old: Figures) -> float | None:
    return new.get(f"true_{name}", old.get(f"true_{name}"))


def _has_improved(name: str, new: Figures, old: Figures) -> bool:
    """Whether a count that has changed is known to be better. A doubt counts against it."""
    truth = _true_count(name, new, old)
    if truth is None:
        return _topology_error_fell_by_every_change(new, old)
    is_nearer = abs(new[name] - truth) < abs(old[name] - truth)
    if name == _HANDLES or _SURPLUS not in new:
        return is_nearer

    # Thick slices lose a real scan's small pieces, so mere specks bring its count nearer too.
    gained = new[_PIECES] - old[_PIECES]
    if _SURPLUS not in old:
        return is_nearer and (gained < 0 or new[_SURPLUS] < gained)
    gained_surplus = new[_SURPLUS] - old[_SURPLUS]
    gained_true = gained - gained_surplus
    return gained_surplus <= 0 <= gained_true


def _topology_error_fell_by_every_change(new: Figures, old: Figures) -> bool:
    """For two files of earlier releases, which do not hold the true counts."""
    if not all(name in new and name in old for name in (_PIECES, _HANDLES, "topology_error")):
        return False
    changes = sum(abs(new[name] - old[name]) for name in (_PIECES, _HANDLES))
    return old["topology_error"] - new["topology_error"] == changes
