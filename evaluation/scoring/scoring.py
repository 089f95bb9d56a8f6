"""`score`: from two inputs, or two folders of them, to scores and their files."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from ...algorithms.segmentation.labels import Label
from ...core.arrays import finite_number
from ...core.errors import InputError, TomosurfError, warn
from ...core.image.structure import Structure
from ...core.image.volume import TimeSeries, Volume
from ...core.kernels.threads import parallel_map
from ...core.mesh.mesh import Mesh
from ...core.progress import track
from ...core.text import some_of
from ...formats.atomic import check_destination, make_folder, write_text
from ...formats.files import PathLike, is_mesh_file, load, load_meshes
from ...formats.listing import cases_in
from .measures import measures
from .pairing import Pair, paired_regions
from .regions import Given
from .scores import Scores

Input = Given | TimeSeries | PathLike
Pairs = dict[str, Pair]

_FILES = ("scores.csv", "scores.json", "index.html")


def score(
    found: Input,
    truth: Input,
    tolerance: float = 1.0,
    *,
    label: Label = None,
    level: float | None = None,
    output: PathLike | None = None,
) -> Scores:
    """For each label: dice, iou, volume_error (%), hd, hd95 and assd (mm), and nsd.

    The two are compared in patient space, so their grids need not be alike. Labels are matched by
    name if both have names in common, and else by number. One that either lacks is a miss.

    found, truth: masks, label maps, probability maps, meshes or dicts of meshes, in any mix, or
        their paths. Two folders are a cohort, whose cases are paired by name; so are the frames
        of two time series. Probabilities with a frame for each label count as their likeliest.
    tolerance: the mm within which surface counts as right for `nsd`.
    label: only these labels, as for `segment`. A plain mask is scored against their union.
    level: where a probability or gray value counts as inside. For probabilities 0.5.
    output: a .csv or .json file; or a folder, for both and a report with error maps.
    """
    if finite_number(tolerance, "The tolerance") < 0:
        raise InputError(f"The tolerance must not be negative, not {tolerance:g}.")
    level = None if level is None else finite_number(level, "The level")
    paths = [Path(each) for each in (found, truth) if isinstance(each, str | os.PathLike)]
    if output is not None:
        _check_output(Path(output), paths)
    cases = _cases(found, truth, label, level)
    entries = {}
    for name in track(list(cases), "Scoring" if len(cases) > 1 else None):
        pairs = cases[name]()
        figures = parallel_map(
            lambda pair: measures(pair.found, pair.truth, tolerance), pairs.values(), "Labels"
        )
        entries[name] = dict(zip(pairs, figures, strict=True))
    if not any(entries.values()):
        raise InputError("There is nothing to score: both are empty, or neither has that label.")
    scores = Scores(entries.get("", entries), tolerance, is_cohort="" not in entries)
    if output is not None:
        _write(scores, Path(output), cases)
    return scores


def _cases(
    found: Input, truth: Input, label: Label, level: float | None
) -> dict[str, Callable[[], Pairs]]:
    """For each case, how to get its regions. Outside a cohort there is one, called ""."""
    ours, theirs = (
        cases_in(Path(each)) if isinstance(each, str | os.PathLike) else {}
        for each in (found, truth)
    )
    if not (ours and theirs):
        first, second = _read(found), _read(truth)
        if (
            isinstance(first, TimeSeries)
            and isinstance(second, TimeSeries)
            and len(first) == len(second)
        ):
            pairs = enumerate(zip(first, second, strict=True))
            return {
                f"frame {n}": partial(paired_regions, a, b, label, level) for n, (a, b) in pairs
            }
        return {"": partial(paired_regions, _single(first), _single(second), label, level)}
    if not ours.keys() & theirs.keys():
        raise InputError(
            f"No two files have the same name: one folder has {some_of(ours, 3)}, and the other "
            f"{some_of(theirs, 3)}."
        )
    if extra := [name for name in ours if name not in theirs]:
        warn(f"These have no truth, and were not scored: {some_of(extra, 10)}.")
    if missing := [name for name in theirs if name not in ours]:
        warn(f"These have no result, and count as misses: {some_of(missing, 10)}.")

    def regions(name: str) -> Pairs:
        true = _single(_read(theirs[name]))
        try:
            result = _single(_read(ours[name])) if name in ours else None
            return paired_regions(result, true, label, level)
        except TomosurfError as error:
            missed = paired_regions(None, true, label, level)
            warn(f"{name} counts as a miss. {error}")
            return missed

    return {name: partial(regions, name) for name in theirs}


def _read(given: Input) -> Given | TimeSeries:
    if isinstance(given, str | os.PathLike):
        files = cases_in(path := Path(given))
        if files and all(map(is_mesh_file, files.values())):
            return {name: next(iter(load_meshes(each).values())) for name, each in files.items()}
        if not is_mesh_file(path):
            return load(path)
        meshes = load_meshes(path)
        return meshes if list(meshes) != [path.stem] else meshes[path.stem]
    parts = given.values() if isinstance(given, Mapping) else ()
    if not isinstance(given, Volume | Structure | Mesh | TimeSeries | Mapping) or not all(
        isinstance(part, Mesh) for part in parts
    ):
        raise InputError(
            f"Cannot score a {type(given).__name__}. Give a path, a Volume, a Mesh or a dict of "
            "meshes. An array needs its spacing: use `Volume.from_array`."
        )
    return given


def _single(given: Given | TimeSeries) -> Given:
    if not isinstance(given, TimeSeries):
        return given
    channels = np.stack([frame.data for frame in given])
    if channels.min() < 0 or not np.allclose(channels.sum(axis=0), 1, atol=0.02):
        raise InputError(
            f"One of the two has {len(given)} frames, which are no probabilities that sum to 1. "
            "Choose one frame, or give two series of one length."
        )
    return given[0].with_data(channels.argmax(axis=0).astype(np.min_scalar_type(len(given))))


def _check_output(path: Path, inputs: list[Path]) -> None:
    if path.suffix.lower() in (".csv", ".json"):
        check_destination(path, inputs)
        return
    make_folder(path)
    for name in _FILES:
        check_destination(path / name)


def _write(scores: Scores, path: Path, cases: dict[str, Callable[[], Pairs]]) -> None:
    if path.suffix.lower() in (".csv", ".json"):
        write_text(path, scores.to_csv() if path.suffix.lower() == ".csv" else scores.to_json())
        return
    from .page import score_page

    texts = scores.to_csv(), scores.to_json(), score_page(scores, cases)
    for name, text in zip(_FILES, texts, strict=True):
        write_text(path / name, text)
