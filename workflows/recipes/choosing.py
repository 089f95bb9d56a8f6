"""Choosing a structure, saying what was chosen, and refusing an empty one."""

from collections.abc import Sequence
from dataclasses import replace

from ...algorithms.pipeline import selecting
from ...algorithms.pipeline.realigning import realign
from ...algorithms.pipeline.segmenting import segmented
from ...algorithms.pipeline.selecting import Selected
from ...algorithms.pipeline.selection import Selection
from ...algorithms.pipeline.stages import described
from ...core.errors import InputError
from ...core.image.structure import Structure
from ...core.image.volume import TimeSeries, Volume
from ...formats.arrays import Scan
from .narration import report


def realigned(scan: Scan, selection: Selection) -> tuple[Scan, Selection]:
    """The scan after `--realign`, and the options that remain. For uses that select nothing too."""
    if not selection.realign:
        return scan, selection
    return realign(scan), replace(selection, realign=False)


def select(scan: Scan, selection: Selection) -> list[Selected]:
    """Choose from a volume or from each frame, say what was chosen, and refuse nothing at all."""
    if isinstance(scan, TimeSeries):
        frames, first = selecting.select_frames(scan, selection), scan[0]
    else:
        frames, first = [selecting.select(scan, selection)], scan
    report("Selected", description(frames))
    if all(frame.structure.is_empty for frame in frames):
        raise _nothing_matches(frames[0].structure.description, first)
    return frames


def structures(scan: Scan, selection: Selection) -> list[Structure]:
    """`select`, cleaned and shaped as `segment` does."""
    frames = select(scan, selection)
    made = [segmented(frame, keep_grid=len(frames) > 1) for frame in frames]
    if selection.edits and all(structure.is_empty for structure in made):
        raise nothing_left(description(frames))
    return made


def description(frames: Sequence[Selected]) -> str:
    return described(frames[0].structure.description, frames[0].selections)


def nothing_left(description: str) -> InputError:
    return InputError(
        f"Nothing is inside: cleaning and shaping have left nothing ({description}). "
        "Choose a smaller radius or volume, or another box."
    )


def _nothing_matches(description: str, scan: Volume) -> InputError:
    values = scan.measured().data
    return InputError(
        f"Nothing is inside: no voxel matches {description}. The scan's values run from "
        f"{values.min() * 1.0:g} to {values.max() * 1.0:g}; choose a level in between."
    )
