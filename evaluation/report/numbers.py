"""Figures as text."""

import math

from ..metrics.table import Metric
from ..statistics import Comparison, Rank

NOT_SCORED = "\N{EN DASH}"
FAILED = "failed"

_LEAST_SIGNIFICANT_DIGITS = 2  # Of a difference, which may be far smaller than the scores.
_MOST_DECIMALS = 9
_LEAST_P_VALUE = 0.001  # The tails of a test's distribution are not to be trusted beyond.


def score_text(value: float | None, metric: Metric) -> str:
    """None and NaN were not scored, and an infinity is a failure."""
    if value is None or math.isnan(value):
        return NOT_SCORED
    return FAILED if math.isinf(value) else metric.format(value)


def interval_text(interval: tuple[float, float] | None, metric: Metric) -> str:
    """It is "" if all units agree, since an interval of no width would claim certainty."""
    if interval is None or interval[0] == interval[1]:
        return ""
    return " to ".join(map(metric.format, interval))


def difference_texts(pair: Comparison, metric: Metric) -> tuple[str, str]:
    """The difference and its interval, with signs and the same decimals."""
    scale = 100 if metric.shown_as_percentage else 1
    figures = [scale * each for each in (pair.difference, *pair.interval)]
    size = max((abs(each) for each in figures if math.isfinite(each)), default=0)
    needed = _LEAST_SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(size)) if size else 0
    decimals = min(max(metric.digits, needed), _MOST_DECIMALS)
    suffix = "%" if metric.shown_as_percentage else ""
    difference, low, high = (f"{each:+.{decimals}f}{suffix}" if each else "0" for each in figures)
    if not pair.units:
        return NOT_SCORED, NOT_SCORED
    is_bounded = any(map(math.isfinite, pair.interval))
    return difference, f"{low} to {high}" if is_bounded else NOT_SCORED


def p_text(p_value: float) -> str:
    """As "0.049" or "< 0.001"."""
    if math.isnan(p_value):
        return NOT_SCORED
    if p_value < _LEAST_P_VALUE:
        return f"< {_LEAST_P_VALUE}"
    return f"{p_value:.3f}" if p_value < 0.1 else f"{p_value:.2f}"


def rank_range_text(rank: Rank) -> str:
    """As "1 to 3", or "" if there were too few units to resample."""
    if rank.interval is None:
        return ""
    low, high = rank.interval
    return f"{low} to {high}"
