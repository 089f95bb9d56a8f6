"""Scores as tables of text, for the terminal, a notebook and the report."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

from ...core.text import counted, text_table
from ..report.numbers import NOT_SCORED
from ..tabulation import metric_named
from .lesions import LESION_MEASURES
from .summaries import LESION_COUNTS, SPREAD, Figures

#: The case, the label and its measures.
ScoreRow = tuple[str, str, Figures]

#: With its headings first.
Cells = list[list[str]]

_WORST_ROWS = 5
_MOST_PRINTED_REMARKS = 20  # The files have them all.


class Scored(Protocol):
    """What the tables show of a `Scores`."""

    is_cohort: bool
    tolerance: float
    tolerances: dict[str, float]
    problems: dict[str, str]
    without_result: list[str]
    without_truth: list[str]

    def __len__(self) -> int: ...

    def __contains__(self, key: object, /) -> bool: ...

    def rows(self) -> Iterator[ScoreRow]: ...

    def summary(self) -> dict[str, dict[str, Figures]]: ...


def measure_names(scores: Scored) -> list[str]:
    return list(dict.fromkeys(name for _, _, figures in scores.rows() for name in figures))


def remarks_on_cases(scores: Scored) -> dict[str, str]:
    """For each case that failed or has no partner, what became of it and why."""
    reasons = dict(scores.problems)
    for case in scores.without_result:
        reasons.setdefault(case, "It has no result.")
    for case in scores.without_truth:
        reasons.setdefault(case, "It has no truth.")
    return {
        case: f"{'Counts as a miss' if case in scores else 'Not scored'}. {reason}"
        for case, reason in reasons.items()
    }


def worst_first(scores: Scored) -> list[ScoreRow]:
    """By their overlap, and among equals by their distance. Absent labels are left out."""

    def merit(row: ScoreRow) -> list[float]:
        _, _, figures = row
        return [-metric_named(name).badness(figures[name]) for name in ("dice", "hd95")]

    return sorted((row for row in scores.rows() if not math.isnan(row[2]["dice"])), key=merit)


def tables(scores: Scored) -> dict[str, Cells]:
    """By their titles."""
    names = measure_names(scores)
    of_regions = [name for name in names if name not in LESION_MEASURES]
    of_lesions = [name for name in names if name in LESION_MEASURES]
    summary = scores.summary()
    if scores.is_cohort:
        found = {f"Over {counted(len(scores), 'case')}": _spreads(summary, of_regions)}
        if of_lesions:
            found["Lesions"] = _pooled_lesions(summary, of_lesions)
        listed_apart = remarks_on_cases(scores)
        lowest = [
            [case, label, *cells(figures, of_regions)]
            for case, label, figures in worst_first(scores)
            if case not in listed_apart
        ][:_WORST_ROWS]
        found["The worst"] = [["Worst cases", "Label", *_headings(of_regions)], *lowest]
    else:
        found = {"Each label": _each_label(scores, summary, of_regions)}
        if of_lesions:
            found["Lesions"] = _each_label(scores, summary, of_lesions)
    if scores.tolerances:
        own = [[label, f"{value:g}"] for label, value in scores.tolerances.items()]
        others = ["any other", f"{scores.tolerance:g}"]
        found["Tolerances"] = [["Label", "Tolerance of NSD, mm"], *own, others]
    return found


def scores_text(scores: Scored) -> str:
    parts = [text_table(table) for table in tables(scores).values()]
    remarks = [list(each) for each in remarks_on_cases(scores).items()]
    if hidden := len(remarks[_MOST_PRINTED_REMARKS:]):
        remarks[_MOST_PRINTED_REMARKS:] = [[f"and {hidden} more", ""]]
    if remarks:
        parts.append(text_table([["Case", "Problem"], *remarks]))
    return "\n\n".join(parts)


def cells(figures: Figures, names: Sequence[str]) -> list[str]:
    return [figure_text(figures.get(name, math.nan), name) for name in names]


def figure_text(value: float, name: str) -> str:
    if math.isnan(value):
        return NOT_SCORED
    if name in LESION_COUNTS and float(value).is_integer():
        return f"{value:.0f}"
    return metric_named(name).format(value) if math.isfinite(value) else "missed"


def _headings(names: Sequence[str]) -> list[str]:
    return [metric_named(name).short_title for name in names]


def _statistic(spreads: Mapping[str, Figures], statistic: str) -> Figures:
    return {name: each[statistic] for name, each in spreads.items() if statistic in each}


def _each_label(
    scores: Scored, summary: Mapping[str, Mapping[str, Figures]], names: Sequence[str]
) -> Cells:
    rows = [[label, *cells(figures, names)] for _, label, figures in scores.rows()]
    if len(rows) > 1:
        (overall,) = summary.values()
        count = int(overall["dice"]["count"])
        means = _statistic(overall, "mean") | _statistic(overall, "total")
        if names[0] in LESION_MEASURES:
            rows.append(["pooled", *cells(means | _statistic(overall, "pooled"), names)])
        else:
            rows.append(
                ["mean" if count == len(rows) else f"mean of {count}", *cells(means, names)]
            )
    return [["Label", *_headings(names)], *rows]


def _spreads(summary: Mapping[str, Mapping[str, Figures]], names: Sequence[str]) -> Cells:
    table = [["Label", "", *_headings(names)]]
    for n, (label, own) in enumerate(summary.items(), start=1):
        is_all = n == len(summary)
        if is_all and n == 2:
            break  # It would repeat the only label.
        for statistic in SPREAD:
            heading = label if statistic == SPREAD[0] else ""
            table.append([heading, statistic, *cells(_statistic(own, statistic), names)])
        counts = [f"{own[name]['count']:.0f}" for name in names]
        table.append(["", "rows" if is_all else "cases", *counts])
        if any(own[name]["finite_count"] < own[name]["count"] for name in names):
            table.append(["", "finite mean", *(_finite_mean(own[name], name) for name in names)])
    return table


def _finite_mean(spread: Figures, name: str) -> str:
    """With how many it covers. It is "" where it is the mean itself."""
    if spread["finite_count"] in (0, spread["count"]):
        return ""
    return f"{figure_text(spread['finite_mean'], name)} of {spread['finite_count']:.0f}"


def _pooled_lesions(summary: Mapping[str, Mapping[str, Figures]], names: Sequence[str]) -> Cells:
    table = [["Label", "", *_headings(names)]]
    for label, own in list(summary.items())[: 1 if len(summary) == 2 else None]:
        totals = _statistic(own, "total")
        ratios = [name not in totals for name in names]
        means = cells(_statistic(own, "mean"), names)
        counts = [f"{own[name]['count']:.0f}" for name in names]
        table.append([label, "pooled", *cells(totals | _statistic(own, "pooled"), names)])
        for heading, texts in ("mean", means), ("cases", counts):
            shown = [text if is_ratio else "" for text, is_ratio in zip(texts, ratios, strict=True)]
            table.append(["", heading, *shown])
    return table
