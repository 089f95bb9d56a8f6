"""`interpolate` and its siblings, which give the field and the gray values."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from ...core.arrays import Array, kernel_samples
from ...core.errors import choose, configure
from ...core.image.structure import Structure
from ...core.image.volume import Volume, require_volume
from ..interpolation import INTERPOLATIONS, outputs
from ..interpolation.sweep import Method
from ..segmentation.labels import Label
from .choices import INTERPOLATION
from .layers import layer_by_layer
from .new_slices import NewSlices, interpolated_labels, interpolated_structure
from .selecting import keeps_labels
from .selection import Level, Selection

_GRAY_METHODS = {name: name for name in ("nearest", "gray-linear", "gray-cubic")}


def interpolate(
    scan: Volume | Structure,
    method: str | None = None,
    level: Level = None,
    positions: ArrayLike | None = None,
    *,
    label: Label = None,
    gap: float | None = None,
    pixel: float | None = None,
    bridge_gaps: bool = False,
    **options: Any,
) -> Volume:
    """The structure on new slices: a bool mask, or labels if given a label map and no `label`.

    New slices go along the thick axis, whichever of the array's that is. One that coincides with
    a given slice equals it.

    method: "nearest", "gray-linear", "gray-cubic", "shape-linear", "shape-cubic" or "guided",
        the default and most accurate.
    level, label: as for `segment`.
    positions: mm along the stack from the first slice, increasing. Beyond half a gap outside the
        stack there is nothing.
    gap: instead of `positions`, even slices this many mm apart. By default they are as fine as
        the pixels.
    pixel: also make the pixels squares of this many mm.
    bridge_gaps: also fill a void, which is a gap of over 25 mm and five times the usual one.
    options: the method's own, `distance="city-block"` for the shape methods, and `match=False`
        to keep "guided" from following sections that move. And those of `segment`: they shape the
        interpolated structure, or each label.
    """
    selection, own = Selection.split(options, level=level, label=label)
    slices = NewSlices(method_for(method, own), positions, gap, pixel, bridge_gaps)
    if isinstance(scan, Volume) and keeps_labels(scan, selection):
        slices = replace(slices, keep_extent=bool(scan.overlaps))
        return layer_by_layer(
            [scan.measured()], lambda maps: [interpolated_labels(maps[0], selection, slices)]
        )[0]
    return interpolated_structure(scan, selection, slices)


def interpolate_field(
    scan: Volume | Structure,
    method: str | None = None,
    level: Level = None,
    positions: ArrayLike | None = None,
    *,
    label: Label = None,
    gap: float | None = None,
    pixel: float | None = None,
    bridge_gaps: bool = False,
    **options: Any,
) -> Volume:
    """The float32 field behind `interpolate`, which is `field >= 0`. The arguments are the same.

    For the shape methods it is a distance within the slice in mm, and far below zero in a slice
    that holds nothing. For "guided" it is a soft-clipped distance. For the others
    it is the value less the level.
    """
    selection, own = Selection.split(options, level=level, label=label)
    slices = NewSlices(method_for(method, own), positions, gap, pixel, bridge_gaps)
    return interpolated_structure(scan, selection, slices, as_field=True)


def interpolate_gray(
    scan: Volume,
    method: str = "gray-cubic",
    positions: ArrayLike | None = None,
    *,
    gap: float | None = None,
    pixel: float | None = None,
    bridge_gaps: bool = False,
) -> Volume:
    """The scan's own values, as float32, on new slices. Where there are none, its lowest value.

    method: "nearest", "gray-linear" or "gray-cubic". The rest is as for `interpolate`.
    """
    measured = require_volume(scan).measured()
    values = Structure(measured.with_data(kernel_samples(measured.data)), 0.0)
    lowest = float(values.volume.data.min())
    chosen = method_for(choose(_GRAY_METHODS, method, "interpolation of gray values"), {})
    slices = NewSlices(chosen, positions, gap, pixel, bridge_gaps)
    result = slices.of_structure(values, partial(outputs.field_at, unknown=lowest))
    return replace(result, modality=scan.modality)


def along_slices(stack: Structure, positions: Array, method: str, **options: Any) -> Array:
    """The bare mask at `positions` along the first axis, whichever is thick. Voids are bridged."""
    return outputs.mask_at(stack, method_for(method, options), positions, bridge_voids=True).data


def method_for(name: str | None, options: dict[str, Any]) -> Method:
    """The named method, or the default, with its options."""
    return configure(INTERPOLATIONS, name or INTERPOLATION, "interpolation", options)
