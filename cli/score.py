"""`tomosurf score`."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import tomosurf as ts

from ..core.errors import choose
from . import options
from .console import report, say
from .options import numbers, option, parse_labels

_SURFACES = "voxels", "smooth", "monai", "panoptica", "surface-distance"


def score(
    found: Annotated[
        list[Path],
        typer.Argument(
            metavar="FOUND...",
            help="A mask, label map, probability map, 2D image or mesh; or a folder of them. "
            "Several are compared.",
        ),
    ],
    truth: Annotated[Path, typer.Argument(metavar="TRUTH", help="Any of the same.")],
    output: Annotated[
        Path | None, options.output("A .csv or .json; or a folder, for both and a report.", "PATH")
    ] = None,
    tolerance: Annotated[
        list[str] | None,
        option(
            "Within which surface counts as right for NSD; by default 1. For one label, liver=5.",
            "[LABEL=]MM",
        ),
    ] = None,
    label: options.Labels = None,
    region: Annotated[
        list[str] | None, option("A union of labels to score, as in whole=1,2.", "NAME=LABELS")
    ] = None,
    surface: Annotated[
        str, option("What distances are measured between.", "S", among=_SURFACES)
    ] = "voxels",
    lesions: Annotated[bool, option("Also score lesion by lesion.", None, "--lesions")] = False,
    lesion_matching: Annotated[
        str | None, option("How lesions find partners.", "RULE", among=("iou", "overlap"))
    ] = None,
    lesion_threshold: Annotated[
        float | None, option("The least IoU of partners; 0.5 for iou, 0 for overlap.", "IOU")
    ] = None,
    lesion_connectivity: Annotated[
        int | None, option("A voxel's neighbours: 6, 18 or, by default, 26.", "N")
    ] = None,
    lesion_min_volume: Annotated[
        float | None, option("Smaller lesions are not counted.", "MM3")
    ] = None,
    dataset: Annotated[
        Path | None, option("nnU-Net's dataset.json; by default one beside the truth.", "FILE")
    ] = None,
    no_dataset: Annotated[bool, option("Read no dataset.json.", None, "--no-dataset")] = False,
    ignore: Annotated[int | None, option("The truth's label for voxels not to score.", "N")] = None,
    level: Annotated[
        float | None, option("Where the inside starts; 0.5 for probabilities.", "L")
    ] = None,
    spacing: Annotated[
        str | None, option("In mm, instead of the files' own. 2D images need no S.", "[S,]R,C")
    ] = None,
    channel: Annotated[int | None, option("Of pictures in color, one, from 0.", "N")] = None,
    stacks: Annotated[
        bool, option("A folder of pictures is one volume, and no cohort.", None, "--stacks")
    ] = False,
    missing: Annotated[
        str, option("What a truth without a result counts as.", "HOW", among=("miss", "skip"))
    ] = "miss",
    both_empty: Annotated[
        str, option("What a label that neither has counts as.", "HOW", among=("skip", "perfect"))
    ] = "skip",
    metric: Annotated[str, option("The measure that compares several results.", "NAME")] = "dice",
    test: Annotated[str, option("Their paired test.", "TEST", among=("t", "wilcoxon"))] = "t",
    workers: Annotated[
        int | None, option("Local processes; from 16 cases on, by default one a core.", "N")
    ] = None,
    scheduler: Annotated[str | None, option("Run on this Dask cluster.", "ADDRESS")] = None,
    resume: Annotated[
        bool, option("Reuse the cases finished in the output folder.", None, "--resume/--no-resume")
    ] = True,
) -> None:
    """Score results against the truth, label by label."""
    from ..evaluation.scoring.tables import scores_text

    if dataset and no_dataset:
        raise ts.InputError("Give --dataset or --no-dataset, not both.")
    rules = {
        "matching": lesion_matching,
        "threshold": lesion_threshold,
        "connectivity": lesion_connectivity,
        "min_volume": lesion_min_volume,
    }
    keywords: dict[str, Any] = {
        "tolerance": _parsed_tolerances(tolerance or ()),
        "label": parse_labels(label),
        "regions": _parsed_regions(region or ()),
        "lesions": {name: value for name, value in rules.items() if value is not None} or lesions,
        "surface": surface,
        "dataset": dataset or not no_dataset,
        "ignore": ignore,
        "level": level,
        "spacing": None if spacing is None else numbers(spacing, None, "--spacing"),
        "channel": channel,
        "stacks": stacks,
        "missing": missing,
        "both_empty": both_empty,
        "workers": workers,
        "scheduler": scheduler,
        "resume": resume,
    }
    if len(found) == 1 and (metric, test) != ("dice", "t"):
        raise ts.InputError("--metric and --test compare several results. Give two or more.")
    if len(found) == 1:
        # Its notes have been logged, so only its tables are left to print.
        say(scores_text(ts.score(found[0], truth, output=output, **keywords)))
    else:
        say(str(_compared(found, truth, output, metric, test, keywords)))
    if output is not None:
        report("Wrote", output / "index.html" if output.is_dir() else output)


def _compared(
    found: Sequence[Path],
    truth: Path,
    output: Path | None,
    metric: str,
    test: Any,
    keywords: dict[str, Any],
) -> "ts.ScoreComparison":
    """Each result's own files go in a folder of its name."""
    from ..evaluation.scoring.measures import LESION_MEASURES, MEASURES

    offered = (*MEASURES, *(LESION_MEASURES if keywords["lesions"] else ()))
    choose(dict.fromkeys(offered), metric, "measure")
    if output is not None and output.suffix.lower() in (".csv", ".json"):
        raise ts.InputError("Several results give several files. Give a folder as the output.")
    scores = {}
    for name, path in _named(found).items():
        report("Scoring", name)
        scores[name] = ts.score(path, truth, output=output and output / name, **keywords)
    return ts.compare_scores(scores, metric, test=test, output=output)


def _named(paths: Sequence[Path]) -> dict[str, Path]:
    """Each by its last part, with as many of its folders as tell them all apart."""
    from ..formats.mask_folders import volume_stem

    absolute = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 (links keep names)
    parts = [(*path.parent.parts, volume_stem(path)) for path in absolute]
    for count in range(1, max(map(len, parts)) + 1):
        names = [re.sub(r"[^\w.-]+", "_", "-".join(each[-count:])).strip("._-") for each in parts]
        if all(names) and len({name.casefold() for name in names}) == len(paths):
            return dict(zip(names, paths, strict=True))
    raise ts.InputError("Two of the results cannot be told apart by their paths. Give each once.")


def _parsed_tolerances(texts: Sequence[str]) -> float | dict[str, float]:
    tolerances = {}
    for text in texts:
        name, equals, value = text.rpartition("=")
        (tolerances[name if equals else "*"],) = numbers(value, 1, "--tolerance")
    return tolerances if tolerances.keys() - {"*"} else tolerances.get("*", 1.0)


def _parsed_regions(texts: Sequence[str]) -> dict[str, str] | None:
    regions: dict[str, str] = {}
    for text in texts:
        name, _, labels = map(str.strip, text.partition("="))
        if not (name and labels) or name in regions:
            raise ts.InputError(
                f"--region takes a new name and its labels, as in whole=1,2; not {text!r}."
            )
        regions[name] = labels
    return regions or None
