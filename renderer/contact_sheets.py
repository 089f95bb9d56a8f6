"""A contact sheet: a small labelled picture of each of many results, for checking by eye."""

import io
import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageOps

from ..core.arrays import Array
from ..core.pictures import Picture
from ..core.text import printable
from .scene import BACKGROUND
from .typeface import Typeface, pillow_font

#: The side of each picture in pixels. A full row of them fits a screen 1,920 pixels wide.
TILE = 228

_MOST_COLUMNS = 8
_MOST_ROWS = 5
TILES_ON_A_PAGE = _MOST_COLUMNS * _MOST_ROWS

_LEAST_COLUMNS = 3  # So that the title fits.
_GUTTER = 8  # Pixels between tiles.
_PADDING = 8  # Pixels between a tile's edge and its text.
_BORDER = 3  # Pixels of a mark's frame.
_BAND = 24  # Pixels above a picture, for its name.
_LINE = 17  # Pixels from one line of text to the next.
_TITLE_HEIGHT = 40
_TILE_HEIGHT = _BAND + TILE + 2 * _LINE + _BORDER
_TEXT_WIDTH = TILE - 2 * _PADDING

_TITLE_EM = 17
_NAME_EM = 14
_SMALL_EM = 12

_PAGE = "#2a2f37"
_INK = "#f0f0f0"
_FAINT_INK = "#aab1bc"


class Mark(Enum):
    """The color of a tile's frame. A mark has words too, so it does not rest on color alone."""

    NONE = None
    DOUBTFUL = "#f2b632"
    FAILED = "#ff5c5c"


class Tile(NamedTuple):
    """reason: for the mark. thumbnail: from `thumbnail_of`; a failure has none."""

    name: str
    caption: str
    mark: Mark
    reason: str
    thumbnail: bytes = b""


def thumbnail_of(image: Array) -> bytes:
    """A (height, width, 3 or 4) uint8 image, fitted to a tile, as a WebP file of a few kB."""
    picture = Image.fromarray(image).convert("RGBA")
    opaque = Image.alpha_composite(Image.new("RGBA", picture.size, BACKGROUND), picture)
    scale = TILE / max(picture.size)
    size = max(1, round(scale * picture.width)), max(1, round(scale * picture.height))
    fitted = opaque.convert("RGB").resize(size, Image.Resampling.LANCZOS)
    file = io.BytesIO()
    ImageOps.pad(fitted, (TILE, TILE), color=BACKGROUND).save(file, "WEBP", quality=90)
    return file.getvalue()


def contact_sheet(tiles: Sequence[Tile], title: str) -> Picture:
    """One page, in rows from the top left."""
    assert 0 < len(tiles) <= TILES_ON_A_PAGE
    wide_enough = math.ceil(math.sqrt(len(tiles) * _MOST_COLUMNS / _MOST_ROWS))
    columns = max(_LEAST_COLUMNS, min(wide_enough, _MOST_COLUMNS))
    rows = math.ceil(len(tiles) / columns)
    width = _GUTTER + columns * (TILE + _GUTTER)
    height = _TITLE_HEIGHT + rows * (_TILE_HEIGHT + _GUTTER)
    page = Image.new("RGB", (width, height), _PAGE)
    face = Typeface.find(None)
    font = pillow_font(face.path, _TITLE_EM)
    ImageDraw.Draw(page).text((_GUTTER, _TITLE_HEIGHT / 2), title, _INK, font, "lm")
    for number, tile in enumerate(tiles):
        row, column = divmod(number, columns)
        left = _GUTTER + column * (TILE + _GUTTER)
        top = _TITLE_HEIGHT + row * (_TILE_HEIGHT + _GUTTER)
        page.paste(_drawn(tile, face), (left, top))
    return Picture(np.array(page))


def _drawn(tile: Tile, face: Typeface) -> Image.Image:
    """The name, the picture or the reason that there is none, and a caption."""
    image = Image.new("RGB", (TILE, _TILE_HEIGHT), BACKGROUND)
    draw = ImageDraw.Draw(image)

    def write(text: str, middle: float, em: int, ink: str) -> None:
        shown = _shortened(printable(text), em, face)
        draw.text((_PADDING, middle), shown, ink, pillow_font(face.path, em), "lm")

    if tile.mark is Mark.FAILED:
        lines = face.wrapped(printable(tile.reason), _SMALL_EM, _TEXT_WIDTH)
        most = TILE // _LINE - 1
        for number, line in enumerate(lines if len(lines) <= most else [*lines[: most - 1], "…"]):
            write(line, _BAND + (number + 1) * _LINE, _SMALL_EM, _INK)
    else:
        image.paste(Image.open(io.BytesIO(tile.thumbnail)), (0, _BAND))

    color = tile.mark.value
    if color is not None:
        draw.rectangle((0, 0, TILE - 1, _TILE_HEIGHT - 1), outline=color, width=_BORDER)
        draw.rectangle((0, 0, TILE - 1, _BAND - 1), fill=color)
    write(tile.name, _BAND / 2, _NAME_EM, _INK if color is None else BACKGROUND)
    first_line = _BAND + TILE + _LINE / 2
    write(tile.caption, first_line, _SMALL_EM, _FAINT_INK)
    if color is not None:
        verdict = "Failed" if tile.mark is Mark.FAILED else tile.reason
        write(verdict, first_line + _LINE, _SMALL_EM, color)
    return image


def _shortened(text: str, em: int, face: Typeface) -> str:
    """With its middle left out if it is too wide. Names often differ only at one end."""
    shown = text
    kept = len(text) // 2
    while face.width(shown, em) > _TEXT_WIDTH:
        kept -= 1
        shown = f"{text[:kept]}…{text[-kept:]}"
    return shown
