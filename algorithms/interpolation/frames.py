"""New time frames. Each slice's frames are a stack like any other, with time across it.

The shape methods get that stack as signed distances measured in space, so that a slice which the
object has not yet reached knows how near it is.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, finite_array, positive_number, whole_number
from ...core.errors import InputError, require, warn
from ...core.image.structure import Structure
from ...core.image.volume import Box, TimeSeries, Volume, bounding_box, gap_in_pixels
from ...core.limits import check_limit
from ...core.progress import track
from ..filters.distance import FAR, distance_in_space
from ..pipeline.choices import INTERPOLATION
from ..pipeline.interpolating import interpolate, method_for
from ..segmentation import Label, Level
from ..segmentation.frames import pop_selection, segment_frames
from ..segmentation.labels import labels_in
from . import SHAPE_METHODS
from .classic import DistanceField, minus_level
from .outputs import field_at
from .pixels import finer_labels, finer_structure
from .positions import thick_first

# The methods judge what is near by the gap, so a usual time step is given this length in pixels.
_PIXELS_PER_STEP = 3.0

# A longer pause counts as this many usual steps. The motion at its ends would overshoot.
_LONGEST_STEP = 4.0

# Voxels round all that the object sweeps over, for a spline to overshoot and optical flow to see.
_MARGINS = (2, 12, 12)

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
    order = thick_first(series[0])
    selection = pop_selection(options)
    unchosen = level is None and label is None and not selection
    as_labels = unchosen and any(frame.kind == "labels" for frame in series)
    if as_labels:
        given = [
            Structure(finer_labels(frame.measured().transposed(order), pixel), 0.5)
            for frame in series
        ]
    else:
        given = [
            finer_structure(each.transposed(order), pixel)
            for each in segment_frames(series, level, label, **selection)
        ]
    check_limit("voxels", len(wanted) * given[0].volume.data.size, "The new time series")
    chosen = method_for(method, options)
    in_space = (method or INTERPOLATION) in SHAPE_METHODS and gap_in_pixels(series[0]) < _SEPARATE

    def fields(frames: Sequence[Structure]) -> Array:
        def between(stack: Structure, positions: Array) -> Array:
            return field_at(stack, chosen, positions, bridge_voids=True).data

        return between_frames(
            as_distances(frames) if in_space else frames, series.times, wanted, period, between
        )

    first = given[0].volume
    if as_labels:
        made = [
            replace(first, data=data)
            for data in _labels_between([each.volume for each in given], len(wanted), fields)
        ]
    else:
        masks = np.zeros((len(wanted), *first.shape), dtype=np.bool_)
        if box := _swept_box([each.mask.data for each in given]):
            masks[:, *box] = fields([each[box] for each in given]) >= 0
        made = [first.with_data(data) for data in masks]
    if gap is not None:
        for n, frame in enumerate(track(made, "Frames")):
            made[n] = interpolate(frame, method, gap=gap, **options)
            check_limit("voxels", len(made) * made[n].data.size, "The new time series")
    return TimeSeries(tuple(frame.transposed(order) for frame in made), wanted)


def as_distances(frames: Sequence[Structure]) -> list[Structure]:
    """Each frame as its signed distance in space.

    An empty frame has none. It lies as far outside as the nearest frame with anything in it lies
    inside, so the object is gone halfway to it.
    """
    scan = frames[0].volume
    axes = [
        scan.slice_positions,
        *(step * np.arange(n) for step, n in zip(scan.spacing[1:], scan.shape[1:], strict=True)),
    ]
    fields = [
        distance_in_space(np.stack([minus_level(frame, k) for k in range(scan.shape[0])]), axes)
        for frame in frames
    ]
    outlined = np.flatnonzero([np.abs(field).min() < FAR for field in fields])
    for n in np.setdiff1d(np.arange(len(fields)), outlined) if outlined.size else ():
        near, sign = fields[outlined[np.abs(outlined - n).argmin()]], np.sign(fields[n].flat[0])
        fields[n] = near + 2 * sign * (-sign * near).max()
    return [DistanceField(scan.with_data(field), 0.0) for field in fields]


def _swept_box(masks: Sequence[Array]) -> Box | None:
    return bounding_box(reduce(np.logical_or, masks), _MARGINS)


def _labels_between(
    frames: Sequence[Volume], count: int, fields: Callable[[Sequence[Structure]], Array]
) -> Array:
    """A voxel inside any label, or inside their union, goes to the one of the greatest field."""
    labels = np.zeros((count, *frames[0].shape), dtype=frames[0].data.dtype)
    best, together = np.full(labels.shape, -np.inf, np.float32), np.zeros(labels.shape, np.bool_)
    for label in track([0, *sorted({n for frame in frames for n in labels_in(frame)})], "Labels"):
        masks = [frame.data == label if label else frame.data != 0 for frame in frames]
        if not (box := _swept_box(masks)):
            continue
        field = fields([Structure(frames[0][box].with_data(mask[box]), 0.5) for mask in masks])
        if not label:
            together[:, *box] = field >= 0
            continue
        wins = ((field >= 0) | together[:, *box]) & (field > best[:, *box])
        np.copyto(best[:, *box], field, where=wins)
        np.copyto(labels[:, *box], label, where=wins, casting="unsafe")
    return labels


def between_frames(
    given: Sequence[Structure],
    times: Array,
    wanted: Array,
    period: float | None,
    interpolator: Callable[[Structure, Array], Array],
) -> Array:
    """(wanted, slices, rows, columns), from a function that interpolates a stack at positions."""
    numbers = np.arange(len(times))
    if period is not None:
        numbers = np.arange(-2, len(times) + 3)
        wanted = times[0] + (wanted - times[0]) % period
        times, numbers = (
            times[numbers % len(times)] + period * (numbers // len(times)),
            numbers % len(times),
        )
    _, *pixel_mm = given[0].volume.spacing
    steps = np.diff(times) / np.median(np.diff(times)) if len(times) > 1 else []
    heights = np.cumsum([0, *np.minimum(steps, _LONGEST_STEP)]) * _PIXELS_PER_STEP * min(pixel_mm)
    places, back = np.unique(np.round(np.interp(wanted, times, heights), 5), return_inverse=True)
    results = []
    for k in track(range(given[0].volume.shape[0]), "Interpolating in time"):
        data = np.stack([given[n].volume.data[k] for n in numbers.tolist()])
        stack = Volume.from_array(data, (1, *pixel_mm), slice_positions=heights)
        results.append(interpolator(replace(given[0], volume=stack, _label_map=None), places)[back])
    return np.stack(results, axis=1)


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
