"""One subject's evaluation, as a job that can run in any process."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path

from ..algorithms.interpolation.sweep import pixel_margin
from ..algorithms.pipeline.segmenting import as_structure, segment_frames
from ..algorithms.pipeline.selection import Role
from ..algorithms.segmentation.labels import each_label
from ..core.errors import InputError, TomosurfError, collected_warnings
from ..core.image.structure import Structure
from ..core.image.volume import TimeSeries, Volume
from ..core.text import without_paths
from ..formats.files import is_mesh_file
from ..formats.loading import Choice, read_scan
from ..phantoms import Phantom, named
from .cohort import Loaded, Source
from .experiments import EXPERIMENTS
from .experiments.context import Moving, NotApplicableError, RunContext, Subject, built_in_name
from .libraries import import_libraries_for_threads
from .methods.fingerprints import fingerprint
from .methods.host import MethodHost
from .methods.kinds import KINDS
from .methods.under_test import MethodsUnderTest
from .report.figures import Figure
from .resuming import FinishedCases, digest_of, file_stamps, source_digest
from .rows import Row, row_from_json
from .settings import Settings
from .subject_records import SubjectRecord, record_of

# No turn leaves these phantoms unchanged, so they put a registration to the full test.
_FIXING_A_POSE = ("rounded-box", "vessel", "head")

# The usual experiments of a subject score these kinds of method. The others' run on request.
_USUAL_KINDS = ("interpolation", "surface")


@dataclass(frozen=True)
class Job:
    """pictures: whether to draw the report's.
    fingerprints: of each entrant; None if its cases are not to be kept.
    cases_file, outcome_file: where its cases are kept as they end, and then the whole, if anywhere.
    resume: whether to read those files as well as write them.
    """

    name: str
    source: Source
    settings: Settings
    pictures: bool
    fingerprints: dict[str, str | None]
    cases_file: Path | None
    outcome_file: Path | None
    resume: bool


@dataclass
class Outcome:
    """reused_cases: how many of the rows an earlier run had finished."""

    rows: list[Row] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problem: str = ""
    record: SubjectRecord | None = None
    reused_cases: int = 0

    @property
    def is_whole(self) -> bool:
        """Whether nothing in it failed, so that a rerun has nothing to try again."""
        return not self.problem and not any(row.error for row in self.rows)

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: bytes) -> "Outcome":
        stored = json.loads(text)
        rows = [row_from_json(row) for row in stored["rows"]]
        figures = [Figure(*figure) for figure in stored["figures"]]
        return cls(rows, figures, stored["warnings"], record=SubjectRecord(**stored["record"]))


def job_for(
    name: str,
    source: Source,
    settings: Settings,
    store: Path | None,
    resume: bool,
    versions: Mapping[str, str],
) -> Job:
    """store: the folder of finished work. A file's name there tells all that it depends on."""
    # A function in the caller's process may follow the caller's variables, which no fingerprint
    # shows. That risk is taken only for scans on disk, whose runs are the long ones.
    is_on_disk = isinstance(source, Path)
    fingerprints = {
        each.name: None if each.is_callers and not is_on_disk else each.fingerprint
        for each in settings.entrants
    }
    cases_file = None
    outcome_file = None
    if store is not None:
        subject = file_stamps(source) if isinstance(source, Path) else fingerprint(source)
        if subject is not None:
            cases = digest_of(name, subject, settings.of_each_case, source_digest(), versions)
            cases_file = store / f"{cases}.jsonl"
        if subject is not None and all(fingerprints.values()):
            chosen = settings.experiments, settings.method_names, settings.every, settings.gaps
            outcome_file = store / f"{digest_of(cases, chosen, fingerprints)}.json"
    pictures = store is not None
    return Job(name, source, settings, pictures, fingerprints, cases_file, outcome_file, resume)


@contextmanager
def worker() -> Iterator[Callable[[Job], Outcome]]:
    """For `run_jobs`. Its jobs share one host, so that a method is loaded once."""
    import_libraries_for_threads()
    with closing(MethodHost()) as host:
        yield partial(run_job, host=host)


