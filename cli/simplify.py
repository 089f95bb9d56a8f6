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
    """Make a mesh smaller, and keep it a solid."""
    from . import steps

    if tolerance is None and triangles is None:
        raise ts.InputError("Give --tolerance in mm, or --triangles.")
    steps.check_outputs([mesh], (output, "mesh"), (preview, steps.preview_kind(preview)))
    camera, parts = ts.Camera(name_or_pair(view, "--view")), ts.load_meshes(mesh)
    given = parts if len(parts) > 1 or mesh.stem not in parts else parts[mesh.stem]
    steps.write_meshes(
        steps.simplified(given, tolerance, triangles), output, space, preview, camera
    )
