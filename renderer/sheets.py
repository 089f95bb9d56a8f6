"""Pictures laid out in a grid, with headings."""

from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..core.arrays import Array
from ..core.limits import check_limit
from ..core.pictures import Picture
from ..core.text import printable
from .scene import BACKGROUND

_INK = "#e8e8e8"
_GUTTER = 4


def labelled_grid(
    cells: Sequence[Sequence[Array]], columns: Sequence[str], rows: Sequence[str] = ()
) -> Picture:
    """cells: rows of equally sized RGB images. Headings shrink until they fit."""
    height, width = cells[0][0].shape[:2]
    margin = 2 * max(12, min(width, height) // 20)
    left = margin if rows else 0
    size = left + len(columns) * (width + _GUTTER), margin + len(cells) * (height + _GUTTER)
    check_limit("pixels", size[0] * size[1], "The grid")
    sheet = Image.new("RGB", size, BACKGROUND)
    for n, heading in enumerate(columns):
        sheet.paste(_caption(heading, width, margin), (left + n * (width + _GUTTER), 0))
    for n, heading in enumerate(rows):
        upright = _caption(heading, height, margin).rotate(90, expand=True)
        sheet.paste(upright, (0, margin + n * (height + _GUTTER)))
    for r, row in enumerate(cells):
        for c, image in enumerate(row):
            corner = left + c * (width + _GUTTER), margin + r * (height + _GUTTER)
            sheet.paste(Image.fromarray(image), corner)
    return Picture(np.array(sheet))


def _caption(text: str, width: int, height: int) -> Image.Image:
    lines = [printable(text)]
    if ImageFont.load_default(height // 3).getlength(lines[0]) > width:
        lines = lines[0].split("; ", 1)
    for size in range(height // (len(lines) + 1), 0, -1):
        if max(map((font := ImageFont.load_default(size)).getlength, lines)) <= 0.97 * width:
            break
    strip = Image.new("RGB", (width, height), BACKGROUND)
    for n, line in enumerate(lines, start=1):
        ImageDraw.Draw(strip).text(
            (width / 2, height * n / (len(lines) + 1)), line, _INK, font, "mm"
        )
    return strip
