"""Filling the report's template. Jinja escapes every piece of text."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import jinja2

from ..metrics import METRICS
from ..ranking import convergence_order, grouped, mean_of, rankable, standings
from ..rows import Row
from . import wording
from .figures import Figure
from .plots import Curve, curves_plot

_MOST_FIGURES = 24  # For each experiment. They are embedded, so a cohort's would swell the page.
_FIGURES_IN_VIEW = 3  # For each experiment. The others are folded away.
_OPENING_FIGURES = 2  # Above the findings, which should stay on the first screen.


class Findings(Protocol):
    """What the page shows of a `Results`."""

    @property
    def rows(self) -> Sequence[Row]: ...

    @property
    def problems(self) -> Mapping[str, str]: ...

    @property
    def versions(self) -> Mapping[str, str]: ...


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["figure"] = _figure
    return environment.get_template(name)


def html_tables(tables: Mapping[str, Sequence[Sequence[str]]]) -> str:
    """Tables by their titles, each with its headings first."""
    return template("tables.jinja").render(tables=tables)


def summary_html(all_rows: Sequence[Row]) -> str:
    """Each experiment's standings, for a notebook."""
    tables = {}
    by_case = grouped(rankable(all_rows), lambda row: (row.experiment, row.input))
    for (name, given), rows in by_case.items():
        metrics = _metrics_of(name, rows)
        tables[f"{name}, from {wording.INPUTS[given]}"] = [
            ["Method", *(METRICS[metric].title for metric in metrics)],
            *(
                [each.method, *(_figure(each.means[m], m, each.failures) for m in metrics)]
                for each in standings(rows, metrics)
            ),
        ]
    return html_tables(tables)


def _metrics_of(experiment: str, rows: list[Row]) -> list[str]:
    first, *others = wording.SECTIONS[experiment].metrics
    return [first, *(metric for metric in others if any(metric in row.scores for row in rows))]


def report_page(results: Findings, figures: Sequence[Figure], files: Sequence[str]) -> str:
    """files: those beside the page that it links to."""
    by_experiment = grouped(rankable(results.rows), lambda row: row.experiment)
    sections = [
        _section(name, by_experiment[name], [f for f in figures if f.experiment == name])
        for name in wording.SECTIONS
        if name in by_experiment
    ]
    shown = [METRICS[name] for section in sections for name in section["metrics"]]
    return template("page.jinja").render(
        results=results,
        sections=sections,
        opening=[section for section in sections if section["figures"]][:_OPENING_FIGURES],
        files=files,
        subjects=list(dict.fromkeys(row.subject for row in results.rows)),
        failures=[row for row in results.rows if row.error],
        metrics=METRICS,
        wording=wording,
        terms={metric.name: metric.meaning for metric in shown} | wording.GLOSSARY,
        in_view=_FIGURES_IN_VIEW,
    )


def _figure(value: float | None, metric: str, failures: int = 0) -> str:
    if value is None:
        return "failed" if failures else "\N{EN DASH}"
    return METRICS[metric].format(value)


def _section(name: str, rows: list[Row], figures: list[Figure]) -> dict[str, Any]:
    text = wording.SECTIONS[name]
    metrics = _metrics_of(name, rows)
    by_input = grouped(rows, lambda row: row.input)
    plot = None
    if len({row.setting for row in rows}) > 1:
        panels = {
            f"From {wording.INPUTS[given]}": _curves(own, metrics[0])
            for given, own in by_input.items()
        }
        plot = curves_plot(panels, text.setting, METRICS[metrics[0]].title, log=name == "surfaces")
    return {
        "name": name,
        "text": text,
        "metrics": metrics,
        "rankings": [_ranking(name, given, own, metrics) for given, own in by_input.items()],
        "plot": plot,
        "figures": sorted(figures, key=lambda figure: figure.subject != "head")[:_MOST_FIGURES],
    }


def _curves(rows: list[Row], metric: str) -> dict[str, Curve]:
    curves: dict[str, Curve] = {}
    for method, own in grouped(rows, lambda row: row.method).items():
        by_setting = sorted(grouped(own, lambda row: row.setting).items())
        means = [mean_of(group, metric) for _, group in by_setting]
        curves[method] = [s for s, _ in by_setting], [math.nan if m is None else m for m in means]
    return curves


def _ranking(name: str, given: str, rows: list[Row], metrics: list[str]) -> dict[str, Any]:
    table = standings(rows, metrics)
    orders = {
        method: convergence_order(own, metrics[0])
        for method, own in grouped(rows, lambda row: row.method).items()
    }
    cases = {
        case: {row.method: row for row in own}
        for case, own in grouped(rows, lambda row: (row.subject, row.setting)).items()
    }
    return {
        "input": given,
        "standings": table,
        "orders": orders if name == "surfaces" and any(orders.values()) else None,
        "cases": cases,
    }
