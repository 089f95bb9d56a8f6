"""A figure as a list of marks, from which both its pixels and its PDF or SVG are made.

Lengths are in pixels. x runs right and y down from the top left corner of the page, so the centre
of its first pixel is at (0.5, 0.5).
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from .arrays import Array
from .colors import Rgb
from .pictures import Picture

MM_PER_INCH = 25.4
POINTS_PER_INCH = 72

#: What most journals ask of a picture with continuous tones.
PRINT_DPI = 300


@dataclass(frozen=True, eq=False)
class Raster:
    """image: (height, width, 3) uint8, placed pixel for pixel."""

    image: Array
    left: int
    top: int


@dataclass(frozen=True)
class Block:
    """A filled rectangle."""

    left: float
    top: float
    width: float
    height: float
    color: Rgb


@dataclass(frozen=True, eq=False)
class Lines:
    """paths: each (n, 2), the x and y of a polyline."""

    paths: Sequence[Array]
    color: Rgb
    width: float


@dataclass(frozen=True)
class Text:
    """One line, taken literally.

    x, y: a point of its baseline, which `align` names.
    size: of an em.
    upwards: it is turned by a quarter, and reads from the bottom up.
    """

    words: str
    x: float
    y: float
    size: float
    color: Rgb
    align: Literal["left", "center", "right"] = "center"
    upwards: bool = False


Mark = Raster | Block | Lines | Text


@dataclass(frozen=True, eq=False)
class Page:
    """marks: in the order in which they are drawn.
    background: None leaves it transparent.
    font: the TrueType file of all its text, if it has any.
    """

    width: int
    height: int
    dpi: float
    background: Rgb | None
    marks: Sequence[Mark]
    font: Path | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Figure(Picture):
    """A picture that knows its size on paper, and can be saved with its text and lines as such."""

    page: Page


def shifted(marks: Iterable[Mark], x: float, y: float) -> list[Mark]:
    """A raster moves by whole pixels."""
    moved: list[Mark] = []
    for mark in marks:
        match mark:
            case Raster():
                moved.append(replace(mark, left=mark.left + round(x), top=mark.top + round(y)))
            case Block():
                moved.append(replace(mark, left=mark.left + x, top=mark.top + y))
            case Lines():
                moved.append(replace(mark, paths=[np.add(path, (x, y)) for path in mark.paths]))
            case Text():
                moved.append(replace(mark, x=mark.x + x, y=mark.y + y))
    return moved


def outline_of_box(
    left: float, top: float, width: float, height: float, color: Rgb, line_width: float
) -> Lines:
    """A line just within a rectangle."""
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    path = corners * (width - line_width, height - line_width) + (left, top) + line_width / 2
    return Lines([path], color, line_width)


def page_of(picture: Picture) -> Page:
    """A figure's own page, or one that holds just the picture."""
    if isinstance(picture, Figure):
        return picture.page
    height, width = picture.image.shape[:2]
    return Page(width, height, PRINT_DPI, None, [Raster(picture.image, 0, 0)])
