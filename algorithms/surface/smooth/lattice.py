"""Finding, along one axis, the lattice on which copied labels change.

    coarse voxels  |      0      |      1      |      2      |     boundary n at phase + n * step
    scan's voxels  | . | . | . | . | . | . | . | . | . | . | .
    changes                    ^               ^       ^   ^       each within half a voxel of a
                                                     edit          boundary, unless it was painted

Everything is counted in the scan's voxels. `counts[g]` is the number of voxels that differ across
the gap g, whose place is g + 0.5. The step need not be a whole number.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array

MIN_STEP = 1.15  # Nearer to one, too few gaps are skipped to tell, and nothing would be gained.
_MAX_STEP = 32.0  # Far beyond any network's grid; it bounds the search.

#: Resamplers round the grid's size, so a step may differ from its nominal value by this fraction.
STEP_SLACK = 0.025

#: A lattice needs changes at so many boundaries to show its step by itself.
MIN_BOUNDARIES = 5

_QUIET = 0.4  # A gap is quiet with less than this share of the changes of busy gaps on both sides.
_SEARCH_GAPS = 160  # All steps are tried on the busiest stretch of this length, to bound the time.
_MAX_DRIFT = 1 / 8  # Between one trial step and the next, over the whole stretch.
_EDIT_PENALTY = 3.0  # For changes off the lattice, so that a few flat faces cannot pick the step.
_ROUNDING = 1e-6  # A boundary this near to a voxel's centre is a tie, and may go either way.
_MAX_EXPONENT = 1000  # Of two, within the range of a float.
_QUADRATURE_STEPS = 64  # For the mean over all steps that fit.


class Lattice(NamedTuple):
    """The changes that one lattice explains.

    places: of those gaps, in order.
    numbers: of the boundary in each.
    nominal: the step from which it was fitted.
    slack: the fraction by which the true step may differ from that.
    """

    places: Array
    numbers: Array
    nominal: float
    slack: float = STEP_SLACK

    def step_range(self) -> tuple[float, float]:
        """The least and the greatest step that keeps every boundary in its gap."""
        earlier, later = np.triu_indices(len(self.places), 1)
        lengths = self.places[later] - self.places[earlier]
        steps = self.numbers[later] - self.numbers[earlier]
        least = ((lengths - 1) / steps).max(initial=self.nominal * (1 - self.slack))
        greatest = ((lengths + 1) / steps).min(initial=self.nominal * (1 + self.slack))
        return least, greatest

    def allows(self, step: float) -> bool:
        least, greatest = self.step_range()
        return least - _ROUNDING <= step <= greatest + _ROUNDING

    def mean_step(self) -> float:
        """The mean over all pairs of step and phase that fit, which errs least on average."""
        steps = np.linspace(*self.step_range(), _QUADRATURE_STEPS)
        scatters = np.ptp(self.places - steps[:, None] * self.numbers, axis=1)
        phase_ranges = np.maximum(1 - scatters, _ROUNDING)
        return float(np.average(steps, weights=phase_ranges))

    def phase(self, step: float) -> float:
        """The middle of the phases that fit with this step."""
        offsets = self.places - step * self.numbers
        return float(offsets.min() + offsets.max()) / 2

    def unconstrained(self) -> "Lattice":
        """With no step presumed, for one that was found by search. That leans to long steps."""
        free = self._replace(slack=1 - MIN_STEP / self.nominal + STEP_SLACK)
        return free._replace(nominal=free.mean_step())

    def only(self, chosen: Array) -> "Lattice":
        return self._replace(places=self.places[chosen], numbers=self.numbers[chosen])

    def explained(self, counts: Array) -> int:
        """How many of the changes lie on it."""
        return int(counts[self.places.astype(np.intp)].sum())

    def edited_share(self, counts: Array) -> float:
        return edited_share(counts.sum() - self.explained(counts), counts.sum(), self.nominal)

    def chance(self, counts: Array) -> float:
        """The probability that the busiest gaps, placed at random, would follow a lattice so well.

        It is hypergeometric. Busy is above whichever count of the other gaps makes it least.
        """
        gaps = self.places.astype(np.intp)
        stretch = counts[gaps[0] : gaps[-1] + 1]
        boundaries = int(np.ptp(self.numbers)) + 1
        others = np.delete(stretch, gaps - gaps[0])
        least = 1.0
        for threshold in np.union1d(others, [0]):
            on = np.count_nonzero(counts[gaps] > threshold)
            off = np.count_nonzero(others > threshold)
            if on * len(stretch) > boundaries * (on + off):
                ways = math.comb(boundaries, on) * math.comb(len(stretch) - boundaries, off)
                least = min(least, ways / math.comb(len(stretch), on + off) if ways else 1.0)
        return min(math.ldexp(least, min(self._ties(), _MAX_EXPONENT)), 1)

    def _ties(self) -> int:
        """How many boundaries lie on a voxel's centre, and had two gaps to choose from."""
        offsets = self.places - self.mean_step() * self.numbers
        are_high = offsets > offsets.min() + 1 - _ROUNDING
        are_low = offsets < offsets.max() - 1 + _ROUNDING
        return int(np.count_nonzero(are_high | are_low))


