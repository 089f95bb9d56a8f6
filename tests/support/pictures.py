"""Reading pictures and pages back: their text, their tables, and where one lies within another."""

import base64
import io
import re
from contextlib import contextmanager
from html import unescape
from typing import NamedTuple

import numpy as np
import pytest
from PIL import Image, ImageDraw


class Text(NamedTuple):
    words: str
    x: float
    y: float


@contextmanager
def written_text():
    """A list that takes each piece of text drawn within the block, with the pixel of its anchor."""
    texts = []
    draw = ImageDraw.ImageDraw.text

    def record(self, xy, words, *arguments, **options):
        if words:
            texts.append(Text(words, *xy))
        return draw(self, xy, words, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ImageDraw.ImageDraw, "text", record)
        yield texts


def places_of(cell, sheet):
    """Each (row, column) at which the sheet holds an exact copy of the cell."""
    height, width = cell.shape[:2]
    rarest = np.unravel_index(cell.sum(axis=-1).argmax(), (height, width))
    corners = np.argwhere((sheet == cell[rarest]).all(axis=-1)) - rarest
    return [
        (row, column)
        for row, column in corners.tolist()
        if np.array_equal(sheet[row : row + height, column : column + width], cell)
    ]


def tables_in(html):
    """Each table as rows of cells' text, without the small print."""

    def text(cell):
        return unescape(re.sub(r"<small>.*?</small>|<[^>]*>", "", cell)).strip()

    def within(tag, part):
        return re.findall(rf"<{tag}\b[^>]*>(.*?)</{tag}>", part, re.DOTALL)

    return [
        [[text(cell) for cell in within("t[dh]", row)] for row in within("tr", table)]
        for table in within("table", html)
    ]


def images_in(html):
    """The embedded pictures, as signed RGB arrays."""
    files = map(base64.b64decode, re.findall(r'src="data:image/\w+;base64,([^"]*)"', html))
    return [np.array(Image.open(io.BytesIO(file)).convert("RGB")).astype(int) for file in files]
