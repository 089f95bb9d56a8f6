"""The options that say how to read a scan."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from ..core.errors import InputError
from . import options
from .options import numbers, option, parse_spacing

if TYPE_CHECKING:
    from ..core.image.volume import Volume
    from ..formats.arrays import Scan

T = TypeVar("T")


@dataclass(frozen=True)
class Source:
    """The arguments of `load`, as typed, and a frame to take."""

    series: options.Series = None
    spacing: options.Spacing = None
    thickness: options.Thickness = None
    colors: options.Colors = None
    channel: options.Channel = None
    frame: Annotated[int | None, option("One frame of a time series, from 0.", "N", "--frame")] = (
        None
    )

    def keywords(self, maybe_outlines: Iterable[Path] = ()) -> dict[str, Any]:
        """As the library takes them. Outlines need only the first number of a spacing."""
        from ..workflows.recipes.reading import holds_outlines

        typed = None if self.spacing is None else numbers(self.spacing, None, "--spacing")
        if typed and len(typed) != 3 and any(map(holds_outlines, maybe_outlines)):
            return asdict(self) | {"spacing": typed}
        return asdict(self) | {"spacing": parse_spacing(self.spacing)}

    def read(self, path: Path, *outputs: Path | None) -> "Scan":
        """Load and describe the scan. Refuse `outputs` that are among the files it came from."""
        from ..workflows.recipes.reading import Reading

        return Reading(**self.keywords()).read(path, *outputs)

    def read_volume(self, path: Path, *outputs: Path | None) -> "Volume":
        """`read`, where a time series will not do."""
        from ..core.image.volume import require_volume

        return require_volume(self.read(path, *outputs))


@dataclass(frozen=True)
class Sources:
    """The options of `Source` that several scans can need, each given once or for every scan."""

    series: Annotated[
        list[str] | None, option("Once for each scan, if needed.", "SERIES", "--series")
    ] = None
    thickness: Annotated[
        list[float] | None,
        option("Over which a slice averages. Once for all, or once for each.", "MM", "--thickness"),
    ] = None
    spacing: options.Spacing = None

    def read(self, paths: list[Path], *outputs: Path | None) -> "list[Volume]":
        series = for_each(self.series, paths, "--series")
        thicknesses = for_each(self.thickness, paths, "--thickness")
        return [
            Source(own, self.spacing, thickness).read_volume(path, *outputs)
            for path, own, thickness in zip(paths, series, thicknesses, strict=True)
        ]


def for_each(values: list[T] | None, scans: list[Path], name: str) -> list[T | None]:
    if values and len(values) not in (1, len(scans)):
        raise InputError(f"Give {name} once, or once for each scan: not {len(values)} times.")
    return [values[n % len(values)] if values else None for n in range(len(scans))]
