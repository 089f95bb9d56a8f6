"""`tomosurf mesh`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import tomosurf as ts

from ..algorithms.interpolation import INTERPOLATIONS
from ..algorithms.surface import SURFACES
from . import options
from .options import name_or_pair, option
from .selection import SelectionFlags
from .source import Source


def mesh(
    scan: Annotated[
        Path, typer.Argument(metavar="SCAN", help="A scan, label map, time series or RTSTRUCT.")
    ],
    output: options.MeshOutput,
    *,
    selection: SelectionFlags,
    method: Annotated[str | None, option("By default the best.", "M", among=SURFACES)] = None,
    setting: options.Settings = None,
    interpolation: Annotated[
        str, option("Before meshing.", "I", among=("auto", "none", *INTERPOLATIONS))
    ] = "auto",
    split: Annotated[
        bool,
        option(
            "A file for each label or region. A .glb or .3mf has a part for each.", None, "--split"
        ),
    ] = False,
    bridge_gaps: options.BridgeGaps = False,
    uncertainty: Annotated[
        bool,
        option(
            "For thick gray slices: store at each vertex how many mm are a guess (.ply, .vtp).",
            None,
            "--uncertainty",
        ),
    ] = False,
    tolerance: options.Tolerance = None,
    triangles: options.Triangles = None,
    preview: options.Preview = None,
    view: options.View = "anterior",
    space: options.Space = "LPS",
    source: Source,
) -> None:
    """Make a solid mesh of a structure in a scan."""
    from ..evaluation.recipes.mesh_recipe import MeshRecipe

    keywords: dict[str, Any] = {
        **source.keywords(maybe_outlines=[scan]),
        **selection.keywords(),
        "method": method,
        "interpolation": interpolation,
        "bridge_gaps": bridge_gaps,
        "split": split,
        "uncertainty": uncertainty,
        "tolerance": tolerance,
        "triangles": triangles,
        "view": name_or_pair(view, "--view"),
        "space": space,
    }
    takers = ts.surface, ts.segment, MeshRecipe.from_keywords, Source
    keywords |= options.parse_settings(setting, *takers)
    recipe = MeshRecipe.from_keywords(**keywords)
    recipe.write(recipe.make(scan, output, preview), output, preview)
