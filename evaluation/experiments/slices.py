"""Raya and Udupa's test: drop slices, estimate them, and score the dropped ones only."""

from functools import partial

import numpy as np

from ...algorithms.interpolation.positions import thick_first
from ...core.arrays import Array
from ...core.image.structure import Structure
from ...core.image.volume import bounding_box
from ...core.pictures import Picture
from ...phantoms import Phantom
from ...renderer.sheets import labelled_grid
from ..metrics.masks import score_masks
from .context import (
    PICTURE_SIZE,
    RunContext,
    Subject,
    input_kind,
    scanned,
    still,
)

# By found + 2 * true: neither, too much, too little, both.
_INKS = np.array([(20, 23, 28), (255, 140, 40), (70, 160, 255), (225, 225, 225)], dtype=np.uint8)


def dropped_slices(subject: Subject, context: RunContext) -> None:
    subject = still(subject)
    for whole in (
        scanned(subject, context.pixel, 1.0) if isinstance(subject, Phantom) else (subject,)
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
    estimates = {}
    for name, method in context.under_test.interpolators.items():
        found = context.trial(
            ("slices", input_kind(whole), factor, name),
            partial(method, kept, positions),
            lambda found: score_masks(found, truth, weights),
        )
        if found is not None:
            estimates[name] = found[shown] != 0
    pictured = 4 if 4 in context.every else max(context.every)
    if (
        context.pictures
        and estimates
        and factor == pictured
        and not any(f.experiment == "slices" for f in context.figures)
    ):
        caption = f"Slice {dropped[shown]}, with 1 in {factor} kept"
        context.show("slices", caption, _differences(estimates, truth[shown]))


def _differences(estimates: dict[str, Array], truth: Array) -> Picture:
    box = bounding_box(truth[None], 6) or (slice(None),) * 3
    side = max(truth[box[1:]].shape)
    picks = np.linspace(0, side, PICTURE_SIZE, endpoint=False).astype(int)
    cells = []
    for found in estimates.values():
        codes = (found + 2 * truth)[box[1:]]
        square = np.pad(codes, [((side - n) // 2, (side - n + 1) // 2) for n in codes.shape])
        cells.append(_INKS[square[np.ix_(picks, picks)]])
    return labelled_grid([cells], list(estimates))
