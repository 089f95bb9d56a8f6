"""A picture, and a sequence of them."""

from __future__ import annotations

import io
from dataclasses import dataclass

from .arrays import Array

_SHORTEST_LOOP = 1.0  # Seconds. A faster cycle cannot be followed by eye.
_LONGEST_LOOP = 5.0  # Seconds. A series that took minutes would seem to stand still.


@dataclass(frozen=True, eq=False, repr=False)
class Picture:
    """A (height, width, 3 or 4) uint8 image, which `save` writes and a notebook shows."""

    image: Array

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.image.shape[1]} x {self.image.shape[0]} pixels>"

    def _repr_png_(self) -> bytes:
        return png_bytes(self.image)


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


def playing_time(times: Array) -> float:
    """The seconds for one loop of a time series: its own, as far as that can be watched."""
    count = len(times)
    own = float(times[-1] - times[0]) * count / max(count - 1, 1)
    return min(max(own, _SHORTEST_LOOP), _LONGEST_LOOP)


def png_bytes(image: Array) -> bytes:
    from PIL import Image

    Image.fromarray(image).save(buffer := io.BytesIO(), "PNG")
    return buffer.getvalue()
