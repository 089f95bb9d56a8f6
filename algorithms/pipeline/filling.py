"""`fill_between_slices`: completing a mask or label map that was drawn on some slices only."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Array, whole_number
from ...core.errors import InputError, log, warn
from ...core.image.geometry import resliced
from ...core.image.structure import Structure
from ...core.image.volume import Box, Volume, require_volume
from ...core.text import some_of
from ..interpolation import key_slices
from ..interpolation.outputs import field_at, labels_at
from ..interpolation.sweep import Method
from ..segmentation.labels import label_name
from .interpolating import method_for

_AXIS_FIRST = ((0, 1, 2), (1, 0, 2), (2, 1, 0))
_MOST_LABELS = 1000


class _Drawing(NamedTuple):
    """Labels that are filled together: across `axis`, from the slices `drawn` into `missing`."""

    labels: list[int]
    axis: int
    drawn: Array
    missing: Array


def fill_between_slices(
    scan: Volume,
    drawn: Iterable[int] | None = None,
    method: str | None = None,
    *,
    axis: int | None = None,
    **options: Any,
) -> Volume:
    """The mask or label map on its own grid, with the slices between drawn ones filled in.

    Each label has its own drawn slices, which may be some voxels thick and lie along several axes.
    A finished label stays as it is. No drawn voxel changes, labels never overlap, and renumbering
    them changes no shape. Nothing is added before a label's first drawn slice or after its last.

    drawn: the numbers of the slices on which all labels were drawn. List an empty one to say that
        the structure ends there. By default they are found for each label.
    method, options: as for `interpolate`.
    axis: the array axis across the drawn slices. By default it is found for each label, or is 0 if
        `drawn` is given.
    """
    scan = require_volume(scan).measured()
    values = np.unique(scan.data[scan.data != 0])
    if not values.size or (scan.kind == "gray" and len(values) > _MOST_LABELS):
        raise InputError("Filling needs a mask or a label map with something drawn on it.")
    if axis is not None and whole_number(axis, "axis", least=0) > 2:
        raise InputError(f"axis must be 0, 1 or 2, not {axis}.")
    chosen, ranks = (
        method_for(method, options),
        np.zeros(scan.shape, np.min_scalar_type(len(values))),
    )
    ranks[scan.data != 0] = np.searchsorted(values, scan.data[scan.data != 0]) + 1
    labels = scan.with_data(ranks)
    names = {n: label_name(scan, int(value)) for n, value in enumerate(values, start=1)}
    refusals: list[str] = []
    if drawn is None:
        drawings, crossing, refusals = _find_drawings(ranks, axis, names)
    else:
        numbers = _checked(drawn, key_slices.occupied(ranks, axis or 0), scan.shape[axis or 0])
        missing = np.setdiff1d(np.arange(numbers[0], numbers[-1]), numbers)
        drawings, crossing = [_Drawing(list(names), axis or 0, numbers, missing)], {}

    for refusal in refusals:
        warn(refusal)
    found = [_filled_across_axes(labels, label, keys, chosen) for label, keys in crossing.items()]
    for drawing in (each for each in drawings if each.missing.size):
        log.info(
            "Filling %s along axis %d, between the slices %s.",
            some_of(names[label] for label in drawing.labels),
            drawing.axis,
            some_of(drawing.drawn, 12),
        )
        found.append(_filled(labels, drawing, chosen))
    if not found and not refusals:
        warn("There is nothing to fill: no empty slice lies between two drawn ones.")
    # Where fillings meet, the smaller is likelier to lie within the larger than the other way.
    filled = scan.data.copy()
    for voxels, new in sorted(found, key=lambda each: len(each[0])):
        free = filled.flat[voxels] == 0
        filled.flat[voxels[free]] = values[new[free] - 1]
    return replace(scan, data=filled)


def _find_drawings(
    labels: Array, axis: int | None, names: dict[int, str]
) -> tuple[list[_Drawing], dict[int, dict[int, Array]], list[str]]:
    """The labels drawn along one axis; for those drawn along several, each axis's slices; and why
    any other cannot be filled."""
    boxes = dict(enumerate(ndimage.find_objects(labels), start=1))
    masks = {label: labels[box] == label for label, box in boxes.items()}
    sheets = {
        label: [key_slices.sheets_along(mask, each) for each in range(3)]
        for label, mask in masks.items()
    }
    usual = int(np.argmax(np.sum(list(sheets.values()), axis=0)))
    is_blank = [~np.asarray(labels.any(axis=key_slices.others(each))) for each in range(3)]
    drawings, crossing, refusals = [], {}, []
    for label, mask in masks.items():
        starts = [side.start for side in boxes[label]]
        if axis is None and (keys := key_slices.crossing_slices(mask)):
            if max(np.ptp(own) >= len(own) for own in keys.values()):
                crossing[label] = {each: own + starts[each] for each, own in keys.items()}
            else:
                refusals.append(
                    f"{names[label]} has one drawn slice along each axis. "
                    "Filling needs two along one."
                )
        elif degrees := key_slices.oblique_degrees(mask):
            refusals.append(
                f"{names[label]} was not filled: it is drawn on planes that are turned by "
                f"{degrees:.0f} degrees against the grid. Draw on the grid's own slices, or "
                "resample the scan to the planes first."
            )
        else:
            own = (
                axis
                if axis is not None
                else max(range(3), key=lambda a: (sheets[label][a], a == usual))
            )
            missing = key_slices.gaps_to_fill(mask, own, is_blank[own][starts[own] :])
            kept = np.setdiff1d(np.arange(mask.shape[own]), missing)
            if missing.size or mask.shape[own] == 1:
                drawings.append(_Drawing([label], own, kept + starts[own], missing + starts[own]))
    return _grouped(drawings, labels, boxes), crossing, refusals


def _grouped(drawings: list[_Drawing], labels: Array, boxes: dict[int, Box]) -> list[_Drawing]:
    """Labels that touch, and were drawn on the same slices, are filled together and so stay so."""
    groups: list[_Drawing] = []
    for drawing in sorted(drawings, key=lambda each: -np.ptp(each.drawn)):
        (label,) = drawing.labels
        near = labels[tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in boxes[label])]
        touching = set(np.unique(near[ndimage.binary_dilation(near == label)]).tolist())
        for group in groups:
            if touching & set(group.labels) and _agree(group, drawing):
                groups = [each for each in groups if each is not group]
                drawing = _Drawing(
                    group.labels + drawing.labels,
                    group.axis,
                    np.union1d(group.drawn, drawing.drawn),
                    np.union1d(group.missing, drawing.missing),
                )
        groups.append(drawing)
    return groups


def _agree(a: _Drawing, b: _Drawing) -> bool:
    """Whether they have a drawn slice in common, and neither passes over one of the other's."""
    passed_over = np.isin(a.drawn, b.missing).any() or np.isin(b.drawn, a.missing).any()
    return a.axis == b.axis and bool(np.isin(a.drawn, b.drawn).any() and not passed_over)


