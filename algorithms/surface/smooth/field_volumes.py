"""Raising or lowering, between the slices, each field whose label has come out too small or large.

That is mostly what shows on one or two slices only. Moving the walls later cannot mend it, since a
vertex never leaves its edge of the fine grid.
"""

import numpy as np

from ....core.arrays import Array
from ....core.image.volume import Volume
from .label_fields import FAR, LabelField, greatest_field

_MAX_OFFSET_IN_GAPS = 1.0  # Further out, a field is clipped and says nothing of the shape.
_MIN_FREEDOM = 1e-6  # Avoids dividing by zero on the given slices, whose voxels never change.


def match_volumes(fields: list[LabelField], fine: Volume, numbers: Array, gap: float) -> bool:
    """Offset the fields, largest first, until each volume is in tolerance. True if any changed.

    fine: the labels that the fields give now.
    numbers: the place of each of its slices, counted in given slices.
    gap: between the given slices, in pixels.
    """
    # The share of an offset that a slice takes: none if it was given, and all in mid-gap.
    freedom = np.abs(np.sin(np.pi * (numbers % 1)))
    voxel_volumes = fine.geometry.voxel_volumes
    changed = False
    for field in sorted(fields, key=lambda field: -field.voxel_volume):
        if field.is_background:
            continue
        slices = field.box[0]
        inside = _voxels_of(field, fields, fine.data)
        volume, tolerance = field.target
        missing = volume - np.count_nonzero(inside, axis=(1, 2)) @ voxel_volumes[slices]
        excess = abs(missing) - tolerance
        if excess <= 0:
            continue

        # Each voxel changes sides at an offset of its own.
        direction = np.sign(missing)
        shares = freedom[slices, None, None]
        rivals = greatest_field([each for each in fields if each.label != field.label], field.box)
        can_change = (~inside if missing > 0 else inside) & (shares > 0)
        thresholds = direction * (rivals - field.distances) / np.maximum(shares, _MIN_FREEDOM)
        sizes = voxel_volumes[slices][np.nonzero(can_change)[0]]
        offset = _least_offset(thresholds[can_change], sizes, excess)
        if offset is None:
            continue

        # A new array, since the background may share the old one.
        offset = np.clip(offset, 0, _MAX_OFFSET_IN_GAPS * gap)
        field.distances = field.distances + (direction * offset * shares).astype(np.float32)
        changed = True
    return changed


def _voxels_of(field: LabelField, fields: list[LabelField], labels: Array) -> Array:
    """Over a field's box: the voxels of its label that belong to no other cluster of that label."""
    inside = labels[field.box] == field.label
    siblings = [each for each in fields if each.label == field.label and each is not field]
    if not siblings:
        return inside
    greatest = np.full(field.distances.shape, -FAR, dtype=np.float32)
    for sibling in siblings:
        if overlap := sibling.overlap(field.box):
            covered = greatest[overlap.window]
            np.maximum(covered, overlap.values, out=covered)
    return inside & (field.distances >= greatest)


def _least_offset(thresholds: Array, sizes: Array, volume: float) -> float | None:
    """The offset at which voxels of `volume` in all have passed their thresholds, if any."""
    order = np.argsort(thresholds, kind="stable")
    last_needed = np.searchsorted(np.cumsum(sizes[order]), volume)
    return thresholds[order[last_needed]] if last_needed < len(order) else None
