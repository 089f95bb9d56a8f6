"""`interpolate_time`: new frames between those of a time series."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, finite_array, positive_number, whole_number
from ...core.errors import InputError, require, warn
from ...core.image.structure import Structure
from ...core.image.volume import TimeSeries, Volume, gap_in_pixels
from ...core.limits import check_limit
from ...core.progress import track
from ..interpolation import SHAPE_METHODS
from ..interpolation.frames import as_distances, between_frames, labels_between, masks_between
from ..interpolation.outputs import field_at
from ..interpolation.pixels import finer_labels, finer_structure
from ..interpolation.positions import thick_first
from ..segmentation.labels import Label
from .choices import INTERPOLATION
from .interpolating import method_for
from .layers import layer_by_layer
from .new_slices import NewSlices, interpolated_labels, interpolated_structure
from .segmenting import segment_frames, segmented
from .selecting import keeps_labels, select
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
    in_space = (method or INTERPOLATION) in SHAPE_METHODS and gap_in_pixels(series[0]) < _SEPARATE
    order = thick_first(series[0])
    first, last = _before_and_after(selection, has_new_slices=gap is not None)
    slices = None if gap is None else NewSlices(interpolator, gap=gap, keep_extent=True)

    def between(stack: Structure, positions: Array) -> Array:
        return field_at(stack, interpolator, positions, bridge_voids=True).data

    def fields(frames: Sequence[Structure]) -> Array:
        frames = as_distances(frames) if in_space else frames
        return between_frames(frames, series.times, wanted, period, between)

    def finished(made: list[Volume], finish: Callable[[Volume], Volume]) -> list[Volume]:
        for n, frame in enumerate(track(made, "Frames" if slices or last.edits else None)):
            made[n] = finish(frame).transposed(order)
            _check_size(len(made), made[n])
        return made

    def of_labels(maps: Sequence[Volume]) -> list[Volume]:
        edited = (interpolated_labels(each, first, None) for each in maps)
        given = [finer_labels(each.transposed(order), pixel) for each in edited]
        _check_size(len(wanted), given[0])
        made = [replace(given[0], data=data) for data in labels_between(given, len(wanted), fields)]
        return finished(made, partial(interpolated_labels, selection=last, slices=slices))

    def finish_mask(mask: Volume) -> Volume:
        if slices is None:
            return segmented(select(mask, last), keep_grid=True).mask
        return interpolated_structure(mask, last, slices)

    if keeps_labels(series, selection):
        maps = [frame.measured() for frame in series]
        return TimeSeries(tuple(layer_by_layer(maps, of_labels)), wanted)
    chosen = segment_frames(series, first)
    given = [finer_structure(each.transposed(order), pixel) for each in chosen]
    _check_size(len(wanted), given[0].volume)
    masks = [given[0].volume.with_data(data) for data in masks_between(given, len(wanted), fields)]
    return TimeSeries(tuple(finished(masks, finish_mask)), wanted)


def _before_and_after(selection: Selection, *, has_new_slices: bool) -> tuple[Selection, Selection]:
    """What is done to the given frames, and what to the new ones.

    New slices hold a shape more finely than the given ones, so it is finished on those. A thin
    wall does not overlap itself from one frame to the next, so hollowing always comes last.
    """
    if has_new_slices and selection.shapes:
        return selection.preliminary(), selection.without(Role.CHOOSES)
    if selection.hollow is None:
        return selection, Selection()
    last = Selection(hollow=selection.hollow, min_volume=selection.min_volume)
    return replace(selection, hollow=None), last


def _check_size(count: int, frame: Volume) -> None:
    check_limit("voxels", count * frame.data.size, "The new time series")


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
