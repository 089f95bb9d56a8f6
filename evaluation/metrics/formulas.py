"""The arithmetic of the metrics that are taken of more than one kind of input.

Masks, meshes and pictures each have their own way to find volumes, distances and differences.
From there on they share these.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from ...core.arrays import Array

Sizes = TypeVar("Sizes", float, Array)

_BEST_PSNR = 100.0  # Equal pictures would give infinity, which JSON cannot hold.


def dice(shared: float, found: float, truth: float) -> float:
    """From the size of the intersection, and of each."""
    return float(2 * shared / (found + truth))


def intersection_over_union(shared: float, found: float, truth: float) -> float:
    """From the size of the intersection, and of each."""
    return float(shared / (found + truth - shared))


def percent_error(found: Sizes, truth: Sizes) -> Sizes:
    """Of volumes or areas. The true ones are above zero."""
    return 100 * abs(found / truth - 1)


def psnr(rmse: float, span: float) -> float:
    """In dB, for values whose range is `span` wide."""
    return float(min(20 * np.log10(span / rmse), _BEST_PSNR)) if rmse else _BEST_PSNR


class SurfaceDistances(NamedTuple):
    """distances: (n,) from points on one surface to another, in mm.
    areas: (n,) what each point stands for, in any one unit.
    """

    distances: Array
    areas: Array

    def pooled_with(self, other: "SurfaceDistances") -> "SurfaceDistances":
        return SurfaceDistances(
            np.concatenate((self.distances, other.distances)),
            np.concatenate((self.areas, other.areas)),
        )

    def maximum(self) -> float:
        return float(self.distances.max())

    def mean(self) -> float:
        # Not a dot product, whose rounding depends on the number of BLAS threads.
        return float(np.average(self.distances, weights=self.areas))

    def quantile(self, fraction: float) -> float:
        """The least distance within which this fraction of the area lies."""
        order = np.argsort(self.distances)
        totals = np.cumsum(self.areas[order])
        return float(self.distances[order[np.searchsorted(totals, fraction * totals[-1])]])

    def fraction_within(self, tolerance: float) -> float:
        return float(self.areas[self.distances <= tolerance].sum() / self.areas.sum())
