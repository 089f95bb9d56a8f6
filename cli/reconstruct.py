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
    sources: Sources,
) -> None:
    """Make thin gray slices from thick ones. Detail within a slab is an estimate."""
    from . import steps

    steps.check_outputs([*scans, *filter(None, [like])], (output, "volume"))
    volumes = sources.read(scans, output)
    grid = None if like is None else Source().read_volume(like, output)
    thin = ts.reconstruct(volumes, grid, register, method=method, realign=realign)
    report("Made", steps.describe(thin))
    steps.write(thin, output)
