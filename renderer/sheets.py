"""Pictures laid out in a grid, with headings."""

import math
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..core.arrays import Array
from ..core.limits import check_limit
from ..core.pictures import Picture
from ..core.text import printable
from .scene import BACKGROUND

_INK = "#e8e8e8"
_GUTTER = 4  # Pixels between pictures.
_MOST_COLUMNS = 5  # More would make each picture too small on a page, so they wrap.
_EMS_ACROSS = 55  # The sheet's width over the headings' size, about as for a page of text.


def labelled_grid(
    cells: Sequence[Sequence[Array]],
    columns: Sequence[str],
    rows: Sequence[str] = (),
) -> Picture:
    """cells: rows of equally sized RGB images. Headings shrink until they fit.

    Many columns are wrapped into even bands, each with all the rows.
    """
    height, width = cells[0][0].shape[:2]
    bands = math.ceil(len(columns) / _MOST_COLUMNS)
    across = math.ceil(len(columns) / bands)
    # Text of a size to be read when the sheet is as wide as a page.
    margin = 2 * max(12, min(across * width // _EMS_ACROSS, min(width, height) // 12))
    left = margin if rows else 0
    band_height = margin + len(cells) * (height + _GUTTER)
    size = left + across * (width + _GUTTER), bands * band_height
    check_limit("pixels", size[0] * size[1], "The grid")
    sheet = Image.new("RGB", size, BACKGROUND)
    for n, heading in enumerate(columns):
        x = left + n % across * (width + _GUTTER)
        top = n // across * band_height
        sheet.paste(_caption(heading, width, margin), (x, top))
        for r, row in enumerate(cells):
            sheet.paste(Image.fromarray(row[n]), (x, y := top + margin + r * (height + _GUTTER)))
            if rows and x == left:
                sheet.paste(_caption(rows[r], height, margin).rotate(90, expand=True), (0, y))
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
