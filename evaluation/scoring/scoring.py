"""`score`: from two inputs, or two folders of them, to scores and their files."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from ...algorithms.segmentation.labels import Label
from ...core.arrays import finite_number, whole_number
from ...core.errors import InputError, choose, log, warn
from ...core.image.volume import TimeSeries
from ...core.text import some_of
from ...formats.atomic import check_destination, make_folder, write_text
from ...formats.files import PathLike
from ...formats.listing import is_picture
from .cases import Job, score_case
from .cohorts import Runner, score_cohort
from .dataset import Dataset, dataset_beside, read_dataset
from .gathering import BOTH_EMPTY, BothEmpty, gathered
from .inputs import Input, read_input
from .layouts import label_map_in, paired_files
from .lesions import LesionRules
from .measures import SURFACES, Surface
from .plain_masks import reading_of
from .request import (
    Request,
    checked_labels,
    checked_lesions,
    checked_regions,
    checked_steps,
    checked_tolerances,
)
from .scores import Scores

#: What becomes of a truth that has no result.
MISSING = ("miss", "skip")

_FILES = ("scores.csv", "scores.json", "index.html")
_STORE = "finished"
_MOST_NAMED_CASES = 10  # In a warning. The scores list them all.


def score(
    found: Input,
    truth: Input,
    tolerance: float | Mapping[Any, float] = 1.0,
    *,
    label: Label = None,
    regions: Mapping[str, Label] | None = None,
    lesions: bool | LesionRules | Mapping[str, Any] = False,
    surface: Surface = "voxels",
    dataset: PathLike | bool = True,
    ignore: int | None = None,
    level: float | None = None,
    spacing: ArrayLike | None = None,
    channel: int | None = None,
    stacks: bool = False,
    missing: Literal["miss", "skip"] = "miss",
    both_empty: BothEmpty = "skip",
    output: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = True,
) -> Scores:
    """Score a result against the truth, label by label; or a cohort of them.

    The two are compared in patient space, so their grids need not be alike. Labels are matched by
    name if both have names in common, and else by number. One that either lacks is a miss. A map
    that holds one label keeps that number; only plain masks stored as 1 and as 255 are matched.

    Parameters
    ----------
    found, truth
        Masks, label maps, probability maps, 2D images, meshes or dicts of meshes, in any mix, or
        their paths. Two folders are a cohort, whose files are paired by name, less marks such as
        `_seg` and `_pred`. So are the frames of two time series. Probabilities with a frame for
        each label count as their likeliest.
    tolerance
        The mm within which surface counts as right for `nsd`. Or a dict from labels and regions to
        their own, in which "*" stands for all others, by default 1.
    label
        Only these labels, as for `segment`. One that is absent is empty. A bool mask, a
        probability map or a mesh is scored against their union.
    regions
        Unions of labels to score instead, by name, as in `{"whole": [1, 2]}`.
    lesions
        True adds lesion-wise detection and scores, such as "lesion_f1". `LesionRules`, or a dict
        of its fields, also says what a lesion is and when it counts as detected.
    surface
        "smooth" measures distances between fitted surfaces, which resolve less than a voxel.
        "monai", "panoptica" and "surface-distance" give those libraries' own figures.
    dataset
        nnU-Net's `dataset.json`, for names, regions and the ignore label. True takes one that is
        in the truth's folder or the folder above; False takes none.
    ignore
        The truth's label for voxels that are not scored. They become background in both.
    level
        Where a probability or gray value counts as inside. For probabilities 0.5. With a level, a
        map of 0 and 1 is a plain mask when it meets a label map, and not its label 1.
    spacing
        (slice, row, column) in mm, or (row, column) for 2D images. It replaces the files' own.
        Without one, a pixel of a 2D picture counts as 1 mm.
    channel
        Of pictures in color, the one that holds the labels, from 0.
    stacks
        Two folders of pictures are the slices of one volume each, and no cohort of 2D images.
    missing
        Whether a truth without a result counts as a miss, or is only listed.
    both_empty
        A label that neither has is left out of means, or counts as a perfect result.
    output
        A .csv or .json file; or a folder, for both, a report, and the finished cases.
    workers
        Local processes for a cohort. By default one for each core, if there are 16 cases or more.
    scheduler
        The address of a Dask scheduler, to run a cohort there instead.
    resume
        Whether to reuse the cases that were finished in the output folder, if their files and the
        options are unchanged.

    Returns
    -------
    Scores
        For each label, or each case and label: dice, iou, volume_error (%), hd, hd95 and assd
        (mm), and nsd. In a cohort, a case that fails is listed in `problems`, and the rest go on.

    Raises
    ------
    InputError
        If an option is unusable, files can be paired in several ways, or no case can be scored.
    ReadError
        If a file of a single pair cannot be read.

    Examples
    --------
    >>> import numpy as np
    >>> import tomosurf as ts
    >>> labels = np.zeros((8, 9, 10), "u1")
    >>> labels[2:6, 2:7, 2:8] = 1
    >>> labels[3:5, 3:5, 3:5] = 2
    >>> found, truth = map(ts.Volume.from_array, (np.minimum(labels, 1), labels))
    >>> scores = ts.score(found, truth, label=2, regions={"whole": [1, 2]})
    >>> scores["whole"]["dice"], scores["label 2"]["dice"]
    (1.0, 0.0)
    """
    choose(dict.fromkeys(SURFACES), surface, "surface")
    choose(dict.fromkeys(MISSING), missing, "treatment of missing results")
    choose(dict.fromkeys(BOTH_EMPTY), both_empty, "treatment of empty labels")
    described = _dataset(dataset, truth)
    request = Request(
        *checked_tolerances(tolerance),
        label=None if label is None else checked_labels(label, "`label`"),
        regions=checked_regions(regions),
        dataset=described,
        ignore=described.ignore if ignore is None else _checked_ignore(ignore),
        level=None if level is None else finite_number(level, "The level"),
        spacing=checked_steps(spacing),
        channel=channel,
        surface=surface,
        lesions=checked_lesions(lesions),
    )
    if spacing is not None and not any(isinstance(x, str | os.PathLike) for x in (found, truth)):
        raise InputError(
            "`spacing` is for files. Give that of an array to `Volume.from_array` instead."
        )
    count = None if workers is None else whole_number(workers, "The number of workers")
    destination = None if output is None else Path(output)
    if destination is not None:
        paths = [Path(each) for each in (found, truth) if isinstance(each, str | os.PathLike)]
        _check_output(destination, paths)

    plan = _plan(found, truth, request, stacks=stacks, skips_missing=missing == "skip")
    if plan.jobs[0].name:
        runner = Runner(count, scheduler, _store_in(destination), resume)
        outcomes, reading = score_cohort(plan.jobs, runner)
    else:
        outcomes = {"": score_case(plan.jobs[0])}
        reading = reading_of([outcomes[""].found], [outcomes[""].truth], request)
    scores, renamed = gathered(outcomes, reading, request, both_empty, plan.without_result)
    scores.without_result = plan.without_result
    scores.without_truth = plan.without_truth
    if destination is not None:
        _write(scores, destination, [replace(job, reading=reading) for job in plan.jobs], renamed)
    return scores


@dataclass(frozen=True)
class _Plan:
    """jobs: at least one. Outside a cohort there is only one, called ""."""

    jobs: list[Job]
    without_result: list[str] = field(default_factory=list)
    without_truth: list[str] = field(default_factory=list)


def _absolute(path: PathLike) -> Path:
    """A worker may have another working directory."""
    return Path(os.path.abspath(path))  # noqa: PTH100 (a link keeps its own name)


def _dataset(given: PathLike | bool, truth: Input) -> Dataset:
    if isinstance(given, str | os.PathLike):
        return read_dataset(Path(given))
    if given not in (True, False, None):
        raise InputError(f"`dataset` is the path of a dataset.json, True or False; not {given!r}.")
    if given and isinstance(truth, str | os.PathLike):
        return dataset_beside(Path(truth))
    return Dataset()


def _checked_ignore(ignore: int) -> int:
    number = finite_number(ignore, "The ignore label")
    if not number or not number.is_integer():
        raise InputError(f"The ignore label must be a whole number other than 0, not {ignore!r}.")
    return int(number)


def _plan(
    found: Input, truth: Input, request: Request, *, stacks: bool, skips_missing: bool
) -> _Plan:
    layout = None
    if isinstance(found, str | os.PathLike) and isinstance(truth, str | os.PathLike):
        layout = paired_files(_absolute(found), _absolute(truth), stacks=stacks)
    if layout is None:
        return _Plan(_jobs_in_memory(found, truth, request))

    without_result = [case for case, (result, _) in layout.pairs.items() if result is None]
    if layout.without_truth:
        names = some_of(layout.without_truth, _MOST_NAMED_CASES)
        warn(f"These have no truth, and were not scored: {names}.")
    if without_result:
        fate = "were not scored" if skips_missing else "count as misses"
        warn(f"These have no result, and {fate}: {some_of(without_result, _MOST_NAMED_CASES)}.")
    jobs = [
        Job(case, result, true, request)
        for case, (result, true) in layout.pairs.items()
        if result is not None or not skips_missing
    ]
    first = next(iter(layout.pairs.values()))[1]
    if is_picture(first):
        log.info("Each picture is a case. For the slices of one volume, give `--stacks`.")
    return _Plan(jobs, without_result, layout.without_truth)


def _jobs_in_memory(found: Input, truth: Input, request: Request) -> list[Job]:
    """A single pair, or the frames of two time series."""
    first, second = (
        read_input(label_map_in(Path(x)) if isinstance(x, str | os.PathLike) else x, request)
        for x in (found, truth)
    )
    if (
        isinstance(first, TimeSeries)
        and isinstance(second, TimeSeries)
        and len(first) == len(second)
    ):
        frames = enumerate(zip(first, second, strict=True))
        return [Job(f"frame {n}", ours, theirs, request) for n, (ours, theirs) in frames]
    return [Job("", first, second, request)]


def _is_one_file(output: Path) -> bool:
    return output.suffix.lower() in (".csv", ".json")


def _check_output(path: Path, inputs: list[Path]) -> None:
    if _is_one_file(path):
        check_destination(path, inputs)
        return
    make_folder(path)
    for name in _FILES:
        check_destination(path / name)


def _store_in(output: Path | None) -> Path | None:
    if output is None or _is_one_file(output):
        return None
    make_folder(output / _STORE)
    return output / _STORE


def _write(scores: Scores, path: Path, jobs: Sequence[Job], renamed: Mapping[str, str]) -> None:
    """The figures come first, so that nothing that goes wrong in the report can lose them."""
    if _is_one_file(path):
        write_text(path, scores.to_csv() if path.suffix.lower() == ".csv" else scores.to_json())
        return
    from .page import score_page

    write_text(path / "scores.csv", scores.to_csv())
    write_text(path / "scores.json", scores.to_json())
    write_text(path / "index.html", score_page(scores, {job.name: job for job in jobs}, renamed))
