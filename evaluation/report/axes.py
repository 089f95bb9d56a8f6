"""The axis of a chart: where a value lies on it, and which values to label."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator

from ...core.arrays import Array

_LEAST_LOG_RATIO = 20  # Errors that span more than this factor get a log scale.
_MOST_TICKS = 6  # More would collide at a phone's width.
_MARGIN = 0.04  # Of the span, at each end.


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    is_log: bool

    @classmethod
    def covering(cls, values: Array, *, may_be_log: bool) -> "Axis":
        """Of the finite values."""
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
        if may_be_log and low > 0 and high > _LEAST_LOG_RATIO * low:
            margin = (high / low) ** _MARGIN
            return cls(low / margin, high * margin, is_log=True)
        margin = _MARGIN * (high - low or abs(high) or 1)
        return cls(low - margin, high + margin, is_log=False)

    def fraction(self, value: float) -> float:
        """0 at the low end and 1 at the high end. A value beyond an end is put on it."""
        value = min(max(value, self.low), self.high)
        if self.is_log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def ticks(self) -> list[tuple[float, str]]:
        """Round values, each as its fraction and its label."""
        if self.is_log:
            values = self._log_ticks()
        else:
            locator = MaxNLocator(_MOST_TICKS - 1, steps=(1, 2, 5, 10))
            values = self._within(list(locator.tick_values(self.low, self.high)))
        return [(self.fraction(value), f"{value:g}") for value in values]

    def _log_ticks(self) -> list[float]:
        powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
        for multiples in (1, 2, 5), (1, 3), (1,):
            values = self._within([each * 10.0**power for power in powers for each in multiples])
            if len(values) <= _MOST_TICKS:
                break
        return values[:: math.ceil(len(values) / _MOST_TICKS)]

    def _within(self, values: list[float]) -> list[float]:
        return [value for value in values if self.low <= value <= self.high]
