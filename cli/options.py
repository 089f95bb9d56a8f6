"""The options that several commands share, and the parsing of their text."""

import inspect
import json
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from ..core.errors import InputError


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


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass whose fields are options, so that commands can share those.

    A field is left at its default if the command has an option of that name itself.
    """
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)
    }
    members = {
        name: [field.name for field in fields(group) if field.name not in own]
        for name, group in groups.items()
    }
    flat = []
    for name, parameter in own.items():
        inner = inspect.signature(groups[name]).parameters if name in groups else {name: parameter}
        flat += [inner[n].replace(kind=parameter.KEYWORD_ONLY) for n in members.get(name, [name])]

    @wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{member: given.pop(member) for member in members[name]})
        command(**given)

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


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
Realign = Annotated[
    bool | None,
    option(
        "Move back slices that are shifted in their plane, or leave them. By default, "
        "reconstruction mends what the scanner's geometry explains, and warns of the rest."
    ),
]
Thickness = Annotated[
    float | None,
    option(
        "Over which a slice averages. By default the file's, or else the gap.", "MM", "--thickness"
    ),
]
Colors = Annotated[
    Path | None,
    option("A Slicer or FreeSurfer table of label names and colors.", "FILE", "--colors"),
]
Channel = Annotated[
    int | None, option("Of pictures or fractional segments, one, from 0.", "N", "--channel")
]
Level = Annotated[
    str | None,
    option("Inside is at or above this: a number, or for CT bone, skin or lung.", "L", "--level"),
]
Labels = Annotated[
    list[str] | None,
    option(
        "A label's number or name; or several, as in liver,spleen or 92-115 or 'rib_*'.",
        "NAME",
        "--label",
    ),
]
Settings = Annotated[
    list[str] | None,
    option("One of the method's own options, such as smoothness=2.", "NAME=VALUE", "--option"),
]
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
Legend = Annotated[bool, option("Name the colors.", None, "--legend")]
ScaleBar = Annotated[bool, option("Show a length.", None, "--scale-bar")]
Preview = Annotated[Path | None, option("Also write a picture. A .gif moves.", "FILE")]
MeshOutput = Annotated[Path, output("The mesh: .stl, .ply, .obj, .vtp, .glb or .3mf.")]
VolumeOutput = Annotated[
    Path, output("The result: .nii.gz, .nii, .nrrd, a DICOM folder, or for labels .dcm.")
]
Tolerance = Annotated[
    float | None, option("Simplify, and stay this near to the surface.", "MM", "--tolerance")
]
Triangles = Annotated[int | None, option("Simplify to this many triangles.", "N", "--triangles")]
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


def parse_spacing(text: str | None) -> tuple[float, ...] | None:
    return None if text is None else numbers(text, 3, "--spacing")


def parse_settings(texts: list[str] | None, *takers: Callable[..., Any]) -> dict[str, Any]:
    """NAME=VALUE, where the value is a number, true, false or a word.

    takers: the functions that pass these on to the method, whose own arguments are no such option.
    """
    settings = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not (name and equals and value):
            raise InputError(f"--option takes NAME=VALUE, not {text!r}.")
        name = name.replace("-", "_")
        if any(name in inspect.signature(taker).parameters for taker in takers):
            raise InputError(f"{name} is no option of a method. Look for its own flag in --help.")
        try:
            parsed = json.loads(value.lower())
        except ValueError:
            parsed = parse_level(value)
        settings[name] = parsed
    return settings


def parse_labels(texts: list[str] | None) -> list[int | str] | None:
    """Numbers as numbers. The library takes the lists, ranges and wildcards apart."""
    return [int(text) if text.isdecimal() else text for text in texts or ()] or None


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
