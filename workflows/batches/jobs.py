"""One scan of a batch, as a job that can run in any process."""

import base64
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ...core.arrays import Array
from ...core.errors import InputError, ReadError, TomosurfError, WriteError
from ...core.labels.frames import by_frame, loop_of
from ...core.limits import Limits, limits
from ...core.pictures import Animation
from ...core.progress import listening
from ...core.text import without_paths
from ...evaluation.libraries import import_libraries_for_threads
from ...formats.atomic import make_folder
from ...renderer.contact_sheets import TILE, thumbnail_of
from ...renderer.rendering import render
from ..recipes import steps
from ..recipes.mesh_recipe import MeshRecipe
from ..recipes.narration import narrating
from ..recipes.reading import noted_sources
from ..recipes.render_recipe import RenderRecipe
from .outcomes import MeshFacts, Outcome
from .remarks import collected_remarks
from .scans import holds_several_scans

Recipe = MeshRecipe | RenderRecipe


@dataclass(frozen=True)
class Job:
    """folder: the batch's.
    rival_stems: those of other scans' outputs, which no part of this one may take.
    limits: the caller's, which another process would not know.
    """

    name: str
    scan: Path
    recipe: Recipe
    output: Path
    preview: Path | None
    folder: Path
    rival_stems: list[str]
    limits: Limits


@contextmanager
def worker() -> Iterator[Callable[[Job], Outcome]]:
    """For `run_jobs`."""
    import_libraries_for_threads()
    yield run_job


def run_job(job: Job) -> Outcome:
    """Whatever goes wrong with the scan is reported in the outcome, not raised."""
    for name, ceiling in asdict(job.limits).items():
        setattr(limits, name, ceiling)
    outcome = Outcome()
    lines: dict[str, str] = {}
    began = time.perf_counter()
    with (
        collected_remarks() as remarks,
        noted_sources() as sources,
        narrating(lines.__setitem__),
        listening(lambda *_: None),  # The batch shows its own progress.
    ):
        try:
            _work(job, outcome)
        except ReadError as error:
            outcome.error = _shareable(f"{error}\n{_hint_at_scans_in(job.scan)}", job)
        except TomosurfError as error:
            outcome.error = _shareable(str(error), job)
        except MemoryError:
            outcome.error = "Out of memory. Use fewer workers, or crop the scan."
        except Exception as error:  # A fault of ours, or a library's, must not end the others.
            outcome.error = _shareable(f"{type(error).__name__}: {error}", job)
    outcome.seconds = round(time.perf_counter() - began, 2)
    outcome.read = lines.get("Read", "")
    outcome.selected = lines.get("Selected", "")
    outcome.method = lines.get("Method", "")
    outcome.warnings = [_shareable(text, job) for text in remarks.warnings]
    outcome.notes = [_shareable(text, job) for text in remarks.notes]
    elsewhere = [path for path in sources if not path.is_relative_to(job.scan)]
    outcome.sources = [os.path.relpath(path, job.scan.parent) for path in elsewhere]
    return outcome


def _work(job: Job, outcome: Outcome) -> None:
    folders = {path.parent for path in (job.output, job.preview) if path is not None}
    own_folders = [each for each in folders if job.name in each.name and not each.exists()]
    try:
        for folder in folders:
            make_folder(folder)
        if isinstance(job.recipe, MeshRecipe):
            files, image = _mesh(job, job.recipe, outcome)
        else:
            drawn = job.recipe.run([job.scan], job.output)
            files = [job.output]
            image = drawn.images[0] if isinstance(drawn, Animation) else drawn.image
    finally:
        for folder in own_folders:
            with suppress(OSError):  # It goes only if nothing was written.
                folder.rmdir()
    outcome.files = [os.path.relpath(path, job.folder) for path in files]
    outcome.thumbnail = base64.b64encode(thumbnail_of(image)).decode()


def _mesh(job: Job, recipe: MeshRecipe, outcome: Outcome) -> tuple[list[Path], Array]:
    """The files that were written, and a picture for the contact sheet."""
    made = recipe.make(job.scan, job.output, job.preview)
    outcome.level = made.level if isinstance(made.level, str | None) else float(made.level)
    parts = made.meshes if isinstance(made.meshes, dict) else {"": made.meshes}
    if not any(len(mesh.faces) for mesh in parts.values()):
        raise InputError("The result is empty: it has no triangles.")
    files = steps.files_for(made.meshes, job.output)
    _check_parts(files, job)
    recipe.write(made, job.output, job.preview)
    outcome.meshes = [MeshFacts.of(name, mesh) for name, mesh in parts.items()]

    filled = {name: mesh for name, mesh in parts.items() if len(mesh.faces)}
    shown = next(filter(None, by_frame(filled))) if loop_of(filled) else filled
    picture = render(shown, replace(recipe.camera, size=TILE), antialias=True, scale_bar=True)
    return files + ([] if job.preview is None else [job.preview]), picture.image


def _check_parts(files: list[Path], job: Job) -> None:
    for file in files:
        for stem in job.rival_stems:
            if f"{file.stem.casefold()}-".startswith(f"{stem}-"):
                raise WriteError(
                    f"Its part {file.name} could replace a file of another scan. Give each scan a "
                    f"folder, as in {{name}}/mesh{file.suffix}."
                )


def _hint_at_scans_in(folder: Path) -> str:
    with suppress(ReadError):
        if holds_several_scans(folder):
            return f"To take each scan in it, give {folder.name}/*."
    return ""


def _shareable(message: str, job: Job) -> str:
    """On one line, and without the folders above the scan, which are often named for patients."""
    for folder in sorted({job.scan.parent, job.folder}, key=lambda path: -len(path.parts)):
        if folder.name:
            message = message.replace(f"{folder}{os.sep}", "")
    lines = (" ".join(line.split()) for line in without_paths(message).splitlines())
    return "; ".join(filter(None, lines)).replace(":; ", ": ").replace(".; ", ". ")
