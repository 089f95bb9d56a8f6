"""From a page's marks to its pixels."""

import math

import numpy as np
from PIL import Image, ImageDraw

from ..core.colors import Rgb
from ..core.limits import check_limit
from ..core.pages import Block, Figure, Lines, Page, Raster, Text
from .overlays import draw_lines
from .typeface import pillow_font

# Pillow's names for a point of the baseline.
_ANCHORS = {"left": "ls", "center": "ms", "right": "rs"}


def figure_of(page: Page) -> Figure:
    assert page.background is not None
    check_limit("pixels", page.width * page.height, "The figure")
    sheet = Image.new("RGB", (page.width, page.height), _bytes(page.background))
    for mark in page.marks:
        match mark:
            case Raster():
                sheet.paste(Image.fromarray(mark.image), (mark.left, mark.top))
            case Block():
                _fill(sheet, mark)
            case Lines():
                _stroke(sheet, mark)
            case Text():
                _write(sheet, mark, page)
    return Figure(np.array(sheet), page)


def _fill(sheet: Image.Image, block: Block) -> None:
    left = round(block.left)
    top = round(block.top)
    box = left, top, left + max(1, round(block.width)), top + max(1, round(block.height))
    sheet.paste(_bytes(block.color), box)


def _stroke(sheet: Image.Image, lines: Lines) -> None:
    if not lines.paths:
        return
    segments = np.concatenate([np.stack((path[:-1], path[1:]), axis=1) for path in lines.paths])
    corner = np.floor(segments.min(axis=(0, 1)) - lines.width - 1)
    width, height = np.ceil(segments.max(axis=(0, 1)) + lines.width + 1 - corner).astype(int)
    cover = np.zeros((height, width))
    draw_lines(segments - corner - 0.5, lines.width / 2, cover)
    mask = Image.fromarray(np.round(255 * cover).astype(np.uint8))
    sheet.paste(_bytes(lines.color), (int(corner[0]), int(corner[1])), mask)


def _write(sheet: Image.Image, text: Text, page: Page) -> None:
    assert page.font is not None
    font = pillow_font(page.font, max(text.size, 1))
    anchor = _ANCHORS[text.align]
    if not text.upwards:
        ImageDraw.Draw(sheet).text((text.x, text.y), text.words, _bytes(text.color), font, anchor)
        return
    # The anchor is at the middle of a strip, where turning leaves it.
    half_length = math.ceil(font.getlength(text.words) + text.size)
    half_height = math.ceil(1.5 * text.size)
    strip = Image.new("L", (2 * half_length, 2 * half_height))
    ImageDraw.Draw(strip).text((half_length, half_height), text.words, 255, font, anchor)
    corner = round(text.x) - half_height, round(text.y) - half_length
    sheet.paste(_bytes(text.color), corner, strip.rotate(90, expand=True))


def _bytes(color: Rgb) -> tuple[int, ...]:
    return tuple(round(255 * channel) for channel in color)
