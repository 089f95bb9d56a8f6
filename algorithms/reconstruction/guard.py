"""The guard against invented tissue: bounds on the thin slices, from the thick ones alone.

The conservative estimate is linear interpolation, which never overshoots. A prior may depart from
it as far as the neighbouring slices support, in two ways:

- It may move the edge of a thick region a short distance, which sharpens it. An edge supports no
  overshoot, so it cannot ring.
- Where one or two slices stand out from those on both sides, they may stand out more, since a thin
  layer is diluted by its slab. But such a peak must stay in or very near its own slab.

The idea is that of the extremum-preserving limiters of finite-volume methods (Colella and Sekora
2008), whose task is the same: a profile within each cell, from the cells' means.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_map
from .junctions import are_at_junctions
from .slabs import Slabs

_REACH_ACROSS = 0.35  # In gaps: how far an edge may move across the slices.
_REACH_IN_PLANE = 0.5  # In gaps: how far an edge or a peak may move within them.
_REACH_BEYOND_END = 6.0  # In gaps: how far round a place in the last slice the ghost slice looks.
_PEAK_GAIN = 3.0  # A peak may be this many times as high: that of a layer a third of a slab thick.
_PEAK_FADE = 0.45  # In gaps: that allowance fades over this distance, across its slab's border.


class Guard:
    """The bounds that `data` sets on thin slices with these `edges`."""

    def __init__(self, slabs: Slabs, data: Array, edges: Array) -> None:
        unseen = _unseen_beside(slabs)
        radii = np.round((_REACH_IN_PLANE * slabs.pitches + unseen) / slabs.pixel).astype(int)
        # A peak may be two slices thick, so the slices beside a junction count too.
        is_junction = ndimage.binary_dilation(are_at_junctions(slabs))
        self._upper = _Ceilings.of(data, radii, is_junction, 1)
        self._lower = _Ceilings.of(data, radii, is_junction, -1)

        # In the ceilings' slice numbers: each thin slice, the ends of its reach, and the place
        # within that which is nearest to a slice. The last three hold the extremes of the reach.
        ghosts = slabs.centres[[0, -1]] + slabs.pitches[[0, -1]] * (-1, 1)
        centres = np.r_[ghosts[0], slabs.centres, ghosts[1]]
        middles = (edges[1:] + edges[:-1]) / 2
        reaches = np.interp(middles, slabs.centres, _REACH_ACROSS * slabs.pitches + unseen)
        own, below, above = (
            np.interp(middles + way * reaches, centres, np.arange(len(centres)))
            for way in (0, -1, 1)
        )
        nearest = np.clip(np.round(own), below, above)
        for_peaks = np.floor(own) + np.clip(0.5 + (own % 1 - 0.5) / _PEAK_FADE, 0, 1)
        self._places = np.column_stack((for_peaks, below, above, nearest))

    def limit(self, thin: Array) -> None:
        """Bring every value that lies beyond a bound back to it, in place."""
        parallel_map(
            lambda n: _limit(self._upper, self._lower, self._places[n], thin[n]), range(len(thin))
        )


def _unseen_beside(slabs: Slabs) -> Array:
    """For each slice: the mm between its slab and the farther neighbour's, which nothing measured.
    Whatever either slice shows may lie anywhere in there."""
    lows, highs = slabs.bounds
    between = np.pad(np.maximum(lows[1:] - highs[:-1], 0), 1)
    return np.maximum(between[:-1], between[1:])


class _Ceilings(NamedTuple):
    """For each voxel of the thick slices: the highest value near it in its slice, with each peak
    removed and with each amplified. Both have a ghost slice beyond each end."""

    opened: Array
    amplified: Array

    @classmethod
    def of(cls, data: Array, radii: Array, is_junction: Array, sign: int) -> "_Ceilings":
        """sign: -1 for those of the negated slices, which are the lower bounds negated."""
        shape = len(data) + 2, *data.shape[1:]
        ceilings = cls(np.empty(shape, np.float32), np.empty(shape, np.float32))

        def fill(k: int) -> None:
            # The lowest value of each run of three slices that holds this one. The highest of those
            # is the opening: the slice without any peak that is thinner.
            runs = [np.float32(sign) * data[max(n, 0) : n + 3] for n in (k - 2, k - 1, k)]
            opened = np.maximum.reduce([run.min(axis=0) for run in runs])

            # What stands out at an end may be a thick region that goes on, or else a peak.
            longest = max(map(len, runs))
            base = np.maximum.reduce([run.min(axis=0) for run in runs if len(run) == longest])
            amplified = base + np.float32(_PEAK_GAIN) * (np.float32(sign) * data[k] - base)

            # Between two acquisitions the skin may have moved, so a peak is no sign of a layer.
            if is_junction[k]:
                opened = amplified = np.float32(sign) * data[k]
            row = np.empty(data.shape[2], np.float32)
            _dilate(opened, radii[k], row, ceilings.opened[k + 1])
            _dilate(amplified, radii[k], row, ceilings.amplified[k + 1])

        parallel_map(fill, range(len(data)))

        # Beyond an end there may be anything that lies round about, as the scalp does at a crown.
        for ghost, end in (0, 1), (-1, -2):
            side = 2 * round(radii[ghost] * _REACH_BEYOND_END / _REACH_IN_PLANE) + 1
            ceilings.amplified[ghost] = ndimage.maximum_filter(ceilings.amplified[end], side)
            ceilings.opened[ghost] = ceilings.amplified[ghost]
        return ceilings


@jit
def _dilate(image: Array, radius: int, row: Array, result: Array) -> None:
    """The maximum over a square. row: scratch space."""
    rows, columns = image.shape
    for j in range(rows):
        for i in range(columns):
            row[i] = image[j, i]
        for other in range(max(j - radius, 0), min(j + radius + 1, rows)):
            _raise_to(row, image[other])
        for i in range(columns):
            result[j, i] = row[i]
        for shift in range(1, min(radius + 1, columns)):
            _raise_to(result[j, shift:], row[: columns - shift])
            _raise_to(result[j, : columns - shift], row[shift:])


@inline
def _raise_to(values: Array, floors: Array) -> None:
    for i in range(len(values)):
        values[i] = max(values[i], floors[i])


@jit
def _limit(upper: _Ceilings, lower: _Ceilings, places: Array, image: Array) -> None:
    for_peaks = places[0]
    below = places[1]
    above = places[2]
    nearest = places[3]
    for j in range(len(image)):
        for i in range(image.shape[1]):
            highest = max(
                max(_at(upper.amplified, for_peaks, j, i), _at(upper.opened, nearest, j, i)),
                max(_at(upper.opened, below, j, i), _at(upper.opened, above, j, i)),
            )
            lowest = -max(
                max(_at(lower.amplified, for_peaks, j, i), _at(lower.opened, nearest, j, i)),
                max(_at(lower.opened, below, j, i), _at(lower.opened, above, j, i)),
            )
            image[j, i] = min(max(image[j, i], lowest), highest)


@inline
def _at(slices: Array, place: float, j: int, i: int) -> float:
    """Linear interpolation, at a fractional slice number."""
    k = int(place)
    first = slices[k, j, i]
    return first + np.float32(place - k) * (slices[min(k + 1, len(slices) - 1), j, i] - first)
