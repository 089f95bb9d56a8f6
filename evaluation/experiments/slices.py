"""Raya and Udupa's test: drop slices, estimate them, and score the dropped ones only."""

from functools import partial

import numpy as np

from ...algorithms.interpolation.positions import thick_first
from ...core.arrays import Array
from ...core.image.structure import Structure
from ...core.image.volume import bounding_box
from ...phantoms import Phantom
from ..metrics.masks import score_masks
from ..resuming import Sketch
from .context import (
    PICTURE_SIZE,
    RunContext,
    Subject,
    input_kind,
    scanned,
    sketch_of,
    still,
)

# By found + 2 * true: neither, too much, too little, both.
_INKS = np.array([(20, 23, 28), (255, 140, 40), (70, 160, 255), (225, 225, 225)], dtype=np.uint8)

_PICTURED_FACTOR = 4  # If it is among those of the run; or else the greatest.


def dropped_slices(subject: Subject, context: RunContext) -> None:
    subject = still(subject)
    for whole in (
        scanned(subject, context.pixel, 1.0, context.random_seed)
        if isinstance(subject, Phantom)
        else (subject,)
    ):
        whole = whole.transposed(thick_first(whole.volume))
        for factor in context.every:
            _drop(whole, factor, context)


def _drop(whole: Structure, factor: int, context: RunContext) -> None:
    """Slices after the last kept one would be extrapolated, and are not scored."""
    numbers = np.arange((whole.volume.shape[0] - 1) // factor * factor)
    dropped = numbers[numbers % factor != 0]
    kept = whole[::factor]
    truth = whole.mask.data[dropped]
    if kept.is_empty or not truth.any():
        return  # No method has anything to go on, or anything to find.
    positions = whole.volume.slice_positions[dropped]
    weights = whole.volume.geometry.voxel_volumes[dropped]
    change = np.count_nonzero(truth != kept.mask.data[dropped // factor], axis=(1, 2))
    shown = int(
        np.argmax(np.minimum(change, truth.sum(axis=(1, 2))) * (dropped % factor == factor // 2))
    )
    pictured = _PICTURED_FACTOR if _PICTURED_FACTOR in context.every else max(context.every)

    def sketch(found: Array) -> Sketch:
        return sketch_of(_differences(found[shown] != 0, truth[shown]))

    group = "slices", input_kind(whole), factor
    sketches = {
        name: context.trial(
            (*group, name),
            partial(method, kept, positions),
            lambda found: score_masks(found, truth, weights),
            sketch if factor == pictured else None,
        )
        for name, method in context.under_test.interpolators.items()
    }
    context.show(group, f"Slice {dropped[shown]}, with 1 in {factor} kept", sketches)


def _differences(found: Array, truth: Array) -> Array:
    """A square picture of where two slices agree and differ, around the true one."""
    box = bounding_box(truth[None], 6) or (slice(None),) * 3
    side = max(truth[box[1:]].shape)
    picks = np.linspace(0, side, PICTURE_SIZE, endpoint=False).astype(int)
    codes = (found + 2 * truth)[box[1:]]
    square = np.pad(codes, [((side - n) // 2, (side - n + 1) // 2) for n in codes.shape])
    return _INKS[square[np.ix_(picks, picks)]]
