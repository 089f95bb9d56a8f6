"""Where headings, labels, bands of panels, captions and the key go on the page.

        heading    heading    heading
row  |  band of panels, with its label
name |  band of panels, with its label
        caption    caption    caption
              key
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...core.errors import InputError
from ...core.pages import (
    MM_PER_INCH,
    POINTS_PER_INCH,
    Mark,
    Page,
    Text,
    outline_of_box,
    shifted,
)
from ...core.text import printable
from ...renderer.camera import Camera
from ...renderer.typeface import Typeface
from .style import Style

_FONT_POINTS = 8  # On a figure of a given width: the usual size of a caption.
_EMS_ACROSS_A_PANEL = 14  # On any other. A heading of 25 letters then fits.
_LEAST_EMS_ACROSS = 7  # In a narrower panel the default size of text is reduced.
_NARROWEST_PANEL = 16  # Pixels.

MINUS = "\N{MINUS SIGN}"

# In ems.
LEADING = 1.25  # From one line of text to the next.
ASCENT = 0.95  # From the top of a line to its baseline.
SMALL = 0.875  # The size of scores and of the key.
_GUTTER = 0.3  # Between panels, and round the page.
_LINE = 0.075  # The width of outlines and boxes.
_ROW_GAP = 0.9  # Between rows of the table, and above the key.

_SHRINKINGS = (1, 0.9, 0.8, 0.75)  # Text is tried at these sizes before it wraps.
_MOST_LINES = 3  # Of a heading or a label. Longer ones shrink.
_USABLE_WIDTH = 0.96  # Of a panel, so that neighbouring headings stay apart.


class Band(NamedTuple):
    """cells: by column, the marks of one view or slice, from its own top left corner."""

    label: str
    height: int
    cells: Mapping[str, Sequence[Mark]]


@dataclass(frozen=True)
class DrawnRow:
    """captions: by column, the names and values of its scores."""

    name: str
    bands: Sequence[Band]
    captions: Mapping[str, Sequence[tuple[str, str]]] = field(default_factory=dict)


class KeyItem(NamedTuple):
    """marks: from its own top left corner."""

    width: float
    height: float
    marks: Sequence[Mark]


@dataclass(frozen=True)
class Dimensions:
    """In pixels.

    em: the size of headings.
    panel: (width, height).
    across: how many columns stand side by side.
    label_lines: how many lines there is room for in the rows' names, and in the bands' labels.
    fixed_width: of the page, if the caller has chosen it.
    """

    em: float
    panel: tuple[int, int]
    across: int
    label_lines: tuple[int, int]
    fixed_width: int | None = None

    @property
    def gutter(self) -> int:
        return max(1, round(_GUTTER * self.em))

    @property
    def line(self) -> float:
        return max(1.0, _LINE * self.em)

    @property
    def inset_height(self) -> int:
        return max(1, self.panel[0] // 2)

    def margin_for(self, lines: int) -> int:
        return math.ceil(lines * LEADING * self.em) + self.gutter if lines else 0

    @property
    def needed_width(self) -> int:
        margins = sum(map(self.margin_for, self.label_lines))
        return margins + self.across * (self.panel[0] + self.gutter) + self.gutter

    @property
    def width(self) -> int:
        return self.fixed_width or self.needed_width

    @property
    def label_left(self) -> int:
        """The few pixels that whole panels leave over are shared by both sides."""
        return self.gutter + (self.width - self.needed_width) // 2

    def left_of(self, column: int) -> int:
        margins = sum(map(self.margin_for, self.label_lines))
        return self.label_left + margins + column * (self.panel[0] + self.gutter)


class _Fitted(NamedTuple):
    """Texts at one size, each as its lines."""

    size: float
    lines: dict[str, list[str]]

    @property
    def most_lines(self) -> int:
        return max(map(len, self.lines.values()), default=0)


def dimensions_for(
    column_count: int,
    row_names: Sequence[str],
    labels: Sequence[str],
    aspect: float,
    has_insets: bool,
    style: Style,
) -> Dimensions:
    """aspect: a panel's height over its width. labels: of the bands. has_insets: every row has."""
    across = math.ceil(column_count / math.ceil(column_count / style.columns))
    pixels_per_point = style.dpi / POINTS_PER_INCH

    def with_room_for(label_lines: tuple[int, int]) -> Dimensions:
        if style.width_mm is None:
            width = Camera(size=style.size).shape[1]
            em = width / _EMS_ACROSS_A_PANEL
            em = em if style.font_size is None else style.font_size * pixels_per_point
            return Dimensions(em, (width, max(1, round(aspect * width))), across, label_lines)
        page = round(style.width_mm / MM_PER_INCH * style.dpi)
        em = min(_FONT_POINTS * pixels_per_point, page / across / _LEAST_EMS_ACROSS)
        em = em if style.font_size is None else style.font_size * pixels_per_point
        width = (page - Dimensions(em, (0, 0), across, label_lines).needed_width) // across
        if width < _NARROWEST_PANEL:
            raise InputError(
                f"{across} columns do not fit in {style.width_mm:g} mm at {style.dpi:g} dpi. "
                "Choose a greater width or dpi, a smaller font size, or fewer `columns`."
            )
        return Dimensions(em, (width, max(1, round(aspect * width))), across, label_lines, page)

    # Labels are as long as a band is high, which depends a little on the room that they take.
    first = with_room_for((int(any(row_names)), int(any(labels))))
    band_height = first.panel[1] + has_insets * first.inset_height
    row_height = band_height * (len(style.cuts) + bool(style.views))
    names = _fitted(row_names, row_height, first.em, style.typeface)
    bands = _fitted(labels, band_height, SMALL * first.em, style.typeface)
    return with_room_for((names.most_lines, bands.most_lines))


