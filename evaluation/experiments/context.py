"""What every experiment works with: the settings, the methods, and a place for its findings."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar, cast

from ...core.arrays import Array
from ...core.image.structure import Structure
from ...core.kernels.jit import kernels_prepared
from ...core.pictures import Picture
from ...phantoms import Phantom, Scanner
from ..methods_under_test import MethodsUnderTest, failure
from ..report.figures import Figure, webp_base64
from ..rows import Row

T = TypeVar("T")


class Moving(NamedTuple):
    """What was segmented from each frame of a time series."""

    frames: list[Structure]
    times: Array


#: A phantom, or what was segmented from a scan or a time series.
Subject = Phantom | Structure | Moving

#: From where the report's pictures are taken.
VIEW = (35.0, 20.0)
PICTURE_SIZE = 176


@dataclass
class RunContext:
    """One subject's turn.

    every: each n for which every nth slice is kept.
    gaps: the slice gaps in mm at which phantoms are scanned for their surfaces.
    pixel: the pixel size in mm at which phantoms are scanned.
    """

    subject: str
    under_test: MethodsUnderTest
    every: tuple[int, ...]
    gaps: tuple[float, ...]
    pixel: float
    pictures: bool
    rows: list[Row] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)

    def trial(
        self,
        case: tuple[str, str, float, str],
        run: Callable[[], T],
        score: Callable[[T], dict[str, Any]],
    ) -> T | None:
        """Time `run`, and record its scores or failure for (experiment, input, setting, method).

        A run that had to import a library or prepare a kernel is timed again.
        """
        result = None
        scores = {}
        problem = ""
        try:
            for _ in range(2):
                loaded = len(sys.modules), kernels_prepared()
                start = time.perf_counter()
                try:
                    result = run()
                finally:
                    seconds = round(time.perf_counter() - start, 4)
                if loaded == (len(sys.modules), kernels_prepared()):
                    break
            scores = {name: float(f"{value:.6g}") for name, value in score(cast(T, result)).items()}
            if not all(map(math.isfinite, scores.values())):
                raise ValueError("a score is not a number")
        except (Exception, SystemExit) as error:  # An outside method can fail in any way.
            result = None
            scores = {}
            problem = failure(error)
        experiment, given, setting, method = case
        self.rows.append(
            Row(experiment, self.subject, given, setting, method, scores, seconds, problem)
        )
        return result

    def show(self, experiment: str, caption: str, picture: Picture) -> None:
        self.figures.append(Figure(experiment, self.subject, caption, webp_base64(picture.image)))


def still(subject: Subject) -> Phantom | Structure:
    """The subject, or its first frame."""
    return subject.frames[0] if isinstance(subject, Moving) else subject


def input_kind(structure: Structure) -> str:
    return "mask" if structure.is_mask else "gray"


def scanned(phantom: Phantom, pixel: float, gap: float) -> tuple[Structure, Structure]:
    """A perfect mask, and a gray scan with partial volume, 0.6 pixels of blur and 1% noise."""
    scanner = Scanner(pixel, gap, blur=0.6 * pixel, noise=10)
    gray = Structure(scanner.scan(phantom), scanner.level_for(phantom))
    return Structure.from_mask(scanner.mask(phantom)), gray
