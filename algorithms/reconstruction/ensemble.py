"""One cell's profile as the mean of several runs of the network: on mirror images, at two scales.

The network sees a fixed number of pixels. On larger ones it can follow a shallow layer from slab to
slab, and on smaller ones it resolves more. Its errors differ from run to run, and partly cancel.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels.intrinsics.lanes import multiply_add
from ...core.kernels.intrinsics.memory import load_within, store
from ...core.kernels.jit import jit
from .network import UNet
from .profiles import (
    CENTRES,
    COEFFICIENTS,
    FILLS,
    NEIGHBOURS,
    REACH,
    conditions,
    profile_basis,
    seen_slabs,
)
from .resizing import resized
from .slabs import spline_matrix

# For the coarse and for the fine scale: a cell is this many of the network's pixels thick.
_RATIOS = 5.5, 8.5

_SAME_SCALE = 0.1  # Within this of 1, the scan's own pixels are taken.

# For each scale: signs along slices, rows and columns. They all differ, so that the errors do.
_MIRRORS = ((1, 1, 1), (-1, 1, -1)), ((-1, -1, -1), (1, -1, 1))

# A scan gets the best plan that fits into this many of the network's pixels: a few seconds' work.
_MOST_PIXELS = 9_000_000


class Plan(NamedTuple):
    """least_scales: for the coarse scale and, if there is one, the fine: the least size of the
    network's pixels in the scan's. mirrors: how many mirror images each gets."""

    least_scales: tuple[float, ...]
    mirrors: int

    def scales(self, ratio: float) -> list[float]:
        """The sizes of the network's pixels in the scan's, for a cell of this many of those."""
        pairs = zip(_RATIOS, self.least_scales, strict=False)
        scales = [max(ratio / wanted, least) for wanted, least in pairs]
        return [1.0 if abs(scale - 1) < _SAME_SCALE else scale for scale in scales]


#: From the best to the quickest. Smaller pixels gain more for their time than mirror images do.
PLANS = Plan((0.8, 0.6), 2), Plan((0.8, 0.6), 1), Plan((1.0, 0.75), 1), Plan((1.0,), 1)


class Cell(NamedTuple):
    """The arguments of `conditions`."""

    ratio: float
    fill: float
    is_first: bool
    is_last: bool


def plan_for(ratios: Array, pixels: int) -> Plan:
    """ratios: of each of a scan's cells. pixels: in a slice."""

    def work(plan: Plan) -> float:
        scales = np.array([plan.scales(ratio) for ratio in ratios])
        return float(plan.mirrors * np.sum(pixels / scales**2))

    return next((plan for plan in PLANS if work(plan) <= _MOST_PIXELS), PLANS[-1])


class Ensemble:
    """One thread's room to run it."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._networks: dict[tuple[int, ...], UNet] = {}

    def coefficients(self, slices: Array, cell: Cell) -> Array:
        """(rows, columns, COEFFICIENTS) from (5, rows, columns).

        Only the network's departure from a spline is resized. So what is too fine for its pixels
        still gets a smooth profile.
        """
        plane = slices.shape[1:]
        spline = _spline_coefficients(round(float(np.clip(cell.fill, *FILLS)), 2))
        total = np.zeros((*plane, COEFFICIENTS), np.float32)
        _add_product(slices, spline, total)

        scales = self._plan.scales(cell.ratio)
        shapes = [tuple(max(round(side / scale), 1) for side in plane) for scale in scales]
        self._networks = {shape: self._networks.get(shape) or UNet(shape) for shape in shapes}
        for n, (scale, shape) in enumerate(zip(scales, shapes, strict=True)):
            seen = resized(slices, shape, first_axis=1)
            mirrors = _MIRRORS[n][: self._plan.mirrors]
            found = self._mirrored_mean(seen, cell._replace(ratio=cell.ratio / scale), mirrors)
            _add_product(seen, -spline, found)
            found /= len(scales)
            total += resized(found, plane, first_axis=0)
        return total

    def _mirrored_mean(self, slices: Array, cell: Cell, mirrors: Sequence[Sequence[int]]) -> Array:
        network = self._networks[slices.shape[1:]]
        total = np.zeros((*slices.shape[1:], COEFFICIENTS), np.float32)
        for z, y, x in mirrors:
            given = conditions(cell.ratio, cell.fill, *(cell.is_first, cell.is_last)[::z])
            # Reversing a profile negates its odd cosines.
            signs = np.float32(z) ** np.arange(COEFFICIENTS, dtype=np.float32)
            total += network.run(slices[::z, ::y, ::x], given)[::y, ::x] * (signs / len(mirrors))
        return total


@cache
def _spline_coefficients(fill: float) -> Array:
    """(5, COEFFICIENTS): each slice's part in the spline's profile of the middle one."""
    slabs = seen_slabs(fill, (CENTRES[0] - 1, CENTRES[-1] + 1))
    edges = np.linspace(-REACH, REACH, 3 * COEFFICIENTS + 1)
    detail = spline_matrix(slabs, edges[:-1], edges[1:]) - np.eye(len(CENTRES))[NEIGHBOURS]
    fitted = np.linalg.lstsq(profile_basis(edges, fill), detail, rcond=None)[0]
    return np.ascontiguousarray(fitted.T, np.float32)


@jit
def _add_product(slices: Array, matrix: Array, coefficients: Array) -> None:
    """A pixel's coefficients are one vector of lanes."""
    _, rows, columns = slices.shape
    for j in range(rows):
        for i in range(columns):
            at = (j * columns + i) * COEFFICIENTS
            total = load_within(coefficients, at)
            for k in range(len(slices)):
                total = multiply_add(load_within(matrix, k * COEFFICIENTS), slices[k, j, i], total)
            store(coefficients, at, total)
