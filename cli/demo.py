"""`tomosurf demo`."""

from pathlib import Path
from typing import Annotated

import tomosurf as ts

from . import options
from .console import report
from .summary import summarise


def demo(
    output: Annotated[Path, options.output("The folder to fill.", "DIR")] = Path("demo"),
) -> None:
    """Make meshes, grids and a report from phantoms."""
    from ..formats.atomic import make_folder
    from ..workflows.recipes import steps

    make_folder(output)
    scanner = ts.phantoms.Scanner(0.5, 1.0, blur=0.4, noise=10, tilt=10, inside=600)
    scan = scanner.scan(ts.phantoms.head())
    report("Scanned", steps.describe(scan))
    steps.write(scan, output / "dicom")
    mesh = ts.surface(scan, scanner.level)
    report("Mesh", steps.describe_mesh(mesh))
    steps.write(mesh, output / "head.stl")
    steps.write(ts.render(mesh, (30, 10), antialias=True, occlusion=True), output / "head.png")
    for what in "displays", "interpolation", "surfaces":
        steps.write(ts.compare(ts.phantoms.named("head"), what, size=300), output / f"{what}.png")
    summarise(ts.evaluate(output=output), output)
