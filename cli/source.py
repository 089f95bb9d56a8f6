"""The options that say how to read a scan."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import tomosurf as ts

from ..core.errors import InputError
from . import options
from .console import report
from .options import option, parse_spacing

if TYPE_CHECKING:
    from ..core.volume import Volume
    from ..formats.arrays import Scan


@dataclass(frozen=True)
class Source:
    """The arguments of `load`, as typed, and a frame to take."""

    series: options.Series = None
    spacing: options.Spacing = None
    colors: options.Colors = None
    frame: Annotated[int | None, option("One frame of a time series, from 0.", "N", "--frame")] = (
        None
    )

    def read(self, path: Path, *outputs: Path | None) -> "Scan":
        """Load and describe the scan. Refuse `outputs` that are among the files it came from."""
        from ..formats.atomic import check_destination
        from .steps import describe

        scan = ts.load(path, self.series, spacing=parse_spacing(self.spacing), colors=self.colors)
        frames = scan.frames if isinstance(scan, ts.TimeSeries) else (scan,)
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

    def read_volume(self, path: Path, *outputs: Path | None) -> "Volume":
        """`read`, where a time series will not do."""
        from ..core.volume import require_volume

        return require_volume(self.read(path, *outputs))
