"""A simulated scanner: from a phantom to slices."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, finite_array, finite_number, positive_number
from ..core.errors import InputError, choose, require
from ..core.image.geometry import Geometry
from ..core.image.volume import TimeSeries, Volume
from ..core.kernels.threads import parallel_map
from ..core.limits import check_limit
from ..core.transforms import rigid
from .phantom import Layer, Materials, Phantom

# The directions along a row and down a column, as DICOM scanners usually have them.
_ORIENTATIONS = {
    "axial": ((1, 0, 0), (0, 1, 0)),
    "coronal": ((1, 0, 0), (0, 0, -1)),
    "sagittal": ((0, 1, 0), (0, 0, -1)),
}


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
            slices = parallel_map(lambda origin: phantom.at(origin + plane) >= 0, geometry.origins)
            return Volume(np.stack(slices), geometry)

        return TimeSeries(tuple(map(frame, phantoms)), np.asarray(times))

    def scan(self, phantom: Phantom) -> Volume:
        """float32 gray values, with partial volume, blur and noise."""
        geometry, plane = self._grid([phantom])
        materials = self._materials(phantom)
        values = np.full((len(geometry.origins), *plane.shape[:2]), float(materials.background))
        around = materials.background
        for layer in materials.layers:
            enclosed = replace(phantom, formula=layer.formula)
            values += (layer.value - around) * self._blurred_fraction(enclosed, geometry, plane)
            around = layer.value
        if self.noise:
            values += np.random.default_rng(self.seed).normal(0, self.noise, values.shape)
        thickness = self.gap if self.thickness is None else self.thickness or self.gap / 100
        return Volume(values.astype(np.float32), geometry, modality="CT", thickness=thickness)

    def _blurred_fraction(self, phantom: Phantom, geometry: Geometry, plane: Array) -> Array:
        """How much of each voxel is inside, as the scanner sees it."""
        from scipy.ndimage import gaussian_filter

        slices = parallel_map(
            lambda origin: self._filled_fraction(phantom, origin + plane, geometry.normal),
            geometry.origins,
            "Scanning",
        )
        sigmas = 0, *(self.blur / self._pixel)
        return np.asarray(gaussian_filter(np.stack(slices), sigmas, mode="nearest"))

    def _filled_fraction(self, phantom: Phantom, points: Array, normal: Array) -> Array:
        """The mean over thin layers of the slice, in each of which an edge is one pixel wide."""
        thickness = self.gap if self.thickness is None else self.thickness
        edge = self._pixel.mean()
        layers = max(1, math.ceil(2 * thickness / edge))
        offsets = thickness * ((np.arange(layers) + 0.5) / layers - 0.5)[:, None, None] * normal
        if phantom.signal is not None:
            return np.asarray(phantom.at(points + offsets[:, None], phantom.signal).mean(axis=0))
        middle = phantom.at(points)
        fraction = (middle >= 0) * 1.0
        near = np.abs(middle) < (thickness + edge) / 2
        fraction[near] = np.clip(0.5 + phantom.at(points[near] + offsets) / edge, 0, 1).mean(axis=0)
        return fraction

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
