"""What the network is told and what it answers, in training and in use alike.

A slice's cell reaches halfway to its neighbours, and runs from -1 to 1. Its slab, over which the
scanner averaged, is `fill` times as thick.
"""

import numpy as np
from numpy.polynomial import legendre

from ...core.arrays import Array

NEIGHBOURS = 2  #: The slices that the network sees on either side.
COEFFICIENTS = 8  #: The Legendre coefficients that it gives for a profile.

RATIOS = (1.5, 14.0)  #: The range of the cells' thickness, in pixels, that it was trained on.
FILLS = (0.1, 2.0)  #: Likewise, the slab's thickness over its cell's.


def conditions(ratio: float, fill: float, is_first: bool, is_last: bool) -> Array:
    """The features that scale each layer's channels."""
    coarseness = np.log(np.clip(ratio, *RATIOS) / 4)
    fill = np.clip(fill, *FILLS)
    features = coarseness, coarseness**2, min(fill - 1, 0), max(fill - 1, 0), is_first, is_last
    return np.array(features, dtype=np.float32)


def profile_basis(edges: Array, fill: float) -> Array:
    """(intervals, COEFFICIENTS): each polynomial's mean between consecutive `edges` in a cell.

    All have a mean of zero over the slab, so whatever the coefficients, the slice is kept. Only
    where slabs overlap is the cell's own mean unknown, and the first coefficient free.
    """
    half = float(np.clip(fill, FILLS[0], 1))
    basis = _legendre_means(edges) - _legendre_means(np.array((-half, half)))
    basis[:, 0] = np.clip(fill, 1, FILLS[1]) - 1
    return basis


def _legendre_means(edges: Array) -> Array:
    integrals = legendre.legval(edges, legendre.legint(np.eye(COEFFICIENTS)))
    return (np.diff(integrals) / np.diff(edges)).T
