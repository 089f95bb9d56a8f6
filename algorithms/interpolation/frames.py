"""New time frames. Each slice's frames are a stack like any other, with time across it.

The shape methods get that stack as signed distances measured in space, so that a slice which the
object has not yet reached knows how near it is.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from ...core.arrays import Array
from ...core.image.structure import Structure
from ...core.image.volume import Box, Volume, bounding_box
from ...core.progress import track
from ..filters.distance import FAR, distance_in_space
from ..segmentation.labels import labels_in
from .classic import DistanceField, minus_level

# The methods judge what is near by the gap, so a usual time step is given this length in pixels.
_PIXELS_PER_STEP = 3.0

# A longer pause counts as this many usual steps. The motion at its ends would overshoot.
_LONGEST_STEP = 4.0

# Voxels round all that the object sweeps over, for a spline to overshoot and optical flow to see.
_MARGINS = (2, 12, 12)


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


def masks_between(
    frames: Sequence[Structure], count: int, fields: Callable[[Sequence[Structure]], Array]
) -> Array:
    """(count, slices, rows, columns) bool. fields: interpolates any box of the frames in time."""
    masks = np.zeros((count, *frames[0].volume.shape), dtype=np.bool_)
    if box := _swept_box([each.mask.data for each in frames]):
        masks[:, *box] = fields([each[box] for each in frames]) >= 0
    return masks


def labels_between(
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
