"""Marks on a picture: a legend, a color bar, a scale bar and an orientation mark."""

import math
from collections.abc import Mapping

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..core.arrays import Array
from ..core.colors import Rgb
from ..core.text import printable

#: The side of the patient towards which each axis falls, and towards which it grows.
SIDES = ("RL", "AP", "IS")

_LINES_TO_A_PICTURE = 45  # Text grows with the picture, so that it reads alike at any size.
_LEAST_TEXT = 10  # In pixels. Smaller text cannot be read.
_SCALE_BAR_FRACTION = 0.25  # Of the picture's width at most, to stay clear of the corners' marks.
_MOST_LEGEND_COLUMNS = 2  # More would crowd out the subject. Further names are only counted.
_LEGEND_HEIGHT = 0.82  # Of the picture's height, which leaves room for the orientation mark.
_LEADING = 1.25  # From one line of the legend to the next, in ems.
_LONGEST_NAME = 40  # In characters, so that one name cannot widen the whole legend.


class Annotator:
    """Draws on a copy of an RGB or RGBA image, in an ink that shows on its background."""

    def __init__(self, image: Array, background: Rgb | None) -> None:
        self._picture = Image.fromarray(image).copy()
        self._draw = ImageDraw.Draw(self._picture)
        self.width, self.height = self._picture.size
        self.em = max(_LEAST_TEXT, min(self._picture.size) // _LINES_TO_A_PICTURE)
        self._font = ImageFont.load_default(self.em)
        is_dark = background is not None and sum(background) < 1.5
        self._ink, self._halo = ("#e8e8e8", "black") if is_dark else ("#202020", "white")

    @property
    def image(self) -> Array:
        return np.array(self._picture)

    def write(self, x: float, y: float, text: str, anchor: str) -> None:
        self._draw.text(
            (x, y),
            printable(text),
            self._ink,
            self._font,
            anchor,
            stroke_width=1,
            stroke_fill=self._halo,
        )

    def legend(self, names: Mapping[str, Rgb], left: int = 0) -> None:
        """At the top, in the strip from `left` that is `legend_width` wide."""
        entries, rows, em, column = _legend_layout(names, self.height)
        font = ImageFont.load_default(em)
        for n, (name, color) in enumerate(entries):
            x, y = left + em + n // rows * column, em * (1.5 + _LEADING * (n % rows))
            self._draw.rectangle((x, y - 0.45 * em, x + 0.9 * em, y + 0.45 * em), _bytes(color))
            self._draw.text(
                (x + 1.3 * em, y),
                name,
                self._ink,
                font,
                "lm",
                stroke_width=1,
                stroke_fill=self._halo,
            )

    def color_bar(self, colormap: str, low: float, high: float, title: str = "") -> None:
        """At the right, below the middle."""
        from matplotlib import colormaps
        from matplotlib.ticker import MaxNLocator

        em = self.em
        top = int(0.57 * self.height)
        length = max(2, int(0.33 * self.height))
        left = self.width - 2 * em
        colors = colormaps[colormap](np.linspace(1, 0, length)[:, None].repeat(em, 1), bytes=True)
        self._picture.paste(Image.fromarray(colors), (left, top))
        self._draw.rectangle((left - 1, top - 1, left + em, top + length), outline=self._ink)
        self.write(left + em, top - 0.8 * em, title, "rb")
        for value in MaxNLocator(max(2, length // (2 * em)), steps=(1, 2, 5, 10)).tick_values(
            low, high
        ):
            if 0 <= (fraction := (value - low) / (high - low or 1)) <= 1 + 1e-9:
                y = top + (1 - fraction) * (length - 1)
                self._draw.line((left - em / 3, y, left, y), self._ink)
                self.write(left - em / 2, y, f"{value + 0.0:g}", "rm")

    def scale_bar(self, pixel_mm: float) -> None:
        """At the bottom, in the middle: the longest round length that is not too wide."""
        length = round_length(_SCALE_BAR_FRACTION * self.width * pixel_mm)
        half = length / pixel_mm / 2
        y = self.height - self.em
        x = (self.width - 1) / 2
        self._draw.rectangle((x - half + 0.5, y - self.em / 5, x + half - 0.5, y), self._ink)
        text = f"{length:g} mm" if length >= 1 else f"{1000 * length:g} um"
        self.write(x, y - self.em / 2, text, "mb")

    def orientation(self, axes: Array) -> None:
        """At the bottom left: each of the patient's axes, by its end nearer to the viewer."""
        reach = 2.2 * self.em
        centre = np.array((reach + 1.6 * self.em, self.height - reach - 1.6 * self.em))
        for sides, (right, down, forward) in zip(SIDES, axes.T, strict=True):
            sign = 1 if forward < 1e-6 or sides == "IS" else -1
            arm = sign * np.array((right, down))
            if (shown := float(np.hypot(*arm))) > 0.2:
                self._draw.line((*centre, *(centre + reach * arm)), self._ink, max(1, self.em // 9))
                x, y = centre + (reach + 0.75 * self.em / shown) * arm
                self.write(x, y, sides[sign > 0], "mm")


def round_length(widest: float) -> float:
    """The greatest of 1, 2 or 5 times a power of ten that is no more than this."""
    decade = 10 ** np.floor(np.log10(widest))
    return float(max(n * decade for n in (1, 2, 5) if n * decade <= widest))


def legend_width(names: Mapping[str, Rgb], height: int) -> int:
    entries, rows, em, column = _legend_layout(names, height)
    return math.ceil(len(entries) / rows) * column + em


def with_legend(image: Array, names: Mapping[str, Rgb]) -> Array:
    """The RGB image, with a black strip at its right for the legend."""
    strip = legend_width(names, len(image))
    pen = Annotator(np.pad(image, ((0, 0), (0, strip), (0, 0))), (0, 0, 0))
    pen.legend(names, image.shape[1])
    return pen.image


def _legend_layout(
    names: Mapping[str, Rgb], height: int
) -> tuple[list[tuple[str, Rgb]], int, int, int]:
    """The entries that fit, how many go in a column, the size of text, and a column's width."""
    entries = [(printable(name)[:_LONGEST_NAME], color) for name, color in names.items()]
    room = _LEGEND_HEIGHT * height / _LEADING
    em = max(_LEAST_TEXT, int(min(height / _LINES_TO_A_PICTURE, room / max(len(entries), 1))))
    rows = max(1, int(room / em))
    if len(entries) > (most := rows * _MOST_LEGEND_COLUMNS):
        entries[most - 1 :] = [(f"and {len(entries) - most + 1} more", (0.5, 0.5, 0.5))]
    widest = max((ImageFont.load_default(em).getlength(name) for name, _ in entries), default=0)
    return entries, rows, em, int(widest + 2.2 * em)


def _bytes(color: Rgb) -> tuple[int, ...]:
    return tuple(round(255 * channel) for channel in color)
