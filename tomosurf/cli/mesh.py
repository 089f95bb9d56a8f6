"""`tomosurf mesh`."""

from pathlib import Path
from typing import Annotated

import typer

import tomosurf as ts
from tomosurf.algorithms.interpolation import INTERPOLATIONS
from tomosurf.algorithms.surface import SURFACES
from tomosurf.cli import options
from tomosurf.cli.console import report
from tomosurf.cli.options import name_or_pair, option


def mesh(
    scan: Annotated[
        Path, typer.Argument(metavar="SCAN", help="A scan, label map, time series or RTSTRUCT.")
    ],
    output: Annotated[Path, options.output("The mesh: .stl, .ply, .obj or .glb.")],
    level: options.Level = None,
    upper: options.Upper = None,
    label: options.Labels = None,
    fill_holes: options.FillHoles = False,
    fill_slices: options.FillSlices = False,
    largest: options.Largest = None,
    seed: options.Seed = None,
    opening: options.Opening = None,
    method: Annotated[str | None, option("By default the best.", "M", among=SURFACES)] = None,
    interpolation: Annotated[
        str, option("Before meshing.", "I", among=("auto", "none", *INTERPOLATIONS))
    ] = "auto",
    split: Annotated[
        bool,
        option(
            "A file for each label or region. A .glb always has a part for each.", None, "--split"
        ),
    ] = False,
    bridge_gaps: options.BridgeGaps = False,
    preview: options.Preview = None,
    view: options.View = "anterior",
    space: options.Space = "LPS",
    series: options.Series = None,
    spacing: options.Spacing = None,
    frame: options.FrameNumber = None,
) -> None:
    """Make a solid mesh of a structure in a scan."""
    from tomosurf.cli import steps
    from tomosurf.cli.meshing import Recipe, holds_outlines

    moving = preview is not None and preview.suffix.lower() == ".gif"
    steps.check_outputs([scan], (output, "mesh"), (preview, "animation" if moving else "picture"))
    camera = ts.Camera(name_or_pair(view, "--view"))
    selection = steps.Selection(
        level, upper, label, fill_holes, fill_slices, largest, seed, opening
    )
    recipe = Recipe(
        selection, method, interpolation, bridge_gaps, split, output.suffix.lower() == ".glb"
    )
    given = None if holds_outlines(scan) else steps.read(scan, series, spacing, frame)
    result = recipe.from_outlines(scan, spacing) if given is None else recipe.from_scan(given)
    for name, part in result.items() if isinstance(result, dict) else [("", result)]:
        report("Mesh", f"{name}: " * bool(name) + steps.describe_mesh(part))
    steps.write(result, output, given, space=space)
    if preview is None:
        return
    if isinstance(given, ts.TimeSeries) and isinstance(result, dict):
        meshes = list(result.values())
        seconds = min(max(float(given.times[-1] - given.times[0]), 1), 5)
        picture: object = (
            ts.animate(meshes, camera, seconds=seconds, antialias=True)
            if moving
            else ts.render(meshes[0], camera, antialias=True)
        )
    else:
        picture = (ts.turntable if moving else ts.render)(result, camera, antialias=True)
    steps.write(picture, preview, given)
