"""What the network is told and what it answers, in training and in use alike.

A slice's cell reaches halfway to its neighbours, and runs from -1 to 1. Its slab, over which the
scanner averaged, is `fill` times as thick. A profile goes on beyond its cell, and there it fades
into the neighbour's, so that no seam is left between them.
"""

import numpy as np

from ...core.arrays import Array
from .slabs import Slabs

NEIGHBOURS = 2  #: The slices that the network sees on either side.
COEFFICIENTS = 16  #: The cosine coefficients that it gives for a profile: a vector of SIMD lanes.
REACH = 1.5  #: A profile runs so far to either side: a quarter of the way through the next cell.

RATIOS = (1.5, 14.0)  #: The range of the cells' thickness, in pixels, that it was trained on.
FILLS = (0.1, 2.0)  #: Likewise, the slab's thickness over its cell's.

CENTRES = 2.0 * np.arange(-NEIGHBOURS, NEIGHBOURS + 1)  #: Of the slices that it sees.


def seen_slabs(fill: float, ends: tuple[float, float]) -> Slabs:
    """The slabs that the network sees, in a region with these ends. Their pixel plays no part."""
    pitches = np.full(len(CENTRES), 2.0)
    return Slabs(CENTRES, fill * pitches, pitches, ends, pixel=1.0)


def conditions(ratio: float, fill: float, is_first: bool, is_last: bool) -> Array:
    """The features that scale each layer's channels."""
    coarseness = np.log(np.clip(ratio, *RATIOS) / 4)
    fill = np.clip(fill, *FILLS)
    features = coarseness, coarseness**2, min(fill - 1, 0), max(fill - 1, 0), is_first, is_last
    return np.array(features, dtype=np.float32)


def profile_basis(edges: Array, fill: float) -> Array:
    """(intervals, COEFFICIENTS): each cosine's mean between consecutive `edges`.

    All have a mean of zero over the slab, so whatever the coefficients, the slice is kept. Only
    where slabs overlap is the cell's own mean unknown, and the first coefficient free.
    """
    half = float(np.clip(fill, FILLS[0], 1))
    basis = _cosine_means(edges) - _cosine_means(np.array((-half, half)))
    basis[:, 0] = np.clip(fill, 1, FILLS[1]) - 1
    return basis


def profile_shares(edges: Array) -> Array:
    """(intervals,): the mean weight of a cell's profile between consecutive `edges`.

    It falls evenly from 1 to 0 across each border of the cell, as the neighbour's rises.
    """
    fade = 2 * (REACH - 1)

    def ramp_integral(start: float) -> Array:
        risen = np.maximum(edges - start, 0)
        return (risen**2 - np.maximum(risen - fade, 0) ** 2) / (2 * fade)

    return np.diff(ramp_integral(-REACH) - ramp_integral(REACH - fade)) / np.diff(edges)


def _cosine_means(edges: Array) -> Array:
    """Beyond the profile's reach, an interval counts only as far as it lies within."""
    angles = np.pi * (np.clip(edges, -REACH, REACH) + REACH) / (2 * REACH)
    middles = (angles[1:] + angles[:-1]) / 2
    orders = np.arange(COEFFICIENTS)
    damping = np.sinc(np.outer(np.diff(angles), orders) / (2 * np.pi))
    return np.cos(np.outer(middles, orders)) * damping
