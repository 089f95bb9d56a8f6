"""`evaluate`: from subjects and settings to results, and the three files that show them."""

from __future__ import annotations

import os
import platform
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ..algorithms.pipeline.selection import Level, Selection
from ..algorithms.segmentation.labels import Label
from ..core.arrays import positive_number, whole_number
from ..core.errors import InputError, TomosurfError, choose, log, several, warn
from ..core.image.structure import Structure
from ..core.image.volume import TimeSeries, Volume
from ..core.progress import track
from ..core.text import printable, some_of
from ..formats.arrays import checked_spacing
from ..formats.atomic import make_folder, write_text
from ..formats.files import is_mesh_file
from ..formats.listing import cases_in
from ..formats.loading import Choice, read_scan
from ..phantoms import PHANTOMS, Phantom
from .cohort import run_jobs
from .experiments import EXPERIMENTS
from .jobs import Job, Outcome, Settings, Source
from .methods_under_test import MethodSpec, MethodsUnderTest, anchored, name_of
from .outputs import prepare_folder, write_outputs
from .phantom_names import phantom_called
from .results import Results
from .subject_records import SubjectRecord

_LIBRARIES = (
    "tomosurf",
    "numpy",
    "numba",
    "scipy",
    "scikit-image",
    "pydicom",
    "nibabel",
    "itk",
    "vtk",
)

Given = str | os.PathLike[str] | Phantom | Volume | Structure | TimeSeries


