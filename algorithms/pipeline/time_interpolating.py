"""`interpolate_time`: new frames between those of a time series."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, finite_array, positive_number, whole_number
from ...core.errors import InputError, require, warn
from ...core.image.structure import Structure
from ...core.image.volume import TimeSeries, gap_in_pixels, holds_label_numbers
from ...core.limits import check_limit
from ...core.progress import track
from ..interpolation import SHAPE_METHODS
from ..interpolation.frames import as_distances, between_frames, labels_between, masks_between
from ..interpolation.outputs import field_at
from ..interpolation.pixels import finer_labels, finer_structure
from ..interpolation.positions import thick_first
from ..segmentation.labels import Label
from .choices import INTERPOLATION
from .interpolating import NewSlices, interpolated_labels, interpolated_mask, method_for
from .segmenting import segment_frames
from .selecting import select
from .selection import Level, Role, Selection

# From this slice gap in pixels on, distances are taken within each slice. Across such slices they
# are known only to the gap, which on a cine MR of the heart raised the volume error by a third.
_SEPARATE = 10.0


def interpolate_time(
    series: TimeSeries,
    times: ArrayLike | None = None,
    *,
    frames: int | None = None,
    period: float | None = None,
    method: str | None = None,
    level: Level = None,
    label: Label = None,
    gap: float | None = None,
    pixel: float | None = None,
    **options: Any,
) -> TimeSeries:
    """Masks, or labels, at new times, and if asked on new slices and finer pixels too.

    times: increasing, in the series' own unit. Given times come back unchanged.
    frames: instead of `times`, this many evenly spaced frames. With neither, the given times.
    period: the length of a cycle, after which the first frame comes again. Times then wrap round.
    gap, pixel: mm between the new slices, and across the new pixels. By default both stay.
    method, level, label, options: as for `interpolate`. Those of `segment` may be among them.
    """
    require(series, TimeSeries, "`interpolate` makes new slices in one volume.")
    wanted = _wanted_times(series.times, times, frames, period)
    selection, own = Selection.split(options, level=level, label=label)
    interpolator = method_for(method, own)
    as_labels = not selection.given(Role.CHOOSES) and any(map(holds_label_numbers, series))
    # New slices hold a shape more finely than the given ones, so it is finished on those.
    shapes_last = gap is not None and selection.shapes
    first = selection.without(Role.TRIMS, Role.CLEANS, Role.OFFSETS) if shapes_last else selection
    last = selection.without(Role.CHOOSES) if shapes_last else Selection()

    order = thick_first(series[0])
    if as_labels:
        maps = (interpolated_labels(frame.measured(), first, None) for frame in series)
        given = [Structure(finer_labels(each.transposed(order), pixel), 0.5) for each in maps]
    else:
        chosen = segment_frames(series, first)
        given = [finer_structure(each.transposed(order), pixel) for each in chosen]
    grid = given[0].volume
    check_limit("voxels", len(wanted) * grid.data.size, "The new time series")
    in_space = (method or INTERPOLATION) in SHAPE_METHODS and gap_in_pixels(series[0]) < _SEPARATE

    def between(stack: Structure, positions: Array) -> Array:
        return field_at(stack, interpolator, positions, bridge_voids=True).data

    def fields(frames: Sequence[Structure]) -> Array:
        frames = as_distances(frames) if in_space else frames
        return between_frames(frames, series.times, wanted, period, between)

    if as_labels:
        labels = labels_between([each.volume for each in given], len(wanted), fields)
        made = [replace(grid, data=data) for data in labels]
    else:
        made = [grid.with_data(data) for data in masks_between(given, len(wanted), fields)]
    if gap is not None:
        slices = NewSlices(interpolator, gap=gap)
        for n, frame in enumerate(track(made, "Frames")):
            made[n] = (
                interpolated_labels(frame, last, slices)
                if as_labels
                else interpolated_mask(select(frame, last), slices)
            )
            check_limit("voxels", len(made) * made[n].data.size, "The new time series")
    return TimeSeries(tuple(frame.transposed(order) for frame in made), wanted)


def _wanted_times(
    given: Array, times: ArrayLike | None, frames: int | None, period: float | None
) -> Array:
    if period is not None and positive_number(period, "The period") <= given[-1] - given[0]:
        raise InputError(
            f"The period ({period:g}) must be longer than the {given[-1] - given[0]:g} that the "
            "frames span: it ends when the first frame comes again."
        )
    if period is not None and len(given) > 2 and period > 3 * (given[-1] - given[0]):
        warn(
            f"The frames span {given[-1] - given[0]:g}, which is little of a period of {period:g}. "
            "Give it in the same unit as the times: seconds, if the file has a unit."
        )
    if frames is not None:
        if times is not None:
            raise InputError("Give either times or a number of frames, not both.")
        check_limit("voxels", whole_number(frames, "frames"), "The new time series")
        end = given[-1] if period is None else given[0] + period
        return np.linspace(given[0], end, frames, endpoint=period is None)
    wanted = given if times is None else finite_array(np.atleast_1d(times), (None,), "times")
    if wanted.size == 0 or (np.diff(wanted) <= 0).any():
        raise InputError("times must be one or more, in increasing order.")
    slack = 1e-4 * (given[-1] - given[0])
    if period is None and (wanted[0] < given[0] - slack or wanted[-1] > given[-1] + slack):
        raise InputError(
            f"The frames run from {given[0]:g} to {given[-1]:g}. For other times, give a `period`."
        )
    return wanted
