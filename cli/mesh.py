"""`tomosurf mesh`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import tomosurf as ts

from ..algorithms.interpolation import INTERPOLATIONS
from ..algorithms.surface import SURFACES
from ..workflows.batches.patterns import is_pattern
from . import options
from .batches import BatchFlags, as_one_job, batch_form, summarise
from .options import name_or_pair, option
from .selection import SelectionFlags
from .source import Source


def mesh(
    scans: Annotated[
        list[Path],
        typer.Argument(
            metavar="SCAN...",
            help="A scan, label map, time series or RTSTRUCT. For a batch, many, or their folder.",
        ),
    ],
    output: Annotated[
        Path,
        options.output(
            "The mesh: .stl, .ply, .obj, .vtp, .glb or .3mf. With {name} in it, as in "
            "'out/{name}.stl', this is a batch: a mesh of each scan, a table and a contact sheet."
        ),
    ],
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
    batch: BatchFlags,
) -> None:
    """Make a solid mesh of a structure in a scan, or in each of many."""
    from ..workflows.recipes.mesh_recipe import MeshRecipe

    keywords: dict[str, Any] = {
        **source.keywords(maybe_outlines=scans),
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
    if is_pattern(output):
        keywords |= options.parse_settings(setting, *takers, ts.mesh_scans)
        summarise(ts.mesh_scans(scans, output, preview=preview, **batch.keywords(), **keywords))
        return
    if len(scans) > 1:
        raise ts.InputError(f"Several scans need an output each. {batch_form(output, '.stl')}")
    if preview is not None and is_pattern(preview):
        raise ts.InputError(f"The preview is named as in a batch. {batch_form(output, '.stl')}")
    recipe = MeshRecipe.from_keywords(**keywords, **options.parse_settings(setting, *takers))
    with as_one_job(scans, output, ".stl", batch):
        recipe.write(recipe.make(scans[0], output, preview), output, preview)
