"""`tomosurf reconstruct`."""

from pathlib import Path
from typing import Annotated

import typer

import tomosurf as ts

from ..algorithms.reconstruction import PRIORS
from . import options
from .console import report
from .options import option
from .source import Source, Sources


def reconstruct(
    scans: Annotated[
        list[Path], typer.Argument(metavar="A [B [C]]", help="Thick gray scans of one object.")
    ],
    output: options.VolumeOutput,
    *,
    like: Annotated[Path | None, option("Put the result on this scan's grid.", "SCAN")] = None,
    method: Annotated[str | None, option("By default learned.", "M", among=PRIORS)] = None,
    register: Annotated[bool, option("Correct a small movement between the scans.")] = True,
    realign: options.Realign = None,
    uncertainty: Annotated[
        Path | None, option("Also write how much of each value is a guess.", "FILE")
    ] = None,
    sources: Sources,
) -> None:
    """Make thin gray slices from thick ones. Detail within a slab is an estimate."""
    from ..workflows.recipes import steps

    inputs = [*scans, *filter(None, [like])]
    steps.check_outputs(inputs, (output, "volume"), (uncertainty, "volume"))
    volumes = sources.read(scans, output)
    grid = None if like is None else Source().read_volume(like, output)
    if uncertainty is None:
        thin = ts.reconstruct(volumes, grid, register, method=method, realign=realign)
        results = {output: thin}
    else:
        found = ts.uncertainty(volumes, grid, register, method=method, realign=realign)
        results = {output: found.estimate, uncertainty: found.volume}
    report("Made", steps.describe(results[output]))
    for path, volume in results.items():
        steps.write(volume, path)
