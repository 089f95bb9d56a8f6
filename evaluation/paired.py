"""`Results.paired`: choosing the rows, and refusing what cannot be compared."""

from collections.abc import Sequence
from numbers import Real

from ..core.errors import InputError, choose, several
from ..core.text import counted, some_of
from .rows import Row
from .statistics import TESTS, Comparison, can_test, compare_pair
from .tabulation import SECONDS, metrics_in, tabulate
from .units import Units

_FAILURES = dict.fromkeys(("count", "omit"))


def rows_where(rows: Sequence[Row], **wanted: object) -> list[Row]:
    """wanted: for a field of `Row`, a value, several, or None for all. Each must occur."""
    chosen = list(rows)
    if not chosen:
        raise InputError("The results have no rows.")
    for name, given in wanted.items():
        if given is None:
            continue
        present = list(dict.fromkeys(getattr(row, name) for row in chosen))
        values = several(given)
        if not values or any(value not in present for value in values):
            raise InputError(
                f"No chosen row has the {name} {given!r}. Choose from: {some_of(present, 20)}."
            )
        chosen = [row for row in chosen if getattr(row, name) in values]
    return chosen


def check_metric(rows: Sequence[Row], metric: str) -> None:
    choose(dict.fromkeys([*metrics_in(rows), SECONDS]), metric, "score of these rows")


def paired(
    rows: Sequence[Row],
    first: str,
    second: str,
    metric: str,
    units: Units,
    *,
    test: str,
    confidence: float,
    failures: str,
) -> Comparison:
    choose(TESTS, test, "test")
    choose(_FAILURES, failures, "treatment of failures")
    if not isinstance(confidence, Real) or not 0 < confidence < 1:
        raise InputError(f"The confidence must lie between 0 and 1, as 0.95; not {confidence!r}.")
    for name in first, second:
        choose(dict.fromkeys(row.method for row in rows), name, "method in these rows")
    if not all(row.error for row in rows):
        check_metric(rows, metric)

    _, table = tabulate(rows, metric, units)
    is_countable = can_test(table, first, second, test)
    omit = failures == "omit" or not is_countable
    comparison = compare_pair(table, first, second, test, float(confidence), omit_failures=omit)
    if not comparison.cases:
        raise InputError(
            f"{first} and {second} share no case with a {metric}. "
            f"{_coverage(rows, first, metric)} {_coverage(rows, second, metric)}"
        )
    if not comparison.units:
        raise InputError(
            f"{first} and {second} have no case that both finished. "
            f"{_first_failure(rows, first, second)}"
        )
    if failures == "count" and not is_countable:
        by_rank = 'test="wilcoxon" to rank a failure as worst, or ' if table.better else ""
        raise InputError(
            f"{first} or {second} failed in {comparison.failures} of their "
            f"{counted(comparison.cases, 'case')}, which leaves no mean {metric}. Give {by_rank}"
            f'failures="omit" to compare the other cases. {_first_failure(rows, first, second)}'
        )
    return comparison


def _coverage(rows: Sequence[Row], method: str, metric: str) -> str:
    own = [row for row in rows if row.method == method and metric in row.scores]
    places = dict.fromkeys(f"{row.experiment} on {row.subject} ({row.input})" for row in own)
    return f"{method} has it in {some_of(places, 3) or 'none'}."


def _first_failure(rows: Sequence[Row], *methods: str) -> str:
    for row in rows:
        if row.error and row.method in methods:
            return f"The first failure is {row}: {row.error}"
    return "A score is not a finite number."
