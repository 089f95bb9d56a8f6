"""Colors, as (red, green, blue) from 0 to 1 in sRGB."""

import colorsys
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import finite_array
from .errors import InputError

Rgb = tuple[float, float, float]

IVORY: Rgb = (1.0, 0.95, 0.85)


def numbered_color(n: int) -> Rgb:
    """Hues a golden angle apart, so that neighbouring numbers differ."""
    return colorsys.hsv_to_rgb((0.02 + 0.618034 * n) % 1, 0.55 - 0.1 * (n % 3), 0.92)


def palette(count: int) -> list[Rgb]:
    """Ivory for a lone object."""
    return [IVORY] if count == 1 else list(map(numbered_color, range(count)))


def one_each(colors: Any, own: Sequence[Rgb | None]) -> list[Rgb]:
    """From one color for all objects, one for each, or None for their `own` or the `palette`."""
    count = len(own)
    if colors is None:
        return [each or default for each, default in zip(own, palette(count), strict=True)]
    if isinstance(colors, str) or all(isinstance(each, Real) for each in colors):
        return [as_rgb(colors)] * count
    if len(colors) != count:
        raise InputError(f"Give one color, or one for each mesh: {count}, not {len(colors)}.")
    return [as_rgb(each) for each in colors]


def as_rgb(color: str | ArrayLike) -> Rgb:
    """From a CSS name, "#rrggbb", or three numbers from 0 to 1."""
    if isinstance(color, str):
        from PIL import ImageColor

        try:
            color = np.array(ImageColor.getrgb(color)[:3]) / 255
        except ValueError:
            raise InputError(f"{color!r} is no color. Give a CSS name or '#rrggbb'.") from None
    red, green, blue = map(float, finite_array(color, (3,), "A color"))
    if not all(0 <= channel <= 1 for channel in (red, green, blue)):
        raise InputError(f"A color's three numbers run from 0 to 1, not {(red, green, blue)}.")
    return red, green, blue
