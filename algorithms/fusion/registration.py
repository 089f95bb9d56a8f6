"""Rigid registration of two segmentations, by the squared difference of their smoothed masks.

It starts from the headers and uses only the region that both scans cover. Leventon and Gibson
descend stochastically; Gauss-Newton steps from coarse to fine give the same answer every time.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.image.geometry import regridded
from ...core.image.structure import Structure
from ...core.image.volume import Volume
from ...core.transforms import degrees_turned, transformed
from ..interpolation.guided import guided
from ..interpolation.outputs import refined
from ..interpolation.positions import thick_first
from ..registration.rigid_fit import MOST_DEGREES, coarsened, gauss_newton_step

_SAMPLES = 20_000
_MOST_STEPS = 20
_NOISE_IN_BLURS = 0.25  # A smaller motion is within what the slices can tell, so the headers stand.
_MOST_SHIFT_IN_BLURS = 15
_SETTLED_MM = 2e-3

# For each degree that it turns, a motion must raise the Dice overlap by this much.
_GAIN_PER_DEGREE = 0.001


def finest_blur(structures: Sequence[Structure]) -> float:
    """In mm: enough to hide the slices, and to keep the grids small however fine the scans are."""
    boxes = [each[each.bounding_box(0) or slice(None)].volume for each in structures]
    size = max(np.prod(np.multiply(box.shape, box.spacing)) ** (1 / 3) for box in boxes)
    return float(max(size / 80, *(max(box.spacing) / 3 for box in boxes)))


class Occupancy:
    """A structure as a fraction from 0 to 1 on near-cubic voxels, and its scan's region."""

    def __init__(self, structure: Structure, blur_mm: float) -> None:
        self.scan = structure.volume
        stack = structure.transposed(thick_first(self.scan))
        strides = (max(1, int(blur_mm / 2 / step)) for step in stack.volume.spacing)
        fine = refined(stack[tuple(slice(None, None, stride) for stride in strides)], guided)
        mask = fine.mask[1:-1] if fine.volume.shape[0] > 2 else fine.mask
        self.points = _points_where(mask, mask.data)
        self.centre = mask.corners.mean(axis=0)
        self.blurred = cache(self._blurred)
        # Room for the blur to spread into. Where the scan's edge cuts the structure, it goes on.
        self._occupancy = _padded(coarsened(mask, blur_mm / 2), 6 * blur_mm)

    def _blurred(self, blur_mm: float) -> Volume:
        occupancy = coarsened(self._occupancy, blur_mm / 2)
        steps = np.array(occupancy.spacing)
        # Averaging into voxels, and sampling between them, have blurred it a little already.
        sigmas = np.sqrt(np.maximum((blur_mm / steps) ** 2 - 0.25, 0))
        return occupancy.with_data(
            ndimage.gaussian_filter(occupancy.data, sigmas, mode="nearest", truncate=3)
        )

    def covers(self, points: Array, margin_mm: float = 0.0) -> Array:
        indices = self.scan.world_to_index(points)
        half = np.array(self.scan.shape) / 2
        reach = np.maximum(half - margin_mm / np.array(self.scan.spacing), half / 2)
        return (np.abs(indices + 0.5 - half) <= reach).all(axis=1)


def _padded(volume: Volume, margin_mm: float) -> Volume:
    margins = np.ceil(margin_mm / np.array(volume.spacing)).astype(int)
    data = np.pad(volume.data, margins[:, None], mode="edge")
    return Volume(data, regridded(volume.geometry, -margins, (1, 1, 1), len(data)))


def _sample(volume: Volume, points: Array) -> Array:
    return ndimage.map_coordinates(
        volume.data, volume.world_to_index(points).T, float, 1, "nearest"
    )


def _points_where(volume: Volume, chosen: Array) -> Array:
    indices = np.argwhere(chosen)
    if len(indices) > _SAMPLES:
        indices = indices[np.random.default_rng(0).choice(len(indices), _SAMPLES, replace=False)]
    return volume.index_to_world(indices)


def register(
    fixed: Occupancy, moving: Occupancy, blur_mm: float, as_placed: float
) -> tuple[Array, float]:
    """The 4 x 4 motion of `moving` onto `fixed` and its `agreement`; no motion if none gains.

    A descent that runs far, or ends no better than the headers, has latched on to something else.
    Then more cautious ones are tried: without the coarse stages, and with a shift alone.

    as_placed: their `agreement` where the headers put them.
    """
    for blurs, may_turn in ((4, 2, 1), True), ((1,), True), ((2, 1), False):
        pose = _descend(fixed, moving, np.multiply(blurs, blur_mm), may_turn)
        shift = np.linalg.norm(transformed(pose, moving.centre) - moving.centre)
        if (
            np.linalg.norm(transformed(pose, moving.points) - moving.points, axis=1).mean()
            < _NOISE_IN_BLURS * blur_mm
        ):
            return np.eye(4), as_placed
        near = degrees_turned(pose) <= MOST_DEGREES and shift <= _MOST_SHIFT_IN_BLURS * blur_mm
        reached = agreement(fixed, moving, pose, blur_mm) if near else 0
        if reached > as_placed + _GAIN_PER_DEGREE * degrees_turned(pose):
            return pose, reached
    return np.eye(4), as_placed


def _descend(fixed: Occupancy, moving: Occupancy, blurs: Array, may_turn: bool) -> Array:
    moving_from_fixed = np.eye(4)
    for blur in blurs:
        target, source = fixed.blurred(blur), moving.blurred(blur)
        top = target.data.max()
        points = _points_where(target, (target.data > 0.03 * top) & (target.data < 0.97))
        points = points[fixed.covers(points, blur)]
        wanted, nudges = _sample(target, points), blur / 2 * np.eye(3)
        slopes = (
            np.column_stack(
                [_sample(target, points + n) - _sample(target, points - n) for n in nudges]
            )
            / blur
        )
        for _ in range(_MOST_STEPS):
            moved = transformed(moving_from_fixed, points)
            shared = moving.covers(moved, blur)
            if shared.sum() < 12 or not slopes[shared].any():
                break
            residuals = wanted[shared] - _sample(source, moved[shared])
            step, size_mm = gauss_newton_step(points[shared], slopes[shared], residuals, may_turn)
            moving_from_fixed = moving_from_fixed @ step
            if size_mm < _SETTLED_MM:
                break
    return np.linalg.inv(moving_from_fixed)


def agreement(
    fixed: Occupancy, moving: Occupancy, fixed_from_moving: Array, blur_mm: float
) -> float:
    """Dice overlap within the region that both scans cover. Refused if nothing is there."""
    first, second = fixed.blurred(blur_mm / 2), moving.blurred(blur_mm / 2)
    shared_volume = total = 0.0
    for own, scan, other, motion in (
        (first, moving, second, np.linalg.inv(fixed_from_moving)),
        (second, fixed, first, fixed_from_moving),
    ):
        points = transformed(motion, _points_where(own, own.data > 0.05))
        occupancy = _sample(own, transformed(np.linalg.inv(motion), points))
        weight = np.count_nonzero(own.data > 0.05) * np.prod(own.spacing) / max(len(points), 1)
        covered = scan.covers(points)
        total += weight * occupancy[covered].sum()
        shared_volume += weight * np.minimum(occupancy, _sample(other, points))[covered].sum()
    if total == 0:
        raise InputError(
            "The scans do not overlap where the structure is. Check that the same structure is "
            "selected in each. If their headers place them apart, use `Volume.moved`."
        )
    return shared_volume / total
