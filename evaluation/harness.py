"""`evaluate`: from subjects and settings to results, and the files that show them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ..algorithms.pipeline.selection import Level, Selection
from ..algorithms.segmentation.labels import Label
from ..core.arrays import positive_number, whole_number
from ..core.errors import InputError, choose, log, several, warn
from ..core.jobs.running import Lost, run_jobs
from ..core.progress import track
from ..core.text import counted, some_of
from ..formats.arrays import checked_spacing
from ..formats.atomic import make_folder, write_text
from .cohort import Subjects, named_sources
from .experiments import EXPERIMENTS
from .jobs import Job, Outcome, job_for, worker
from .methods.entrants import entrants_from
from .methods.host import USUAL_TIMEOUT, MethodHost
from .methods.specs import MethodSpec
from .methods.under_test import MethodsUnderTest
from .outputs import prepare_folder, write_outputs
from .results import Results
from .resuming import UNREADABLE
from .settings import USUAL_EVERY, Settings, versions
from .subject_records import SubjectRecord

_GREATEST_SEED = 2**32 - 1  # NumPy's global generator takes no more.


def evaluate(
    subjects: Subjects = (),
    output: str | os.PathLike[str] | None = None,
    *,
    level: Level = None,
    label: Label = None,
    methods: MethodSpec | Mapping[str, MethodSpec] = (),
    experiments: Sequence[str] | None = None,
    every: Sequence[int] = USUAL_EVERY,
    gaps: Sequence[float] = (1.0, 2.0, 4.0),
    pixel: float = 1.0,
    series: int | str | None = None,
    spacing: ArrayLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    random_seed: int = 0,
    resume: bool = True,
    **options: Any,
) -> Results:
    """Score methods on phantoms, or on scans with slices dropped or averaged.

    A method that fails is a row that says so. A subject that cannot be scored is listed in
    `Results.problems`. Either way the rest go on.

    subjects: paths of scans or of folders of them, "phantom:NAME", or `Volume`, `Structure` and
        `Phantom` objects; or a dict of names to those. By default, all the phantoms.
    output: a folder for the report, the tables and results.json.
    level, label: as for `segment`. With neither, each label of a label map is scored by itself.
    methods: your own, to score beside Tomosurf's: `Method`s, their sweeps, functions, or
        "module:function"; or a dict of names to those. If some of Tomosurf's are named too, the
        rest of those are left out.
    experiments: a list of names, or "a,b". By default, those that suit each subject and method.
    every: every nth slice is kept, or n are averaged, for each n. Of the default, `thick` and
        `thick-fusion` take only 3 and 5.
    gaps: the slice gaps in mm at which phantoms are scanned for their surfaces.
    pixel: the pixel size in mm at which phantoms are scanned for dropped slices and surfaces.
    series, spacing: as for `load`.
    workers: local processes; by default one for each core.
    scheduler: the address of a Dask cluster to use instead. Its workers must see the same paths.
    timeout: the seconds that one call of an outside method may take; by default 1,800.
    random_seed: of the noise in simulated scans, and of the global random number generators of
        Python, NumPy and PyTorch before each call of a `Method`.
    resume: take from `output` the cases that were finished with the same subject, settings and
        code, instead of running them again.
    options: those of `segment`, such as `largest`. They make the structure that is the truth.
    """
    count = None if workers is None else whole_number(workers, "workers")
    if whole_number(random_seed, "random_seed", least=0) > _GREATEST_SEED:
        raise InputError(f"random_seed must be at most {_GREATEST_SEED:,}.")
    settings = Settings(
        _experiments(experiments),
        tuple(entrants_from(methods, count, has_timeout=timeout is not None)),
        tuple(sorted({whole_number(factor, "every", least=2) for factor in several(every)})),
        tuple(sorted({positive_number(gap, "A gap") for gap in several(gaps)})),
        positive_number(pixel, "The pixel size"),
        int(random_seed),
        Selection(level, label=label, **options),
        series,
        checked_spacing(spacing),
        USUAL_TIMEOUT if timeout is None else positive_number(timeout, "The timeout"),
    )
    # Unknown and clashing names are refused here, before any work.
    MethodsUnderTest(settings.methods, MethodHost(), settings.timeout, settings.random_seed)
    sources = named_sources(subjects, settings)
    folder = None if output is None else Path(output)
    if folder is not None:
        prepare_folder(folder)
        make_folder(folder / "finished")
    used_versions = versions()
    jobs = [
        job_for(name, source, settings, folder and folder / "finished", resume, used_versions)
        for name, source in sources.items()
    ]
    if any(each.is_callers and each.fingerprint is None for each in settings.entrants):
        count = 1  # Another process would work on a copy of its state.
    outcomes = _run(jobs, count, scheduler)

    results = Results(
        [row for outcome in outcomes.values() for row in outcome.rows],
        {name: outcome.problem for name, outcome in outcomes.items() if outcome.problem},
        settings.as_json(),
        used_versions,
        _subject_records(outcomes.values()),
    )
    idle = set(settings.method_names) - {row.method for row in results.rows}
    if results.rows and idle:
        warn(f"No experiment that was run takes {some_of(sorted(idle))}.")
    if not results.rows and not results.problems:
        warn("Nothing was scored: no chosen experiment takes these subjects and methods.")
    for name, outcome in outcomes.items():
        for warning in outcome.warnings:
            warn(f"{name}: {warning}")
    if folder is not None:
        figures = [figure for outcome in outcomes.values() for figure in outcome.figures]
        write_outputs(folder, results, figures)
    return results


def _experiments(given: Sequence[str] | None) -> tuple[str, ...] | None:
    names = [name.strip() for each in several(given or ()) for name in str(each).split(",")]
    for name in names:
        choose(dict.fromkeys(EXPERIMENTS), name, "experiment")
    return tuple(dict.fromkeys(names)) or None


def _run(jobs: list[Job], workers: int | None, scheduler: str | None) -> dict[str, Outcome]:
    """Each job's outcome, in the jobs' order. One without failures is stored once it is known."""
    outcomes = {}
    for job in jobs:
        if job.resume and job.outcome_file:
            with suppress(*UNREADABLE):
                outcomes[job.name] = Outcome.from_json(job.outcome_file.read_bytes())
    if outcomes:
        log.info("Resuming: %d of %d were finished before.", len(outcomes), len(jobs))
    remaining = [job for job in jobs if job.name not in outcomes]
    remaining.sort(key=lambda job: job.name != "head")  # The longest, so no worker ends alone.
    # The one job that is left may be the one that killed its process before.
    apart = len(jobs) > 1 and workers != 1
    with closing(run_jobs(worker, remaining, workers, scheduler, apart=apart)) as running:
        # `track` counts a step when it is asked for the next, so it is asked first.
        for _, (job, result) in zip(track(remaining, "Evaluating"), running, strict=True):
            outcome = Outcome(problem=result.reason) if isinstance(result, Lost) else result
            outcomes[job.name] = outcome
            if job.outcome_file and outcome.is_whole:
                write_text(job.outcome_file, outcome.to_json())
    if reused := sum(outcome.reused_cases for outcome in outcomes.values()):
        log.info("Resumed: %s had been finished before.", counted(reused, "case"))
    return {job.name: outcomes[job.name] for job in jobs}


def _subject_records(outcomes: Iterable[Outcome]) -> dict[str, SubjectRecord]:
    """By the subjects of the rows. Those with the same content get the unit of the first."""
    records: dict[str, SubjectRecord] = {}
    for outcome in outcomes:
        if (record := outcome.record) is not None:
            first = next(filter(record.has_content_of, records.values()), record)
            records |= {row.subject: replace(record, unit=first.unit) for row in outcome.rows}
    return records
