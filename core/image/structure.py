"""A segmented structure: what every interpolation, surface and display method starts from."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from .volume import Box, Volume, bounding_box


@dataclass(frozen=True, eq=False)
class Structure:
    """The voxels of `volume` whose value is at least `level`.

    Gray values and signed fields are kept as they are, since they tell where between two voxels
    the boundary lies. A mask is a bool volume at level 0.5.

    volume: finite everywhere, with no padding.
    description: how it was chosen, in words.
    inverted: the values fall where the scan's rise, as after an upper threshold alone.
    """

    volume: Volume
    level: float
    description: str = ""
    inverted: bool = False
    # For labels: the whole map that they were taken from, which shows best on what grid they were
    # made; and for one label, the color of its meshes and pictures.
    _label_map: Volume | None = field(default=None, kw_only=True, repr=False)
    _color: tuple[float, float, float] | None = field(default=None, kw_only=True, repr=False)

    @classmethod
    def from_mask(cls, mask: Volume, description: str = "") -> Structure:
        """The non-zero voxels of `mask`."""
        return cls(mask.with_data(mask.data.astype(np.bool_, copy=False)), 0.5, description)

    @property
    def is_mask(self) -> bool:
        """Whether all that is known of each voxel is inside or outside."""
        return self.volume.data.dtype == np.bool_

    @property
    def mask(self) -> Volume:
        """A bool volume, true inside."""
        if self.is_mask:
            return self.volume
        return self.volume.with_data(at_least(self.volume.data, self.level))

    @property
    def is_empty(self) -> bool:
        return not any(at_least(image, self.level).any() for image in self.volume.data)

    @property
    def voxel_volume(self) -> float:
        """The volume in mm³ of the voxels that are inside."""
        return sum(
            float(size * np.count_nonzero(image if self.is_mask else at_least(image, self.level)))
            for stack in self.volume.stacks()
            for image, size in zip(stack.data, stack.geometry.voxel_volumes, strict=True)
        )

    def __getitem__(self, box: slice | tuple[slice, ...]) -> Structure:
        return replace(self, volume=self.volume[box], _label_map=None)

    def transposed(self, axes: tuple[int, int, int]) -> Structure:
        return replace(self, volume=self.volume.transposed(axes), _label_map=None)

    def stacks(self) -> list[Structure]:
        """The parts between voids. See `Volume.stacks`."""
        if len(stacks := self.volume.stacks()) == 1:
            return [self]
        return [replace(self, volume=stack, _label_map=None) for stack in stacks]

    def bounding_box(self, margin: int | tuple[int, int, int]) -> Box | None:
        """The box around the inside, widened by `margin` voxels. None if nothing is inside."""
        return bounding_box(self.mask.data, margin)


def at_least(values: Array, level: float, out: Array | None = None) -> Array:
    """`values >= level`, exactly, without widening `values` to another dtype."""
    return np.greater_equal(values, least_inside(values.dtype, level), out=out)


def least_inside(dtype: np.dtype[np.generic], level: float) -> float:
    """The lowest value of `dtype` that is at least `level`."""
    if dtype.kind != "f":
        return math.ceil(level)
    largest = float(np.finfo(dtype.name).max)
    if abs(level) > largest:
        return math.copysign(math.inf, level)
    nearest = np.array(level, dtype=dtype)
    return float(nearest if float(nearest) >= level else np.nextafter(nearest, np.inf))
