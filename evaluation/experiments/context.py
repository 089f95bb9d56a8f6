"""What every experiment works with: the settings, the methods, and a place for its findings."""

import base64
import io
import logging
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
from PIL import Image

from ...core.arrays import Array
from ...core.errors import TomosurfError, collected_warnings, log, warn
from ...core.image.structure import Structure
from ...core.text import without_paths
from ...phantoms import Phantom, Scanner
from ...phantoms.fields import DistanceField
from ...renderer.sheets import labelled_grid
from ..methods.failures import failure
from ..methods.serving import loading_state
from ..methods.under_test import MethodsUnderTest
from ..report.figures import Figure, webp_base64
from ..resuming import Case, FinishedCases, Sketch
from ..rows import Key, Row

T = TypeVar("T")


class NotApplicableError(TomosurfError):
    """An experiment cannot take this kind of subject. The subject's other experiments go on."""


class Moving(NamedTuple):
    """What was segmented from each frame of a time series."""

    frames: list[Structure]
    times: Array


#: A phantom, or what was segmented from a scan or a time series.
Subject = Phantom | Structure | Moving

#: From where the report's pictures are taken.
VIEW = (35.0, 20.0)
PICTURE_SIZE = 176

#: The experiment, input and setting that several methods' rows share.
Group = tuple[str, str, float]

_LONGEST_REPEATED = 60  # Seconds. A longer run is not timed again: its start-up is little of it.


@dataclass
class RunContext:
    """One subject's turn.

    every: each n for which every nth slice is kept.
    gaps: the slice gaps in mm at which phantoms are scanned for their surfaces.
    pixel: the pixel size in mm at which phantoms are scanned.
    random_seed: of the noise in simulated scans.
    is_chosen: whether the caller named the experiments.
    """

    subject: str
    under_test: MethodsUnderTest
    finished: FinishedCases
    every: tuple[int, ...]
    gaps: tuple[float, ...]
    pixel: float
    random_seed: int
    pictures: bool
    is_chosen: bool
    rows: list[Row] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)

    def trial(
        self,
        case: tuple[str, str, float, str],
        run: Callable[[], T],
        score: Callable[[T], dict[str, Any]],
        sketch: Callable[[T], Sketch] | None = None,
        conditions: str = "",
    ) -> Sketch | None:
        """Time `run`, and record its scores or failure for (experiment, input, setting, method).

        A case that an earlier run finished is not run again. The sketch of the result is returned,
        if it has not failed and the run makes pictures.

        conditions: anything else that decides the figures, and can differ between two runs with the
            same `Settings.of_each_case`.
        """
        experiment, given, setting, method = case
        key = experiment, self.subject, given, setting, method
        sketch = sketch if self.pictures else None
        done = self.finished.get(key, conditions, needs_sketch=sketch is not None)
        if done is None:
            done = self._attempt(key, run, score, sketch)._replace(conditions=conditions)
            self.finished.keep(done)
        self.rows.append(done.row)
        for warning in done.warnings:
            warn(warning)
        return done.sketch if sketch else None

    def show(self, group: Group, caption: str, sketches: Mapping[str, Sketch | None]) -> None:
        """Add a figure of the sketches side by side, if there are any."""
        if (sheet := sheet_of(sketches)) is not None:
            self.add_figure(group, caption, webp_base64(sheet), "webp")

    def add_figure(self, group: Group, caption: str, data: str, file_format: str) -> None:
        experiment, given, setting = group
        self.figures.append(
            Figure(experiment, self.subject, caption, data, file_format, given, setting)
        )

    def _attempt(
        self,
        key: Key,
        run: Callable[[], T],
        score: Callable[[T], dict[str, Any]],
        sketch: Callable[[T], Sketch] | None,
    ) -> Case:
        watch = _Stopwatch(self.under_test)
        with collected_warnings() as said, _without_notes():
            try:
                result = watch.time(run)
                scores = {name: float(f"{value:.6g}") for name, value in score(result).items()}
                if not all(map(math.isfinite, scores.values())):
                    raise ValueError("a score is not a number")
            except (Exception, SystemExit) as error:  # An outside method can fail in any way.
                return Case(Row(*key, {}, watch.seconds, failure(error)), None, [])
        drawn = None
        with suppress(TomosurfError):  # What cannot be drawn has still been scored.
            drawn = sketch(result) if sketch else None
        return Case(Row(*key, scores, watch.seconds), drawn, list(map(without_paths, said)))


@dataclass
class _Stopwatch:
    """seconds: of the last run, less what it cost to reach a method in another process."""

    under_test: MethodsUnderTest
    seconds: float = 0.0

    def time(self, run: Callable[[], T]) -> T:
        """A run that had to import a library or prepare a kernel is timed again."""
        before = self._loading_state()
        result = self._time_once(run)
        if self._loading_state() != before and self.seconds < _LONGEST_REPEATED:
            result = self._time_once(run)
        return result

    def _time_once(self, run: Callable[[], T]) -> T:
        host = self.under_test.host
        start = time.perf_counter() - host.overhead
        try:
            return run()
        finally:
            self.seconds = round(time.perf_counter() - host.overhead - start, 4)

    def _loading_state(self) -> tuple[int, ...]:
        return *loading_state(), self.under_test.host.preparations


@contextmanager
def _without_notes() -> Iterator[None]:
    """A method's notes on its choices would be repeated for each of hundreds of cases."""

    def is_no_note(record: logging.LogRecord) -> bool:
        return record.levelno > logging.INFO

    log.addFilter(is_no_note)
    try:
        yield
    finally:
        log.removeFilter(is_no_note)


def sketch_of(image: Array) -> Sketch:
    return Sketch(webp_base64(image))


def sheet_of(sketches: Mapping[str, Sketch | None]) -> Array | None:
    """Side by side under their names, or None if there are none."""
    cells = {name: _image_of(each) for name, each in sketches.items() if each}
    return labelled_grid([list(cells.values())], list(cells)).image if cells else None


def _image_of(sketch: Sketch) -> Array:
    with Image.open(io.BytesIO(base64.b64decode(sketch.image))) as image:
        return np.array(image.convert("RGB"))


def built_in_name(subject: object) -> str | None:
    """Which of our phantoms it is. A user's own is none of them, whatever it is called."""
    if isinstance(subject, Phantom) and not isinstance(subject.formula, DistanceField):
        return subject.name
    return None


def still(subject: Subject) -> Phantom | Structure:
    """The subject, or its first frame."""
    return subject.frames[0] if isinstance(subject, Moving) else subject


def input_kind(structure: Structure) -> str:
    return "mask" if structure.is_mask else "gray"


def scanned(
    phantom: Phantom, pixel: float, gap: float, seed: int = 0
) -> tuple[Structure, Structure]:
    """A perfect mask, and a gray scan with partial volume, 0.6 pixels of blur and 1% noise."""
    scanner = Scanner(pixel, gap, blur=0.6 * pixel, noise=10, seed=seed)
    gray = Structure(scanner.scan(phantom), scanner.level_for(phantom))
    return Structure.from_mask(scanner.mask(phantom)), gray
