"""The coordinates in which one scan's spline is fitted. They are square to the slices.

Under gantry tilt each slice is shifted against the last. Stacked by their indices, the slices of a
ball would form a leaning egg, and bend the spline. So each keeps its true shift:

         +-----------+
       +-----------+      ^ first axis: along the normal
     +-----------+        +--> second and third: along the columns and the rows
"""

from typing import NamedTuple, Self

import numpy as np

from ....core.arrays import Array, unit
from ....core.image.geometry import origins_at, slices_at
from ....core.image.lattice import sample_grid
from ....core.image.volume import Box, Volume
from ..walls.shear import in_plane_shear
from .control_grid import ControlGrid

_MIN_SHIFT = 0.01  # In pixels. Less is the rounding of the slices' positions.


class SliceFrame(NamedTuple):
    """Where the voxels of a stack of slices lie. Places are counted in the scan's finest pixel.

    pixel: its size in mm.
    steps: (2,) from one row, and from one column, to the next.
    axes: the places of the slices, and of the rows and columns before they are shifted.
    shifts: (slices, 2) added to the latter two; None if the slices are stacked squarely.
    shear: from places to Cartesian coordinates, in case the rows are askew to the columns.
    """

    pixel: float
    steps: Array
    axes: list[Array]
    shifts: Array | None
    shear: Array

    @classmethod
    def of(cls, scan: Volume, positions: Array) -> Self:
        """For the scan's pixels on slices at `positions`, in mm from its first."""
        geometry = scan.geometry
        _, rows, columns = scan.shape
        pixel = min(scan.spacing[1:])
        steps = np.array(scan.spacing[1:]) / pixel
        axes = [positions / pixel, np.arange(rows) * steps[0], np.arange(columns) * steps[1]]
        directions = unit(np.stack((geometry.row_step, geometry.column_step)))
        origins = origins_at(geometry, slices_at(geometry, positions)) - geometry.origins[0]
        shifts = origins @ np.linalg.pinv(directions) / pixel
        is_square = np.abs(shifts).max() < _MIN_SHIFT
        return cls(pixel, steps, axes, None if is_square else shifts, in_plane_shear(geometry))

    def places(self, indices: Array) -> Array:
        """(n, 3), from indices whose slices are whole numbers."""
        slices = indices[:, 0].astype(np.intp)
        in_plane = indices[:, 1:] * self.steps
        if self.shifts is not None:
            in_plane += self.shifts[slices]
        return np.column_stack((self.axes[0][slices], in_plane))

    def bounds(self, box: Box = (slice(None),) * 3) -> Array:
        """(2, 3) the least and the greatest place of the voxels in a box; by default, of all."""
        ends = np.array([axis[side][[0, -1]] for axis, side in zip(self.axes, box, strict=True)]).T
        if self.shifts is not None:
            ends[0, 1:] += self.shifts[box[0]].min(axis=0)
            ends[1, 1:] += self.shifts[box[0]].max(axis=0)
        return ends

    def at_nodes(self, field: Array, nodes: ControlGrid) -> Array:
        """A field on these slices, interpolated at the nodes. Its edges continue outwards."""

        def sampled(*places: Array) -> Array:
            indices = [
                np.interp(wanted, axis, np.arange(len(axis)))
                for wanted, axis in zip(places, self.axes, strict=True)
            ]
            return sample_grid(field, indices)

        heights, rows, columns = nodes.axes()
        if self.shifts is None:
            return sampled(heights, rows, columns)
        row_shifts, column_shifts = (np.interp(heights, self.axes[0], s) for s in self.shifts.T)
        planes = [
            sampled(heights[n : n + 1], rows - row_shifts[n], columns - column_shifts[n])
            for n in range(len(heights))
        ]
        return np.concatenate(planes)