def _drawn_slices(labels: Volume, own: list[int], axis: int, drawn: Array) -> tuple[Volume, Array]:
    """Those slices with those labels alone, and the position among them of each of the scan's."""
    stack = labels.transposed(_AXIS_FIRST[axis])
    data = stack.data[drawn] * np.isin(stack.data[drawn], own)
    given = Volume(data, resliced(stack.geometry, drawn.astype(np.float64)))
    return given, stack.slice_positions - stack.slice_positions[drawn[0]]


def _filled(labels: Volume, drawing: _Drawing, method: Method) -> tuple[Array, Array]:
    """The flat indices of the new voxels, and their labels."""
    given, positions = _drawn_slices(labels, drawing.labels, drawing.axis, drawing.drawn)
    made = labels_at(given, method, positions[drawing.missing], bridge_voids=True).data
    k, j, i = np.nonzero(made)
    indices = [(drawing.missing[k], j, i)[each] for each in _AXIS_FIRST[drawing.axis]]
    return np.ravel_multi_index(indices, labels.shape), made[k, j, i]


def _filled_across_axes(
    labels: Volume, label: int, keys: dict[int, Array], method: Method
) -> tuple[Array, Array]:
    """As `_filled`: the mean of each axis's field, weighted by the nearness of its drawn slices."""
    log.info("Filling along the axes %s together.", some_of(keys))
    total = np.zeros(labels.shape, dtype=np.float32)
    reached, drawn_on = np.zeros((2, *labels.shape), dtype=np.bool_)
    for axis, drawn in keys.items():
        given, positions = _drawn_slices(labels, [label], axis, drawn)
        order, within = _AXIS_FIRST[axis], slice(drawn[0], drawn[-1] + 1)
        field = field_at(
            Structure.from_mask(given), method, positions[within], bridge_voids=True
        ).data
        away = np.abs(positions[:, None] - positions[drawn]).min(axis=1) / min(labels.spacing)
        # Beyond its last drawn slice an axis only repeats that one, so its say fades faster there.
        nearest = np.clip(np.arange(len(positions)), drawn[0], drawn[-1])
        powers = np.where(nearest == np.arange(len(positions)), 2, 4)
        total.transpose(order)[:] += (
            field[nearest - drawn[0]] / ((1 + away) ** powers)[:, None, None]
        )
        reached.transpose(order)[within] = drawn_on.transpose(order)[drawn] = True
    voxels = np.flatnonzero((total >= 0) & reached & ~drawn_on)
    return voxels, np.full(len(voxels), label)


def _checked(drawn: Iterable[int], occupied: Array, count: int) -> Array:
    numbers = np.unique([whole_number(n, "A drawn slice's number", least=0) for n in drawn])
    if (unlisted := np.setdiff1d(occupied, numbers)).size:
        raise InputError(
            f"Slices {some_of(unlisted)} have something on them. List them as drawn too."
        )
    if numbers[-1] >= count:
        raise InputError(f"There is no slice {numbers[-1]}: they run from 0 to {count - 1}.")
    return numbers
