"""A simulated scanner: from a phantom to slices."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, finite_array, finite_number, positive_number
from ..core.errors import InputError, choose, require
from ..core.image.geometry import Geometry
from ..core.image.volume import TimeSeries, Volume
from ..core.kernels.threads import parallel_map
from ..core.limits import check_limit
from ..core.transforms import rigid
from .fields import Formula, SearchedField
from .phantom import Layer, Materials, Phantom

# The directions along a row and down a column, as DICOM scanners usually have them.
_ORIENTATIONS = {
    "axial": ((1, 0, 0), (0, 1, 0)),
    "coronal": ((1, 0, 0), (0, 0, -1)),
    "sagittal": ((0, 1, 0), (0, 0, -1)),
}

# A costly distance is first found for blocks of so many pixels a side. Each divides the one before.
_BLOCK_SIZES = (18, 6, 3, 1)


@dataclass(frozen=True)
class Scanner:
    """The field of view fits itself around the phantom. To get DICOM, `save` a scan to a folder.

    pixel: mm; one number, or (row, column).
    gap: mm from one slice to the next, measured across them.
    thickness: mm over which a slice averages (partial volume). By default the gap.
    blur: the standard deviation in mm of a Gaussian blur within the slice.
    noise: the standard deviation of added Gaussian noise, drawn from `seed`.
    orientation: "axial", "coronal" or "sagittal".
    turn: turns the whole grid, for an oblique scan: an axis times degrees.
    tilt: degrees of gantry tilt. The slices lean about their rows; the table's path does not.
    outside, inside: the two values, in Hounsfield units, of a phantom that has none of its own.
    """

    pixel: float | tuple[float, float] = 0.5
    gap: float = 2.0
    _: KW_ONLY
    thickness: float | None = None
    blur: float = 0.0
    noise: float = 0.0
    seed: int = 0
    orientation: str = "axial"
    turn: ArrayLike = (0, 0, 0)
    tilt: float = 0.0
    outside: float = 0.0
    inside: float = 1000.0

    def __post_init__(self) -> None:
        for step in (*self._pixel, self.gap):
            positive_number(step, "A pixel's size, or the gap,")
        for name in "thickness", "blur", "noise":
            if finite_number(getattr(self, name) or 0, name) < 0:
                raise InputError(f"{name} must not be negative.")
        if abs(finite_number(self.tilt, "tilt")) > 60:
            raise InputError(f"tilt must lie within 60 degrees, not {self.tilt:g}.")
        choose(_ORIENTATIONS, self.orientation, "orientation")

    @property
    def level(self) -> float:
        """The value of a voxel that is half inside."""
        return (self.outside + self.inside) / 2

    def level_for(self, phantom: Phantom) -> float:
        """The value at a phantom's surface: `level`, unless the phantom has values of its own."""
        return self._materials(phantom).level

    def _materials(self, phantom: Phantom) -> Materials:
        own = require(phantom, Phantom, "`named` gives one.").materials
        return own or Materials(self.outside, (Layer(phantom.formula, self.inside),), self.level)

    @property
    def _pixel(self) -> Array:
        return np.broadcast_to(finite_array(np.atleast_1d(self.pixel), (None,), "pixel"), 2)

    def mask(self, phantom: Phantom) -> Volume:
        """Whether each voxel's centre is inside, as if the slices had been outlined perfectly."""
        return self.mask_series([phantom], [0])[0]

    def mask_series(self, phantoms: Sequence[Phantom], times: ArrayLike) -> TimeSeries:
        """`mask` of each phantom, such as a ventricle at several phases, on one grid."""
        geometry, plane = self._grid(phantoms)

        def frame(phantom: Phantom) -> Volume:
            slices = parallel_map(
                lambda origin: self._distances(phantom, phantom.formula, origin + plane, 0) >= 0,
                geometry.origins,
            )
            return Volume(np.stack(slices), geometry)

        return TimeSeries(tuple(map(frame, phantoms)), np.asarray(times))

    def scan(self, phantom: Phantom) -> Volume:
        """float32 gray values, with partial volume, blur and noise."""
        from scipy.ndimage import gaussian_filter

        geometry, plane = self._grid([phantom])
        materials = self._materials(phantom)
        values = np.empty((len(geometry.origins), *plane.shape[:2]))

        def scan_slice(k: int) -> None:
            points = geometry.origins[k] + plane
            values[k] = around = materials.background
            for layer in materials.layers:
                fraction = self._filled_fraction(phantom, layer.formula, points, geometry.normal)
                blurred = gaussian_filter(fraction, self.blur / self._pixel, mode="nearest")
                values[k] += (layer.value - around) * blurred
                around = layer.value

        parallel_map(scan_slice, range(len(values)), "Scanning")
        if self.noise:
            values += np.random.default_rng(self.seed).normal(0, self.noise, values.shape)
        thickness = self.gap if self.thickness is None else self.thickness or self.gap / 100
        return Volume(values.astype(np.float32), geometry, modality="CT", thickness=thickness)

    def _filled_fraction(
        self, phantom: Phantom, formula: Formula, points: Array, normal: Array
    ) -> Array:
        """The mean over thin layers of the slice, in each of which an edge is one pixel wide."""
        thickness = self.gap if self.thickness is None else self.thickness
        edge = self._pixel.mean()
        layers = max(1, math.ceil(2 * thickness / edge))
        offsets = thickness * ((np.arange(layers) + 0.5) / layers - 0.5)[:, None, None] * normal
        if phantom.signal is not None:
            return np.asarray(phantom.at(points + offsets[:, None], phantom.signal).mean(axis=0))
        reach = (thickness + edge) / 2
        middle = self._distances(phantom, formula, points, reach)
        fraction = (middle >= 0) * 1.0
        near = np.abs(middle) < reach
        distances = phantom.at(points[near] + offsets, formula)
        fraction[near] = np.clip(0.5 + distances / edge, 0, 1).mean(axis=0)
        return fraction

    def _distances(self, phantom: Phantom, formula: Formula, points: Array, reach: float) -> Array:
        """The formula at a slice's (rows, columns, 3) points, where it is within `reach` of zero.

        Elsewhere it is only some value of the right sign that is beyond `reach`.
        """
        if not isinstance(formula, SearchedField):
            return phantom.at(points, formula)
        rows, columns = points.shape[:2]
        values = np.zeros((1, 1))
        is_open = np.ones((1, 1), np.bool_)
        larger = max(rows, columns) * _BLOCK_SIZES[0]
        for size in _BLOCK_SIZES:
            # Each block starts as the larger one that it lies in.
            first_rows = np.arange(0, rows, size)
            first_columns = np.arange(0, columns, size)
            parents = np.ix_(first_rows // larger, first_columns // larger)
            values = values[parents]
            is_open = is_open[parents]

            # One whose middle is far enough from the surface is settled.
            i, j = np.nonzero(is_open)
            middle_rows = np.minimum(first_rows[i] + size // 2, rows - 1)
            middle_columns = np.minimum(first_columns[j] + size // 2, columns - 1)
            found = phantom.at(points[middle_rows, middle_columns], formula)
            values[i, j] = found
            is_open[i, j] = np.abs(found) <= reach + size // 2 * math.hypot(*self._pixel)
            larger = size
        return values

    def _grid(self, phantoms: Sequence[Phantom]) -> tuple[Geometry, Array]:
        """The geometry, and each pixel's (rows, columns, 3) offset from its slice's origin.

        The grid is fixed to the world's origin, so moving a phantom changes where it is cut.
        """
        along_row, down_column = _ORIENTATIONS[self.orientation] @ rigid(self.turn)[:3, :3].T
        travel = np.cross(along_row, down_column)
        tilt = math.radians(self.tilt)
        down_column = math.cos(tilt) * down_column - math.sin(tilt) * travel
        row_mm, column_mm = self._pixel
        steps = np.stack(
            (travel * self.gap / math.cos(tilt), down_column * row_mm, along_row * column_mm)
        )
        corners = [require(each, Phantom, "`named` gives one.").corners for each in phantoms]
        indices = np.concatenate(corners) @ np.linalg.inv(steps)
        margin = np.array(
            (1 + (self.thickness or 0) / self.gap, *(4 + 3 * self.blur / self._pixel))
        )
        first = np.floor(indices.min(axis=0) - margin)
        shape = np.ceil(indices.max(axis=0) + margin) - first + 1
        check_limit("voxels", shape.prod(), "The simulated scan")
        origins = (first + np.arange(shape[0])[:, None] * (1, 0, 0)) @ steps
        plane = np.moveaxis(np.indices(shape[1:].astype(int)), 0, -1) @ steps[1:]
        return Geometry(origins, steps[1], steps[2]), plane
