"""`tomosurf mesh`."""

from pathlib import Path
from typing import Annotated

import tomosurf as ts
from tomosurf.algorithms.interpolation import INTERPOLATIONS
from tomosurf.algorithms.surface import SURFACES
from tomosurf.cli import options
from tomosurf.cli.console import report
from tomosurf.cli.options import name_or_pair, option


def mesh(
    scan: options.Scan,
    output: Annotated[Path, options.output("The mesh: .stl, .ply, .obj or .glb.")],
    level: options.Level = None,
    upper: options.Upper = None,
    label: options.Labels = None,
    fill_holes: options.FillHoles = False,
    fill_slices: options.FillSlices = False,
    largest: options.Largest = None,
    method: Annotated[str | None, option("By default the best.", "M", among=SURFACES)] = None,
    interpolation: Annotated[
        str, option("Before meshing.", "I", among=("auto", "none", *INTERPOLATIONS))
    ] = "auto",
    bridge_gaps: options.BridgeGaps = False,
    preview: options.Preview = None,
    view: options.View = "anterior",
    space: options.Space = "LPS",
    series: options.Series = None,
    spacing: options.Spacing = None,
    frame: options.FrameNumber = None,
) -> None:
    """Make a solid mesh of a structure in a scan."""
    from tomosurf.algorithms.surface.meshing import settle_methods
    from tomosurf.cli import steps
    from tomosurf.core.volume import require_volume

    steps.check_outputs([scan], (output, "mesh"), (preview, "picture"))
    camera = ts.Camera(name_or_pair(view, "--view"))
    volume = require_volume(steps.read(scan, series, spacing, frame))
    selection = steps.Selection(level, upper, label, fill_holes, fill_slices, largest)
    structure = selection.structure(volume)
    chosen, before = settle_methods(structure, method, interpolation)
    report(
        "Method", f"{chosen}, after {before}" if before else f"{chosen}, on the slices as they are"
    )
    result = ts.surface(structure, None, chosen, before, bridge_gaps=bridge_gaps)
    report("Mesh", steps.describe_mesh(result))
    steps.write(result, output, volume, space=space)
    if preview:
        steps.write(ts.render(result, camera, antialias=True), preview, volume)
