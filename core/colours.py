"""Colours, as (red, green, blue) from 0 to 1 in sRGB."""

import colorsys
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tomosurf.core.arrays import finite_array
from tomosurf.core.errors import InputError

Rgb = tuple[float, float, float]

IVORY: Rgb = (1.0, 0.95, 0.85)


def palette(count: int) -> list[Rgb]:
    """Ivory for a lone object. For several, hues a golden angle apart, so neighbours differ."""
    if count == 1:
        return [IVORY]
    return [
        colorsys.hsv_to_rgb((0.02 + 0.618034 * n) % 1, 0.55 - 0.1 * (n % 3), 0.92)
        for n in range(count)
    ]


def one_each(colours: Any, count: int) -> list[Rgb]:
    """For so many objects: from one colour for all, one for each, or None for the `palette`."""
    if colours is None:
        return palette(count)
    if isinstance(colours, str) or all(isinstance(each, Real) for each in colours):
        return [as_rgb(colours)] * count
    if len(colours) != count:
        raise InputError(f"Give one colour, or one for each mesh: {count}, not {len(colours)}.")
    return [as_rgb(each) for each in colours]


def as_rgb(colour: str | ArrayLike) -> Rgb:
    """From a CSS name, "#rrggbb", or three numbers from 0 to 1."""
    if isinstance(colour, str):
        from PIL import ImageColor

        try:
            colour = np.array(ImageColor.getrgb(colour)[:3]) / 255
        except ValueError:
            raise InputError(f"{colour!r} is no colour. Give a CSS name or '#rrggbb'.") from None
    red, green, blue = map(float, finite_array(colour, (3,), "A colour"))
    if not all(0 <= channel <= 1 for channel in (red, green, blue)):
        raise InputError(f"A colour's three numbers run from 0 to 1, not {(red, green, blue)}.")
    return red, green, blue
