"""Marks on a slice's picture that say where in the patient it is."""

import numpy as np
from matplotlib.ticker import MaxNLocator
from PIL import Image, ImageDraw, ImageFont

from ..core.arrays import Array
from .annotations import SIDES
from .frame import Frame

_INK = "#7fd0ff"


def with_rulers(frame: Frame) -> Array:
    """The image, with a letter at each edge. A plane across an axis also gets its coordinates."""
    picture = Image.fromarray(frame.image)
    camera = frame.camera
    height, width = camera.shape
    right, down, forward = camera.axes
    draw = ImageDraw.Draw(picture)
    size = max(10, min(height, width) // 50)
    font = ImageFont.load_default(size)
    centre = np.array(camera.center)

    def write(x: float, y: float, text: str, anchor: str) -> None:
        draw.text((x, y), text, _INK, font, anchor, stroke_width=1, stroke_fill="black")

    write(3.5 * size, height / 2, _side(-right), "lm")
    write(width - size / 2, height / 2, _side(right), "rm")
    write(width / 2, size / 2, _side(-down), "mt")
    write(width / 2, height - 2 * size, _side(down), "mb")
    if np.abs(camera.axes).max(axis=1).min() < 1 - 1e-9:
        return np.array(picture)

    x, y, across = np.abs((right, down, forward)).argmax(axis=1)
    write(width - size / 2, size / 2, f"{'xyz'[across]} = {centre[across]:.1f} mm", "rt")
    write(width - size / 2, height - size / 2, "xyz"[x], "rb")
    write(size / 2, size / 2, "xyz"[y], "lt")
    mm_per_pixel = (camera.height_mm or 1) / camera.zoom / height
    for value, at in _ticks(centre[x], right[x] * mm_per_pixel, width, 3 * size):
        draw.line((at, height - size / 3, at, height), _INK)
        write(at, height - size / 2, f"{value:g}", "mb")
    for value, at in _ticks(centre[y], down[y] * mm_per_pixel, height, 3 * size):
        draw.line((0, at, size / 3, at), _INK)
        write(size / 2, at, f"{value:g}", "lm")
    return np.array(picture)


def _side(direction: Array) -> str:
    axis = int(np.abs(direction).argmax())
    return SIDES[axis][int(direction[axis] > 0)]


def _ticks(middle: float, per_pixel: float, pixels: int, margin: int) -> list[tuple[float, float]]:
    """Round coordinates, each with its place in pixels, clear of the picture's corners."""
    reach = abs(per_pixel) * pixels / 2
    values = MaxNLocator(max(2, pixels // (2 * margin)), steps=(1, 2, 5, 10)).tick_values(
        middle - reach, middle + reach
    )
    places = [(value, (pixels - 1) / 2 + (value - middle) / per_pixel) for value in values]
    return [(value, at) for value, at in places if margin < at < pixels - margin]
