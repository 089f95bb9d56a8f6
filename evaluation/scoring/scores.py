"""What `score` returns, and its files."""

from __future__ import annotations

import csv
import io
import json
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ...formats.arrays import reading
from ..report.spreadsheet import inert
from ..tabulation import metric_named
from .label_sets import UNLABELLED_NAME
from .summaries import Figures, summary_of
from .tables import measure_names, remarks_on_cases, scores_text, tables

#: In `scores.json`, each of these is there only if it holds anything.
_OPTIONAL_FIELDS = (
    "tolerances",
    "settings",
    "problems",
    "without_result",
    "without_truth",
    "notes",
    "warnings",
)


class Scores(dict[str, Any]):
    """A dict from each label's name to its measures. For a cohort, from each case's name to that.

    `print` gives tables. A missed or invented label has overlaps of 0 and distances of infinity.
    One that was asked for and is in neither input has NaN, which no mean counts.

    Attributes
    ----------
    tolerance : float
        In mm, of `nsd`.
    tolerances : dict
        The same, for each label that has its own.
    is_cohort : bool
    settings : dict
        The other options that bear on the figures, if not at their defaults.
    problems : dict
        For each case with a failure, the reason. A case whose result is unusable counts as a miss.
        Any other, such as one with a damaged truth, has no scores.
    without_result, without_truth : list of str
        The files that found no partner.
    notes : list of str
        How plain masks were read.
    warnings : dict
        Each case's, in a cohort.
    """

    def __init__(
        self, entries: Mapping[str, Any], tolerance: float = 1.0, is_cohort: bool = False
    ) -> None:
        super().__init__(entries)
        self.tolerance = tolerance
        self.is_cohort = is_cohort
        self.tolerances: dict[str, float] = {}
        self.settings: dict[str, Any] = {}
        self.problems: dict[str, str] = {}
        self.without_result: list[str] = []
        self.without_truth: list[str] = []
        self.notes: list[str] = []
        self.warnings: dict[str, list[str]] = {}

    def __missing__(self, key: str) -> Any:
        """The only row of a pair answers to "mask" too, whatever its label."""
        if key == UNLABELLED_NAME and len(self) == 1 and not self.is_cohort:
            return next(iter(self.values()))
        raise KeyError(key)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Scores:
        """Read scores that `score` has written, in this release or an earlier one.

        Parameters
        ----------
        path
            A JSON file, or the folder that holds `scores.json`.

        Returns
        -------
        Scores
            Equal to those that were stored, infinities and NaN included.

        Raises
        ------
        ReadError
            If the file is missing or holds no scores.
        """
        file = Path(path) / "scores.json" if Path(path).is_dir() else Path(path)
        with reading(file, "scores"):
            stored = json.loads(file.read_bytes())
            entries = stored["scores"]
            is_cohort = all(isinstance(x, dict) for own in entries.values() for x in own.values())
            undefined = {(case, label): names for case, label, names in stored.get("undefined", ())}
            cases = {
                case: {
                    label: _restored(figures, undefined.get((case, label), ()))
                    for label, figures in rows.items()
                }
                for case, rows in (entries if is_cohort else {"": entries}).items()
            }
            scores = cls(cases if is_cohort else cases[""], float(stored["tolerance"]), is_cohort)
            for name in _OPTIONAL_FIELDS:
                empty = getattr(scores, name)
                setattr(scores, name, type(empty)(stored.get(name, empty)))
            return scores

    def rows(self) -> Iterator[tuple[str, str, Figures]]:
        """The case, which is "" if there is no cohort; the label; and its measures."""
        for case, labels in self.items() if self.is_cohort else [("", self)]:
            yield from ((case, label, figures) for label, figures in labels.items())

    def summary(self) -> dict[str, dict[str, Figures]]:
        """The spread of each measure, for each label of a cohort and for "all" rows together.

        Returns
        -------
        dict
            By label and by measure: "mean", "25%", "median", "75%" and "worst"; "count", the
            number of cases that those cover, or for "all" of rows; and "finite_mean" with
            "finite_count", which leave out the infinite distances of misses. Counts of lesions
            also have their "total", and their ratios are also "pooled" from those totals.
            If a label is itself called "all", the rows together are "all labels".
        """
        return summary_of([(label, figures) for _, label, figures in self.rows()], self.is_cohort)

    def to_csv(self) -> str:
        """A row for each case and label. If anything failed or has no partner, a column says so."""
        names = measure_names(self)
        remarks = remarks_on_cases(self)
        writer = csv.writer(text := io.StringIO())
        writer.writerow(["case"] * self.is_cohort + ["label", *names] + ["problem"] * bool(remarks))
        rows = [*self.rows(), *((case, "", {}) for case in remarks if not self.get(case))]
        for case, label, figures in rows:
            cells = [inert(label), *(figures.get(name, "") for name in names)]
            remark = [inert(remarks.get(case, ""))] if remarks else []
            writer.writerow([inert(case)] * self.is_cohort + cells + remark)
        return text.getvalue()

    def to_json(self) -> str:
        """JSON has neither infinity nor NaN. Both are null, and "undefined" lists those of NaN."""
        content = {"tolerance": self.tolerance, "scores": self, "summary": self.summary()}
        undefined = [
            [case, label, names]
            for case, label, figures in self.rows()
            if (names := [name for name, value in figures.items() if math.isnan(value)])
        ]
        optional = {name: getattr(self, name) for name in _OPTIONAL_FIELDS}
        optional["undefined"] = undefined
        content |= {name: value for name, value in optional.items() if value}
        return json.dumps(_finite(content), indent=1, allow_nan=False) + "\n"

    def __str__(self) -> str:
        return "\n\n".join([scores_text(self), *self.notes])

    def _repr_html_(self) -> str:
        from ..report.templates import html_tables

        return html_tables(tables(self))


def is_absent(figures: Figures) -> bool:
    """Whether the row is of a label that neither the result nor the truth has."""
    return math.isnan(figures["dice"])


def perfect(absent: Figures) -> Figures:
    """An absent label's figures, with the best value in place of each that is undefined."""
    return {
        name: float(metric_named(name).ideal) if math.isnan(value) else value
        for name, value in absent.items()
    }


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _restored(figures: Mapping[str, float | None], undefined: list[str] | tuple[()]) -> Figures:
    return {
        name: float(value) if value is not None else math.nan if name in undefined else math.inf
        for name, value in figures.items()
    }
