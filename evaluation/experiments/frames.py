"""Raya and Udupa's test in time (their figure 10): drop frames, estimate them, and score those."""

from functools import partial

import numpy as np

from ...algorithms.interpolation import SHAPE_METHODS
from ...algorithms.interpolation.frames import as_distances, between_frames
from ...algorithms.interpolation.positions import thick_first
from ...core.arrays import Array
from ...core.image.structure import Structure
from ...core.image.volume import bounding_box
from ...phantoms import Scanner, ventricle
from ..metrics.formulas import percent_error
from ..metrics.masks import score_masks
from ..resuming import Sketch
from .context import Moving, RunContext, Subject, built_in_name, input_kind


def dropped_frames(subject: Subject, context: RunContext) -> None:
    if built_in_name(subject) == "ventricle":
        phases = np.linspace(0, 1, 25)
        beat = Scanner(1, 8).mask_series([ventricle(phase) for phase in phases], phases)
        subject = Moving([Structure.from_mask(frame) for frame in beat], phases)
    if not isinstance(subject, Moving):
        return
    frames = [frame.transposed(thick_first(frame.volume)) for frame in subject.frames]
    if (box := bounding_box(np.any([frame.mask.data for frame in frames], axis=0), 12)) is not None:
        for factor in context.every:
            _drop([frame[box] for frame in frames], subject.times, factor, context)


def _drop(frames: list[Structure], times: Array, factor: int, context: RunContext) -> None:
    numbers = np.arange((len(frames) - 1) // factor * factor)
    dropped = numbers[numbers % factor != 0]
    truth = np.stack([frame.mask.data for frame in frames])
    if not truth[dropped].any():
        return
    voxel_ml = frames[0].volume.geometry.voxel_volumes / 1000
    true_ml = truth.sum(axis=(2, 3)) @ voxel_ml
    group = "time", input_kind(frames[0]), factor
    is_pictured = factor == context.every[min(1, len(context.every) - 1)]

    def estimate(name: str) -> Array:
        takes_distances = context.under_test.own_name(name) in SHAPE_METHODS
        kept = as_distances(frames[::factor]) if takes_distances else frames[::factor]
        method = context.under_test.interpolators[name]
        return between_frames(kept, times[::factor], times[dropped], None, method)

    def volumes_ml(found: Array) -> Array:
        """Of every frame, the kept ones too."""
        found_ml = true_ml.copy()
        found_ml[dropped] = (found != 0).sum(axis=(2, 3)) @ voxel_ml
        return found_ml

    def score(found: Array) -> dict[str, float]:
        as_slices = (-1, *truth.shape[2:])
        weights = np.tile(voxel_ml, len(dropped))
        pooled = score_masks(found.reshape(as_slices), truth[dropped].reshape(as_slices), weights)
        present = dropped[true_ml[dropped] > 0]
        return {
            "dice": pooled["dice"],
            "volume_error": percent_error(volumes_ml(found)[present], true_ml[present]).mean(),
        }

    def sketch(found: Array) -> Sketch:
        return Sketch(curves={"volume": (times.tolist(), volumes_ml(found).tolist())})

    curves = {}
    for name in context.under_test.interpolators:
        run = partial(estimate, name)
        if drawn := context.trial((*group, name), run, score, sketch if is_pictured else None):
            curves[name] = drawn.curves["volume"]
    if curves:
        from ..report.plots import curves_plot

        true_curve = times.tolist(), true_ml.tolist()
        plot = curves_plot({"": {"true": true_curve, **curves}}, "Time", "Volume, ml")
        context.add_figure(group, f"With 1 frame in {factor} kept", plot, "png")
