"""`tomosurf compare`."""

from pathlib import Path
from typing import Annotated

import typer

import tomosurf as ts

from . import options
from .options import name_or_pair, option, parse_size
from .selection import SelectionFlags, structures
from .source import Source

_WHAT = "displays", "interpolation", "surfaces", "thick", "fusion", "stages"


def compare(
    subject: Annotated[
        str,
        typer.Argument(
            metavar="SCAN|phantom:NAME", help="A scan, or a phantom such as phantom:head."
        ),
    ],
    output: Annotated[Path, options.output("The grid: .png, .jpg or .webp.")],
    what: Annotated[str, option("What stands side by side.", "KIND", among=_WHAT)] = "displays",
    *,
    selection: SelectionFlags,
    method: Annotated[
        list[str] | None, option("A column. May repeat; by default all.", "M")
    ] = None,
    view: Annotated[
        list[str] | None, option("A named view or AZIMUTH,ELEVATION. May repeat.", "V")
    ] = None,
    every: Annotated[
        str | None, option("Keep every Nth slice: a row for each N, as in 2,5.", "N,...")
    ] = None,
    size: options.Size = "400",
    zoom: options.Zoom = 1.0,
    errors: Annotated[bool, option("Add rows of error maps.", None, "--errors")] = False,
    source: Source,
) -> None:
    """Draw methods side by side, under one camera and one light."""
    from ..evaluation.phantom_names import phantom_called
    from ..phantoms import PHANTOMS
    from . import steps

    steps.check_outputs([Path(subject)], (output, "picture"))
    volume = None
    if subject in PHANTOMS and not Path(subject).exists():
        raise ts.ReadError(f"There is no file or folder {subject}. Is it phantom:{subject}?")
    if not subject.startswith("phantom:"):
        volume = source.read_volume(Path(subject), output)
    elif selection.parsed().given():
        raise ts.InputError("A phantom needs no level or label. Leave it out.")
    grid = ts.compare(
        phantom_called(subject.removeprefix("phantom:"))
        if volume is None
        else structures(volume, selection.parsed())[0],
        what,
        methods=method,
        views=view and [name_or_pair(each, "--view") for each in view],
        every=None if every is None else options.whole_numbers(every, "--every"),
        size=parse_size(size),
        zoom=zoom,
        errors=errors,
    )
    steps.write(grid, output)
