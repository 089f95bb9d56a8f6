"""Telling the patient in a CT scan from the table, head holder and blankets.

Equipment is made of thin shells, and a body is thick. All this is worked out on a grid of cells
about 2.5 mm across, which is fine enough and costs a few per cent of the scan.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import ndimage

from ...core.arrays import Array, unit
from ...core.image.volume import Volume
from ...core.kernels.threads import parallel_map
from ..filters.boxes import box_morphology
from .regions import connected_components, fill_holes

_CELL_MM = 2.5  # The side of a cell of the coarse grid.
_TISSUE_HU = -400  # Denser than lung and air.
_SOFT_TISSUE_HU = (-200, 200)  # From fat to contrast-enhanced organs.
_DENSE_HU = 300  # As dense as bone, or as a table's shell.
_FLESH_HU = -150  # Cloth and foam stay below this.
_EAR_REACH_MM = 35.0  # The furthest that an ear or a nose stands out from the head.
_SHEET_REACH_MM = 0.75  # Half the thickness of a mattress's cover.
_LEAST_SHEET_MM3 = 500.0  # Smaller thin parts may belong to an ear.
_LEAST_FRACTION_WITHIN = 0.25  # A bone has this much of its voxels in the trunk.
_LEAST_FRACTION_FOR_A_LIMB = 0.02  # Of the largest thick part's volume.


class Body:
    """Masks on the coarse grid. `spread` reads them at the scan's own voxels."""

    def __init__(self, scan: Volume) -> None:
        self._shape = scan.shape
        self._strides = tuple(max(1, round(_CELL_MM / step)) for step in scan.spacing)
        self._spacing = tuple(np.multiply(self._strides, scan.spacing))
        # The last voxel is always taken, since the body may end just before it.
        taken = (
            np.r_[: size - 1 : by, size - 1]
            for size, by in zip(scan.shape, self._strides, strict=True)
        )
        self._values = scan.data[np.ix_(*taken)]
        self._tissue = self._values >= _TISSUE_HU
        geometry = scan.geometry
        axes = unit(np.stack((geometry.normal, geometry.row_step, geometry.column_step)))
        self._long_axis = int(np.argmax(np.abs(axes[:, 2])))

    @cached_property
    def trunk(self) -> Array:
        """The thick parts and the air that they enclose. Everything, if there is no such body."""
        core = self._filter(np.logical_and, self._tissue, _CELL_MM)
        deep = self._filter(np.logical_and, core, _CELL_MM)
        values = self._values[deep]
        soft = (values > _SOFT_TISSUE_HU[0]) & (values < _SOFT_TISSUE_HU[1])
        if values.size == 0 or soft.mean() < 0.2:  # A dry bone, or a test object.
            return np.ones_like(core)
        pieces, count = ndimage.label(core)
        sizes = np.bincount(pieces[deep], minlength=count + 1)
        core = (sizes >= _LEAST_FRACTION_FOR_A_LIMB * sizes.max())[pieces]
        thick = self._filter(np.logical_or, core, _CELL_MM)
        return fill_holes(thick, across=self._long_axis)

    @property
    def interior(self) -> Array:
        """The trunk less its outermost cells, which may hold some of the air around it."""
        return self._filter(np.logical_and, self.trunk, _CELL_MM)

    def strays(self, voxels: Array) -> Array:
        """Which of these voxels (flat indices) form thin pieces mostly outside the trunk.

        A dry skull round a soft insert lies outside it too, but has solid parts that no shell has.
        """
        cells = self._cells_of(voxels)
        occupied = np.zeros(self._tissue.shape, dtype=np.bool_)
        occupied.ravel()[cells] = True
        piece = ndimage.label(occupied)[0].ravel()[cells]
        within = np.bincount(piece, weights=self.trunk.ravel()[cells])
        is_outside = within < _LEAST_FRACTION_WITHIN * np.bincount(piece)
        solid = self.trunk & self._filter(np.logical_and, self._values >= _DENSE_HU, _CELL_MM)
        is_thin = np.bincount(piece, weights=solid.ravel()[cells]) == 0
        return (is_outside & is_thin)[piece]

    def equipment(self, scan: Volume) -> Array:
        """Cells outside the trunk that are too dense, faint or far out for an ear or a nose."""
        dense = np.flatnonzero(scan.data >= _DENSE_HU)
        shells = np.zeros_like(self._tissue)
        shells.ravel()[self._cells_of(dense[self.strays(dense)])] = True
        shells = self._filter(np.logical_or, shells, 2 * _CELL_MM)

        skin = self._filter(np.logical_or, self.trunk, _CELL_MM)
        pieces, count = ndimage.label(self._tissue & ~skin & ~shells, np.ones((3, 3, 3)))
        too_far = np.zeros(count + 1, dtype=np.bool_)
        too_far[pieces[~self._filter(np.logical_or, self.trunk, _EAR_REACH_MM)]] = True
        too_far[0] = False
        cloth = self._filter(np.logical_or, too_far[pieces], 2 * _CELL_MM)
        faint = ~self._filter(np.logical_or, self._values >= _FLESH_HU, _CELL_MM)
        return (shells | cloth | faint) & ~skin

    def apart(self, equipment: Array) -> Array:
        """The equipment, and all that is not near tissue that joins the trunk without it."""
        pieces, count = ndimage.label((self._tissue | self.trunk) & ~equipment)
        is_joined = np.bincount(pieces[self.trunk], minlength=count + 1) > 0
        is_joined[0] = False
        return equipment | ~self._filter(np.logical_or, is_joined[pieces], _CELL_MM)

    def spread(self, cells: Array) -> Array:
        """A coarse mask at the scan's own resolution."""
        for axis in 2, 1, 0:
            cells = cells.take(self._nearest_cells(axis), axis)
        return cells

    def replaced(self, scan: Volume, cells: Array, value: float) -> Array:
        """The scan's voxels, with `value` in these cells."""
        data, nearest = np.empty_like(scan.data), list(map(self._nearest_cells, range(3)))

        def fill(k: int) -> None:
            data[k] = scan.data[k]
            np.putmask(data[k], cells[nearest[0][k]].take(nearest[2], 1).take(nearest[1], 0), value)

        parallel_map(fill, range(len(data)))
        return data

    def _nearest_cells(self, axis: int) -> Array:
        stride = self._strides[axis]
        nearest = (np.arange(self._shape[axis]) + stride // 2) // stride
        return np.minimum(nearest, self._tissue.shape[axis] - 1)

    def _cells_of(self, voxels: Array) -> Array:
        slices, pixels = np.divmod(voxels, self._shape[1] * self._shape[2])
        _, rows, columns = self._tissue.shape
        in_plane = (self._nearest_cells(1)[:, None] * columns + self._nearest_cells(2)).ravel()
        return (self._nearest_cells(0) * rows * columns)[slices] + in_plane[pixels]

    def _filter(self, extreme: Callable[..., Array], cells: Array, reach_mm: float) -> Array:
        return _box_morphology(extreme, cells, self._spacing, reach_mm)


def sheets(mask: Volume) -> Array:
    """The parts that are as thin as cloth or a mattress's cover, and larger than any of an ear."""
    core = _box_morphology(np.logical_and, mask.data, mask.spacing, _SHEET_REACH_MM)
    thin = mask.data & ~_box_morphology(np.logical_or, core, mask.spacing, _SHEET_REACH_MM)
    pieces, sizes = connected_components(mask.with_data(thin))
    return (sizes > _LEAST_SHEET_MM3)[pieces]


def _box_morphology(
    extreme: Callable[..., Array], mask: Array, spacing: tuple[float, ...], reach_mm: float
) -> Array:
    return box_morphology(extreme, mask, [round(reach_mm / step) for step in spacing])
