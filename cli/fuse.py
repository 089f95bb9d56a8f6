"""`tomosurf fuse`."""

from pathlib import Path
from typing import Annotated

import typer

import tomosurf as ts

from ..algorithms.fusion import FUSIONS
from . import options
from .console import report
from .options import name_or_pair, option
from .selection import SelectionFlags
from .source import Sources, for_each


def fuse(
    scans: Annotated[list[Path], typer.Argument(metavar="A B [C]", help="Scans of one object.")],
    output: options.MeshOutput,
    level: Annotated[
        list[str] | None, option("Inside is at or above this. Once for all, or once for each.", "L")
    ] = None,
    *,
    selection: SelectionFlags,
    method: Annotated[str | None, option("By default the best.", "M", among=FUSIONS)] = None,
    setting: options.Settings = None,
    register: Annotated[bool, option("Correct a small movement between the scans.")] = True,
    tolerance: options.Tolerance = None,
    triangles: options.Triangles = None,
    preview: options.Preview = None,
    view: options.View = "anterior",
    space: options.Space = "LPS",
    sources: Sources,
) -> None:
    """Make one mesh from two or three scans."""
    import numpy as np

    from ..core.transforms import degrees_turned, transformed
    from ..workflows.recipes import steps
    from ..workflows.recipes.choosing import nothing_left

    steps.check_outputs(scans, (output, "mesh"), (preview, steps.preview_kind(preview)))
    steps.check_simplification(tolerance, triangles)
    camera = ts.Camera(name_or_pair(view, "--view"))
    own = options.parse_settings(setting, ts.fuse, ts.segment)
    arguments = selection.parsed().given() | {"realign": selection.realign}
    levels = [options.parse_level(each) for each in for_each(level, scans, "--level")]
    arguments["level"] = levels if level and len(level) > 1 else levels[0]
    volumes = sources.read(scans, output, preview)
    fused = ts.fuse(volumes, method, register, **arguments, **own)
    report("Method", fused.method)
    if not len(fused.mesh.faces):
        raise nothing_left("the fused surface")
    centre = fused.mesh.vertices.mean(axis=0, dtype=float)
    for n in range(1, len(scans)):
        shift = np.linalg.norm(transformed(fused.poses[n], centre) - centre)
        motion = (
            f"moved by {shift:.2f} mm and turned by {degrees_turned(fused.poses[n]):.2f} degrees"
        )
        report("Pose", f"scan {n + 1} {motion}; Dice overlap with scan 1: {fused.agreement[n]:.2f}")
    for n, moved in enumerate(fused.displacements):
        within = np.mean(moved <= np.linalg.norm(volumes[n].spacing))
        report(
            "Nodes",
            f"scan {n + 1}: moved {moved.mean():.2f} mm on average, {moved.max():.2f} at most, "
            f"{within:.1%} within a voxel",
        )
    mesh = steps.simplified(fused.mesh, tolerance, triangles)
    steps.write_meshes(mesh, output, space, preview, camera)
