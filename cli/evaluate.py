"""`tomosurf evaluate`."""

import ast
from pathlib import Path
from typing import Annotated, Any

import typer

import tomosurf as ts

from ..evaluation.experiments import EXPERIMENTS
from . import options
from .console import report
from .options import numbers, option
from .selection import SelectionFlags
from .summary import summarise


def evaluate(
    output: Annotated[Path, options.output("For results.json, results.csv and index.html.", "DIR")],
    subjects: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SCAN|FOLDER|phantom:NAME]...",
            help="By default, all the phantoms. phantom:FILE.stl makes one of a closed mesh.",
        ),
    ] = None,
    *,
    selection: SelectionFlags,
    method: Annotated[
        list[str] | None,
        option(
            "Adds your own: file.py:function, module:function, or KIND=COMMAND with {input} and "
            "{output}. A name of ours keeps only those named.",
            "M",
        ),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        option("Score the methods that have this parameter at each value.", "NAME=A,B"),
    ] = None,
    peers: Annotated[
        bool, option("Also score ITK, VTK, Slicer's recipe and the usual scripts.", None, "--peers")
    ] = False,
    experiment: Annotated[
        list[str] | None, option(f"Among: {', '.join(EXPERIMENTS)}.", "E,...")
    ] = None,
    every: Annotated[str, option("Keep every Nth slice, for each N.", "N,...")] = "2,3,4,5",
    gaps: Annotated[str, option("Slice gaps for the phantoms' surfaces.", "MM,...")] = "1,2,4",
    pixel: Annotated[float, option("The pixel size for scanning phantoms.", "MM")] = 1.0,
    baseline: Annotated[
        Path | None, option("An earlier results.json. Exit 1 if a figure is worse or gone.", "FILE")
    ] = None,
    tolerance: Annotated[
        float, option("The fraction by which an error may grow.", "FRACTION")
    ] = 0.02,
    two_sided: Annotated[
        bool, option("Against the baseline, a better figure fails too.", None, "--two-sided")
    ] = False,
    workers: Annotated[int | None, option("Local processes; by default one a core.", "N")] = None,
    scheduler: Annotated[str | None, option("Run on this Dask cluster.", "ADDRESS")] = None,
    timeout: Annotated[
        float | None, option("For one call of your method; by default 1800.", "SECONDS")
    ] = None,
    random_seed: Annotated[int, option("Of simulated noise, and for your methods.", "N")] = 0,
    resume: Annotated[
        bool | None,
        option(
            "Reuse the cases finished in the output folder. By default, unless with --baseline.",
            None,
            "--resume/--no-resume",
        ),
    ] = None,
    series: options.Series = None,
    spacing: options.Spacing = None,
) -> None:
    """Measure how accurate each method is, and write a report."""
    from ..evaluation.baseline import check_baseline
    from ..evaluation.comparability import require_comparable_request
    from ..evaluation.methods.specs import swept
    from ..evaluation.peers import peer_methods

    if before := baseline and ts.Results.load(baseline):
        check_baseline(before, tolerance)
        if baseline and baseline.resolve() in (
            output.resolve(),
            (output / "results.json").resolve(),
        ):
            raise ts.WriteError(f"The results would replace the baseline {baseline}. Change -o.")
    methods: list[Any] = [*(method or ()), *(peer_methods() if peers else ())]
    keywords: dict[str, Any] = {
        "methods": swept(methods, dict(map(_parsed_sweep, sweep))) if sweep else methods,
        "experiments": experiment,
        "every": options.whole_numbers(every, "--every"),
        "gaps": numbers(gaps, None, "--gaps"),
        "pixel": pixel,
        "series": series,
        "spacing": options.parse_spacing(spacing),
        "workers": workers,
        "scheduler": scheduler,
        "timeout": timeout,
        "random_seed": random_seed,
        # A regression test must run the method, whatever in it has changed.
        "resume": baseline is None if resume is None else resume,
        **selection.parsed().given() | {"realign": selection.realign},
    }
    if before:
        require_comparable_request(keywords, before)
    results = ts.evaluate(subjects or (), output, **keywords)
    summarise(results, output)
    if before:
        worse = ts.regressions(results, before, tolerance=tolerance, two_sided=two_sided)
        for line in worse:
            report("Worse", line)
        report("Baseline", f"{len(worse)} worse or missing" if worse else "no figure is worse")
        if worse:
            raise typer.Exit(1)
    if not results.rows:
        raise ts.InputError("Nothing could be scored.")


def _parsed_sweep(text: str) -> tuple[str, list[Any]]:
    name, _, values = text.partition("=")
    if not name.strip().isidentifier() or not all(map(str.strip, values.split(","))):
        raise ts.InputError(f"--sweep takes a name and values, as in sigma=0.5,1,2; not {text!r}.")
    return name.strip(), [_literal(value.strip()) for value in values.split(",")]


def _literal(text: str) -> Any:
    """A number, True, False or None as in Python. Anything else is text."""
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text
