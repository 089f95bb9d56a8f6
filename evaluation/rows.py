"""One method's scores on one case."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

K = TypeVar("K", bound=Hashable)

Key = tuple[str, str, str, float, str]


@dataclass(frozen=True)
class Row:
    """One method on one case.

    experiment: its name, as in `evaluate(experiments=...)`.
    subject: a phantom's name, or a scan's file name.
    input: "mask" or "gray".
    setting: what the experiment varies: n where every nth slice or frame is kept, or a gap in mm.
    scores: by metric. Empty for a failure.
    seconds: the method's own run time.
    error: why it failed, or "".
    """

    experiment: str
    subject: str
    input: str
    setting: float
    method: str
    scores: dict[str, float] = field(default_factory=dict)
    seconds: float = 0.0
    error: str = ""

    @property
    def key(self) -> Key:
        return self.experiment, self.subject, self.input, self.setting, self.method

    def __str__(self) -> str:
        return (
            f"{self.experiment}: {self.method} on {self.subject} ({self.input}, {self.setting:g})"
        )


def grouped(rows: Iterable[Row], key: Callable[[Row], K]) -> dict[K, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return dict(groups)


def row_from_json(stored: dict[str, Any]) -> Row:
    """Fields that a later release adds are passed over."""
    row = Row(**{name: stored[name] for name in Row.__dataclass_fields__})
    numbers = (row.setting, *row.scores.values())
    if not all(isinstance(number, int | float) and math.isfinite(number) for number in numbers):
        raise ValueError(f"a figure of {row.method} on {row.subject} is not a number")
    return row
