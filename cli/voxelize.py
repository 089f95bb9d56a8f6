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
        list[Path],
        typer.Argument(metavar="SHAPE...", help="Closed meshes, an RTSTRUCT or a label map."),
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
    from ..core.labels.naming import chosen_parts
    from ..core.text import millilitres
    from ..formats.arrays import first_frame
    from ..formats.files import is_mesh_file
    from ..workflows.recipes import steps
    from ..workflows.recipes.reading import holds_outlines

    steps.check_outputs([*shapes, like], (output, "volume"))
    grid = first_frame(source.read(like, output))
    labels = parse_labels(label)
    if len(shapes) == 1 and not is_mesh_file(shapes[0]) and not holds_outlines(shapes[0]):
        given: Any = first_frame(ts.load(shapes[0]))
        given = given if labels is None else ts.segment(given, label=labels).mask
    else:
        parts: dict[str, Any] = {}
        for path in shapes:
            found = ts.load_meshes(path) if is_mesh_file(path) else ts.load_contours(path, labels)
            parts |= {f"{n} ({len(parts)})" if n in parts else n: each for n, each in found.items()}
        if all(map(is_mesh_file, shapes)):
            parts = chosen_parts(parts, labels)
        keeps_name = output.suffix.lower() == ".dcm" and not partial
        given = parts if len(parts) > 1 or keeps_name else next(iter(parts.values()))
    result = ts.voxelize(given, grid, partial=partial)
    inside = result.data if partial else result.data != 0
    report(
        "Inside", millilitres(inside.sum(axis=(1, 2), dtype=float) @ grid.geometry.voxel_volumes)
    )
    steps.write(result, output)
