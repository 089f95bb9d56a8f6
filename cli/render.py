"""`tomosurf render`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import tomosurf as ts

from ..core.errors import InputError
from ..renderer import DISPLAYS, PROJECTIONS
from . import options
from .console import report
from .options import name_or_pair, numbers, option, parse_size
from .selection import Selection
from .source import Source


def render(
    subjects: Annotated[
        list[Path], typer.Argument(metavar="SCAN|MESH...", help="A scan, or one or more meshes.")
    ],
    output: Annotated[Path, options.output("The picture: .png, .jpg or .webp. A .gif turns.")],
    *,
    selection: Selection,
    display: Annotated[
        str | None,
        option("For a scan; raycast-gradient by default.", "D", among=(*DISPLAYS, *PROJECTIONS)),
    ] = None,
    window: options.Window = None,
    transfer: Annotated[
        str | None, option("For --display volume: bone, soft-tissue, skin or lung.", "T")
    ] = None,
    view: options.View = "anterior",
    size: Annotated[
        str | None, option("Pixels: N or WIDTHxHEIGHT; 1024, or 512 to turn.", "N")
    ] = None,
    zoom: options.Zoom = 1.0,
    perspective: Annotated[bool, option("Instead of orthographic.", None, "--perspective")] = False,
    color: Annotated[list[str] | None, option("A CSS name or #rrggbb, per mesh.", "C")] = None,
    background: Annotated[str, option("A color, or 'transparent'.", "C")] = "#14171c",
    flat: Annotated[bool, option("Show a mesh's facets.", None, "--flat")] = False,
    occlusion: Annotated[bool, option("Darken hollows.", None, "--occlusion")] = False,
    antialias: Annotated[bool, option("Smooth the edges.")] = True,
    cut: Annotated[
        str | None, option("Remove all beyond a plane: a point, then a normal.", "X,Y,Z,NX,NY,NZ")
    ] = None,
    turntable: Annotated[
        bool, option("Animate one full turn, as .gif or .webp.", None, "--turntable")
    ] = False,
    frames: Annotated[int, option("Pictures in the turn.", "N")] = 36,
    source: Source,
) -> None:
    """Draw a scan or meshes."""
    from ..formats.files import is_mesh_file
    from . import steps

    turntable = turntable or output.suffix.lower() == ".gif"
    steps.check_outputs(subjects, (output, "animation" if turntable else "picture"))
    camera = ts.Camera(
        name_or_pair(view, "--view"),
        parse_size(size or ("512" if turntable else "1024")),
        projection="perspective" if perspective else "orthographic",
        zoom=zoom,
    )
    plane = None if cut is None else numbers(cut, 6, "--cut")
    look: dict[str, Any] = {
        "display": display,
        "window": None if window is None else name_or_pair(window, "--window"),
        "transfer": transfer,
        "color": color[0] if color and len(color) == 1 else color,
        "shading": "flat" if flat else None,
        "background": background,
        "occlusion": occlusion,
        "antialias": antialias,
        "cut": None if plane is None else (plane[:3], plane[3:]),
    }
    volume = None
    subject: Any
    if all(map(is_mesh_file, subjects)):
        subject = steps.read_meshes(subjects)
        report("Read", f"{sum(len(mesh.faces) for mesh in subject):,} triangles")
    elif len(subjects) > 1:
        raise InputError("Give one scan, or only meshes.")
    else:
        subject = volume = source.read_volume(subjects[0], output)
    if volume is not None and (volume.kind != "labels" or selection.is_made or display):
        if flat:
            raise InputError("--flat shows a mesh's facets. Make one with `tomosurf mesh` first.")
        if display not in PROJECTIONS:
            subject = selection.structure(volume)
    if selection.is_made and not isinstance(subject, ts.Structure):
        raise InputError(f"A level or label does not apply to {display or 'a mesh'}. Leave it out.")
    if turntable:
        steps.write(ts.turntable(subject, camera, None, frames=frames, **look), output)
    else:
        steps.write(ts.render(subject, camera, **look), output)
