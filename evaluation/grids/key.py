"""What stands under a grid to explain it: the color bar, the scale bar and the legend."""

from __future__ import annotations

import numpy as np

from ...core.colors import Rgb
from ...core.pages import Block, Lines, Mark, Raster, Text, outline_of_box, shifted
from ...renderer.annotations import round_length
from ..error_maps.painting import COLORMAP
from .layout import ASCENT, LEADING, MINUS, SMALL, Dimensions, KeyItem
from .style import Style

# In ems of the key's text.
_BAR_LENGTH = 20
_BAR_THICKNESS = 0.75
_TICK = 0.25
_OVERHANG = 2  # At either end of the bar, for half of a tick's label.
_SYMBOL = 1.3  # The width of a legend's line or swatch.
_SYMBOL_GAP = 0.45
_SCALE_THICKNESS = 0.2

_SCALE_FRACTION = 0.4  # Of a panel's width at most.


class Key:
    """Makes the items, all with one size of text."""

    def __init__(self, dimensions: Dimensions, style: Style) -> None:
        room = dimensions.width - 2 * dimensions.gutter
        self._em = min(SMALL * dimensions.em, room / (_BAR_LENGTH + 2 * _OVERHANG))
        self._dimensions = dimensions
        self._palette = style.palette
        self._typeface = style.typeface

    def color_bar(self, limit: float) -> KeyItem:
        """From `-limit` to `limit` mm. Greater errors have the colors of its ends."""
        from matplotlib import colormaps

        em = self._em
        ink = self._palette.ink
        left = round(_OVERHANG * em)
        top = round((LEADING + 0.1) * em)
        length = max(2, round(_BAR_LENGTH * em))
        thickness = max(1, round(_BAR_THICKNESS * em))
        colors = colormaps[COLORMAP]((np.arange(length) + 0.5) / length, bytes=True)[:, :3]
        marks: list[Mark] = [
            Text("inside", left, ASCENT * em, em, self._palette.faint, "left"),
            Text("Signed error (mm)", left + length / 2, ASCENT * em, em, ink),
            Text("outside", left + length, ASCENT * em, em, self._palette.faint, "right"),
            Raster(np.tile(colors, (thickness, 1, 1)), left, top),
        ]

        bottom = top + thickness
        line = self._dimensions.line / 2
        labels = (
            f"≤{MINUS}{limit:g}",
            f"{MINUS}{limit / 2:g}",
            "0",
            f"+{limit / 2:g}",
            f"≥+{limit:g}",
        )
        places = np.linspace(left + line / 2, left + length - line / 2, len(labels))
        ticks = [np.array([(x, bottom), (x, bottom + _TICK * em)]) for x in places]
        marks.append(outline_of_box(left, top, length, thickness, ink, line))
        marks.append(Lines(ticks, ink, line))
        for x, label in zip(places, labels, strict=True):
            marks.append(Text(label, float(x), bottom + (_TICK + ASCENT) * em, em, ink))
        return KeyItem(length + 2 * left, bottom + (_TICK + LEADING) * em, marks)

    def scale_bar(self, mm_per_pixel: float) -> KeyItem:
        mm = round_length(_SCALE_FRACTION * self._dimensions.panel[0] * mm_per_pixel)
        length = mm / mm_per_pixel
        thickness = _SCALE_THICKNESS * self._em
        top = (LEADING * self._em - thickness) / 2
        bar = Block(0, top, length, thickness, self._palette.ink)
        return self._beside(bar, length, f"{mm:g} mm" if mm >= 1 else f"{1000 * mm:g} µm")

    def line(self, color: Rgb, text: str) -> KeyItem:
        y = LEADING * self._em / 2
        length = _SYMBOL * self._em
        stroke = Lines([np.array([(0, y), (length, y)])], color, 1.5 * self._dimensions.line)
        return self._beside(stroke, length, text)

    def swatch(self, color: Rgb, text: str) -> KeyItem:
        return self._beside(Block(*self._symbol_box, color), _SYMBOL * self._em, text)

    def box(self, color: Rgb, text: str) -> KeyItem:
        frame = outline_of_box(*self._symbol_box, color, self._dimensions.line)
        return self._beside(frame, _SYMBOL * self._em, text)

    @property
    def _symbol_box(self) -> tuple[float, float, float, float]:
        height = _BAR_THICKNESS * self._em
        return 0, (LEADING * self._em - height) / 2, _SYMBOL * self._em, height

    def _beside(self, symbol: Mark, width: float, text: str) -> KeyItem:
        em = self._em
        left = width + _SYMBOL_GAP * em
        words = Text(text, left, ASCENT * em, em, self._palette.ink, "left")
        return KeyItem(left + self._typeface.width(text, em), LEADING * em, [symbol, words])


def stacked(items: list[KeyItem]) -> KeyItem:
    """One under another, as one item."""
    marks: list[Mark] = []
    top = 0.0
    for item in items:
        marks += shifted(item.marks, 0, top)
        top += item.height
    return KeyItem(max(item.width for item in items), top, marks)
