"""Charts of scores in which each case is a point. `report/charts.jinja` draws them."""

import math
from collections.abc import Mapping

import numpy as np

from ..metrics.table import Metric
from ..report.axes import Axis
from ..report.charts import Point, Strip, StripChart

_MOST_NAMED_POINTS = 5000  # In one chart. With more, only those with a picture have a name.
_MOST_OF_THE_RANGE = 0.8  # Fractions that span more than this get all of it, with round ticks.
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2  # Its multiples spread a strip's points evenly in height.


def case_strips(
    values: Mapping[str, Mapping[str, float]],
    metric: Metric,
    anchors: Mapping[tuple[str, str], str],
) -> StripChart:
    """values: by strip and by case. NaN is left out, and an infinity counts as a failure.
    anchors: by strip and case, the ids of the pictures that points link to.
    """
    everything = np.array([value for own in values.values() for value in own.values()])
    axis = Axis.covering(everything, may_be_log=metric.better == "lower")
    if metric.ideal == 1 and axis.high - axis.low > _MOST_OF_THE_RANGE:
        axis = Axis(0, 1, is_log=False)

    def percent(value: float) -> float:
        return round(100 * axis.fraction(value), 1)

    strips = []
    for name, own in values.items():
        points = []
        for n, (case, value) in enumerate(own.items()):
            if math.isfinite(value):
                anchor = anchors.get((name, case), "")
                is_named = bool(anchor) or len(everything) <= _MOST_NAMED_POINTS
                height = round(20 + 60 * ((0.5 + n * _GOLDEN_RATIO) % 1))
                title = f"{case}: {metric.format(value)}" if is_named else ""
                points.append(Point(percent(value), height, "scan", title, anchor))
        defined = [value for value in own.values() if not math.isnan(value)]
        failures = len(defined) - len(points)
        if defined:
            mean = None if failures else percent(math.fsum(defined) / len(defined))
            strips.append(Strip(name, points, mean, None, failures))
    ticks = [(round(100 * fraction, 1), label) for fraction, label in axis.ticks()]
    return StripChart(strips, ticks, axis.is_log, ["scan"])
