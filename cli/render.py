"""`tomosurf render`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import tomosurf as ts

from ..core.errors import InputError
from ..renderer import DISPLAYS, PROJECTIONS
from ..workflows.batches.patterns import is_pattern
from . import options
from .batches import BatchFlags, as_one_job, batch_form, summarise
from .options import name_or_pair, numbers, option, parse_size
from .selection import SelectionFlags
from .source import Source


def render(
    subjects: Annotated[
        list[Path],
        typer.Argument(
            metavar="SCAN|MESH...",
            help="A scan, meshes, or meshes in a scan. For a batch, many, or their folder.",
        ),
    ],
    output: Annotated[
        Path,
        options.output(
            "The picture: .png, .jpg or .webp. A .gif moves. With {name} in it, as in "
            "'out/{name}.png', this is a batch: a picture of each, a table and a contact sheet."
        ),
    ],
    *,
    selection: SelectionFlags,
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
    opacity: Annotated[
        list[str] | None,
        option("From 0 to 1: once, once per mesh, or as in liver=0.3.", "[NAME=]A"),
    ] = None,
    legend: options.Legend = False,
    color_bar: Annotated[
        bool, option("Show the gray scale of a MIP.", None, "--color-bar")
    ] = False,
    scale_bar: options.ScaleBar = False,
    orientation: Annotated[bool, option("Show the patient's axes.", None, "--orientation")] = False,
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
    batch: BatchFlags,
) -> None:
    """Draw a scan or meshes. A time series plays in a .gif."""
    from ..formats.files import is_mesh_file
    from ..workflows.recipes.render_recipe import RenderRecipe

    plane = None if cut is None else numbers(cut, 6, "--cut")
    keywords: dict[str, Any] = {
        **source.keywords(),
        **selection.keywords(),
        "view": name_or_pair(view, "--view"),
        "size": parse_size(size) if size else None,
        "projection": "perspective" if perspective else "orthographic",
        "zoom": zoom,
        "turntable": turntable,
        "frames": frames,
        "display": display,
        "window": None if window is None else name_or_pair(window, "--window"),
        "transfer": transfer,
        "color": color[0] if color and len(color) == 1 else color,
        "shading": "flat" if flat else None,
        "background": background,
        "occlusion": occlusion,
        "antialias": antialias,
        "cut": None if plane is None else (plane[:3], plane[3:]),
        "opacity": _opacity(opacity),
        "legend": legend,
        "color_bar": color_bar,
        "scale_bar": scale_bar,
        "orientation": orientation,
    }
    if is_pattern(output):
        summarise(ts.render_scans(subjects, output, **batch.keywords(), **keywords))
        return
    if sum(not is_mesh_file(path) for path in subjects) > 1:
        raise InputError(f"Give one scan, and any number of meshes. {batch_form(output, '.png')}")
    with as_one_job(subjects, output, ".png", batch):
        RenderRecipe.from_keywords(output.suffix, **keywords).run(subjects, output)


def _opacity(texts: list[str] | None) -> list[float] | dict[str, float] | None:
    given = [text.rpartition("=") for text in texts or ()]
    values = [numbers(value, 1, "--opacity")[0] for _, _, value in given]
    if not any(name for name, _, _ in given):
        return values or None
    return {name or "*": value for (name, _, _), value in zip(given, values, strict=True)}