def page_of_rows(
    columns: Sequence[str],
    rows: Sequence[DrawnRow],
    key: Sequence[KeyItem],
    dimensions: Dimensions,
    style: Style,
) -> Page:
    """Columns that do not fit across are wrapped, each part with all the rows."""
    sheet = _Sheet(columns, rows, dimensions, style)
    for start in range(0, len(columns), dimensions.across):
        own = columns[start : start + dimensions.across]
        sheet.add_headings(own)
        for row in rows:
            sheet.add_row(row, own)
    sheet.add_key(key)
    style.typeface.warn_of_missing_letters(m.words for m in sheet.marks if isinstance(m, Text))
    height = sheet.top - sheet.row_gap + dimensions.gutter
    background = style.palette.background
    return Page(dimensions.width, height, style.dpi, background, sheet.marks, style.typeface.path)


def note(text: str, size: tuple[int, int], dimensions: Dimensions, style: Style) -> list[Mark]:
    """Words in a frame, in the place of a picture."""
    width, height = size
    em = SMALL * dimensions.em
    lines = style.typeface.wrapped(printable(text), em, max(width - 2 * em, em))
    room = max(1, int(height / (LEADING * em)) - 1)
    if len(lines) > room:
        lines = [*lines[: room - 1], f"{lines[room - 1][:-1]}…"]
    first = (height - len(lines) * LEADING * em) / 2 + ASCENT * em
    marks: list[Mark] = [
        outline_of_box(0, 0, width, height, style.palette.rule, dimensions.line / 2)
    ]
    for n, line in enumerate(lines):
        marks.append(Text(line, width / 2, first + n * LEADING * em, em, style.palette.faint))
    return marks