def run_job(job: Job, host: MethodHost) -> Outcome:
    """Whatever goes wrong with the subject is reported in the outcome, not raised."""
    settings = job.settings
    outcome = Outcome()
    refusals = []
    under_test = MethodsUnderTest(settings.methods, host, settings.timeout, settings.random_seed)
    finished = FinishedCases(job.cases_file, job.fingerprints, resume=job.resume)
    try:
        with collected_warnings() as said:
            source = _opened(job)
            outcome.record = record_of(source, job.name)
            for name, subject, usual in _subjects(job, source):
                context = RunContext(
                    name,
                    under_test,
                    finished,
                    settings.every,
                    settings.gaps,
                    settings.pixel,
                    settings.random_seed,
                    job.pictures,
                    is_chosen=settings.experiments is not None,
                )
                for experiment in settings.experiments or _default_experiments(usual, settings):
                    try:
                        EXPERIMENTS[experiment](subject, context)
                    except NotApplicableError as refusal:
                        refusals.append(str(refusal))
                outcome.rows += context.rows
                outcome.figures += context.figures
        refusals = list(dict.fromkeys(refusals))
        outcome.warnings = [_shareable(message, job) for message in (*said, *refusals)]
        outcome.reused_cases = finished.reused
        if not outcome.rows and refusals:
            raise InputError(" ".join(refusals))
        if not outcome.rows and not isinstance(source, Phantom):
            raise InputError(
                "There is nothing to score: too few slices hold the structure, "
                "or no chosen experiment applies."
            )
    except (TomosurfError, MemoryError) as error:
        return Outcome(problem=_shareable(error, job) or "Out of memory.")
    return outcome


def _default_experiments(usual: tuple[str, ...], settings: Settings) -> list[str]:
    """The subject's usual ones, and those that a method needs in order to be scored at all."""
    kinds = [each.kind for each in settings.entrants]
    if "simplify" in settings.methods:
        kinds.append("simplification")
    unusual = [kind for kind in kinds if kind not in _USUAL_KINDS]
    needed = [name for kind in unusual for name in KINDS[kind].experiments]
    has_only_those = bool(unusual) and len(unusual) == len(settings.methods)
    return list(dict.fromkeys(needed if has_only_those else (*usual, *needed)))


def _shareable(message: object, job: Job) -> str:
    text = str(message)
    return without_paths(
        text.replace(str(job.source), job.name) if isinstance(job.source, Path) else text
    )


def _opened(job: Job) -> Loaded:
    if isinstance(job.source, str):
        return named(job.source)
    if isinstance(job.source, Path):
        if is_mesh_file(job.source):
            raise InputError(f"A mesh is evaluated as a phantom. Give phantom:{job.name}.")
        return read_scan(job.source, Choice(job.settings.series, job.settings.spacing))
    return job.source


def _subjects(job: Job, source: Loaded) -> Iterator[tuple[str, Subject, tuple[str, ...]]]:
    """Each thing to score, with its name and the experiments that it gets by default."""
    settings = job.settings
    unchosen = not settings.selection.given(Role.CHOOSES)
    if isinstance(source, Phantom):
        if edits := settings.selection.without(Role.CHOOSES).given():
            raise InputError(f"A phantom is exact as it is, and takes no {', '.join(edits)}.")
        usual: tuple[str, ...] = ("slices", "surfaces", "displays", "time")
        if built_in_name(source) in _FIXING_A_POSE:
            usual += ("fusion",)
        yield job.name, source, ("displays",) if source.signal else usual
    elif isinstance(source, TimeSeries):
        frames = segment_frames(source, settings.selection)
        yield job.name, Moving(frames, source.times), ("time",)
    elif isinstance(source, Volume) and unchosen and source.kind == "labels":
        has_mesher = any(each.kind == "surface" for each in settings.entrants)
        for name, structure in each_label(source):
            yield (
                f"{job.name}: {name}",
                _cropped(as_structure(structure, settings.selection)),
                ("slices", "surfaces") if has_mesher else ("slices",),
            )
    else:
        structure = as_structure(source, settings.selection)
        yield job.name, structure, ("slices", "surfaces", "thick")


def _cropped(structure: Structure) -> Structure:
    box = structure.bounding_box(5 * pixel_margin(structure.volume))
    return structure if box is None else structure[:, box[1], box[2]]
