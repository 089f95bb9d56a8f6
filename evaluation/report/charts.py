"""Where the marks of the page's charts go. `charts.jinja` draws them as SVG.

Positions are percentages, so that a chart fits any width while its text keeps its size.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ..ranking import Standing
from ..units import Kind
from .axes import Axis
from .contests import Contest
from .gallery import WORST_CASES, Gallery
from .numbers import score_text

_MOST_NAMED_POINTS = 2000  # In one chart. With more, only the worst have a name and a link.
_MOST_CURVES = 8  # As many as there are colors that can be told apart.
_MOST_OWN_CURVES = 5  # So that a sweep leaves room for its rivals.
_MOST_SETTING_TICKS = 8
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2  # Its multiples spread a strip's points evenly in height.

Tick = tuple[float, str]


class Point(NamedTuple):
    """One case. name and anchor: its tooltip, and the id of its picture; either may be ""."""

    x: float
    y: float
    kind: Kind
    name: str
    anchor: str


class Strip(NamedTuple):
    """One method's cases, and its mean with the interval."""

    method: str
    points: list[Point]
    mean: float | None
    interval: tuple[float, float] | None
    failures: int


class StripChart(NamedTuple):
    strips: list[Strip]
    ticks: list[Tick]
    is_log: bool
    kinds: list[Kind]


class CurveChart(NamedTuple):
    """The mean against the setting, for the subjects of one kind.

    curves: for each method, its runs of (x, y). A failure breaks a curve into runs.
    """

    kind: Kind
    setting_name: str
    curves: dict[str, list[list[tuple[float, float]]]]
    x_ticks: list[Tick]
    y_ticks: list[Tick]


def strip_chart(contest: Contest, gallery: Gallery) -> StripChart:
    ranking = contest.ranking
    table = ranking.table
    means = [each.means[ranking.metrics[0]] or math.nan for each in ranking.standings]
    axis = Axis.covering(
        np.append(table.values[~table.failed], means), may_be_log=table.better == "lower"
    )
    strips = [_strip(contest, standing, axis, gallery) for standing in ranking.standings]
    kinds = sorted(set(map(contest.kind_of, ranking.cases)))
    return StripChart(strips, _in_percent(axis.ticks()), axis.is_log, kinds)


def curve_methods(contest: Contest, own: Sequence[str]) -> list[str]:
    """The user's leading methods and then the others', as many as a chart can hold."""
    methods = contest.ranking.methods
    preferred = [name for name in methods if name in own][:_MOST_OWN_CURVES]
    preferred += [name for name in methods if name not in own]
    chosen = list(dict.fromkeys([*preferred, *methods]))[:_MOST_CURVES]
    return [name for name in methods if name in chosen]


def curve_charts(contest: Contest, methods: Sequence[str]) -> list[CurveChart]:
    """Phantoms and scans each have their own, since a setting may mean another thing for each."""
    cases = contest.ranking.cases
    kinds = np.array(list(map(contest.kind_of, cases)))
    settings = np.array([case.setting for case in cases], dtype=float)
    charts = []
    for kind in sorted(set(map(contest.kind_of, cases))):
        steps = np.unique(settings[kinds == kind])
        if len(steps) < 2:
            continue
        chosen = [(kinds == kind) & (settings == step) for step in steps]
        means = np.array([[_mean(contest, name, each) for each in chosen] for name in methods])
        across = Axis.covering(steps, may_be_log=True)
        up = Axis.covering(means, may_be_log=contest.metric.better == "lower")
        curves = {
            name: _runs(steps.tolist(), own.tolist(), across, up)
            for name, own in zip(methods, means, strict=True)
        }
        at_steps = [(across.fraction(step), f"{step:g}") for step in steps]
        x_ticks = at_steps if len(steps) <= _MOST_SETTING_TICKS else across.ticks()
        y_ticks = [(1 - fraction, label) for fraction, label in up.ticks()]
        setting_name = contest.setting_name(kind)
        charts.append(
            CurveChart(kind, setting_name, curves, _in_percent(x_ticks), _in_percent(y_ticks))
        )
    return charts


def _strip(contest: Contest, standing: Standing, axis: Axis, gallery: Gallery) -> Strip:
    ranking = contest.ranking
    values = ranking.table.values_of(standing.method)
    failed = ranking.table.failures_of(standing.method)
    names_all = ranking.table.values.size <= _MOST_NAMED_POINTS
    points = []
    for place, n in enumerate(n for n in ranking.worst_cases(standing.method) if not failed[n]):
        case = ranking.cases[n]
        is_named = names_all or place < WORST_CASES
        name = f"{contest.name_of(case)}: {score_text(values[n], contest.metric)}"
        points.append(
            Point(
                x=_percent(axis.fraction(values[n])),
                y=round(20 + 60 * ((0.5 + n * _GOLDEN_RATIO) % 1)),
                kind=contest.kind_of(case),
                name=name if is_named else "",
                anchor=gallery.anchor_of(case) if is_named else "",
            )
        )

    mean = standing.means[ranking.metrics[0]]
    interval = None
    if ranking.metrics[0] in standing.intervals:
        low, high = standing.intervals[ranking.metrics[0]]
        interval = _percent(axis.fraction(low)), _percent(axis.fraction(high))
    return Strip(
        standing.method,
        points[::-1],  # The worst are drawn last, on top.
        None if mean is None else _percent(axis.fraction(mean)),
        interval,
        int(failed.sum()),
    )


def _mean(contest: Contest, method: str, chosen: Array) -> float:
    """Over the units of the chosen cases."""
    table = contest.ranking.table
    by_unit = table.unit_means(np.where(chosen, table.values_of(method), np.nan))
    scored = by_unit[~np.isnan(by_unit)]
    return float(scored.mean()) if len(scored) else math.nan


def _runs(
    steps: list[float], means: list[float], across: Axis, up: Axis
) -> list[list[tuple[float, float]]]:
    runs: list[list[tuple[float, float]]] = [[]]
    for step, mean in zip(steps, means, strict=True):
        if math.isfinite(mean):
            runs[-1].append((_percent(across.fraction(step)), _percent(1 - up.fraction(mean))))
        else:
            runs.append([])
    return runs


def _percent(fraction: float) -> float:
    return round(100 * fraction, 1)


def _in_percent(ticks: list[Tick]) -> list[Tick]:
    return [(_percent(fraction), label) for fraction, label in ticks]
