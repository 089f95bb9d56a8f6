"""How one net's nodes draw the other's: Leventon and Gibson's eq. 2 to 4, on a grid of bins."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, prefix_sum
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_ranges
from ...core.kernels.vectors import Vec, add, as_vec, dot, get, sub

# Nodes further apart than this many sigma do not attract, however alike their normals are.
_REACH = 2.2
_MOST_BINS = 8e6


class NetNodes(NamedTuple):
    """points, normals: (n, 3). curvatures: (n,) per mm.
    freedom: (n,) how many mm each node's cell lets it move along its normal.
    """

    points: Array
    normals: Array
    curvatures: Array
    freedom: Array


class Weights(NamedTuple):
    sigma: float
    normal: float
    curvature: float


class _Bins(NamedTuple):
    low: Vec
    side: float
    shape: tuple[int, ...]
    starts: Array


def pulls(own: NetNodes, other: NetNodes, weights: Weights) -> tuple[Array, Array]:
    """For each own node, mm along its normal to the other net, and that net's freedom there.

    The freedom is inf where no node of the other net is within reach.
    """
    offsets = np.zeros(len(own.points))
    freedom = np.full(len(own.points), np.inf)
    if len(other.points):
        low = other.points.min(axis=0)
        extent = np.ptp(other.points, axis=0)
        side = max(
            _REACH * weights.sigma / 2,
            float(np.prod(extent + weights.sigma) / _MOST_BINS) ** (1 / 3),
        )
        shape = tuple(int(each / side) + 1 for each in extent)
        places = ((other.points - low) / side).astype(int)
        numbers = np.ravel_multi_index(tuple(places.T), shape, "clip")
        order = np.argsort(numbers, kind="stable")
        starts = prefix_sum(np.bincount(numbers, minlength=math.prod(shape)))
        bins = _Bins(as_vec(low), side, shape, starts)
        binned = NetNodes(*(each[order] for each in other))
        parallel_ranges(
            lambda a, b: _pull(own, binned, bins, weights, offsets, freedom, a, b),
            len(offsets),
            grain=256,
        )
    return offsets, freedom


@inline
def _bins_near(bins: _Bins, point: Vec, axis: int, reach: float) -> tuple[int, int]:
    place = point[axis] - bins.low[axis]
    first, last = int((place - reach) / bins.side), int((place + reach) / bins.side)
    return max(first, 0), min(last + 1, bins.shape[axis])


@jit
def _pull(
    own: NetNodes,
    other: NetNodes,
    bins: _Bins,
    weights: Weights,
    offsets: Array,
    freedom: Array,
    start: int,
    stop: int,
) -> None:
    """Eq. 2's mean of the other nodes lies inside a curved surface, and would shrink the nets round
    by round. Measured along the mean of the two normals, two nodes on one arc are 0 apart."""
    reach = _REACH * weights.sigma
    spread = 0.5 / weights.sigma**2
    for node in range(start, stop):
        point = get(own.points, node)
        normal = get(own.normals, node)
        first, last = _bins_near(bins, point, 2, reach)
        if first >= last:
            continue
        total = offset = total_freedom = 0.0
        for a in range(*_bins_near(bins, point, 0, reach)):
            for b in range(*_bins_near(bins, point, 1, reach)):
                row = (a * bins.shape[1] + b) * bins.shape[2]
                for n in range(bins.starts[row + first], bins.starts[row + last]):
                    apart = sub(get(other.points, n), point)
                    their_normal = get(other.normals, n)
                    if dot(apart, apart) > reach**2:
                        continue
                    unlike = weights.normal * (1.0 - dot(normal, their_normal))
                    bend = (own.curvatures[node] - other.curvatures[n]) * weights.sigma
                    unlike += weights.curvature * bend**2
                    weight = math.exp(-dot(apart, apart) * spread - unlike)
                    total += weight
                    offset += weight * 0.5 * dot(apart, add(normal, their_normal))
                    total_freedom += weight * other.freedom[n]
        if total > 0.01:
            offsets[node] = offset / total
            freedom[node] = total_freedom / total
