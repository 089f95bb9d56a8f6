"""Running a recipe on many scans, and writing the table and the contact sheet."""

import base64
import math
import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ...core.arrays import whole_number
from ...core.errors import log, several, warn
from ...core.jobs.running import Lost, run_jobs
from ...core.limits import limits
from ...core.progress import track
from ...core.text import counted, millilitres, some_of
from ...formats.atomic import write_text
from ...formats.files import PathLike, save
from ...renderer.contact_sheets import TILES_ON_A_PAGE, Mark, Tile, contact_sheet
from ..recipes.mesh_recipe import MeshRecipe
from .batch import Batch, csv_text, tally
from .destinations import Destinations, absolute
from .finished import FinishedScans
from .jobs import Job, Recipe, worker
from .names import named
from .outcomes import Outcome
from .scans import scans_among


def run_batch(
    scans: PathLike | Iterable[PathLike],
    recipe: Recipe,
    destinations: Destinations,
    workers: int | None,
    scheduler: str | None,
    resume: bool,
) -> Batch:
    """See `mesh_scans`."""
    count = None if workers is None else whole_number(workers, "workers")
    has_meshes = isinstance(recipe, MeshRecipe)
    destinations.check_endings(recipe.kind)
    if (colors := recipe.reading.colors) is not None:
        recipe = replace(recipe, reading=replace(recipe.reading, colors=absolute(colors)))
    given = list(map(absolute, several(scans)))
    paths = named(scans_among(given, destinations.owns, takes_meshes=not has_meshes))
    pages = math.ceil(len(paths) / TILES_ON_A_PAGE)
    destinations.prepare(paths, pages, recipe.reading.colors)

    rivals = destinations.rival_stems(paths)
    ceilings = replace(limits)
    jobs = [
        Job(
            name,
            path,
            recipe,
            *destinations.of_scan(name),
            destinations.folder,
            rivals[name],
            ceilings,
        )
        for name, path in paths.items()
    ]
    stage = "Meshing scans" if has_meshes else "Drawing scans"
    outcomes = _run(jobs, FinishedScans(jobs, destinations), stage, count, scheduler, resume)

    sheets = [destinations.page(number + 1) for number in range(pages)]
    batch = Batch(outcomes, has_meshes, destinations.table, sheets)
    write_text(destinations.table, csv_text(batch.rows))
    _write_sheets(outcomes, sheets)
    for name, outcome in outcomes.items():
        for warning in outcome.warnings:
            warn(f"{name}: {warning}")
        if outcome.error:
            warn(f"{name} failed. {outcome.error}")
    return batch


def _run(
    jobs: list[Job],
    finished: FinishedScans,
    stage: str,
    workers: int | None,
    scheduler: str | None,
    resume: bool,
) -> dict[str, Outcome]:
    """Each job's outcome, in the jobs' order."""
    outcomes = {job.name: known for job in jobs if resume and (known := finished.get(job))}
    if outcomes:
        log.info("Resuming: %d of %d were finished before.", len(outcomes), len(jobs))
    remaining = [job for job in jobs if job.name not in outcomes]
    # A scan that has killed its worker is the only one left for the next run.
    apart = workers != 1 and len(jobs) > 1
    with closing(run_jobs(worker, remaining, workers, scheduler, apart=apart)) as running:
        # `track` counts a step when it is asked for the next, so it is asked first.
        for _, (job, result) in zip(track(remaining, stage), running, strict=True):
            outcome = Outcome(error=result.reason) if isinstance(result, Lost) else result
            earlier = finished.earlier_files(job)
            finished.keep(job, outcome)
            _warn_of_leftovers(job, outcome, earlier)
            outcomes[job.name] = outcome
            log.info("%d of %d: %s %s.", len(outcomes), len(jobs), job.name, outcome.status)
    return {job.name: outcomes[job.name] for job in jobs}


def _warn_of_leftovers(job: Job, outcome: Outcome, earlier: list[str]) -> None:
    """Meshes or pictures of an earlier run could be taken for this one's."""
    candidates = dict.fromkeys((os.path.relpath(job.output, job.folder), *earlier))
    left = [
        file
        for file in candidates
        if file not in outcome.files
        and Path(file).suffix == job.output.suffix
        and os.path.isfile(job.folder / file)  # noqa: PTH113 (Path's own can raise)
    ]
    if left:
        outcome.warnings.append(f"Still there, and not a result of this run: {some_of(left)}.")


def _write_sheets(outcomes: Mapping[str, Outcome], pages: list[Path]) -> None:
    names = list(outcomes)
    for number, path in enumerate(pages):
        shown = names[number * TILES_ON_A_PAGE : (number + 1) * TILES_ON_A_PAGE]
        title = tally(outcomes) + f". Page {number + 1} of {len(pages)}" * (len(pages) > 1)
        save(contact_sheet([_tile(name, outcomes[name]) for name in shown], title), path)


def _tile(name: str, outcome: Outcome) -> Tile:
    if outcome.error:
        return Tile(name, "", Mark.FAILED, outcome.error)
    facts = []
    doubts = [counted(len(outcome.warnings), "warning")] if outcome.warnings else []
    if (total := outcome.total) is not None:
        facts.append(millilitres(total.volume_mm3))
        if total.pieces is not None:
            facts.append(counted(total.pieces, "piece"))
        if not total.solid:
            doubts.append("not solid")
    caption = ", ".join(facts) or outcome.selected
    mark = Mark.DOUBTFUL if doubts else Mark.NONE
    return Tile(name, caption, mark, ", ".join(doubts), base64.b64decode(outcome.thumbnail))
