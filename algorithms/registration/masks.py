"""The similarity of two segmentations: the squared difference of their smoothed masks.

That is the measure of Leventon and Gibson. Only the region that both scans cover counts. A pose
that it leads to is judged by the Dice overlap.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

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
from .pyramid import block_means, blurred_to
from .rigid import Objective, Residuals, Schedule, central_differences, register

_MAX_SAMPLES = 20_000  # More cost time and gain no accuracy.
_MIN_SAMPLES = 12  # Twice the unknowns of a rigid motion.
_MAX_BLURS_ACROSS = 80  # Keeps the grids small, however fine the scans are.
_BLURS_PER_GAP = 3  # The finest blur that still hides the slices.
_PADDING_IN_BLURS = 6  # Room for the coarsest blur to spread into.
_SAMPLING_VARIANCE = 0.25  # In squared voxels: of averaging into them and sampling between them.
_NOISE_IN_BLURS = 0.25  # A smaller motion is within what the slices can tell, so the headers stand.
_MAX_SHIFT_IN_BLURS = 15  # A descent that runs further has latched on to something else.
_DICE_GAIN_PER_DEGREE = 0.001  # What a motion must gain for each degree that it turns.
_EDGE_LOW = 0.03  # Of the highest occupancy, which in a thin structure is under 1. Less is outside.
_EDGE_HIGH = 0.97  # A higher occupancy is inside, where there is no gradient to follow.
_MIN_OCCUPANCY = 0.05  # Voxels with less are left out of the Dice overlap.


class Overlap(NamedTuple):
    """A pose, and the Dice overlap that it gives within the region that both scans cover."""

    pose: Array
    dice: float


def register_masks(structures: Sequence[Structure], *, may_move: bool) -> list[Overlap]:
    """How each structure is brought to the first. None may be empty."""
    blur_mm = _finest_blur(structures)
    fixed, *others = (_Occupancy(each, blur_mm) for each in structures)
    found = [register(_MaskSimilarity(fixed, each, blur_mm), may_move=may_move) for each in others]
    return [Overlap(np.eye(4), 1.0), *found]


def _finest_blur(structures: Sequence[Structure]) -> float:
    boxes = [each[each.bounding_box(0) or slice(None)].volume for each in structures]
    size_mm = max(np.prod(np.multiply(box.shape, box.spacing)) ** (1 / 3) for box in boxes)
    gap_mm = max(max(box.spacing) for box in boxes)
    return float(max(size_mm / _MAX_BLURS_ACROSS, gap_mm / _BLURS_PER_GAP))


class _Occupancy:
    """A structure as a fraction from 0 to 1 on near-cubic voxels, and its scan's region."""

    def __init__(self, structure: Structure, blur_mm: float) -> None:
        stack = structure.transposed(thick_first(structure.volume))
        strides = (max(1, int(blur_mm / 2 / step)) for step in stack.volume.spacing)
        fine = refined(stack[tuple(slice(None, None, stride) for stride in strides)], guided)
        mask = fine.mask[1:-1] if fine.volume.shape[0] > 2 else fine.mask
        self.scan = structure.volume
        self.points = _points_where(mask, mask.data)
        self.centre = mask.corners.mean(axis=0)
        self.blurred = cache(self._blurred)
        self._fractions = _padded(block_means(mask, blur_mm / 2), _PADDING_IN_BLURS * blur_mm)

    def _blurred(self, blur_mm: float) -> Volume:
        fractions = block_means(self._fractions, blur_mm / 2)
        return blurred_to(fractions, blur_mm, own_variance=_SAMPLING_VARIANCE, truncate=3)

    def covers(self, points: Array, margin_mm: float = 0.0) -> Array:
        """Which points are `margin_mm` within the scan, or at least in its middle half."""
        indices = self.scan.world_to_index(points)
        half = np.array(self.scan.shape) / 2
        reach = np.maximum(half - margin_mm / np.array(self.scan.spacing), half / 2)
        return (np.abs(indices + 0.5 - half) <= reach).all(axis=1)


