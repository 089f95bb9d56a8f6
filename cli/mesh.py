"""`tomosurf mesh`."""

from pathlib import Path
from typing import Annotated

import typer

import tomosurf as ts

from ..algorithms.interpolation import INTERPOLATIONS
from ..algorithms.surface import SURFACES
from ..formats.suffixes import WITH_PARTS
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
    from ..algorithms.pipeline.choices import Meshing
    from . import steps
    from .meshing import MeshJob, holds_outlines

    kind = "mesh with values" if uncertainty else "mesh"
    steps.check_outputs([scan], (output, kind), (preview, steps.preview_kind(preview)))
    steps.check_simplification(tolerance, triangles)
    camera = ts.Camera(name_or_pair(view, "--view"))
    own = options.parse_settings(setting, ts.surface, ts.segment)
    job = MeshJob(
        selection.parsed(),
        Meshing(method, interpolation, bridge_gaps, own),
        split,
        has_parts=output.suffix.lower() in WITH_PARTS,
        wants_uncertainty=uncertainty,
    )
    if holds_outlines(scan, bool(selection.label or split) and source.series is None):
        made = job.from_outlines(scan, source.spacing)
    else:
        made = job.from_scan(lambda: source.read(scan, output, preview))
    result = steps.simplified(made.meshes, tolerance, triangles)
    steps.write_meshes(result, output, space, preview, camera, made.uncertainty)
    parts = result if isinstance(result, dict) else {"": result}
    for name, volume in made.voxel_volumes.items():
        steps.check_volume(name, parts[name], volume)