class _Sheet:
    """Marks, added from the top of the page down."""

    def __init__(
        self, columns: Sequence[str], rows: Sequence[DrawnRow], dimensions: Dimensions, style: Style
    ) -> None:
        self.marks: list[Mark] = []
        self.top = dimensions.gutter
        self.row_gap = round(_ROW_GAP * dimensions.em)
        self._dimensions = dimensions
        self._style = style

        em = dimensions.em
        typeface = style.typeface
        self._headings = _fitted(columns, dimensions.panel[0], em, typeface)
        names = [row.name for row in rows]
        labels = [band.label for row in rows for band in row.bands]
        row_heights = [sum(band.height for band in row.bands) for row in rows]
        band_heights = [band.height for row in rows for band in row.bands]
        name_lines, label_lines = dimensions.label_lines
        self._names = _fitted(names, min(row_heights), em, typeface, name_lines)
        self._labels = _fitted(labels, min(band_heights), SMALL * em, typeface, label_lines)

        # Scores stand in two columns under each panel: names to the left, and values to the right.
        scores = [pair for row in rows for caption in row.captions.values() for pair in caption]
        widest = max((typeface.width(f"{name}   {value}", 1) for name, value in scores), default=1)
        self._score_size = min(SMALL * em, _USABLE_WIDTH * dimensions.panel[0] / widest)
        self._score_width = widest * self._score_size

    def add_headings(self, columns: Sequence[str]) -> None:
        size, lines_of = self._headings
        count = max(len(lines_of.get(column, ())) for column in columns)
        for n, column in enumerate(columns):
            lines = lines_of.get(column, [])
            x = self._dimensions.left_of(n) + self._dimensions.panel[0] / 2
            for number, line in enumerate(lines, start=count - len(lines)):
                y = self.top + (number * LEADING + ASCENT) * size
                self.marks.append(Text(line, x, y, size, self._style.palette.ink))
        self.top += math.ceil(count * LEADING * size) + self._dimensions.gutter

    def add_row(self, row: DrawnRow, columns: Sequence[str]) -> None:
        dimensions = self._dimensions
        start = self.top
        name_lines, label_lines = dimensions.label_lines
        label_left = dimensions.label_left + dimensions.margin_for(name_lines)
        for band in row.bands:
            middle = self.top + band.height / 2
            self._add_upwards(self._labels, band.label, label_left, label_lines, middle)
            for n, column in enumerate(columns):
                self.marks += shifted(band.cells.get(column, ()), dimensions.left_of(n), self.top)
            self.top += band.height + dimensions.gutter
        middle = (start + self.top - dimensions.gutter) / 2
        self._add_upwards(self._names, row.name, dimensions.label_left, name_lines, middle)
        self._add_captions([row.captions.get(column, ()) for column in columns])
        self.top += self.row_gap - dimensions.gutter

    def add_key(self, items: Sequence[KeyItem]) -> None:
        """In centred lines, as many to a line as fit."""
        spacing = 1.5 * self._dimensions.em
        room = self._dimensions.width - 2 * self._dimensions.gutter

        def width_of(line: Sequence[KeyItem]) -> float:
            return sum(item.width for item in line) + spacing * (len(line) - 1)

        lines: list[list[KeyItem]] = []
        for item in items:
            if lines and width_of([*lines[-1], item]) <= room:
                lines[-1].append(item)
            else:
                lines.append([item])
        for line in lines:
            height = max(item.height for item in line)
            left = (self._dimensions.width - width_of(line)) / 2
            for item in line:
                top = self.top + (height - item.height) / 2
                self.marks += shifted(item.marks, round(left), round(top))
                left += item.width + spacing
            self.top += math.ceil(height) + self.row_gap

    def _add_upwards(self, fitted: _Fitted, text: str, left: int, room: int, middle: float) -> None:
        """Against the right side of a margin that has room for so many lines."""
        lines = fitted.lines.get(text, [])
        start = left + LEADING * (room * self._dimensions.em - len(lines) * fitted.size)
        for n, line in enumerate(lines):
            x = start + (n * LEADING + ASCENT) * fitted.size
            ink = self._style.palette.ink
            self.marks.append(Text(line, x, middle, fitted.size, ink, upwards=True))

    def _add_captions(self, captions: Sequence[Sequence[tuple[str, str]]]) -> None:
        size = self._score_size
        palette = self._style.palette
        for n, caption in enumerate(captions):
            left = self._dimensions.left_of(n) + (self._dimensions.panel[0] - self._score_width) / 2
            for number, (name, value) in enumerate(caption):
                y = self.top + (number * LEADING + ASCENT) * size
                self.marks.append(Text(name, left, y, size, palette.faint, "left"))
                right = left + self._score_width
                self.marks.append(Text(value, right, y, size, palette.ink, "right"))
        self.top += math.ceil(max(map(len, captions)) * LEADING * size)


def _fitted(
    texts: Sequence[str],
    length: float,
    em: float,
    typeface: Typeface,
    most_lines: int = _MOST_LINES,
) -> _Fitted:
    """All at one size: a little smaller if that saves wrapping, and else as large as fits."""
    parts = {text: [printable(each) for each in text.splitlines()] for text in texts if text}

    def at(size: float) -> _Fitted:
        room = _USABLE_WIDTH * length
        lines = {
            text: [line for part in own for line in typeface.wrapped(part, size, room)]
            for text, own in parts.items()
        }
        return _Fitted(size, lines)

    given_lines = max(map(len, parts.values()), default=1)
    for count in range(given_lines, max(most_lines, given_lines) + 1):
        for shrinking in _SHRINKINGS:
            if (fitted := at(shrinking * em)).most_lines <= count:
                return fitted
    while fitted.most_lines > max(most_lines, given_lines):
        fitted = at(0.9 * fitted.size)
    return fitted
