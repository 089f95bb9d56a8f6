"""`fill_between_slices`: completing a mask or label map that was drawn on some slices only."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array, whole_number
from ...core.errors import InputError, log, warn
from ...core.geometry import resliced
from ...core.text import some_of
from ...core.volume import Volume, require_volume
from ..segmentation.labels import labels_in
from .interpolating import method_for
from .outputs import labels_at

_AXIS_FIRST = ((0, 1, 2), (1, 0, 2), (2, 1, 0))


def fill_between_slices(
    scan: Volume,
    drawn: Iterable[int] | None = None,
    method: str | None = None,
    *,
    axis: int | None = None,
    **options: Any,
) -> Volume:
    """The mask or label map on its own grid, with the slices between drawn ones filled in.

    Drawn slices never change, labels never overlap, and renumbering the labels changes no shape.
    Nothing is added before the first drawn slice or after the last.

    drawn: the numbers of the drawn slices. List an empty one to say that the structure ends there.
        By default, those with anything on them.
    method, options: as for `interpolate`.
    axis: the array axis across the drawn slices. By default the one with the most drawn slices
        that stand alone, or 0 if `drawn` is given.
    """
    scan = require_volume(scan).measured()
    if not scan.data.any() or (scan.kind == "gray" and len(labels_in(scan)) > 1000):
        raise InputError("Filling needs a mask or a label map with something drawn on it.")
    if axis is None:
        axis = 0 if drawn is not None else max(range(3), key=lambda a: _lone_slices(scan.data, a))
    if whole_number(axis, "axis", least=0) > 2:
        raise InputError(f"axis must be 0, 1 or 2, not {axis}.")
    stack = scan.transposed(_AXIS_FIRST[axis])
    numbers = _checked(drawn, _occupied(stack.data, 0), stack.shape[0])
    given = Volume(stack.data[numbers], resliced(stack.geometry, numbers.astype(np.float64)))
    missing = np.setdiff1d(np.arange(numbers[0], numbers[-1]), numbers)
    filled = stack.data.copy()
    if not missing.size:
        warn("There is nothing to fill: no empty slice lies between two drawn ones.")
    else:
        log.info("Filling along axis %d, between the slices %s.", axis, some_of(numbers, 12))
        positions = stack.slice_positions[missing] - stack.slice_positions[numbers[0]]
        filled[missing] = labels_at(
            given, method_for(method, options), positions, bridge_voids=True
        ).data
    return replace(scan, data=np.ascontiguousarray(filled.transpose(_AXIS_FIRST[axis])))


def _occupied(data: Array, axis: int) -> Array:
    return np.flatnonzero(data.any(axis=tuple({0, 1, 2} - {axis})))


def _lone_slices(data: Array, axis: int) -> int:
    """How many drawn slices stand alone, with an empty one on each side."""
    apart = np.diff(_occupied(data, axis), prepend=-9, append=data.shape[axis] + 9) > 1
    return int(np.count_nonzero(apart[1:] & apart[:-1]))


def _checked(drawn: Iterable[int] | None, occupied: Array, count: int) -> Array:
    if drawn is None:
        return occupied
    numbers = np.unique([whole_number(n, "A drawn slice's number", least=0) for n in drawn])
    if (unlisted := np.setdiff1d(occupied, numbers)).size:
        raise InputError(
            f"Slices {some_of(unlisted)} have something on them. List them as drawn too."
        )
    if numbers[-1] >= count:
        raise InputError(f"There is no slice {numbers[-1]}: they run from 0 to {count - 1}.")
    return numbers