@dataclass(frozen=True)
class _MaskSimilarity:
    """A `Similarity`."""

    fixed: _Occupancy
    moving: _Occupancy
    blur_mm: float

    schedules = (Schedule((4, 2, 1)), Schedule((1,)), Schedule((2, 1), may_turn=False))
    max_steps = 20

    def objective(self, level: int, moving_from_fixed: Array) -> Objective:
        blur_mm = level * self.blur_mm
        target = self.fixed.blurred(blur_mm)
        source = self.moving.blurred(blur_mm)
        is_edge = (target.data > _EDGE_LOW * target.data.max()) & (target.data < _EDGE_HIGH)
        points = _points_where(target, is_edge)
        points = points[self.fixed.covers(points, blur_mm)]
        wanted = _sample(target, points)
        gradients = central_differences(partial(_sample, target), points, blur_mm / 2)

        def residuals(motion: Array) -> Residuals | None:
            moved = transformed(motion, points)
            shared = self.moving.covers(moved, blur_mm)
            if shared.sum() < _MIN_SAMPLES or not gradients[shared].any():
                return None
            differences = wanted[shared] - _sample(source, moved[shared])
            return Residuals(points[shared], gradients[shared], differences)

        return residuals

    def as_placed(self) -> Overlap:
        return self._overlap(np.eye(4))

    def is_negligible(self, pose: Array) -> bool:
        points = self.moving.points
        mean_motion_mm = np.linalg.norm(transformed(pose, points) - points, axis=1).mean()
        return bool(mean_motion_mm < _NOISE_IN_BLURS * self.blur_mm)

    def improvement(self, as_placed: Overlap, pose: Array) -> Overlap | None:
        centre = self.moving.centre
        if np.linalg.norm(transformed(pose, centre) - centre) > _MAX_SHIFT_IN_BLURS * self.blur_mm:
            return None
        reached = self._overlap(pose)
        needed = as_placed.dice + _DICE_GAIN_PER_DEGREE * degrees_turned(pose)
        return reached if reached.dice > needed else None

    def _overlap(self, pose: Array) -> Overlap:
        # The intersection is measured from both sides, which gives the factor 2 of Dice's formula.
        intersections = 0.0
        volumes = 0.0
        for own, other, other_from_own in (
            (self.fixed, self.moving, np.linalg.inv(pose)),
            (self.moving, self.fixed, pose),
        ):
            image = own.blurred(self.blur_mm / 2)
            is_occupied = image.data > _MIN_OCCUPANCY
            points = _points_where(image, is_occupied)
            occupied_mm3 = np.count_nonzero(is_occupied) * np.prod(image.spacing)
            mm3_per_point = occupied_mm3 / max(len(points), 1)
            moved = transformed(other_from_own, points)
            covered = own.covers(points) & other.covers(moved)
            here = _sample(image, transformed(np.linalg.inv(other_from_own), moved))
            there = _sample(other.blurred(self.blur_mm / 2), moved)
            volumes += mm3_per_point * here[covered].sum()
            intersections += mm3_per_point * np.minimum(here, there)[covered].sum()
        if volumes == 0:
            raise InputError(
                "The scans do not overlap where the structure is. Check that the same structure is "
                "selected in each. If their headers place them apart, use `Volume.moved`."
            )
        return Overlap(pose, float(intersections / volumes))


def _padded(volume: Volume, margin_mm: float) -> Volume:
    """Where the scan's edge cuts the structure, it goes on."""
    margins = np.ceil(margin_mm / np.array(volume.spacing)).astype(int)
    data = np.pad(volume.data, margins[:, None], mode="edge")
    return Volume(data, regridded(volume.geometry, -margins, (1, 1, 1), len(data)))


def _sample(volume: Volume, points: Array) -> Array:
    indices = volume.world_to_index(points).T
    return ndimage.map_coordinates(volume.data, indices, output=float, order=1, mode="nearest")


def _points_where(volume: Volume, chosen: Array) -> Array:
    """The centres of the chosen voxels, or of a fixed random sample of them."""
    indices = np.argwhere(chosen)
    if len(indices) > _MAX_SAMPLES:
        kept = np.random.default_rng(0).choice(len(indices), _MAX_SAMPLES, replace=False)
        indices = indices[kept]
    return volume.index_to_world(indices)
