"""What `score` returns, and the tables that hold it."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...core.text import text_table
from ..metrics import METRICS
from ..report.spreadsheet import inert
from .measures import MEASURES

Figures = dict[str, float]


class Scores(dict[str, Any]):
    """A dict from each label's name to its measures. For a cohort, from each case's name to that.

    `print` gives a table. A missed label has overlaps of 0 and distances of infinity.
    """

    def __init__(
        self, entries: Mapping[str, Any], tolerance: float = 1.0, is_cohort: bool = False
    ) -> None:
        super().__init__(entries)
        self.tolerance = tolerance
        self.is_cohort = is_cohort

    def rows(self) -> Iterator[tuple[str, str, Figures]]:
        """The case, which is "" if there is no cohort; the label; and its measures."""
        for case, labels in self.items() if self.is_cohort else [("", self)]:
            yield from ((case, label, figures) for label, figures in labels.items())

    def summary(self) -> dict[str, dict[str, Figures]]:
        """For each label of a cohort, and for "all": each measure's mean, quartiles and worst."""
        groups: dict[str, list[Figures]] = {}
        for _, label, figures in self.rows() if self.is_cohort else ():
            groups.setdefault(label, []).append(figures)
        groups["all"] = [figures for _, _, figures in self.rows()]
        return {
            label: {name: _spread([row[name] for row in rows], name) for name in MEASURES}
            for label, rows in groups.items()
            if rows
        }

    def to_csv(self) -> str:
        writer = csv.writer(text := io.StringIO())
        writer.writerow(("case",) * self.is_cohort + ("label", *MEASURES))
        for case, label, figures in self.rows():
            writer.writerow((inert(case),) * self.is_cohort + (inert(label), *figures.values()))
        return text.getvalue()

    def to_json(self) -> str:
        """JSON has no infinity, so a miss has null for its distances."""
        content = {"tolerance": self.tolerance, "scores": self, "summary": self.summary()}
        return json.dumps(_finite(content), indent=1, allow_nan=False) + "\n"

    def __str__(self) -> str:
        return "\n\n".join(text_table(table) for table in tables(self).values())

    def _repr_html_(self) -> str:
        from ..report.templates import html_tables

        return html_tables(tables(self))


def worst(scores: Scores, count: int) -> list[tuple[str, str, Figures]]:
    """The worst rows first: by their overlap, and among equals by their distance."""

    def merit(row: tuple[str, str, Figures]) -> list[float]:
        _, _, figures = row
        return [-METRICS[name].badness(figures[name]) for name in ("dice", "hd95")]

    return sorted(scores.rows(), key=merit)[:count]


def tables(scores: Scores) -> dict[str, list[list[str]]]:
    """By their titles, each with its headings first."""
    headings = [METRICS[name].short_title for name in MEASURES]
    summary = scores.summary()
    if not scores.is_cohort:
        rows = [[label, *cells(figures)] for label, figures in scores.items()]
        if len(rows) > 1:
            rows.append(["mean", *cells({n: each["mean"] for n, each in summary["all"].items()})])
        return {"Each label": [["Label", *headings], *rows]}
    spreads = [
        [label * (name == "mean"), name, *cells({n: each[name] for n, each in own.items()})]
        for label, own in summary.items()
        for name in own["dice"]
    ]
    lowest = [[case, label, *cells(figures)] for case, label, figures in worst(scores, 5)]
    return {
        f"Over {len(scores)} cases": [["Label", "", *headings], *spreads],
        "The worst": [["Worst cases", "Label", *headings], *lowest],
    }


def cells(figures: Figures) -> list[str]:
    return [
        METRICS[name].format(value) if math.isfinite(value) else "missed"
        for name, value in figures.items()
    ]


def _spread(values: list[float], name: str) -> Figures:
    ordered = np.sort(values)
    middles = [(len(values) - 1) * fraction for fraction in (0.25, 0.5, 0.75)]
    # The mean of two neighbours, unlike interpolation, takes an infinity in its stride.
    low, median, high = ((ordered[math.floor(n)] + ordered[math.ceil(n)]) / 2 for n in middles)
    extreme = max(values, key=METRICS[name].badness)
    found = {"mean": ordered.mean(), "25%": low, "median": median, "75%": high, "worst": extreme}
    return {key: float(value) for key, value in found.items()}


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    return value if math.isfinite(value) else None
