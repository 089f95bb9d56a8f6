"""Reading a recipe's scan."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ...core.errors import InputError
from ...core.image.volume import TimeSeries
from ...formats.arrays import Scan
from ...formats.atomic import check_destination
from ...formats.files import PathLike, load
from ...formats.sniffing import sniff
from .narration import report
from .steps import describe

_sources: ContextVar[list[Path] | None] = ContextVar("sources", default=None)


@contextmanager
def noted_sources() -> Iterator[list[Path]]:
    """Gather the files that this thread's scans are read from. A header may name any."""
    sources: list[Path] = []
    token = _sources.set(sources)
    try:
        yield sources
    finally:
        _sources.reset(token)


@dataclass(frozen=True)
class Reading:
    """The arguments of `load`, and a frame to take of a time series."""

    series: int | str | None = None
    spacing: ArrayLike | None = None
    thickness: float | None = None
    colors: PathLike | None = None
    channel: int | None = None
    frame: int | None = None

    @classmethod
    def split(cls, options: Mapping[str, Any]) -> tuple[Reading, dict[str, Any]]:
        """The record from those of a function's keywords that belong in it, and all the others."""
        names = {option.name for option in fields(cls)}
        own = {name: value for name, value in options.items() if name in names}
        others = {name: value for name, value in options.items() if name not in names}
        return cls(**own), others

    def read(self, path: Path, *outputs: Path | None) -> Scan:
        """Load and describe the scan. Refuse `outputs` that are among the files it came from."""
        scan = load(
            path,
            self.series,
            spacing=self.spacing,
            thickness=self.thickness,
            colors=self.colors,
            channel=self.channel,
        )
        frames = scan.frames if isinstance(scan, TimeSeries) else (scan,)
        if (noted := _sources.get()) is not None:
            noted += frames[0].sources
        for output in outputs:
            if output is not None and output.is_file():
                check_destination(output, frames[0].sources)
        if self.frame is not None:
            if not 0 <= self.frame < len(frames):
                raise InputError(
                    f"There is no frame {self.frame}: {path} has frames 0 to {len(frames) - 1}."
                )
            scan = frames[self.frame]
        report("Read", describe(scan))
        return scan


def holds_outlines(path: Path, is_wanted: bool = True) -> bool:
    """Whether it is a structure set; or, if one `is_wanted`, a folder with one."""
    if not (is_wanted if path.is_dir() else path.is_file() and sniff(path) == "dicom"):
        return False
    from ...formats.dicom.rtstruct import structure_sets

    return bool(structure_sets(path))
