"""`tomosurf score`."""

from pathlib import Path
from typing import Annotated

import typer

import tomosurf as ts

from . import options
from .console import report, say
from .options import option, parse_labels


def score(
    found: Annotated[
        Path,
        typer.Argument(
            metavar="FOUND", help="A mask, label map, probability map or mesh; or a folder."
        ),
    ],
    truth: Annotated[Path, typer.Argument(metavar="TRUTH", help="Any of the same.")],
    output: Annotated[
        Path | None, options.output("A .csv or .json; or a folder, for both and a report.", "PATH")
    ] = None,
    tolerance: Annotated[
        float, option("Within which surface counts as right for NSD.", "MM")
    ] = 1.0,
    label: options.Labels = None,
    level: Annotated[
        float | None, option("Where the inside starts; 0.5 for probabilities.", "L")
    ] = None,
) -> None:
    """Score a result against the truth, label by label."""
    scores = ts.score(
        found, truth, tolerance, label=parse_labels(label), level=level, output=output
    )
    say(str(scores))
    if output is not None:
        report("Wrote", output / "index.html" if output.is_dir() else output)
