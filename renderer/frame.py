"""A rendered picture, and a sequence of them."""

import io
from dataclasses import dataclass

import numpy as np

from tomosurf.core.arrays import Array
from tomosurf.renderer.camera import Camera


@dataclass(frozen=True, eq=False, repr=False)
class Picture:
    """A (height, width, 3 or 4) uint8 image, which `save` writes and a notebook shows."""

    image: Array

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.image.shape[1]} x {self.image.shape[0]} pixels>"

    def _repr_png_(self) -> bytes:
        return png_bytes(self.image)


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


@dataclass(frozen=True, eq=False, repr=False)
class Animation:
    """Pictures to be shown in a loop. `save` writes them as GIF or WebP.

    images: each (height, width, 3 or 4) uint8.
    """

    images: tuple[Array, ...]
    seconds_per_frame: float

    def __repr__(self) -> str:
        return f"<Animation of {len(self.images)} pictures>"

    def _repr_png_(self) -> bytes:
        return png_bytes(self.images[0])


def png_bytes(image: Array) -> bytes:
    from PIL import Image

    Image.fromarray(image).save(buffer := io.BytesIO(), "PNG")
    return buffer.getvalue()
