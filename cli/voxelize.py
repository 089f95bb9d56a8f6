"""`tomosurf voxelize`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import tomosurf as ts

from . import options
from .console import report
from .options import option, parse_labels
from .source import Source


def voxelize(
    shapes: Annotated[
        list[Path], typer.Argument(metavar="MESH...|RTSTRUCT", help="Closed meshes, or outlines.")
    ],
    like: Annotated[Path, option("The scan whose grid the result gets.", "SCAN", "--like")],
    output: options.VolumeOutput,
    *,
    label: options.Labels = None,
    partial: Annotated[
        bool, option("The fraction of each voxel that is inside.", None, "--partial")
    ] = False,
    source: Source,
) -> None:
    """Turn meshes or outlines into a mask, a label map or partial volumes."""
    from ..core.naming import chosen_parts
    from ..core.text import millilitres
    from ..formats.arrays import first_frame
    from ..formats.files import is_mesh_file
    from . import steps

    steps.check_outputs([*shapes, like], (output, "volume"))
    grid, labels = first_frame(source.read(like, output)), parse_labels(label)
    parts: dict[str, Any] = {}
    for path in shapes:
        found = ts.load_meshes(path) if is_mesh_file(path) else ts.load_contours(path, labels)
        parts |= {
            f"{name} ({len(parts)})" if name in parts else name: each
            for name, each in found.items()
        }
    if all(map(is_mesh_file, shapes)):
        parts = chosen_parts(parts, labels)
    result = ts.voxelize(
        parts if len(parts) > 1 else next(iter(parts.values())), grid, partial=partial
    )
    inside = result.data if partial else result.data != 0
    report(
        "Inside", millilitres(inside.sum(axis=(1, 2), dtype=float) @ grid.geometry.voxel_volumes)
    )
    steps.write(result, output)
