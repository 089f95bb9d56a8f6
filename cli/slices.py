"""`tomosurf slice`."""

from pathlib import Path
from typing import Annotated

import tomosurf as ts

from . import options
from .options import name_or_pair, option, parse_size
from .source import Source


def slice(
    scan: options.Scan,
    output: Annotated[Path, options.output("The picture: .png, .jpg or .webp.")],
    *,
    plane: Annotated[
        str | None,
        option("axial, coronal, sagittal, or a slice's number. By default all three.", "P"),
    ] = None,
    at: Annotated[
        float | None, option("The plane's z, y or x. By default the middle.", "MM")
    ] = None,
    outline: Annotated[
        list[Path] | None, option("A mesh to draw over it. May repeat.", "MESH")
    ] = None,
    window: options.Window = None,
    rulers: Annotated[bool, option("Mark the patient's sides, and positions in mm.")] = True,
    size: options.Size = "768",
    zoom: options.Zoom = 1.0,
    source: Source,
) -> None:
    """Draw planes through a scan, with outlines of meshes."""
    from . import steps

    steps.check_outputs([scan, *(outline or ())], (output, "picture"))
    if plane is None and at is not None:
        raise ts.InputError("--at needs a --plane.")
    meshes = steps.read_meshes(outline or ())
    volume = source.read_volume(scan, output)
    planes = ["axial", "coronal", "sagittal"] if plane is None else [plane]
    picture = ts.render_slices(
        volume,
        [int(each) if each.isdecimal() else each for each in planes],
        rulers=rulers,
        at=at,
        window=None if window is None else name_or_pair(window, "--window"),
        outline=meshes,
        size=parse_size(size),
        zoom=zoom,
    )
    steps.write(picture, output)
