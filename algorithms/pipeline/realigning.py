"""`realign` and `slice_shifts`, and what is done about shifted slices when nothing is asked for."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING, overload

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, log, warn
from ...core.image.volume import TimeSeries, Volume, has_thick_slices, require_volume
from ...core.text import some_of
from ..interpolation.positions import thick_first

if TYPE_CHECKING:
    from ..realignment.shifts import Shifts

#: Why `realign` is refused wherever there are no gray values.
NEEDS_GRAY_VALUES = (
    "`realign` (`--realign`) needs a gray scan: in a mask, a label map or outlines, a shifted "
    "slice cannot be told from a shape that was drawn so."
)

# So many slices, or runs of them, are named in a message.
_MOST_NAMED = 16


def slice_shifts(scan: Volume | TimeSeries) -> Array:
    """(slices, 3): how far each slice's content lies off its true place, as x, y, z in mm.

    A shift lies within the slice's plane. It is zero unless the whole slice stands out from its
    neighbours, so anatomy that slants or curves gives none, and nor does a slow drift. Shifts are
    counted from the largest group of slices that lie in line, or else from their mean.

    scan: a gray scan. Its slices are those along its thick axis, whichever of the array's that is.
        A time series has one set of shifts, found in the mean of its frames.
    """
    volume = _to_judge(scan)
    found = _shifts_in(volume)
    return _in_mm(volume, found.of_gantry + found.estimated)


@overload
def realign(scan: Volume) -> Volume: ...
@overload
def realign(scan: TimeSeries) -> TimeSeries: ...
def realign(scan: Volume | TimeSeries) -> Volume | TimeSeries:
    """The scan with each slice moved back by its `slice_shifts`, on the same grid, as float32.

    If no slice is shifted, it is the scan itself. Otherwise padding becomes the lowest value.
    """
    from ..realignment.shifts import without_shifts

    volume = _to_judge(scan)
    found = _shifts_in(volume)
    shifts = found.of_gantry + found.estimated
    if not shifts.any():
        log.info("No slice was found to be shifted, so none was realigned.")
        return scan
    log.info("Realigned %s.", _in_words(volume, shifts))
    if isinstance(scan, TimeSeries):
        frames = tuple(without_shifts(frame.measured(), shifts) for frame in scan)
        return TimeSeries(frames, scan.times)
    return without_shifts(volume, shifts)


def realigned_by_default(scan: Volume, name: str = "the scan") -> Volume:
    """A measured gray scan, about to be reconstructed, without the shifts that follow from the
    scanner's geometry. Any others are only reported. With nothing to mend, it is the scan itself.
    """
    from ..realignment.shifts import without_shifts

    if not has_thick_slices(scan):
        return scan
    found = _shifts_in(scan)
    for note in _notes(scan, found, name):
        warn(note)
    return without_shifts(scan, found.of_gantry) if found.of_gantry.any() else scan


def notes_on_shifts(scan: Volume) -> list[str]:
    """What a reconstruction of a measured scan would warn of."""
    if scan.kind != "gray" or not has_thick_slices(scan):
        return []
    return list(_notes(scan, _shifts_in(scan), "the scan"))


def _notes(scan: Volume, found: Shifts, name: str) -> Iterator[str]:
    if found.of_gantry.any():
        yield (
            f"The headers of {name} misplace {_in_words(scan, found.of_gantry)}: a tilted "
            "gantry took several slices in each rotation, and left them shifted in their plane. "
            "They are realigned for reconstruction. `--realign` (`realign=True`) does so for any "
            "other use, and `--no-realign` leaves them."
        )
    if found.estimated.any():
        yield (
            f"In {name}, the content is shifted in plane in "
            f"{_in_words(scan, found.estimated)}, as after a movement. That makes ridges. "
            "`--realign` (`realign=True`) mends it, and `--no-realign` accepts it."
        )


def _to_judge(scan: Volume | TimeSeries) -> Volume:
    """The measured scan, or the mean of a series' frames."""
    given = scan.frames if isinstance(scan, TimeSeries) else (require_volume(scan),)
    first = given[0].measured()
    if first.kind != "gray":
        raise InputError(NEEDS_GRAY_VALUES)
    if len(given) == 1:
        return first
    total = np.zeros(first.shape, np.float32)
    for frame in given:
        total += frame.measured().data
    return first.with_data(total / len(given))


def _shifts_in(scan: Volume) -> Shifts:
    from ..realignment.shifts import find_shifts

    return find_shifts(scan)


def _in_mm(scan: Volume, shifts: Array) -> Array:
    geometry = scan.transposed(thick_first(scan)).geometry
    return shifts @ np.stack((geometry.row_step, geometry.column_step))


def _in_words(scan: Volume, shifts: Array) -> str:
    """Such as "slices 3, 8-12 by up to 2.3 mm"."""
    sizes = np.linalg.norm(_in_mm(scan, shifts), axis=1)
    numbers = np.flatnonzero(sizes)
    runs = [
        [number for _, number in run]
        for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    ]
    names = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    if len(numbers) == 1:
        return f"slice {names[0]} by {sizes.max():.1f} mm"
    return f"slices {some_of(names, _MOST_NAMED)} by up to {sizes.max():.1f} mm"
