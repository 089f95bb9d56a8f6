"""One subject's evaluation, as a job that can run in any process."""

import hashlib
import json
import secrets
import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from ..algorithms.interpolation.sweep import pixel_margin
from ..algorithms.pipeline.segmenting import as_structure, segment_frames
from ..algorithms.pipeline.selection import Role, Selection
from ..algorithms.segmentation.labels import each_label
from ..core.errors import InputError, TomosurfError, TomosurfWarning
from ..core.image.structure import Structure
from ..core.image.volume import TimeSeries, Volume
from ..core.text import without_paths
from ..formats.arrays import Spacing
from ..formats.loading import Choice, read_scan
from ..formats.sniffing import files_under
from ..phantoms import Phantom, named
from .experiments import EXPERIMENTS
from .experiments.context import Moving, RunContext, Subject
from .methods_under_test import MethodSpec, MethodsUnderTest, name_of
from .report.figures import Figure
from .rows import Row, row_from_json
from .subject_records import SubjectRecord, record_of

#: A path, a phantom's name, or the thing itself.
Source = Path | str | Phantom | Volume | Structure | TimeSeries

# No turn leaves these phantoms unchanged, so they put a registration to the full test.
_FIXING_A_POSE = ("rounded-box", "vessel", "head")


@dataclass(frozen=True)
class Settings:
    """The arguments of `evaluate` that decide the figures. See there.

    folder: the caller's working folder, where an outside method's module may be.
    """

    experiments: tuple[str, ...] | None
    methods: tuple[MethodSpec, ...]
    every: tuple[int, ...]
    gaps: tuple[float, ...]
    pixel: float
    selection: Selection
    series: int | str | None
    spacing: Spacing | None
    pictures: bool
    folder: str

    def as_json(self) -> dict[str, Any]:
        """Without the series, whose UID could identify a patient."""
        shown = {
            "experiments": self.experiments,
            "methods": [name_of(spec) for spec in self.methods],
            "every": self.every,
            "gaps": self.gaps,
            "pixel": self.pixel,
            "level": None,
            "label": None,
            **self.selection.given(),
            "spacing": self.spacing,
        }
        return json.loads(
            json.dumps(
                shown, default=lambda value: value.item() if hasattr(value, "item") else list(value)
            )
        )


@dataclass(frozen=True)
class Job:
    name: str
    source: Source
    settings: Settings

    def fingerprint(self, under_test: MethodsUnderTest) -> str | None:
        """For a scan on disk. Equal for two jobs only if files, settings and code all are."""
        if not isinstance(self.source, Path):
            return None
        try:
            files = (
                files_under(self.source) if self.source.is_dir() else _with_companions(self.source)
            )
            stamps = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in files]
        except (OSError, TomosurfError):
            return None
        settings = replace(
            self.settings, methods=tuple(map(_stable_name, self.settings.methods)), folder=""
        )
        parts = self.name, stamps, settings, under_test.fingerprint, _source_digest()
        return hashlib.sha256(ascii(parts).encode()).hexdigest()[:24]


@dataclass
class Outcome:
    rows: list[Row] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problem: str = ""
    record: SubjectRecord | None = None

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: bytes) -> "Outcome":
        stored = json.loads(text)
        rows = [row_from_json(row) for row in stored["rows"]]
        figures = [Figure(*figure) for figure in stored["figures"]]
        return cls(rows, figures, stored["warnings"], record=SubjectRecord(**stored["record"]))


def run_job(job: Job) -> Outcome:
    """Whatever goes wrong with the subject is reported in the outcome, not raised."""
    outcome, settings = Outcome(), job.settings
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TomosurfWarning)
            under_test = MethodsUnderTest(settings.methods, settings.folder)
            source = _opened(job)
            outcome.record = record_of(source, job.name)
            for name, subject, usual in _subjects(job, source):
                pictures = settings.pictures and len(outcome.figures) < 8
                context = RunContext(
                    name, under_test, settings.every, settings.gaps, settings.pixel, pictures
                )
                for experiment in settings.experiments or usual:
                    EXPERIMENTS[experiment](subject, context)
                outcome.rows += context.rows
                outcome.figures += context.figures
        said = (_shareable(w.message, job) for w in caught if w.category is TomosurfWarning)
        outcome.warnings = list(dict.fromkeys(said))
        if not outcome.rows and isinstance(job.source, Path | Volume | Structure | TimeSeries):
            raise InputError(
                "There is nothing to score: too few slices hold the structure, "
                "or no chosen experiment applies."
            )
    except (TomosurfError, MemoryError) as error:
        return Outcome(problem=_shareable(error, job) or "Out of memory.")
    return outcome


def _shareable(message: object, job: Job) -> str:
    text = str(message)
    return without_paths(
        text.replace(str(job.source), job.name) if isinstance(job.source, Path) else text
    )


def _opened(job: Job) -> Phantom | Volume | Structure | TimeSeries:
    if isinstance(job.source, str):
        return named(job.source)
    if isinstance(job.source, Path):
        return read_scan(job.source, Choice(job.settings.series, job.settings.spacing))
    return job.source


def _subjects(
    job: Job, source: Phantom | Volume | Structure | TimeSeries
) -> Iterator[tuple[str, Subject, tuple[str, ...]]]:
    """Each thing to score, with its name and the experiments that it gets by default."""
    settings = job.settings
    unchosen = not settings.selection.given(Role.CHOOSES)
    if isinstance(source, Phantom):
        if edits := settings.selection.without(Role.CHOOSES).given():
            raise InputError(f"A phantom is exact as it is, and takes no {', '.join(edits)}.")
        usual = ("slices", "surfaces", "displays", "time") + ("fusion",) * (
            source.name in _FIXING_A_POSE
        )
        yield job.name, source, ("displays",) if source.signal else usual
    elif isinstance(source, TimeSeries):
        frames = segment_frames(source, settings.selection)
        yield job.name, Moving(frames, source.times), ("time",)
    elif isinstance(source, Volume) and unchosen and source.kind == "labels":
        for name, structure in each_label(source):
            yield (
                f"{job.name}: {name}",
                _cropped(as_structure(structure, settings.selection)),
                ("slices",),
            )
    else:
        structure = as_structure(source, settings.selection)
        yield job.name, structure, ("slices", "surfaces", "thick")


def _cropped(structure: Structure) -> Structure:
    box = structure.bounding_box(5 * pixel_margin(structure.volume))
    return structure if box is None else structure[:, box[1], box[2]]


def _stable_name(spec: MethodSpec) -> str:
    """A function at the top of a file is known by its name. Any other may hold hidden state."""
    name = spec if isinstance(spec, str) else getattr(spec, "__qualname__", "<object>")
    return secrets.token_hex() if "<" in name else name


def _with_companions(path: Path) -> list[Path]:
    """A file, and those beside it that may hold its voxels or, for a DICOMDIR, its images."""
    if path.name.upper() == "DICOMDIR":
        return files_under(path.parent)
    return [path, *sorted(p for p in path.parent.iterdir() if p.name.startswith(f"{path.stem}."))]


@cache
def _source_digest() -> str:
    digest = hashlib.sha256()
    for layer in "core", "formats", "algorithms", "renderer", "evaluation":
        root = Path(import_module(f"tomosurf.{layer}").__path__[0])
        for path in sorted([*root.rglob("*.py"), *root.rglob("*.npz")]):
            digest.update(path.read_bytes())
    return digest.hexdigest()
