"""`tomosurf mesh`."""

from concurrent.futures import ThreadPoolExecutor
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

    steps.check_outputs([scan], (output, "mesh"), (preview, steps.preview_kind(preview)))
    camera = ts.Camera(name_or_pair(view, "--view"))
    selection = steps.Selection(
        level, upper, label, fill_holes, fill_slices, largest, seed, opening
    )
    recipe = Recipe(
        selection, method, interpolation, bridge_gaps, split, output.suffix.lower() == ".glb"
    )
    given = None if holds_outlines(scan) else steps.read(scan, series, spacing, frame)
    result = recipe.from_outlines(scan, spacing) if given is None else recipe.from_scan(given)
    parts = result if isinstance(result, dict) else {"": result}
    with ThreadPoolExecutor(1) as background:  # Checking a large mesh is serial, as writing it is.
        summaries = background.map(steps.describe_mesh, parts.values())
        steps.write(result, output, given, space=space)
        if preview is not None:
            steps.write(steps.preview_of(result, given, camera, preview), preview, given)
        for name, summary in zip(parts, summaries, strict=True):
            report("Mesh", f"{name}: " * bool(name) + summary)
