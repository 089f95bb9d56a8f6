"""A rendered picture, with its depth buffer and normals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.pictures import Picture
from .camera import Camera


@dataclass(frozen=True, eq=False, repr=False)
class Frame(Picture):
    """A picture, and what lies at the centre of each of its pixels.

    image: (height, width, 3) uint8 RGB; RGBA if the background is transparent.
    depth: (height, width) float32 mm from the plane of the eye, inf where nothing is hit.
    normals: (height, width, 3) float32 outward world unit vectors, zero where nothing is hit.
    camera: fully placed. Pass it to `render` to draw something else from the very same spot.
    """

    depth: Array
    normals: Array
    camera: Camera

    @property
    def points(self) -> Array:
        """(height, width, 3): the world point that each pixel shows, NaN where there is none."""
        starts, steps = self.camera.rays()
        depth = np.where(np.isfinite(self.depth), self.depth, np.nan)
        return starts + depth[..., None] * steps
