"""A user's formula, of which only the sign is believed; and where that sign changes."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, unit
from ...core.errors import InputError
from ..fields import Formula

_LARGEST_VALUE = 1e100  # Infinities, as at a metaball's centre, are clipped to this.
_NAN_DODGE = np.array((3e-10, 5e-10, 7e-10))  # In box sides: steps off a lone 0 / 0.
_ROOT_TOLERANCE = 1e-7  # Of a bracket's length.
_MOST_ROOT_STEPS = 60  # Bisection alone needs 24.
_NORMAL_SPREAD = 0.005  # In cells: how far from a point the three that give its normal are.
_NORMAL_REACH = 0.25  # In cells: how far the surface is sought from each of the three.


def values_of(formula: Formula, points: Array, name: str) -> Array:
    """`formula` at (n, 3) points as (n,) float64, or a refusal that says what it gave instead."""
    contract = "It must take (3, n) coordinates, as in `x, y, z = points`, and give (n,) numbers."
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(formula(np.array(points.T, order="C")))
    except (ValueError, TypeError, IndexError) as error:
        raise InputError(
            f"The formula of {name} raised {type(error).__name__}: {error}. {contract}"
        ) from error
    count = len(points)
    if values.dtype.kind not in "biuf" or values.shape not in ((count,), (1, count), (count, 1)):
        raise InputError(
            f"For points of shape (3, {count}), the formula of {name} gave {values.dtype} of "
            f"shape {values.shape}. {contract}"
        )
    return values.astype(np.float64).ravel()


@dataclass(frozen=True, eq=False)
class ImplicitFunction:
    """formula: positive inside. It may be as steep or flat as it likes, and may jump.
    name: for messages.
    bounds: (2, 3) the box in which it must be a number. NaN beyond that is outside.
    is_zero_inside: False for a formula that is never negative, such as an indicator.
    is_cut: whether all beyond `bounds` is outside, whatever the formula says.
    """

    formula: Formula
    name: str
    bounds: Array
    is_zero_inside: bool = True
    is_cut: bool = False

    def __call__(self, points: Array) -> Array:
        """(n,) finite values at (n, 3) points: at least zero inside, and negative outside."""
        if not len(points):
            return np.empty(0)
        values = values_of(self.formula, points, self.name)
        if (is_nan := np.isnan(values)).any():
            values[is_nan] = self._in_place_of_nan(points[is_nan])
        if not self.is_zero_inside:
            values[values == 0] = -1
        if self.is_cut:
            values[~self.are_in_bounds(points)] = -1
        return np.clip(values, -_LARGEST_VALUE, _LARGEST_VALUE, out=values)

    def are_in_bounds(self, points: Array) -> Array:
        is_within = (points >= self.bounds[0]) & (points <= self.bounds[1])
        return is_within[:, 0] & is_within[:, 1] & is_within[:, 2]

    def _in_place_of_nan(self, points: Array) -> Array:
        beside = points + _NAN_DODGE * np.ptp(self.bounds, axis=0)
        values = values_of(self.formula, beside, self.name)
        if (is_wrong := np.isnan(values) & self.are_in_bounds(beside)).any():
            x, y, z = points[is_wrong][0]
            raise InputError(
                f"The formula of {self.name} is NaN at ({x:.4g}, {y:.4g}, {z:.4g}). It must be a "
                "number throughout its bounds: guard its roots, powers and logarithms."
            )
        return np.where(np.isnan(values), -1.0, values)

    def crossings(self, starts: Array, ends: Array) -> tuple[Array, Array]:
        """Where the sign changes on each of (n, 3) segments, as a fraction; and whether it does.

        The fraction is 0.5 if it does not. This is Chandrupatla's (1997) method: inverse quadratic
        interpolation where the formula is smooth, and bisection where it is not.
        """
        ways = ends - starts
        start_values = self(starts)
        end_values = self(ends)
        is_crossed = (start_values >= 0) != (end_values >= 0)
        fractions = np.full(len(starts), 0.5)

        # The root lies between the newest estimate, a, and b.
        active = np.flatnonzero(is_crossed)
        a, at_a = np.zeros(len(active)), start_values[active]
        b, at_b = np.ones(len(active)), end_values[active]
        share = at_a / (at_a - at_b)
        for _ in range(_MOST_ROOT_STEPS):
            if not len(active):
                break
            margin = _ROOT_TOLERANCE / 2 / np.abs(b - a)
            trial = a + np.clip(share, margin, 1 - margin) * (b - a)
            at_trial = self(starts[active] + trial[:, None] * ways[active])

            # The trial replaces the end of its own sign, which is remembered as c.
            is_like_a = (at_trial >= 0) == (at_a >= 0)
            c, at_c = np.where(is_like_a, a, b), np.where(is_like_a, at_a, at_b)
            b, at_b = np.where(is_like_a, b, a), np.where(is_like_a, at_b, at_a)
            a, at_a = trial, at_trial
            fractions[active] = np.where(np.abs(at_a) < np.abs(at_b), a, b)
            share = _next_share(a, b, c, at_a, at_b, at_c)

            is_open = np.abs(b - a) > _ROOT_TOLERANCE
            if not is_open.all():
                active, share = active[is_open], share[is_open]
                a, at_a = a[is_open], at_a[is_open]
                b, at_b = b[is_open], at_b[is_open]
        return fractions, is_crossed

    def projected(self, points: Array, reaches: Array) -> tuple[Array, Array]:
        """(n, 3) points moved onto the surface, by at most their (n, 3) `reaches` either way; and
        whether the surface was there. If not, a point stays."""
        fractions, is_found = self.crossings(points - reaches, points + reaches)
        return points + (2 * fractions[:, None] - 1) * reaches, is_found

    def normals(self, points: Array, outwards: Array, cell: float) -> Array:
        """The unit normals at (n, 3) points of the surface; zero where none was found.

        Each is that of the plane through three points of the surface close by. A gradient would
        not do: it may vanish there, or not exist.

        outwards: (n, 3) unit vectors that lead out of the surface, at any angle.
        cell: the size in mm of the smallest feature.
        """
        least_axis = np.eye(3)[np.abs(outwards).argmin(axis=1)]
        first = unit(np.cross(outwards, least_axis))
        second = np.cross(outwards, first)
        angles = 2 * np.pi / 3 * np.arange(3)[:, None, None]
        around = points + _NORMAL_SPREAD * cell * (np.cos(angles) * first + np.sin(angles) * second)
        reaches = np.tile(_NORMAL_REACH * cell * outwards, (3, 1))
        found, is_found = self.projected(around.reshape(-1, 3), reaches)
        a, b, c = found.reshape(3, -1, 3)
        return unit(np.cross(b - a, c - a)) * is_found.reshape(3, -1, 1).all(axis=0)


def _next_share(a: Array, b: Array, c: Array, at_a: Array, at_b: Array, at_c: Array) -> Array:
    """How far from a towards b to look next."""
    with np.errstate(all="ignore"):
        place = (a - b) / (c - b)
        rise = (at_a - at_b) / (at_c - at_b)
        is_smooth = (rise**2 < place) & ((1 - rise) ** 2 < 1 - place)
        from_b = at_a / (at_b - at_a) * at_c / (at_b - at_c)
        from_c = (c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b)
        return np.where(is_smooth, from_b + from_c, 0.5)