def edited_share(off_lattice: float, total: float, step: float) -> float:
    """The share of the changes that were made on the scan's grid: near 1 if nothing was copied.

    Of such changes, one in `step` falls on the lattice by chance.
    """
    return off_lattice / (max(total, 1) * (1 - 1 / step))


def trial_steps(counts: Array) -> list[float]:
    """The steps that this axis suggests by itself. Most masks are smooth, and suggest none."""
    quiet = _quiet_gaps(counts)
    quiet_starts = np.flatnonzero(quiet[1:] & ~quiet[:-1])
    if len(quiet_starts) < MIN_BOUNDARIES - 2:
        return []

    changed_nearby = np.convolve(counts > 0, np.ones(min(_SEARCH_GAPS, len(counts))), "valid")
    start = changed_nearby.argmax()
    stretch = counts[start : start + _SEARCH_GAPS]
    longest = min(np.ptp(np.flatnonzero(stretch)) / (MIN_BOUNDARIES - 2), _MAX_STEP)
    if longest <= MIN_STEP:
        return []
    steps = _steps_between(MIN_STEP, longest, stretch)
    off_lattice = 1 - _best_windows(stretch, steps)[0] / stretch.sum()
    best = steps[np.argmin(_EDIT_PENALTY * off_lattice + 1 / steps)]

    # Ties that went now one way and now the other fit no window. Their mean span shows the step.
    spans = np.diff(np.flatnonzero((counts > 0) & ~quiet))
    usual = spans[spans <= np.median(spans) + 2].mean()
    whole = round(usual)
    return [float(best), *([float(whole)] if MIN_STEP <= whole <= _MAX_STEP else [])]


def _quiet_gaps(counts: Array) -> Array:
    reach = int(_MAX_STEP)
    padded = np.pad(counts, reach)
    greatest = np.lib.stride_tricks.sliding_window_view(padded, reach).max(axis=1)
    before = greatest[: len(counts)]
    after = greatest[reach + 1 :]
    return counts < _QUIET * np.minimum(before, after)


def fit_lattice(counts: Array, step: float) -> Lattice:
    """The lattice of this step, or of one near it, that explains the most changes."""
    assert counts.any(), "there is a change to explain"
    exact = _lattice_from(counts, step, step)
    if exact.explained(counts) == counts.sum():
        return exact
    steps = _steps_between(step * (1 - STEP_SLACK), step * (1 + STEP_SLACK), counts)
    steps = steps[np.argsort(np.abs(steps - step), kind="stable")]
    near = _lattice_from(counts, steps[_best_windows(counts, steps)[0].argmax()], step)
    return near if near.explained(counts) > exact.explained(counts) else exact


def _steps_between(least: float, greatest: float, counts: Array) -> Array:
    length = np.ptp(np.flatnonzero(counts))
    return np.geomspace(least, greatest, 2 + int(math.log(greatest / least) * length / _MAX_DRIFT))


def _best_windows(counts: Array, steps: Array) -> tuple[Array, Array]:
    """Wind the axis round a circle of each step. Returns the most changes that an arc of just under
    one voxel then holds, and the place at which that arc starts."""
    gaps = np.flatnonzero(counts)
    angles = (gaps + 0.5) % steps[:, None]
    order = np.argsort(angles, axis=1)
    angles = np.take_along_axis(angles, order, axis=1)

    # Go round twice, and lay the circles end to end, so that one search serves them all.
    twice = np.hstack((angles, angles + steps[:, None]))
    twice += 3 * steps.max() * np.arange(len(steps))[:, None]
    totals = np.r_[0, np.cumsum(np.tile(counts[gaps][order], 2))]
    starts = np.arange(twice.size).reshape(twice.shape)[:, : len(gaps)]
    stops = np.searchsorted(twice.ravel(), twice[:, : len(gaps)] + (1 - _ROUNDING))
    held = totals[stops] - totals[starts]
    best = np.arange(len(steps)), held.argmax(axis=1)
    return held[best], angles[best]


def _lattice_from(counts: Array, step: float, nominal: float) -> Lattice:
    """The best window of one step, and then, busiest first, each other gap that can join it."""
    gaps = np.flatnonzero(counts)
    places = gaps + 0.5
    start = _best_windows(counts, np.array([step]))[1][0]
    below, beyond = np.divmod(places - start + _ROUNDING / 2, step)
    is_held = beyond < 1 - _ROUNDING / 2
    lattice = Lattice(places[is_held], below[is_held], nominal)
    least, greatest = lattice.step_range()

    others = np.flatnonzero(~is_held)
    for other in others[np.argsort(-counts[gaps[others]], kind="stable")]:
        for number in below[other], below[other] + 1:
            apart = number - lattice.numbers
            if not apart.all():
                continue
            steps = (places[other] - lattice.places) / apart
            low = max(least, (steps - 1 / np.abs(apart)).max())
            high = min(greatest, (steps + 1 / np.abs(apart)).min())
            if low <= high + _ROUNDING:
                least, greatest = low, high
                at = np.searchsorted(lattice.numbers, number)
                lattice = Lattice(
                    np.insert(lattice.places, at, places[other]),
                    np.insert(lattice.numbers, at, number),
                    nominal,
                )
                break
    return lattice
