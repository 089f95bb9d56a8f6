"""The names and colors of labels, from 3D Slicer's or FreeSurfer's color tables."""

import codecs
import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..core.colors import Rgb
from ..core.errors import ReadError
from ..core.image.volume import Volume
from ..core.text import printable
from .arrays import reading

# A number, a name, then red, green, blue and perhaps an opacity, each from 0 to 255.
_ROW = re.compile(r"(\d+)\s+(.+?)" + 3 * r"\s+(\d+(?:\.\d*)?)" + r"(\s+\d+(?:\.\d*)?)?")
# A spreadsheet's error, such as #N/A, also starts with that sign.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?[,;])")
_CSV_COLUMNS = ("labelvalue", "name", "color_r", "color_g", "color_b")

ColorTable = dict[int, tuple[str, Rgb]]


def read_color_table(path: Path) -> ColorTable:
    """A .ctbl or FreeSurfer LUT with a row for each label, or Slicer's CSV with a heading."""
    with reading(path, "a color table"):
        table: ColorTable = {}
        for line, (label, name, *channels) in _rows(_decoded(path.read_bytes()).splitlines()):
            number, red, green, blue = (_number(each, line) for each in (label, *channels))
            if not (number.is_integer() and max(red, green, blue) <= 255):
                raise ValueError(f"line {line} needs a whole label, and colors from 0 to 255")
            name = printable(name.strip().strip('"')) or f"label {number:.0f}"
            entry = name, (red / 255, green / 255, blue / 255)
            if table.setdefault(int(number), entry) != entry:
                raise ValueError(f"line {line} gives label {label} another name or color")
    if not table:
        raise ReadError(f"{path} lists no labels. A row is: number, name, red, green, blue.")
    table.pop(0, None)
    return table


def with_color_table(scan: Volume, table: ColorTable) -> Volume:
    """A table of a whole atlas lists thousands of labels. All are kept, as names of empty ones."""
    own = {label: entry for label, entry in table.items() if label not in scan.overlaps}
    return replace(
        scan,
        label_names={**scan.label_names, **{label: name for label, (name, _) in own.items()}},
        label_colors={**scan.label_colors, **{label: rgb for label, (_, rgb) in own.items()}},
    )


def _number(text: str, line: int) -> float:
    if not re.fullmatch(r"\s*\+?\d+(\.\d*)?([eE][+-]?\d{1,2})?\s*", text):
        raise ValueError(f"line {line} has {printable(text)!r} where a number belongs")
    return float(text)


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8. Save the table as UTF-8") from None


def _rows(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number, and its label, name, red, green and blue."""
    rows = [(n, line.strip()) for n, line in enumerate(lines, start=1)]
    rows = [(n, line) for n, line in rows if line.strip(",;") and not _COMMENT.match(line)]
    if rows and "labelvalue" in rows[0][1].casefold():
        separator = max(",;\t", key=rows[0][1].count)
        heading, *records = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for _, line in rows
        )
        heading = [name.strip().casefold() for name in heading]
        if missing := [name for name in _CSV_COLUMNS if name not in heading]:
            raise ValueError(f"it has no column {missing[0]}")
        for (n, _), record in zip(rows[1:], records, strict=True):
            if len(record) < len(heading):
                raise ValueError(f"line {n} has fewer columns than the heading")
            yield n, [record[heading.index(name)] for name in _CSV_COLUMNS]
        return
    for n, line in rows:
        if not (match := _ROW.fullmatch(re.sub(r"\s+#.*", "", line))):
            raise ValueError(f"line {n} is not: number, name, red, green, blue, opacity")
        yield n, list(match.groups()[:5])
