"""Log-log charts of error over gap. Places are percentages of a chart's width and height."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..convergence import Order
from .axes import Axis
from .contests import Findings
from .orders import OrderSheet, order_sheets

_MOST_CURVES = 8  # As many as the page has colors.
_MARGIN = 1.15  # The factor by which an axis reaches beyond its points.
_LEAST_SPAN = 5.0  # A factor. An axis that spans so much has a round number to label.

Place = tuple[float, float]


class OrderCurve(NamedTuple):
    """points: each place, and whether it was fitted.
    line: the ends of the power law over the fitted points, if there is one.
    color: its number in the legend.
    """

    order: Order
    points: list[tuple[Place, bool]]
    line: tuple[Place, Place] | None
    color: int


class OrderChart(NamedTuple):
    subject: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    curves: list[OrderCurve]


class OrderPanel(NamedTuple):
    """methods: those that are drawn. charts: one for each phantom."""

    sheet: OrderSheet
    methods: list[str]
    charts: list[OrderChart]


def order_panels(results: Findings, own: Sequence[str]) -> list[OrderPanel]:
    """The user's `own` methods are drawn first, and each method keeps its color throughout."""
    sheets = order_sheets(results)
    every = dict.fromkeys(each.method for sheet in reversed(sheets) for each in sheet.orders)
    methods = sorted(every, key=lambda name: name not in own)[:_MOST_CURVES]
    panels = []
    for sheet in sheets:
        drawn = [each for each in sheet.orders if each.method in methods and any(each.errors)]
        charts = [
            _chart([each for each in drawn if each.subject == subject], methods)
            for subject in dict.fromkeys(each.subject for each in drawn)
        ]
        panels.append(OrderPanel(sheet, methods, charts))
    return panels


def _chart(orders: list[Order], methods: list[str]) -> OrderChart:
    across = _log_axis([gap for each in orders for gap in each.gaps])
    errors = [error for each in orders for error in each.errors if error > 0]
    trends = [value for each in orders if each.trend for value in compress(each.trend, each.fitted)]
    up = _log_axis(errors + trends)

    def place(gap: float, error: float) -> Place:
        return round(100 * across.fraction(gap), 1), round(100 * (1 - up.fraction(error)), 1)

    curves = []
    for each in orders:
        points = list(zip(map(place, each.gaps, each.errors), each.fitted, strict=True))
        line = None
        if each.trend:
            first, last = np.flatnonzero(each.fitted)[[0, -1]]
            start = place(each.gaps[first], each.trend[first])
            line = start, place(each.gaps[last], each.trend[last])
        curves.append(OrderCurve(each, points, line, methods.index(each.method)))
    return OrderChart(
        orders[0].subject,
        [(round(100 * fraction, 1), label) for fraction, label in across.ticks()],
        [(round(100 * (1 - fraction), 1), label) for fraction, label in up.ticks()],
        curves,
    )


def _log_axis(values: list[float]) -> Axis:
    margin = max(_MARGIN, (_LEAST_SPAN * min(values) / max(values)) ** 0.5)
    return Axis(min(values) / margin, max(values) * margin, is_log=True)
