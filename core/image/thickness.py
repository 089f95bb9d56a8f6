"""Thicknesses that differ from slice to slice.

Each is tied to its slice's plane in the patient, and not to its number. So it follows its slice
through cropping, flipping and transposing, and no resampled slice can inherit it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, finite_array, positive_number, unit
from .geometry import Geometry, jitter_mm, thick_axis

# Planes are parallel if their unit normals differ by less than this.
_PARALLEL = 1e-6


@dataclass(frozen=True, eq=False)
class SliceThicknesses:
    """normal: (3,) of the planes. heights: (slices,) increasing, in mm along it from the world's
    origin. values: (slices,) the thickness at each, in mm."""

    normal: Array
    heights: Array
    values: Array

    @classmethod
    def of(cls, values: ArrayLike, geometry: Geometry, shape: tuple[int, ...]) -> SliceThicknesses:
        """values: one for each slice along the grid's thick axis."""
        normal, points = _planes(geometry, shape)
        checked = finite_array(values, (len(points),), "The thicknesses (one per slice)")
        positive_number(checked.min(), "Each thickness")
        return cls(normal, points @ normal, checked)

    def on(self, geometry: Geometry, shape: tuple[int, ...]) -> Array | None:
        """The thickness of each of a grid's slices, or None unless all lie in known planes."""
        normal, points = _planes(geometry, shape)
        if np.linalg.norm(np.cross(normal, self.normal)) > _PARALLEL:
            return None
        heights = points @ self.normal
        nearest = np.searchsorted((self.heights[1:] + self.heights[:-1]) / 2, heights)
        if np.abs(heights - self.heights[nearest]).max() > 2 * jitter_mm(geometry):
            return None
        return self.values[nearest]


def _planes(geometry: Geometry, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The unit normal of the scanner's slices, towards the last; and a point in each of them."""
    axis = thick_axis(geometry)
    if axis == 0:
        return geometry.normal, geometry.origins
    steps = list(geometry.affine[:3, :3].T)
    advance = steps.pop(axis)
    normal = unit(np.cross(steps[0], steps[1]))
    points = geometry.origins[0] + np.arange(shape[axis])[:, None] * advance
    return normal * np.sign(normal @ advance), points
