"""A formula's values on a cubic lattice, and the features that fall between its points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from .implicit import ImplicitFunction

_MARGIN = np.array((1.37, 1.29, 1.43))  # In cells: odd, so that no point is on a round coordinate.
_LEAST_CELLS_ACROSS = 8  # Along the shortest side of a flat box, in which cells could not be cubes.
_POINTS_AT_ONCE = 2**15  # A formula's temporary arrays then stay in the cache.
_LARGEST_SINGLE = 1e38  # Fits a float32.

_PEAK_CLEARANCE = 2  # In cells: a peak nearer than this to the known surface leads there.
_FEATURE_CLEARANCE = 4  # In cells: the edge of a thin wedge lies so far beyond its last point.
_MOST_PEAKS = 256  # Of each sign: those nearest to zero are climbed.
_CLIMBS = 10  # Each halves the stride, so that the last is a thousandth of a cell.
_CLIMB_STRIDES = np.indices((5, 5, 5)).reshape(3, -1).T / 2 - 1


@dataclass(frozen=True, eq=False)
class Lattice:
    """values: float32, indexed by x, y, z. The outermost points are beyond the box it was made for.
    origin: the first point. cell: mm between points.
    """

    values: Array
    origin: Array
    cell: float

    @cached_property
    def inside(self) -> Array:
        return ~np.signbit(self.values)

    def points(self, indices: Array) -> Array:
        return self.origin + self.cell * indices

    @property
    def border(self) -> Array:
        """Whether each point of the six outermost planes is inside."""
        sides = (np.take(self.inside, (0, -1), axis).ravel() for axis in range(3))
        return np.concatenate(list(sides))


def sampled(function: ImplicitFunction, box: Array, across: int) -> Lattice:
    """With about `across` cubed cells in a (2, 3) box."""
    sides = box[1] - box[0]
    cell = float(np.prod(sides) ** (1 / 3)) / across
    # A plate or a rod still gets some cells across it, but at no more than twice the resolution.
    cell = max(min(cell, sides.min() / _LEAST_CELLS_ACROSS), cell / 2)
    origin = box[0] - _MARGIN * cell
    counts = np.ceil(sides / cell + _MARGIN).astype(int) + 2
    values = np.empty(counts, np.float32)
    plane = origin + cell * np.indices((1, *counts[1:])).reshape(3, -1).T
    planes_at_once = max(1, _POINTS_AT_ONCE // len(plane))
    for first in range(0, counts[0], planes_at_once):
        own = values[first : first + planes_at_once]
        shifts = cell * (first + np.arange(len(own)))[:, None, None] * (1, 0, 0)
        # Adding zero turns -0.0 into 0.0, so the sign bit holds the side even after an underflow.
        found = function((plane + shifts).reshape(-1, 3)) + 0.0
        own[:] = np.clip(found, -_LARGEST_SINGLE, _LARGEST_SINGLE).reshape(own.shape)
    return Lattice(values, origin, cell)


def hidden_points(function: ImplicitFunction, lattice: Lattice) -> Array:
    """(k, 3) points of specks, cavities, threads and pores that the lattice has missed.

    Such a feature shows as a peak of the values that stays below zero, or a pit that stays above.
    Each is climbed, to see whether the sign changes between the lattice's points.
    """
    found = [np.empty((0, 3))]
    for sign in 1, -1:
        points = lattice.points(_lone_peaks(sign * lattice.values))
        stride = lattice.cell
        for _ in range(_CLIMBS if len(points) else 0):
            trials = points[:, None] + stride * _CLIMB_STRIDES
            heights = sign * function(trials.reshape(-1, 3)).reshape(len(points), -1)
            points = trials[np.arange(len(points)), heights.argmax(axis=1)]
            stride /= 2
        # A formula may touch zero, as where two solids abut, without there being a feature.
        beside = points + stride * np.sqrt((2, 3, 5))
        points = points[(sign * function(points) > 0) & (sign * function(beside) > 0)]
        indices = np.rint((points - lattice.origin) / lattice.cell).astype(int)
        found.append(points[_are_clear(sign * lattice.values, indices, _FEATURE_CLEARANCE)])
    return np.concatenate(found)


def _lone_peaks(heights: Array) -> Array:
    """(k, 3) indices of local maxima below zero, with nothing above zero near them."""
    core = np.s_[1:-1, 1:-1, 1:-1]
    is_peak = heights[core] < 0
    is_above_any = np.zeros_like(is_peak)
    for axis in range(3):
        for side in np.s_[:-2], np.s_[2:]:
            neighbours = heights[*core[:axis], side, *core[axis + 1 :]]
            is_peak &= heights[core] >= neighbours
            is_above_any |= heights[core] > neighbours
    peaks = np.argwhere(is_peak & is_above_any) + 1
    peaks = peaks[_are_clear(heights, peaks, _PEAK_CLEARANCE)]
    return peaks[np.argsort(-heights[*peaks.T], kind="stable")[:_MOST_PEAKS]]


def _are_clear(heights: Array, indices: Array, clearance: int) -> Array:
    """Whether all is below zero within so many cells of each of (k, 3) points."""
    clear = np.arange(len(indices))
    for offset in np.indices((2 * clearance + 1,) * 3).reshape(3, -1).T - clearance:
        if len(clear):
            near = np.clip(indices[clear] + offset, 0, np.subtract(heights.shape, 1))
            clear = clear[heights[*near.T] < 0]
    return np.isin(np.arange(len(indices)), clear)
