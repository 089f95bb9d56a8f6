"""The options that several commands share, and the parsing of their text."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from tomosurf.core.errors import InputError


def option(text: str, metavar: str | None = None, *names: str, among: Iterable[str] = ()) -> Any:
    """An option. One that must be `among` some names is checked before any work starts."""
    choices = list(among)

    def check(value: str | None) -> str | None:
        if value is not None and value not in choices:
            raise typer.BadParameter(f"{value!r} is not one of: {', '.join(choices)}.")
        return value

    if not choices:
        return typer.Option(*names, help=text, metavar=metavar)
    text += f" One of: {', '.join(choices)}."
    return typer.Option(*names, help=text, metavar=metavar, callback=check)


def output(text: str, metavar: str = "FILE") -> Any:
    return option(text, metavar, "--output", "-o")


Scan = Annotated[
    Path,
    typer.Argument(
        metavar="SCAN", help="A DICOM folder or zip, NIfTI, NRRD, MetaImage or pictures."
    ),
]
Series = Annotated[
    str | None,
    option("In a folder of several: a number, UID or description.", "SERIES", "--series"),
]
Spacing = Annotated[
    str | None, option("Slice, row and column spacing in mm, for a file without.", "S,R,C")
]
FrameNumber = Annotated[int | None, option("One frame of a time series, from 0.", "N", "--frame")]
Level = Annotated[
    str | None,
    option("Inside is at or above this: a number, or for CT bone, skin or lung.", "L", "--level"),
]
Upper = Annotated[float | None, option("Inside is also at or below this.", "U")]
Labels = Annotated[
    list[str] | None, option("A label's number or name. Repeat it for several.", "NAME", "--label")
]
FillHoles = Annotated[bool, option("Fill enclosed cavities.", None, "--fill-holes")]
FillSlices = Annotated[
    bool, option("Fill what is enclosed within its slice.", None, "--fill-slices")
]
Largest = Annotated[int | None, option("Keep only the N largest pieces.", "N")]
Seed = Annotated[str | None, option("Keep only the piece at this point.", "X,Y,Z", "--seed")]
Opening = Annotated[float | None, option("Cut off what is thinner than this radius.", "MM")]
BridgeGaps = Annotated[
    bool, option("Interpolate across very wide gaps too.", None, "--bridge-gaps")
]
View = Annotated[
    str,
    option("anterior, posterior, left, right, superior, inferior, or AZIMUTH,ELEVATION.", "V"),
]
Size = Annotated[str, option("Pixels: one number, or WIDTHxHEIGHT.", "N")]
Zoom = Annotated[float, option("Magnify about the middle.", "X")]
Window = Annotated[str | None, option("bone, soft-tissue, lung, brain, or CENTRE,WIDTH.", "W")]
Preview = Annotated[Path | None, option("Also write a picture. A .gif moves.", "FILE")]
Space = Annotated[str, option("The mesh file's coordinates.", "S", among=("LPS", "RAS"))]


def numbers(text: str, count: int | None, name: str) -> tuple[float, ...]:
    """Numbers separated by commas, spaces or an x."""
    try:
        values = tuple(map(float, text.lower().replace("x", " ").replace(",", " ").split()))
    except ValueError:
        values = ()
    if not values or count not in (None, len(values)):
        raise InputError(
            f"{name} takes {count or 'some'} numbers with commas between them, and a point for "
            f"decimals, not {text!r}."
        )
    return values


def whole_numbers(text: str, name: str) -> list[int]:
    values = numbers(text, None, name)
    if not all(value.is_integer() for value in values):
        raise InputError(f"{name} takes whole numbers, not {text!r}.")
    return [int(value) for value in values]


def parse_level(text: str | None) -> float | str | None:
    try:
        return None if text in (None, "auto") else float(text or "")
    except ValueError:
        return text


def parse_labels(texts: list[str] | None) -> list[int | str] | None:
    """Names, numbers, and ranges such as 92-115."""
    labels: list[int | str] = []
    for text in texts or ():
        first, dash, last = text.partition("-")
        if dash and first.isdecimal() and last.isdecimal() and 0 <= int(last) - int(first) < 10_000:
            labels += range(int(first), int(last) + 1)
        else:
            labels.append(int(text) if text.isdecimal() else text)
    return labels or None


def name_or_pair(text: str, name: str) -> str | tuple[float, float]:
    if text[:1].isalpha():
        return text
    first, second = numbers(text, 2, name)
    return first, second


def parse_size(text: str) -> tuple[int, int]:
    sides = text.lower().replace(",", "x").split("x")
    if len(sides) > 2 or not all(side.isdecimal() and len(side) < 20 for side in sides):
        raise InputError(f"--size takes a number of pixels, or WIDTHxHEIGHT, not {text!r}.")
    return int(sides[0]), int(sides[-1])
