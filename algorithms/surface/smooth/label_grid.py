"""The coarser grid on which labels were made, before they were copied to the scan's."""

import math
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from ....core.arrays import Array
from ....core.image.geometry import regridded
from ....core.image.volume import Box, Volume, bounding_box
from .lattice import Lattice, edited_share

_CUSTOMARY_MM = 0.25  # People choose steps that are multiples of this.


class LabelGrid(NamedTuple):
    """first, steps: (3,). Coarse voxel n has its centre at index `first + n * steps` of the scan.
    starts: for each axis, the first of the scan's voxels that each coarse one owns, then the size.
    """

    first: Array
    steps: Array
    starts: tuple[Array, ...]

    @classmethod
    def of(cls, scan: Volume, lattices: list[Lattice | None]) -> Self:
        """The coarse voxels that own any of the scan's. An axis with no lattice was not coarser."""
        steps = _likeliest_steps(lattices, scan.spacing)
        first = np.zeros(3)
        starts = [np.arange(size + 1) for size in scan.shape]
        for axis, lattice in enumerate(lattices):
            if lattice:
                first[axis], starts[axis] = _owned_voxels(lattice, steps[axis], scan.shape[axis])
        return cls(first, steps, tuple(starts))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(starts) - 1 for starts in self.starts)

    def cropped(self, coarse_box: Box) -> tuple["LabelGrid", Box]:
        """A box of coarse voxels as the grid of a part of the scan, and the box of that part."""
        low = np.array([side.start for side in coarse_box])
        starts = [
            each[side.start : side.stop + 1]
            for each, side in zip(self.starts, coarse_box, strict=True)
        ]
        first = self.first + low * self.steps - [each[0] for each in starts]
        slices, rows, columns = (slice(each[0], each[-1]) for each in starts)
        part = LabelGrid(first, self.steps, tuple(each - each[0] for each in starts))
        return part, (slices, rows, columns)

    def owners(self) -> list[Array]:
        """For each axis, the coarse voxel that owns each of the scan's."""
        return [np.repeat(np.arange(len(each) - 1), np.diff(each)) for each in self.starts]

    def middles(self) -> list[Array]:
        """For each axis, the scan's voxel in the middle of each coarse one."""
        return [(each[:-1] + each[1:] - 1) // 2 for each in self.starts]

    def copied(self, coarse: Array) -> Array:
        """Coarse voxels on the scan's grid."""
        for axis in 2, 1, 0:
            coarse = coarse.repeat(np.diff(self.starts[axis]), axis)
        return coarse

    def edited_share(self, labels: Array) -> float:
        """Of the labels' changes along the coarser axes. 0 if all lie between coarse voxels."""
        shares = []
        for axis in np.flatnonzero(self.steps > 1).tolist():
            counts = count_changes(labels, axis)
            off_lattice = np.delete(counts, self.starts[axis][1:-1] - 1).sum()
            shares.append(edited_share(off_lattice, counts.sum(), self.steps[axis]))
        return float(np.mean(shares))

    def coarse(self, scan: Volume) -> Volume:
        """Each coarse voxel has the commonest label of those that it owns; in a tie, the lowest."""
        labels = scan.data[np.ix_(*self.middles())]
        for voxel in np.argwhere(self.count_owned(self.copied(labels) != scan.data)):
            owned = [slice(*each[n : n + 2]) for each, n in zip(self.starts, voxel, strict=True)]
            values, counts = np.unique(scan.data[*owned], return_counts=True)
            labels[*voxel] = values[counts.argmax()]
        return Volume(labels, regridded(scan.geometry, self.first, self.steps, self.shape[0]))

    def count_owned(self, marked: Array) -> Array:
        """How many of the few marked voxels of the scan each coarse voxel owns."""
        voxels = np.unravel_index(np.flatnonzero(marked), marked.shape)
        counts = np.zeros(self.shape, dtype=np.int32)
        np.add.at(counts, tuple(o[v] for o, v in zip(self.owners(), voxels, strict=True)), 1)
        return counts

    def clipped(self, indices: Array) -> Array:
        """(n, 3) indices of the scan, with the outermost coarse voxels squeezed into it."""
        for axis in np.flatnonzero(self.steps > 1):
            walls = self.first[axis] + self.steps[axis] * (np.arange(self.shape[axis] + 1) - 0.5)
            squeezed = np.r_[-0.5, walls[1:-1], self.starts[axis][-1] - 0.5]
            indices[:, axis] = np.interp(indices[:, axis], _knots(walls), _knots(squeezed))
        return indices


def _knots(walls: Array) -> Array:
    """The two outer walls, and the centres between."""
    return np.r_[walls[0], [(a + b) / 2 for a, b in pairwise(walls)], walls[-1]]


def count_changes(labels: Array, axis: int) -> Array:
    """How many voxels differ from the next, for each gap along an axis."""
    counts = np.zeros(labels.shape[axis] - 1, dtype=np.int64)
    if (box := bounding_box(labels, 1)) is not None:
        lines = np.moveaxis(labels[box], axis, 0)
        counts[box[axis].start : box[axis].stop - 1] = (lines[1:] != lines[:-1]).sum(axis=(1, 2))
    return counts


def customary_step(step: float, spacing: float) -> float:
    """The nearest step, in voxels of `spacing` mm, that is a round number of mm."""
    return max(round(step * spacing / _CUSTOMARY_MM), 1) * _CUSTOMARY_MM / spacing


def _likeliest_steps(lattices: list[Lattice | None], spacing: tuple[float, ...]) -> Array:
    """(3,) in voxels. Round numbers of mm if all axes allow them, else the mean of what fits."""
    fitted = np.ones(3)
    customary = np.ones(3)
    are_customary = True
    for axis, lattice in enumerate(lattices):
        if lattice:
            fitted[axis] = lattice.mean_step()
            customary[axis] = customary_step(fitted[axis], spacing[axis])
            are_customary &= lattice.allows(customary[axis])
    return customary if are_customary else fitted


def _owned_voxels(lattice: Lattice, step: float, size: int) -> tuple[float, Array]:
    """Along one axis: `first` and `starts`, as in `LabelGrid`."""
    phase = lattice.phase(step)
    numbers = np.arange(math.floor(-phase / step) - 1, math.ceil((size - phase) / step) + 2)
    starts = np.ceil(phase + step * numbers).astype(np.intp)

    # Where a boundary falls on a voxel's centre, the labels show which way that voxel went.
    starts[np.searchsorted(numbers, lattice.numbers)] = lattice.places + 0.5
    within = (starts > 0) & (starts < size)
    assert within.any(), "the lattice's own changes lie within the scan"
    return phase + step * (numbers[within][0] - 0.5), np.r_[0, starts[within], size]
