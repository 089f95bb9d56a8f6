"""The forward model: each slice is the mean of a slab. All places are in mm along the stack."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...core.arrays import Array, frozen
from ...core.image.volume import Volume
from ...core.kernels.jit import jit
from ...core.kernels.threads import parallel_map

#: Places that differ by less than this fraction of a gap count as the same.
SAME = 0.02

# The spline is solved for at this many places to a slice.
_SPLINE_STEPS = 8

# The weight of curvature against the slices, at the highest frequency that they sample.
_STIFFNESS = 1e-4

# Slabs that overlap hardly see that frequency, so without more weight their noise would grow.
_STIFFNESS_IN_OVERLAP = 2e-2

# Slabs count as overlapping from this thickness in gaps.
_OVERLAP = 1.25

# Smaller entries of a matrix over slices are left out.
_NEGLIGIBLE = 2e-4


class Slabs(NamedTuple):
    """centres, thicknesses: (slices,). pitches: (slices,) the usual gap round each, which a lone
    missing or repeated slice does not change. ends: of the scan's region. pixel: its size."""

    centres: Array
    thicknesses: Array
    pitches: Array
    ends: tuple[float, float]
    pixel: float

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.centres - self.thicknesses / 2, self.centres + self.thicknesses / 2


def slabs_of(stack: Volume) -> Slabs:
    """Where the thickness is unknown, it is the gap."""
    centres = stack.slice_positions
    gaps = stack.geometry.gaps
    thicknesses = stack.slice_thicknesses
    pitches = _pitches(gaps)[: len(centres)]
    if stack.thickness is not None:
        thicknesses = np.full(len(centres), stack.thickness)
    elif thicknesses is None:
        thicknesses = pitches
    else:
        # Slices of one thickness were acquired together. The gap to the next such run says
        # nothing of their pitch.
        changes = 1 + np.flatnonzero(np.diff(thicknesses))
        for run in np.split(np.arange(len(centres)), changes):
            if len(run) > 1:
                pitches[run] = _pitches(gaps[run[:-1]])
    ends = -gaps[0] / 2, centres[-1] + gaps[-1] / 2
    return Slabs(centres, thicknesses, pitches, ends, float(np.sqrt(np.prod(stack.spacing[1:]))))


def _pitches(gaps: Array) -> Array:
    """(gaps + 1,): the smaller of the usual gaps on the two sides of each slice."""
    threes = np.lib.stride_tricks.sliding_window_view(np.pad(gaps, 1, "reflect"), 3)
    usual = np.pad(np.median(threes, axis=1), 1, "edge")
    return np.minimum(usual[:-1], usual[1:])


def thin_edges(slabs: Slabs, step: float) -> Array:
    """The edges of even slices about `step` thick. Even gaps each get a whole number of them."""
    pitch = float(np.median(slabs.pitches))
    low, high = slabs.ends
    if np.ptp(slabs.pitches) > 0.02 * pitch:
        pitch = float(slabs.pitches.min())
    count = (high - low) / pitch * max(round(pitch / step), 1)
    return np.linspace(low, high, max(round(count), 1) + 1)


def overlaps(edges: Array, lows: Array, highs: Array) -> Array:
    """(intervals, thin slices): the mm that each interval has in common with each thin slice."""
    shared = np.minimum(highs[:, None], edges[1:]) - np.maximum(lows[:, None], edges[:-1])
    return np.maximum(shared, 0)


def averaging(edges: Array, lows: Array, highs: Array) -> Array:
    """The matrix from thin slices to their means over intervals. The outermost go on for ever."""
    return overlaps(np.r_[-np.inf, edges[1:-1], np.inf], lows, highs) / (highs - lows)[:, None]


def spline_matrix(slabs: Slabs, lows: Array, highs: Array) -> Array:
    """(intervals, slices): means of the profile of least curvature that has the slabs' means."""
    if len(slabs.centres) == 1:
        return np.ones((len(lows), 1))
    pitch = float(np.median(slabs.pitches))
    edges = thin_edges(slabs, slabs.pitches.min() / _SPLINE_STEPS)
    step = edges[1] - edges[0]
    forward = _sloped_averaging(edges, *slabs.bounds)
    mean_thicknesses = (slabs.thicknesses[1:] + slabs.thicknesses[:-1]) / 2
    overlapping = (mean_thicknesses > _OVERLAP * np.diff(slabs.centres)).any()
    stiffness = _STIFFNESS_IN_OVERLAP if overlapping else _STIFFNESS
    count = len(edges) - 1
    curvature = sparse.diags_array((1.0, -2.0, 1.0), offsets=(0, 1, 2), shape=(count - 2, count))
    weight = stiffness * (pitch / np.pi / step) ** 4 * step / pitch
    system = sparse.csc_array(forward.T @ forward + weight * curvature.T @ curvature)
    return _sloped_averaging(edges, lows, highs) @ splu(system).solve(forward.T.toarray())


def _sloped_averaging(edges: Array, lows: Array, highs: Array) -> sparse.csr_array:
    """`averaging` of even steps that each have the slope from one neighbour to the other. Were they
    flat, intervals that cut through them would show a ripple."""
    means = sparse.coo_array(averaging(edges, lows, highs))
    interval, step = means.coords
    starts = np.clip(lows[interval], edges[step], edges[step + 1])
    stops = np.clip(highs[interval], edges[step], edges[step + 1])
    off_centre = (starts + stops - edges[step] - edges[step + 1]) / (2 * (edges[1] - edges[0]))
    moments = sparse.csr_array((means.data * off_centre, (interval, step)), means.shape)
    slopes = sparse.diags_array((-0.5, 0.5), offsets=(-1, 1), shape=(len(edges) - 1,) * 2).tolil()
    slopes[0, :2] = slopes[-1, -2:] = -1, 1
    return sparse.csr_array(means + moments @ slopes.tocsr())


def linear_matrix(slabs: Slabs, edges: Array) -> Array:
    """(thin slices, slices): linear interpolation. The outermost slices go on."""
    middles = (edges[1:] + edges[:-1]) / 2
    each_alone = np.eye(len(slabs.centres))
    return np.transpose([np.interp(middles, slabs.centres, values) for values in each_alone])


def spline(slabs: Slabs, data: Array, edges: Array) -> Array:
    """No training: along each line of voxels, the least curved profile with the slabs' means."""
    return combined(spline_matrix(slabs, edges[:-1], edges[1:]), data)


def combined(matrix: Array, slices: Array, total: Array | None = None) -> Array:
    """`matrix` times float32 slices, added to `total` if that is given."""
    slices = frozen(slices)
    result = np.zeros((len(matrix), *slices.shape[1:]), np.float32) if total is None else total

    def fill(n: int) -> None:
        used = np.flatnonzero(np.abs(matrix[n]) > _NEGLIGIBLE)
        weights = matrix[n, used] + (matrix[n].sum() - matrix[n, used].sum()) / max(len(used), 1)
        _add_weighted(slices, used, weights.astype(np.float32), result[n])

    parallel_map(fill, range(len(matrix)))
    return result


@jit
def _add_weighted(slices: Array, used: Array, weights: Array, image: Array) -> None:
    for j in range(len(image)):
        for n in range(len(used)):
            source = slices[used[n], j]
            weight = weights[n]
            target = image[j]
            for i in range(len(target)):
                target[i] += weight * source[i]
