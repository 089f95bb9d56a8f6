"""`tomosurf fuse`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import tomosurf as ts

from ..algorithms.fusion import FUSIONS
from . import options
from .console import report
from .options import name_or_pair, option
from .selection import Selection
from .source import Source


def fuse(
    scans: Annotated[list[Path], typer.Argument(metavar="A B [C]", help="Scans of one object.")],
    output: Annotated[Path, options.output("The mesh: .stl, .ply, .obj or .glb.")],
    level: Annotated[
        list[str] | None, option("Inside is at or above this. Once for all, or once for each.", "L")
    ] = None,
    *,
    selection: Selection,
    method: Annotated[str | None, option("By default the best.", "M", among=FUSIONS)] = None,
    setting: options.Settings = None,
    register: Annotated[bool, option("Correct a small movement between the scans.")] = True,
    preview: options.Preview = None,
    view: options.View = "anterior",
    space: options.Space = "LPS",
    series: Annotated[
        list[str] | None, option("Once for each scan, if needed.", "SERIES", "--series")
    ] = None,
) -> None:
    """Make one mesh from two or three scans."""
    import numpy as np

    from ..core.transforms import degrees_turned, transformed
    from . import steps

    steps.check_outputs(scans, (output, "mesh"), (preview, steps.preview_kind(preview)))
    camera = ts.Camera(name_or_pair(view, "--view"))
    own, structures = options.parse_settings(setting, ts.fuse), []
    for path, own_level, own_series in zip(
        scans, _each(level, scans, "--level"), _each(series, scans, "--series"), strict=True
    ):
        scan = Source(own_series).read_volume(path, output, preview)
        structures.append(replace(selection, level=own_level).structure(scan))
    fused = ts.fuse(structures, method, register, **own)
    report("Method", fused.method)
    centre = fused.mesh.vertices.mean(axis=0, dtype=float)
    for n in range(1, len(scans)):
        shift = np.linalg.norm(transformed(fused.poses[n], centre) - centre)
        motion = (
            f"moved by {shift:.2f} mm and turned by {degrees_turned(fused.poses[n]):.2f} degrees"
        )
        report("Pose", f"scan {n + 1} {motion}; Dice overlap with scan 1: {fused.agreement[n]:.2f}")
    for n, moved in enumerate(fused.displacements):
        within = np.mean(moved <= np.linalg.norm(structures[n].volume.spacing))
        report(
            "Nodes",
            f"scan {n + 1}: moved {moved.mean():.2f} mm on average, {moved.max():.2f} at most, "
            f"{within:.1%} within a voxel",
        )
    report("Mesh", steps.describe_mesh(fused.mesh))
    steps.write(fused.mesh, output, space=space)
    if preview:
        steps.write(steps.preview_of(fused.mesh, camera, preview), preview)


def _each(values: list[str] | None, scans: list[Path], name: str) -> list[str | None]:
    if values and len(values) not in (1, len(scans)):
        raise ts.InputError(f"Give {name} once, or once for each scan: not {len(values)} times.")
    return [values[n % len(values)] if values else None for n in range(len(scans))]
