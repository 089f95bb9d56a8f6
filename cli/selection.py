"""The options that choose a structure, which every command that needs one takes alike."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import tomosurf as ts

from ..core.errors import InputError
from . import options
from .console import report
from .options import numbers, option, parse_labels, parse_level

if TYPE_CHECKING:
    from ..core.image.structure import Structure
    from ..core.image.volume import TimeSeries, Volume


@dataclass(frozen=True)
class Selection:
    """The arguments of `segment`, as typed."""

    level: options.Level = None
    upper: Annotated[float | None, option("Inside is also at or below this.", "U")] = None
    label: options.Labels = None
    fill_holes: Annotated[bool, option("Fill enclosed cavities.", None, "--fill-holes")] = False
    fill_slice_holes: Annotated[
        bool, option("Fill what is enclosed within its slice.", None, "--fill-slice-holes")
    ] = False
    opening: Annotated[float | None, option("Cut off what is thinner than this radius.", "MM")] = (
        None
    )
    seed: Annotated[
        str | None,
        option("Keep only the piece at or nearest to this point, in mm (LPS).", "X,Y,Z", "--seed"),
    ] = None
    largest: Annotated[int | None, option("Keep only the N largest pieces.", "N")] = None
    crop: Annotated[
        str | None,
        option("Keep the box between two corners, in mm (LPS).", "X,Y,Z,X,Y,Z", "--crop"),
    ] = None
    closing: Annotated[float | None, option("Fill gaps narrower than this radius.", "MM")] = None
    margin: Annotated[float | None, option("Grow by this much; or if negative, shrink.", "MM")] = (
        None
    )
    hollow: Annotated[float | None, option("Leave only a wall this thick.", "MM")] = None
    min_volume: Annotated[float | None, option("Drop smaller pieces and cavities.", "MM3")] = None

    @property
    def is_made(self) -> bool:
        return self != Selection()

    @property
    def is_by_label(self) -> bool:
        """Whether it can apply to each label by itself, and does not choose among them."""
        choosing = self.level, self.upper, self.seed, self.largest, self.opening
        return choosing == (None,) * 5 and not (self.fill_holes or self.fill_slice_holes)

    @property
    def arguments(self) -> dict[str, Any]:
        return {
            "level": parse_level(self.level),
            "upper": self.upper,
            "label": parse_labels(self.label),
            "fill_holes": "slices" if self.fill_slice_holes else self.fill_holes,
            "opening": self.opening,
            "seed": None if self.seed is None else numbers(self.seed, 3, "--seed"),
            "largest": self.largest,
            "crop": None if self.crop is None else numbers(self.crop, 6, "--crop"),
            "closing": self.closing,
            "margin": self.margin,
            "hollow": self.hollow,
            "min_volume": self.min_volume,
        }

    def structure(self, scan: "Volume") -> "Structure":
        """Segment, say what was selected, and refuse to go on with nothing."""
        return _announced([ts.segment(scan, **self.arguments)], scan)[0]

    def frames(self, series: "TimeSeries") -> list["Structure"]:
        """`structure`, for every frame by one rule."""
        from ..algorithms.segmentation.frames import segment_frames

        return _announced(segment_frames(series, **self.arguments), series[0])


def _announced(structures: list["Structure"], scan: "Volume") -> list["Structure"]:
    report("Selected", structures[0].description)
    if all(structure.is_empty for structure in structures):
        values = scan.measured().data
        raise InputError(
            f"Nothing is inside: no voxel matches {structures[0].description}. The scan's values "
            f"run from {values.min() * 1.0:g} to {values.max() * 1.0:g}; choose a level in between."
        )
    return structures
