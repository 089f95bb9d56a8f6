"""Running a cohort's cases, keeping those that are finished, and deciding on its plain masks.

Each case is first scored as if it were alone, and says what its two inputs hold. Only then is it
known how the cohort's plain masks are to be read. The few cases to which that makes a difference
are scored again, so the others are read only once.
"""

from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.errors import TomosurfError, log
from ...core.jobs.running import Lost, run_jobs
from ...core.progress import track
from ...formats.atomic import write_text
from ...formats.mask_folders import volume_stem
from ..methods.fingerprints import stamp
from ..resuming import UNREADABLE, digest_of, scan_files, source_digest
from .cases import Job, Outcome, worker
from .inputs import Input
from .plain_masks import Reading, effect_on, reading_of

# Starting a process costs about as much as scoring a few large cases. Without one, a case's
# labels still share the cores.
_LEAST_CASES_FOR_PROCESSES = 16

# These never keep their voxels in another file.
_WHOLE_FILES = (".nii", ".gz", ".mgz", ".npy", ".png", ".tif", ".tiff", ".jpg", ".jpeg")


@dataclass(frozen=True)
class Runner:
    """store: the folder in which finished cases are kept, if any.
    resume: whether to read it as well as write it.
    """

    workers: int | None = None
    scheduler: str | None = None
    store: Path | None = None
    resume: bool = True


def score_cohort(jobs: Sequence[Job], runner: Runner) -> tuple[dict[str, Outcome], Reading]:
    """Each case's outcome, in the order of the jobs, and how plain masks were read."""
    request = jobs[0].request
    outcomes = _run(jobs, runner, "Scoring")
    reading = reading_of(
        [each.found for each in outcomes.values()],
        [each.truth for each in outcomes.values()],
        request,
    )

    def is_misread(outcome: Outcome) -> bool:
        alone = reading_of([outcome.found], [outcome.truth], request)
        sides = zip((outcome.found, outcome.truth), alone, reading, strict=True)
        return outcome.rows is not None and any(
            effect_on(content, then) is not effect_on(content, now) for content, then, now in sides
        )

    again = [replace(job, reading=reading) for job in jobs if is_misread(outcomes[job.name])]
    return outcomes | _run(again, runner, "Scoring plain masks"), reading


def _run(jobs: Sequence[Job], runner: Runner, stage: str) -> dict[str, Outcome]:
    """A failure is not kept, since its cause may pass."""
    files = {job.name: _file_of(job, runner.store) for job in jobs}
    outcomes = _finished(files) if runner.resume else {}
    if outcomes:
        log.info("Resuming: %d of %d were finished before.", len(outcomes), len(jobs))
    remaining = [job for job in jobs if job.name not in outcomes]
    if remaining:
        workers = runner.workers or _usual_workers(remaining)
        # The one case that is left may be the one that killed its process before.
        apart = len(jobs) > 1 and (runner.workers or _usual_workers(jobs)) != 1
        running = run_jobs(worker, remaining, workers, runner.scheduler, apart=apart)
        with closing(running):
            # `track` counts a step when it is asked for the next, so it is asked first.
            for _, (job, result) in zip(track(remaining, stage), running, strict=True):
                outcome = Outcome(problem=result.reason) if isinstance(result, Lost) else result
                outcomes[job.name] = outcome
                if (file := files[job.name]) and not outcome.problem:
                    write_text(file, outcome.to_json())
    return {job.name: outcomes[job.name] for job in jobs}


def _usual_workers(jobs: Sequence[Job]) -> int | None:
    """None is one for each core."""
    is_on_disk = isinstance(jobs[0].truth, Path)
    return None if is_on_disk and len(jobs) >= _LEAST_CASES_FOR_PROCESSES else 1


def _finished(files: Mapping[str, Path | None]) -> dict[str, Outcome]:
    outcomes = {}
    for name, file in files.items():
        if file is not None:
            with suppress(*UNREADABLE):
                outcomes[name] = Outcome.from_json(file.read_bytes())
    return outcomes


def _file_of(job: Job, store: Path | None) -> Path | None:
    """Its name tells all that the outcome depends on."""
    if store is None:
        return None
    stamps = [_stamps(job.found), _stamps(job.truth)]
    if None in stamps:
        return None
    return store / f"{digest_of(stamps, job.request, job.reading, source_digest())}.json"


def _stamps(given: Input | None) -> list[str] | None:
    """None if there is no telling whether it has changed."""
    if given is None:
        return []
    if not isinstance(given, Path):
        return None
    try:
        return list(map(stamp, _files_of(given)))
    except (OSError, TomosurfError):
        return None


def _files_of(path: Path) -> list[Path]:
    if path.suffix.lower() not in _WHOLE_FILES or path.is_dir():
        return scan_files(path)
    # Listing the folder for each of its thousands of files would take longer than scoring them.
    color_table = path.with_name(f"{volume_stem(path)}.ctbl")
    return [path, color_table] if color_table.exists() else [path]
