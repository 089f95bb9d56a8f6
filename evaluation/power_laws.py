"""Fitting error = c * size ** order to a few points, of which the outer ones may not follow it.

At the fine end the error may settle on a floor. At the coarse end terms of higher order may add to
it, or the shape may not be resolved at all. A straight line through such points has the wrong
slope. So each way of departing from the line is a model of its own, and costs a parameter, as does
each point that is left out. A costlier model is taken only if an F-test demands it.

Everything is in logarithms: x of the size, y of the error. Points run from fine to coarse.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from ..core.arrays import Array

#: The fewest points that give a slope and an interval.
LEAST_POINTS = 3

_CONFIDENCE = 0.95
_SIGNIFICANCE = 0.01  # For a costlier model. It is low, since there are several to choose from.
_HINT = 0.05  # A costlier model that is only this significant still widens the interval.
_PRIOR_FREEDOM = 2  # The usual scatter counts as much as so many residuals.
_LEAST_SCATTER = 0.005  # Of an error, relative. A score from sampled points is no better.

_KNEES = 80  # Places at which a model's two terms are equal. All are tried.
_FINER_KNEES = 24  # These are then tried between the neighbours of the best.
_KNEE_REACH = 4.0  # How far beyond the points they go. The second term is then negligible.
_NEWTON_STEPS = 5
_ORDER_RANGE = 0.3, 12.0  # Beside a second term, a lower order could not be told from a floor.

# A floor is added to the error, or added in squares, or replaces it if it is the greater.
_FLOOR_SHARPNESSES = (1, 2, 16)
# Each (power, rise) is a factor (1 + (size / knee) ** rise) ** power on the law.
_BENDS = (
    (1, 1),  # A term of the next order is added,
    (0.5, 2),  # or added in squares.
    (1, 2),  # A term two orders higher.
    (1, 4),  # A thin part begins to be lost.
    (-1, 1),  # The error levels off, as where it cannot exceed the shape's size.
)
_LEAST_BEND_CLEARANCE = 0.2  # In x, from the finest point to the knee: the first term must lead.
_MOST_PLATEAU_SLOPE = 0.5  # Of the order. A fine point is left out only if the error has stalled.
_MOST_DOUBT = 0.3  # Of the order. If it may be lower by more, a floor may be a term of that order.

_Kind = Literal["line", "floor", "bend"]
_Model = Callable[[Array, Array], tuple[Array, Array]]


class PowerLaw(NamedTuple):
    """is_fitted: for each point, whether it lies where the law holds.
    floor: the error that it settles on, or None if none clearly shows.
    trend: the law's own error at each point, without floor or higher terms.
    """

    order: float
    interval: tuple[float, float]
    is_fitted: Array
    floor: float | None
    trend: Array


@dataclass(frozen=True)
class _Fits:
    """One model on the points `window`. The arrays have an entry for each of its knees.

    squares: the sum of squared residuals. curvatures: what a unit change of order adds to that.
    """

    kind: _Kind
    window: slice
    parameters: int
    knees: Array
    orders: Array
    levels: Array
    squares: Array
    curvatures: Array

    @property
    def least_squares(self) -> float:
        return float(self.squares.min())


def fit_power_law(sizes: Array, errors: Array, usual_scatter: float) -> PowerLaw:
    """For at least `LEAST_POINTS` ascending sizes, and their positive errors.

    usual_scatter: by how much such errors stray from their law, relatively. With so few points,
        the residuals alone could not tell a bend from scatter.
    """
    assert len(sizes) >= LEAST_POINTS
    x = np.log(sizes)
    y = np.log(errors)
    models = list(_models(x, y))
    costs = sorted({each.parameters for each in models})
    rivals = {cost: [each for each in models if each.parameters == cost] for cost in costs}
    leaders = {cost: min(rivals[cost], key=lambda each: each.least_squares) for cost in costs}

    best = leaders[costs[0]]
    for cost in costs[1:]:
        if _p_value(leaders[cost], best, len(x), usual_scatter) < _SIGNIFICANCE:
            best = leaders[cost]

    # The interval also allows for one more departure, if the points hint at it.
    low, high = _interval(rivals[best.parameters], len(x))
    costlier = leaders.get(best.parameters + 1)
    if costlier and len(x) - costlier.parameters > 1 and _p_value(costlier, best, len(x)) < _HINT:
        other_low, other_high = _interval(rivals[costlier.parameters], len(x))
        low = min(low, other_low)
        high = max(high, other_high)
    return _law_of(best, (low, high), x, y)


def _models(x: Array, y: Array) -> Iterator[_Fits]:
    """The straight line through all points comes first."""
    count = len(x)
    for stop in range(count, LEAST_POINTS - 1, -1):
        for start in range(stop - LEAST_POINTS + 1):
            line = _fitted("line", partial(_bend, 0, 1), np.zeros(1), x, y, slice(start, stop))
            slopes = (y[start] - y[:start]) / (x[start] - x[:start])
            if (slopes < _MOST_PLATEAU_SLOPE * line.orders[0]).all():
                yield line
        if stop > LEAST_POINTS:
            window = slice(0, stop)
            below = np.linspace(x[0] - _KNEE_REACH, x[stop - 1], 2 * _KNEES)
            above = np.linspace(x[0] + _LEAST_BEND_CLEARANCE, x[stop - 1] + _KNEE_REACH, _KNEES)
            for sharpness in _FLOOR_SHARPNESSES:
                yield _searched("floor", partial(_floor, sharpness), below, x, y, window)
            for power, rise in _BENDS:
                yield _searched("bend", partial(_bend, power, rise), above, x, y, window)
            yield _searched("floor", _opposed_floor, below, x, y, window)
            # Where the two cancel, the error dips. It follows no law there.
            if 0 < (dip := int(y.argmin())) < stop - LEAST_POINTS - 1:
                beyond = below[below < x[dip + 1]]
                yield _searched("floor", _opposed_floor, beyond, x, y, slice(dip + 1, stop))


def _floor(sharpness: float, orders: Array, x: Array) -> tuple[Array, Array]:
    """y, less a constant, at x from the knee; and its derivative by the order."""
    exponents = sharpness * orders * x
    return np.logaddexp(0, exponents) / sharpness, x * special.expit(exponents)


def _opposed_floor(orders: Array, x: Array) -> tuple[Array, Array]:
    """As `_floor`, for one of the opposite sign, such as an outward offset of a shrunken mesh."""
    excess = np.expm1(orders * x)
    excess = np.where(excess == 0, np.finfo(float).eps, excess)
    return np.log(np.abs(excess)), x * (excess + 1) / excess


def _bend(power: float, rise: float, orders: Array, x: Array) -> tuple[Array, Array]:
    """As `_floor`."""
    return orders * x + power * np.logaddexp(0, rise * x), x


def _searched(kind: _Kind, model: _Model, knees: Array, x: Array, y: Array, window: slice) -> _Fits:
    """At the evenly spaced `knees`, and more closely round the best of them."""
    best = int(_fitted(kind, model, knees, x, y, window).squares.argmin())
    finer = np.linspace(knees[max(best - 1, 0)], knees[min(best + 1, len(knees) - 1)], _FINER_KNEES)
    return _fitted(kind, model, np.concatenate((knees, finer)), x, y, window)


def _fitted(
    kind: _Kind,
    model: _Model,
    knees: Array,
    x: Array,
    y: Array,
    window: slice,
) -> _Fits:
    """The order at each knee, by Gauss-Newton steps. A model that is linear in it needs one."""
    from_knees = x[window] - knees[:, None]
    own = y[window]
    steepest = np.max(np.diff(own) / np.diff(x[window]))
    orders = np.full((len(knees), 1), np.clip(steepest, *_ORDER_RANGE))
    for _ in range(_NEWTON_STEPS if kind == "floor" else 1):
        values, rates = model(orders, from_knees)
        rates = rates - rates.mean(axis=1, keepdims=True)
        curvatures = np.sum(rates**2, axis=1, keepdims=True) + np.finfo(float).eps
        orders = orders + np.sum(rates * (own - values), axis=1, keepdims=True) / curvatures
        if kind != "line":
            orders = np.clip(orders, *_ORDER_RANGE)
    residuals = own - model(orders, from_knees)[0]
    levels = residuals.mean(axis=1)
    squares = np.sum((residuals - levels[:, None]) ** 2, axis=1)
    parameters = (2 if kind == "line" else 3) + len(x) - len(own)
    return _Fits(kind, window, parameters, knees, orders[:, 0], levels, squares, curvatures[:, 0])


def _p_value(costlier: _Fits, simpler: _Fits, count: int, scatter: float | None = None) -> float:
    """Of the F-test. A `scatter` that is known beforehand is pooled with the residuals."""
    squares = costlier.least_squares
    freedom = count - costlier.parameters
    if scatter is not None:
        squares += _PRIOR_FREEDOM * scatter**2
        freedom += _PRIOR_FREEDOM
    variance = max(squares / freedom, _LEAST_SCATTER**2)
    extra = costlier.parameters - simpler.parameters
    gain = (simpler.least_squares - costlier.least_squares) / extra
    return float(special.fdtrc(extra, freedom, max(gain, 0) / variance))


def _interval(rivals: list[_Fits], count: int) -> tuple[float, float]:
    """The profile-likelihood interval, over models of one cost and all their knees.

    For a straight line that is Student's interval of the slope.
    """
    least_squares = min(each.least_squares for each in rivals)
    freedom = count - rivals[0].parameters
    variance = max(least_squares / freedom, _LEAST_SCATTER**2)
    allowed = least_squares + special.fdtri(1, freedom, _CONFIDENCE) * variance
    ends = []
    for fits in rivals:
        is_allowed = fits.squares <= allowed
        margins = np.sqrt((allowed - fits.squares[is_allowed]) / fits.curvatures[is_allowed])
        ends += [*(fits.orders[is_allowed] - margins), *(fits.orders[is_allowed] + margins)]
    return float(min(ends)), float(max(ends))


def _law_of(fits: _Fits, interval: tuple[float, float], x: Array, y: Array) -> PowerLaw:
    n = fits.squares.argmin()
    order = float(fits.orders[n])
    trend = np.exp(fits.levels[n] + order * (x - fits.knees[n]))
    is_fitted = np.zeros(len(x), np.bool_)
    is_fitted[fits.window] = True
    floor = None
    if fits.kind == "floor":
        floor = float(np.exp(fits.levels[n]))
        is_fitted &= trend > floor
    elif fits.window.start:
        floor = float(np.exp(y[: fits.window.start].mean()))
    if is_fitted.sum() >= LEAST_POINTS and interval[0] < (1 - _MOST_DOUBT) * order:
        floor = None
    return PowerLaw(order, interval, is_fitted, floor, trend)
