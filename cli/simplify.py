"""`tomosurf simplify`."""

from pathlib import Path
from typing import Annotated

import typer

import tomosurf as ts

from . import options
from .options import name_or_pair


def simplify(
    mesh: Annotated[
        Path, typer.Argument(metavar="MESH", help="A mesh file, with one part or many.")
    ],
    output: options.MeshOutput,
    *,
    tolerance: options.Tolerance = None,
    triangles: options.Triangles = None,
    preview: options.Preview = None,
    view: options.View = "anterior",
    space: options.Space = "LPS",
) -> None:
    """Make a mesh smaller, and keep it a solid. An animation stays one."""
    from ..core.labels.frames import loop_of
    from ..workflows.recipes import steps

    if tolerance is None and triangles is None:
        raise ts.InputError("Give --tolerance in mm, or --triangles.")
    steps.check_outputs([mesh], (output, "mesh"), (preview, steps.preview_kind(preview)))
    camera = ts.Camera(name_or_pair(view, "--view"))
    parts = ts.load_meshes(mesh)
    is_one_mesh = list(parts) == [mesh.stem] and loop_of(parts) is None
    result = steps.simplified(parts[mesh.stem] if is_one_mesh else parts, tolerance, triangles)
    steps.write_meshes(result, output, space, preview, camera)
