"""`tomosurf mesh`."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Annotated

import typer

import tomosurf as ts

from ..algorithms.interpolation import INTERPOLATIONS
from ..algorithms.surface import SURFACES
from . import options
from .console import report
from .options import name_or_pair, option
from .selection import Selection
from .source import Source


def mesh(
    scan: Annotated[
        Path, typer.Argument(metavar="SCAN", help="A scan, label map, time series or RTSTRUCT.")
    ],
    output: Annotated[Path, options.output("The mesh: .stl, .ply, .obj or .glb.")],
    *,
    selection: Selection,
    method: Annotated[str | None, option("By default the best.", "M", among=SURFACES)] = None,
    setting: options.Settings = None,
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
    source: Source,
) -> None:
    """Make a solid mesh of a structure in a scan."""
    from . import steps
    from .meshing import Recipe, holds_outlines

    steps.check_outputs([scan], (output, "mesh"), (preview, steps.preview_kind(preview)))
    camera = ts.Camera(name_or_pair(view, "--view"))
    own, has_parts = options.parse_settings(setting, ts.surface), output.suffix.lower() == ".glb"
    recipe = Recipe(selection, method, own, interpolation, bridge_gaps, split, has_parts)
    if holds_outlines(scan):
        result, volumes, seconds = recipe.from_outlines(scan, source.spacing)
    else:
        result, volumes, seconds = recipe.from_scan(lambda: source.read(scan, output, preview))
    parts = result if isinstance(result, dict) else {"": result}
    with ThreadPoolExecutor(1) as background:  # Checking a large mesh is serial, as writing it is.
        summaries = background.map(steps.describe_mesh, parts.values())
        steps.write(result, output, space=space)
        if preview is not None:
            steps.write(steps.preview_of(result, camera, preview, seconds), preview)
        for name, summary in zip(parts, summaries, strict=True):
            report("Mesh", f"{name}: " * bool(name) + summary)
    for name, volume in volumes.items():
        steps.check_volume(name, parts[name], volume)