def evaluate(
    subjects: Given | Sequence[Given] = (),
    output: str | os.PathLike[str] | None = None,
    *,
    level: Level = None,
    label: Label = None,
    methods: Sequence[MethodSpec] = (),
    experiments: Sequence[str] | None = None,
    every: Sequence[int] = (2, 3, 4, 5),
    gaps: Sequence[float] = (1.0, 2.0, 4.0),
    pixel: float = 1.0,
    series: int | str | None = None,
    spacing: ArrayLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Results:
    """Score methods on phantoms, or on scans with slices dropped or averaged.

    A subject that cannot be scored is listed in `Results.problems`, and the others go on.

    subjects: paths of scans or of folders of them, "phantom:NAME", or `Volume`, `Structure` and
    `Phantom` objects. By
        default, all the phantoms.
    output: a folder for results.json, results.csv and index.html. A scan that was finished there
        before, with the same files, settings and code, is not scored again.
    level, label: as for `segment`. With neither, each label of a label map is scored by itself.
    methods: outside methods to score beside Tomosurf's, as functions or "module:function"; see
        docs/evaluation.md. If some of Tomosurf's own are named, the rest of those are left out.
    experiments: by default, those that suit each subject.
    every: every nth slice is kept, for each n.
    gaps: the slice gaps in mm at which phantoms are scanned for their surfaces.
    pixel: the pixel size in mm at which phantoms are scanned for dropped slices and surfaces.
    series, spacing: as for `load`.
    workers: local processes; by default one for each core.
    scheduler: the address of a Dask cluster to use instead. Its workers must see the same paths.
    options: those of `segment`, such as `largest`. They make the structure that is the truth.
    """
    experiments = several(experiments or ())
    for name in experiments:
        choose(dict.fromkeys(EXPERIMENTS), name, "experiment")
    settings = Settings(
        tuple(dict.fromkeys(experiments)) if experiments else None,
        tuple(dict.fromkeys(map(anchored, several(methods)))),
        tuple(sorted({whole_number(factor, "every", least=2) for factor in several(every)})),
        tuple(sorted({positive_number(gap, "A gap") for gap in several(gaps)})),
        positive_number(pixel, "The pixel size"),
        Selection(level, label=label, **options),
        series,
        checked_spacing(spacing),
        pictures=output is not None,
        folder=str(Path.cwd()),
    )
    under_test = MethodsUnderTest(settings.methods, settings.folder)
    jobs = _jobs(subjects, settings)
    folder = None if output is None else Path(output)
    if folder is not None:
        prepare_folder(folder)
    count = None if workers is None else whole_number(workers, "workers")
    outcomes = _run(jobs, under_test, folder, count, scheduler)

    results = Results(
        [row for outcome in outcomes.values() for row in outcome.rows],
        {name: outcome.problem for name, outcome in outcomes.items() if outcome.problem},
        settings.as_json(),
        _versions(),
        _subject_records(outcomes.values()),
    )
    if results.rows and (
        idle := set(map(name_of, settings.methods)) - {row.method for row in results.rows}
    ):
        warn(f"No experiment that was run takes {some_of(sorted(idle))}.")
    for name, outcome in outcomes.items():
        for warning in outcome.warnings:
            warn(f"{name}: {warning}")
    if folder is not None:
        figures = [figure for outcome in outcomes.values() for figure in outcome.figures]
        write_outputs(folder, results, figures)
    return results


def _jobs(subjects: Given | Sequence[Given], settings: Settings) -> list[Job]:
    listed = (
        [subjects] if isinstance(subjects, str) or not isinstance(subjects, Sequence) else subjects
    )
    found = (each for subject in listed for each in _cohort(_source(subject), settings))
    sources = list(dict.fromkeys(found)) or list[Source](PHANTOMS)
    paths = [source for source in sources if isinstance(source, Path)]
    jobs, seen = [], Counter[str]()
    for source in sources:
        if isinstance(source, Path):
            name = _short_name(source, paths)
        else:
            name = source if isinstance(source, str) else getattr(source, "name", "scan")
        seen[name] += 1
        jobs.append(Job(name if seen[name] == 1 else f"{name} ({seen[name]})", source, settings))
    return jobs


def _cohort(source: Source, settings: Settings) -> list[Source]:
    """The scans in a folder that holds several; or else the source itself."""
    if not isinstance(source, Path) or settings.series is not None:
        return [source]
    scans = [path for path in cases_in(source).values() if not is_mesh_file(path)]
    if len(scans) > 1 and all(path.is_dir() for path in scans):
        with suppress(TomosurfError), warnings.catch_warnings(action="ignore"):
            read_scan(source, Choice(spacing=settings.spacing))
            return [source]  # One study, whose other series are scouts and reports.
    return [*scans] if len(scans) > 1 else [source]


def _source(subject: Given) -> Source:
    if isinstance(subject, str) and subject.startswith("phantom:"):
        name = subject.removeprefix("phantom:")
        return name if name in PHANTOMS else phantom_called(name)
    if isinstance(subject, str | os.PathLike):
        return Path(os.path.abspath(subject))  # noqa: PTH100 (a link keeps its own name)
    if not isinstance(subject, Phantom | Volume | Structure | TimeSeries):
        raise InputError(f"Cannot evaluate a {type(subject).__name__}. Give a path or a Volume.")
    return subject


def _short_name(path: Path, paths: list[Path]) -> str:
    """The file's name, with as few of its folders as tell it from the others."""
    parts = 1
    while sum(other.parts[-parts:] == path.parts[-parts:] for other in paths) > 1:
        parts += 1
    return printable("/".join(path.parts[-parts:]))


def _run(
    jobs: list[Job],
    under_test: MethodsUnderTest,
    folder: Path | None,
    workers: int | None,
    scheduler: str | None,
) -> dict[str, Outcome]:
    """Each job's outcome, in the jobs' order. A scan's is stored as soon as it is known."""
    stores = {
        job.name: folder / "finished" / f"{fingerprint}.json"
        for job in jobs
        if folder is not None and (fingerprint := job.fingerprint(under_test))
    }
    outcomes = {}
    for name, store in stores.items():
        with suppress(OSError, ValueError, KeyError, TypeError):
            outcomes[name] = Outcome.from_json(store.read_bytes())
    if outcomes:
        log.info("Resuming: %d of %d were finished before.", len(outcomes), len(jobs))
    remaining = [job for job in jobs if job.name not in outcomes]
    remaining.sort(key=lambda job: job.name != "head")  # The longest, so no worker ends alone.
    running = run_jobs(remaining, workers, scheduler)
    # `track` counts a step when it is asked for the next, so it is asked first.
    for _, (job, outcome) in zip(track(remaining, "Evaluating"), running, strict=True):
        outcomes[job.name] = outcome
        if job.name in stores and not outcome.problem:
            make_folder(stores[job.name].parent)
            write_text(stores[job.name], outcome.to_json())
    return {job.name: outcomes[job.name] for job in jobs}


def _subject_records(outcomes: Iterable[Outcome]) -> dict[str, SubjectRecord]:
    """By the subjects of the rows. Those with the same content get the unit of the first."""
    records: dict[str, SubjectRecord] = {}
    for outcome in outcomes:
        if (record := outcome.record) is not None:
            first = next(filter(record.has_content_of, records.values()), record)
            records |= {row.subject: replace(record, unit=first.unit) for row in outcome.rows}
    return records


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions
