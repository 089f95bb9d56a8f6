"""The flags of a `Selection`, which every command that needs a structure takes alike."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Annotated

from ..core.errors import InputError
from . import options
from .console import report
from .options import numbers, option, parse_labels, parse_level

if TYPE_CHECKING:
    from ..algorithms.pipeline.selecting import Selected
    from ..algorithms.pipeline.selection import Selection
    from ..core.image.structure import Structure
    from ..core.image.volume import Volume
    from ..formats.arrays import Scan


@dataclass(frozen=True)
class SelectionFlags:
    """The help text of each field of `Selection`. This loads no NumPy, so `--help` is instant."""

    level: options.Level = None
    upper: Annotated[float | None, option("Inside is also at or below this.", "U")] = None
    label: options.Labels = None
    realign: options.Realign = None
    crop: Annotated[
        str | None,
        option("Keep the box between two corners, in mm (LPS).", "X,Y,Z,X,Y,Z", "--crop"),
    ] = None
    closing: Annotated[float | None, option("Fill gaps narrower than this radius.", "MM")] = None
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
    margin: Annotated[float | None, option("Grow by this much; or if negative, shrink.", "MM")] = (
        None
    )
    min_volume: Annotated[float | None, option("Drop smaller pieces and cavities.", "MM3")] = None
    hollow: Annotated[float | None, option("Leave only a wall this thick.", "MM")] = None

    def parsed(self) -> "Selection":
        from ..algorithms.pipeline.selection import Selection

        typed = asdict(self)
        typed["level"] = parse_level(self.level)
        typed["label"] = parse_labels(self.label)
        typed["seed"] = None if self.seed is None else numbers(self.seed, 3, "--seed")
        typed["crop"] = None if self.crop is None else numbers(self.crop, 6, "--crop")
        if typed.pop("fill_slice_holes"):
            typed["fill_holes"] = "slices"
        return Selection(**typed)


def realigned(scan: "Scan", selection: "Selection") -> "tuple[Scan, Selection]":
    """The scan after `--realign`, and the options that remain. For uses that select nothing too."""
    from ..algorithms.pipeline.realigning import realign

    if not selection.realign:
        return scan, selection
    return realign(scan), replace(selection, realign=False)


def select(scan: "Scan", selection: "Selection") -> "list[Selected]":
    """Choose from a volume or from each frame, say what was chosen, and refuse nothing at all."""
    from ..algorithms.pipeline import selecting
    from ..core.image.volume import TimeSeries

    if isinstance(scan, TimeSeries):
        frames, first = selecting.select_frames(scan, selection), scan[0]
    else:
        frames, first = [selecting.select(scan, selection)], scan
    report("Selected", description(frames))
    if all(frame.structure.is_empty for frame in frames):
        raise _nothing_matches(frames[0].structure.description, first)
    return frames


def structures(scan: "Scan", selection: "Selection") -> "list[Structure]":
    """`select`, cleaned and shaped as `segment` does."""
    from ..algorithms.pipeline.segmenting import segmented

    frames = select(scan, selection)
    made = [segmented(frame, keep_grid=len(frames) > 1) for frame in frames]
    if selection.edits and all(structure.is_empty for structure in made):
        raise nothing_left(description(frames))
    return made


def description(frames: "Sequence[Selected]") -> str:
    from ..algorithms.pipeline.stages import described

    return described(frames[0].structure.description, frames[0].selections)


def nothing_left(description: str) -> InputError:
    return InputError(
        f"Nothing is inside: cleaning and shaping have left nothing ({description}). "
        "Choose a smaller radius or volume, or another box."
    )


def _nothing_matches(description: str, scan: "Volume") -> InputError:
    values = scan.measured().data
    return InputError(
        f"Nothing is inside: no voxel matches {description}. The scan's values run from "
        f"{values.min() * 1.0:g} to {values.max() * 1.0:g}; choose a level in between."
    )
