"""Whether a run measures what a baseline measured: the same settings, scans and phantoms.

A run may cover more than its baseline. Which methods it scores is what is under test, and is never
a difference. Results that were put together by hand have no settings, and nothing is known of them.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields
from numbers import Real
from typing import Any

import numpy as np

from ..algorithms.pipeline.selection import Selection
from ..core.errors import InputError, log, several
from ..core.text import printable, some_of
from ..phantoms import PHANTOMS
from .results import Results
from .rows import Row

#: What a setting means where a file does not hold it. Any other setting that is absent is unknown.
_IF_ABSENT = {option.name: None for option in fields(Selection)} | {
    "spacing": None,
    "random_seed": 0,
}

_UNDER_TEST = ("methods", "outside_methods")
_LISTS_OF_CASES = ("experiments", "every", "gaps")
_VARYING_EVERY = ("slices", "time", "thick", "thick-fusion")

_MOST_NAMED = 8  # Differences in one message. A whole cohort may have changed.
_RELATIVE_ROUNDING = 1e-6  # A number may have passed through float32 on its way in.
_LABEL_RANGE = re.compile(r"(\d{1,9})-(\d{1,9})")
_LONGEST_RANGE = 2**16  # A longer range of labels is compared as it is written.


def require_comparable(results: Results, baseline: Results) -> None:
    """Raise an `InputError` that names each way in which `baseline` measured something else."""
    differences = [*_changed_subjects(results, baseline)]
    if results.settings and baseline.settings:
        differences += _changed_settings(results.settings, baseline.settings)
        differences += _dropped_cases(results, baseline)
        differences += _other_subjects(results, baseline)
        if not baseline.subjects:
            log.info("The baseline has no record of its subjects, so they are matched by name.")
    _refuse(differences)


def require_comparable_request(keywords: Mapping[str, Any], baseline: Results) -> None:
    """Refuse what can be told before a run, from the keywords that `evaluate` is about to get."""
    if not baseline.settings:
        return
    settings = {name: keywords[name] for name in (*_IF_ABSENT, "pixel") if name in keywords}
    differences = [*_changed_settings(settings, baseline.settings)]

    if keywords.get("experiments"):
        asked = {name.strip() for text in keywords["experiments"] for name in text.split(",")}
        differences += _dropped_experiments(asked, baseline)
    for name in "every", "gaps":
        needed = {row.setting for row in baseline.rows if _varied_setting(row, baseline) == name}
        if name in keywords and not all(_is_among(each, keywords[name]) for each in needed):
            differences.append(_change(name, keywords[name], baseline.settings.get(name)))
    _refuse(differences)


def _refuse(differences: list[str]) -> None:
    if differences:
        named = "; ".join(map(printable, differences[:_MOST_NAMED]))
        more = f"; and {len(differences) - _MOST_NAMED} more" * (len(differences) > _MOST_NAMED)
        raise InputError(
            f"The baseline measured something else: {named}{more}. "
            "Run with its settings and subjects, or make a new baseline."
        )


def _changed_settings(now: Mapping[str, Any], before: Mapping[str, Any]) -> Iterator[str]:
    now = _IF_ABSENT | dict(now)
    before = _IF_ABSENT | dict(before)
    for name, value in now.items():
        if name in _UNDER_TEST or name in _LISTS_OF_CASES or name not in before:
            continue
        if not _are_equal(_meaning(name, value), _meaning(name, before[name])):
            yield _change(name, value, before[name])


def _dropped_cases(results: Results, baseline: Results) -> Iterator[str]:
    """Only a change that costs the baseline some of its rows counts."""
    changed = [
        name
        for name in _LISTS_OF_CASES
        if not _are_equal(results.settings.get(name), baseline.settings.get(name))
    ]
    experiments = {row.experiment for row in results.rows}
    if "experiments" in changed and results.rows:
        yield from _dropped_experiments(
            set(results.settings.get("experiments") or experiments), baseline
        )

    series = {(row.experiment, row.subject) for row in results.rows}
    cases = {(row.experiment, row.subject, row.setting) for row in results.rows}
    causes = {
        "every" if row.experiment in _VARYING_EVERY else "gaps"
        for row in baseline.rows
        if (row.experiment, row.subject) in series
        and (row.experiment, row.subject, row.setting) not in cases
    }
    for name in changed:
        if name in causes:
            yield _change(name, results.settings.get(name), baseline.settings.get(name))


def _dropped_experiments(experiments: set[str], baseline: Results) -> Iterator[str]:
    if dropped := {row.experiment for row in baseline.rows} - experiments:
        yield f"experiments lacks the baseline's {some_of(sorted(dropped))}"


def _varied_setting(row: Row, baseline: Results) -> str | None:
    """The name of the list that the row's `setting` was taken from, if that is certain."""
    if row.experiment in _VARYING_EVERY:
        return "every"
    record = baseline.subjects.get(row.subject)
    is_phantom = record.kind == "phantom" if record else row.subject in PHANTOMS
    return "gaps" if row.experiment == "surfaces" and is_phantom else None


def _changed_subjects(results: Results, baseline: Results) -> Iterator[str]:
    for name in dict.fromkeys(row.subject for row in baseline.rows):
        now = results.subjects.get(name)
        before = baseline.subjects.get(name)
        if now and before and (difference := now.difference_from(before)):
            yield f"the subject {name} {difference}"


def _other_subjects(results: Results, baseline: Results) -> Iterator[str]:
    now = dict.fromkeys([*(row.subject for row in results.rows), *results.problems])
    before = dict.fromkeys(row.subject for row in baseline.rows)
    if now and not any(name in now or problem_of(name, results) for name in before):
        yield f"the subjects are {some_of(now)} here and {some_of(before)} in the baseline"


def problem_of(subject: str, results: Results) -> tuple[str, str] | None:
    """The name of the subject, or of the label map that it is part of, and why it has no score."""
    for name, problem in results.problems.items():
        if subject == name or subject.startswith(f"{name}: "):
            return name, problem
    return None


def _meaning(name: str, value: Any) -> Any:
    """One form for all the spellings of a setting."""
    if value is None or (value is False and name != "realign"):
        return _IF_ABSENT.get(name)
    return sorted(set(_labels_in(value))) if name == "label" else value


def _labels_in(choice: Any) -> Iterator[str]:
    for item in several(choice):
        for term in str(item).split(","):
            term = term.strip().casefold()
            ends = _LABEL_RANGE.fullmatch(term)
            if ends and 0 <= int(ends[2]) - int(ends[1]) < _LONGEST_RANGE:
                yield from map(str, range(int(ends[1]), int(ends[2]) + 1))
            else:
                yield term


def _are_equal(first: Any, second: Any) -> bool:
    if isinstance(first, Real) and isinstance(second, Real):
        return math.isclose(first, second, rel_tol=_RELATIVE_ROUNDING)
    if _is_list(first) and _is_list(second):
        return len(first) == len(second) and all(map(_are_equal, first, second))
    return not _is_list(first) and not _is_list(second) and first == second


def _is_among(value: float, values: Any) -> bool:
    return any(_are_equal(value, each) for each in values)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def _change(name: str, now: Any, before: Any) -> str:
    return f"{name} is {_shown(now)} here and {_shown(before)} in the baseline"


def _shown(value: Any) -> str:
    if value is None:
        return "not set"
    if _is_list(value):
        return ",".join(map(_shown, value))
    return f"{value:.8g}" if isinstance(value, float) else printable(value)
