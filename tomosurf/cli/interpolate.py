"""`tomosurf interpolate`."""

from pathlib import Path
from typing import Annotated

import tomosurf as ts
from tomosurf.algorithms.interpolation import INTERPOLATIONS
from tomosurf.cli import options
from tomosurf.cli.console import report
from tomosurf.cli.options import option


def interpolate(
    scan: options.Scan,
    output: Annotated[Path, options.output("The result: .nii.gz, .nii, .nrrd, or a DICOM folder.")],
    level: options.Level = None,
    upper: options.Upper = None,
    label: options.Labels = None,
    fill_holes: options.FillHoles = False,
    fill_slices: options.FillSlices = False,
    largest: options.Largest = None,
    method: Annotated[str | None, option("By default the best.", "M", among=INTERPOLATIONS)] = None,
    gap: Annotated[
        float | None, option("Between the new slices; by default a pixel.", "MM")
    ] = None,
    gray: Annotated[bool, option("Write grey values, not a mask.", None, "--gray")] = False,
    bridge_gaps: options.BridgeGaps = False,
    series: options.Series = None,
    spacing: options.Spacing = None,
    frame: options.FrameNumber = None,
) -> None:
    """Make a mask or label map with new slices in between."""
    from tomosurf.cli import steps
    from tomosurf.core.volume import require_volume

    steps.check_outputs([scan], (output, "volume"))
    volume = require_volume(steps.read(scan, series, spacing, frame))
    selection = steps.Selection(level, upper, label, fill_holes, fill_slices, largest)
    if gray:
        result = ts.interpolate_gray(
            volume, method or "gray-cubic", gap=gap, bridge_gaps=bridge_gaps
        )
    else:
        whole = selection == steps.Selection() and volume.kind == "labels"
        subject = volume if whole else selection.structure(volume)
        result = ts.interpolate(subject, method, gap=gap, bridge_gaps=bridge_gaps)
    report("Made", steps.describe(result))
    steps.write(result, output, volume)
