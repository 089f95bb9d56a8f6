"""Scoring one case. It needs nothing of any other, so it can run anywhere."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace

from ...algorithms.voxelization.voxelizing import require_closed
from ...core.errors import TomosurfError, collected_warnings, warn
from ...core.image.volume import Volume
from ...core.kernels.threads import parallel_map
from ...core.mesh.mesh import Mesh
from ...core.text import printable, some_of, without_paths
from ..libraries import import_libraries_for_threads
from .inputs import (
    Input,
    check_headers,
    cleaned,
    grid_of,
    read_input,
    single,
    split_off_ignored,
    without_ignored,
)
from .label_sets import LabelSet, labels_of
from .measures import measures
from .pairing import Pairing, Target, paired_labels
from .plain_masks import Content, Reading, content_of, reading_of, treated
from .regions import Region
from .request import Request

Figures = dict[str, float]


@dataclass(frozen=True)
class Job:
    """name: "" outside a cohort.
    found: None if there is no result.
    reading: the cohort's decision on plain masks. With None, the case decides as if alone.
    """

    name: str
    found: Input | None
    truth: Input
    request: Request
    reading: Reading | None = None


@dataclass(frozen=True)
class Outcome:
    """rows: each label's measures. None if the case could not be scored.
    numbers: of the rows that have one.
    tolerances, unknown: as in `Pairing`.
    found, truth: what each input holds.
    problem: what went wrong, or "". With rows, the result counts as empty because of it.
    """

    rows: dict[str, Figures] | None = None
    numbers: dict[str, int] = field(default_factory=dict)
    tolerances: dict[str, float] = field(default_factory=dict)
    unknown: list[str] = field(default_factory=list)
    found: Content = Content.NOTHING
    truth: Content = Content.NOTHING
    warnings: list[str] = field(default_factory=list)
    problem: str = ""

    def to_json(self) -> str:
        """In Python's dialect, which has NaN and infinity. Every float is read back exactly."""
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: bytes) -> "Outcome":
        stored = cls(**json.loads(text))
        return replace(stored, found=Content(stored.found), truth=Content(stored.truth))


@dataclass(frozen=True)
class OpenCase:
    """A case in memory.

    contents: of the result and of the truth, as they were stored.
    grid: the truth's voxels, or else the result's, if either has any.
    """

    found: LabelSet
    truth: LabelSet
    pairing: Pairing
    contents: tuple[Content, Content]
    grid: Volume | None

    def regions(self, target: Target) -> tuple[Region | None, Region | None]:
        return self.found.region(target.found), self.truth.region(target.truth)


def open_case(job: Job) -> OpenCase:
    request = job.request
    known = request.listed_numbers
    truth = cleaned(single(read_input(job.truth, request)), request.level, "truth")
    truth, ignored = split_off_ignored(truth, request.ignore)
    theirs = labels_of(truth, request.level, known)

    found = None
    ours = LabelSet.empty()
    if job.found is not None:
        found = cleaned(single(read_input(job.found, request)), request.level, "result")
        check_headers(found, truth)
        if ignored is not None:
            found = without_ignored(found, ignored, request.level)
        ours = labels_of(found, request.level, known | theirs.present_numbers)

    contents = content_of(ours), content_of(theirs)
    reading = job.reading or reading_of(contents[:1], contents[1:], request)
    ours = _with_dataset(treated(ours, reading.found), request, "result")
    theirs = _with_dataset(treated(theirs, reading.truth), request, "truth")
    pairing = paired_labels(ours, theirs, request)
    return OpenCase(ours, theirs, pairing, contents, grid_of(truth) or grid_of(found))


def score_case(job: Job) -> Outcome:
    """Raises whatever goes wrong."""
    request = job.request
    case = open_case(job)
    targets, tolerances, unknown = case.pairing

    def measure(target: Target) -> Figures:
        found, truth = case.regions(target)
        if isinstance(truth, Mesh):  # Against a miss too, so that the blame falls on the truth.
            require_closed("A mesh", truth)
        tolerance = tolerances.get(target.name, request.tolerance)
        return measures(found, truth, tolerance, surface=request.surface, lesions=request.lesions)

    figures = parallel_map(measure, targets, None if job.name else "Labels")
    return Outcome(
        {target.name: own for target, own in zip(targets, figures, strict=True)},
        {target.name: target.number for target in targets if target.number is not None},
        tolerances,
        unknown,
        *case.contents,
    )


@contextmanager
def worker() -> Iterator[Callable[[Job], Outcome]]:
    """For `run_jobs`."""
    import_libraries_for_threads()
    yield _score_in_a_cohort


def _score_in_a_cohort(job: Job) -> Outcome:
    """A result that cannot be used counts as empty, so that spoiling a file gains nothing."""
    outcome, is_refusal = _attempt(job)
    if not is_refusal or job.found is None:
        return outcome
    as_a_miss, _ = _attempt(replace(job, found=None))
    return as_a_miss if as_a_miss.problem else replace(as_a_miss, problem=outcome.problem)


def _attempt(job: Job) -> tuple[Outcome, bool]:
    """Also whether an input was refused. Other failures say nothing about the result."""
    try:
        with collected_warnings() as said:
            outcome = score_case(job)
    except TomosurfError as error:
        return Outcome(problem=_shareable(error)), True
    except MemoryError:
        return Outcome(problem="Out of memory."), False
    except Exception as error:  # Whatever one odd case sets off must not lose the others.
        return Outcome(problem=_shareable(f"{type(error).__name__}: {error}")), False
    # The labels are measured side by side, so their warnings come in any order.
    return replace(outcome, warnings=sorted(map(_shareable, said))), False


def _shareable(message: object) -> str:
    return printable(" ".join(without_paths(str(message)).split()))


def _with_dataset(labels: LabelSet, request: Request, whose: str) -> LabelSet:
    listed = request.dataset.numbers
    if listed and (others := sorted(labels.present_numbers - listed)):
        warn(f"The {whose} holds the label {some_of(others)}, which dataset.json does not list.")
    return labels.with_names(request.dataset.names)
