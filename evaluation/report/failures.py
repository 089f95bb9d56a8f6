"""Many failures of one kind, told once."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ..rows import Row, grouped

_NUMBER = re.compile(r"\d+(\.\d+)?")


class FailureGroup(NamedTuple):
    """Failures whose messages differ at most in their numbers. first: the earliest of them."""

    first: Row
    times: int
    methods: list[str]
    subjects: list[str]
    experiments: list[str]


def failure_groups(rows: Iterable[Row]) -> list[FailureGroup]:
    """The most frequent first."""
    by_message = grouped((row for row in rows if row.error), lambda r: _NUMBER.sub("0", r.error))
    groups = [
        FailureGroup(
            own[0],
            len(own),
            list(dict.fromkeys(row.method for row in own)),
            list(dict.fromkeys(row.subject for row in own)),
            list(dict.fromkeys(row.experiment for row in own)),
        )
        for own in by_message.values()
    ]
    return sorted(groups, key=lambda group: -group.times)


def problem_groups(problems: Mapping[str, str]) -> list[tuple[list[str], str]]:
    """The subjects whose problem is the same but for their own name, and the first's message."""
    by_message: dict[str, list[str]] = {}
    for subject, problem in problems.items():
        by_message.setdefault(problem.replace(subject, ""), []).append(subject)
    return [(subjects, problems[subjects[0]]) for subjects in by_message.values()]
