"""The similarity of two gray scans: a robust squared difference, with their brightness matched.

Each scan is blurred until its slices no longer show. Only the region that both cover counts. A pose
that the measure leads to is judged by the correlation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.image.volume import Volume, depth_within, greatest_thickness
from ...core.transforms import degrees_turned, transformed
from ..filters.resampling import Sampler
from ..interpolation.positions import thick_first
from .pyramid import block_means, blurred_to
from .rigid import Objective, Residuals, Schedule, central_differences, register

_BLUR_IN_GAPS = 0.5  # The finest blur, which is enough to hide the slices.
_VOXEL_IN_BLURS = 0.9  # Finer voxels would hold no more of a blurred image.
_VOXEL_VARIANCE = 1 / 12  # In squared voxels: of the blur that averaging over one is.
_BORDER_IN_BLURS = 1.5  # Nearer to a scan's edge, the blur has drawn on values that were made up.

_MAX_SAMPLES = 40_000  # The steepest points, on which the steps are taken.
_MAX_CANDIDATES = 8 * _MAX_SAMPLES  # The points that they are chosen from, and poses judged on.
_MIN_SAMPLES = 50  # Scans that share fewer points do not overlap.

_OUTLIER_IN_MEDIANS = 4.0  # A difference of this size counts half.
_MIN_OUTLIER_IN_SPREADS = 0.2  # In matching brightness, a smaller difference is never an outlier.
_REWEIGHTINGS = 5  # Of the brightness match, by which its weights have settled.
_FLAT = 1e-5  # Values whose range is under this fraction of their size differ only by rounding.

_MIN_GAIN = 0.02  # A motion must lower the mismatch, 1 - correlation, by this fraction.
_GAIN_PER_DEGREE = 0.01  # And by this much more for each degree that it turns.

_REGIONS = 32  # A motion is also judged in this many parts of the overlap, each by itself.
_FLAT_REGION = 5  # A region with this many times less spread than another tells nothing.
_WORSE = 1.2  # A region has got worse if its mismatch has grown by this factor.
_MAX_WORSE_FRACTION = 0.1  # Of the regions. If more get worse, the motion is not kept.

#: From a stack of thick slices, and the edges of thin ones in mm along its normal, to those.
ThinSlices = Callable[[Volume, Array], Volume]


class Placement(NamedTuple):
    """How a scan is brought to the first: by `pose`, and `gain * value + offset`."""

    pose: Array
    gain: float
    offset: float
    correlation: float

    def matched(self, scan: Volume) -> Volume:
        """A measured scan in the first one's brightness. It is not moved."""
        data = scan.data.astype(np.float32) * np.float32(self.gain) + np.float32(self.offset)
        return replace(scan, data=data)


class Pyramid:
    """A scan at resolutions that do not depend on how it was sliced. `at(level)` is one of them."""

    def __init__(self, scan: Volume, blur_mm: float, thin_slices: ThinSlices) -> None:
        stack = scan.transposed(thick_first(scan))
        voxel_mm = _VOXEL_IN_BLURS * blur_mm
        coarse = with_coarser_pixels(stack, voxel_mm)
        low = -stack.geometry.gaps[0] / 2
        high = stack.slice_positions[-1] + stack.geometry.gaps[-1] / 2
        count = max(int(np.ceil((high - low) / blur_mm / _VOXEL_IN_BLURS - 0.01)), 2)
        self.scan = scan
        self.blur_mm = blur_mm
        self.at = cache(self._at)
        self._thin = thin_slices(coarse, np.linspace(low, high, count + 1))

    def _at(self, level: int) -> Volume:
        blur_mm = level * self.blur_mm
        volume = block_means(self._thin, blur_mm * _VOXEL_IN_BLURS)
        return blurred_to(volume, blur_mm, own_variance=_VOXEL_VARIANCE, truncate=4)


def with_coarser_pixels(stack: Volume, pixel_mm: float) -> Volume:
    """The same slabs, in blocks of pixels up to this size. An unknown thickness becomes the gap."""
    coarse = block_means(stack, (0, pixel_mm, pixel_mm))
    coarse = replace(coarse, thickness=stack.thickness, _thicknesses=stack._thicknesses)
    if coarse.slice_thicknesses is None:
        return replace(coarse, thickness=stack.spacing[0])
    return coarse


def widest_gap(scans: Sequence[Volume]) -> float:
    """In mm: the widest usual gap, or the thickest slab, of any of them."""
    return max(max(*scan.spacing, greatest_thickness(scan) or 0) for scan in scans)


def build_pyramids(scans: Sequence[Volume], thin_slices: ThinSlices) -> list[Pyramid]:
    """All with the blur that the thickest slices need."""
    blur_mm = _BLUR_IN_GAPS * widest_gap(scans)
    return [Pyramid(scan, blur_mm, thin_slices) for scan in scans]


def register_gray_scans(pyramids: Sequence[Pyramid], *, may_move: bool) -> list[Placement]:
    """How each scan is brought to the first."""
    fixed, *others = pyramids
    found = [
        register(_GraySimilarity(fixed, moving, number), may_move=may_move)
        for number, moving in enumerate(others, start=2)
    ]
    return [Placement(np.eye(4), 1.0, 0.0, 1.0), *found]


@dataclass(frozen=True)
class _GraySimilarity:
    """A `Similarity`."""

    fixed: Pyramid
    moving: Pyramid
    number: int  # Of the moving scan, for messages.

    schedules = (Schedule((4, 2, 1)), Schedule((1,)))
    max_steps = 25

    def objective(self, level: int, moving_from_fixed: Array) -> Objective:
        target = Sampler(self.fixed.at(level))
        source = Sampler(self.moving.at(level))
        points = self._shared_points(np.linalg.inv(moving_from_fixed), level)
        reach_mm = level * self.fixed.blur_mm / 4
        gradients = np.nan_to_num(central_differences(target.at, points, reach_mm))
        by_steepness = np.argsort(np.linalg.norm(gradients, axis=1), kind="stable")
        steepest = by_steepness[-min(_MAX_SAMPLES, len(points) // 3) :]
        points, gradients = points[steepest], gradients[steepest]
        wanted = target.at(points)

        def residuals(motion: Array) -> Residuals | None:
            values = source.at(transformed(motion, points))
            known = np.isfinite(wanted + values)
            if known.sum() < _MIN_SAMPLES:
                return None
            gain, offset, _ = _match_brightness(values[known], wanted[known])
            differences = (wanted - gain * values - offset)[known]
            # Cauchy weights. The rows of a least-squares problem take their square roots.
            scale = _OUTLIER_IN_MEDIANS * np.median(np.abs(differences)) + 1e-30
            roots = 1 / np.hypot(1, differences / scale)
            return Residuals(points[known], gradients[known] * roots[:, None], differences * roots)

        return residuals

    def as_placed(self) -> Placement:
        placement = self._placement(np.eye(4))
        if placement is None:
            raise InputError(
                f"Scans 1 and {self.number} do not overlap. If their headers place them apart, "
                "use `Volume.moved`."
            )
        return placement

    def is_negligible(self, pose: Array) -> bool:
        """Never: gray values place an edge to a small fraction of a voxel."""
        return False

    def improvement(self, as_placed: Placement, pose: Array) -> Placement | None:
        reached = self._placement(pose)
        mismatch = 1 - as_placed.correlation
        gain = mismatch * (_MIN_GAIN + _GAIN_PER_DEGREE * degrees_turned(pose))
        is_better = reached is not None and reached.correlation > as_placed.correlation + gain
        return reached if is_better and self._gains_throughout(pose) else None

    def _placement(self, pose: Array) -> Placement | None:
        points = self._shared_points(pose, 1)
        wanted = Sampler(self.fixed.at(1)).at(points)
        values = Sampler(self.moving.at(1)).at(transformed(np.linalg.inv(pose), points))
        known = np.isfinite(wanted + values)
        if known.sum() < _MIN_SAMPLES:
            return None
        return Placement(pose, *_match_brightness(values[known], wanted[known]))

    def _gains_throughout(self, pose: Array) -> bool:
        """Whether few regions agree less than before. In MR, fat is displaced against water, and
        following the bright fat would misplace the organs."""
        points = self._shared_points(pose, 1)
        source = Sampler(self.moving.at(1))
        wanted = Sampler(self.fixed.at(1)).at(points)
        unmoved = source.at(points)
        moved = source.at(transformed(np.linalg.inv(pose), points))
        values = np.array((wanted, unmoved, moved))
        regions = _median_splits(points, np.flatnonzero(np.isfinite(values).all(axis=0)))
        spreads = [values[:, own].std(axis=1).min() if len(own) else 0 for own in regions]
        min_spread = max(spreads) / _FLAT_REGION
        telling = [own for own, spread in zip(regions, spreads, strict=True) if spread > min_spread]
        mismatches = [1 - np.corrcoef(values[:, own])[0, 1:] for own in telling]
        worse = sum(after > _WORSE * before for before, after in mismatches)
        return bool(worse <= _MAX_WORSE_FRACTION * len(telling))

    def _shared_points(self, pose: Array, level: int) -> Array:
        """The fixed scan's voxel centres that both cover, clear of the edges if there is room."""
        volume = self.fixed.at(level)
        count = volume.data.size
        chosen = np.random.default_rng(0).choice(count, min(count, _MAX_CANDIDATES), replace=False)
        indices = np.column_stack(np.unravel_index(np.sort(chosen), volume.shape))
        points = volume.index_to_world(indices)
        depths = np.minimum(
            depth_within(self.fixed.scan, points),
            depth_within(self.moving.scan, transformed(np.linalg.inv(pose), points)),
        )
        border_mm = min(_BORDER_IN_BLURS * level * self.fixed.blur_mm, depths.max() / 2)
        return points[depths >= max(border_mm, 0)]


def _median_splits(points: Array, chosen: Array) -> list[Array]:
    """The chosen indices in compact regions of equal count: the leaves of a k-d tree."""
    regions = [chosen]
    while len(regions) < _REGIONS and len(regions[0]) > 2 * _MIN_SAMPLES:
        halves = []
        for region in regions:
            longest_axis = np.ptp(points[region], axis=0).argmax()
            halves += np.array_split(region[points[region, longest_axis].argsort()], 2)
        regions = halves
    return regions


def _match_brightness(values: Array, wanted: Array) -> tuple[float, float, float]:
    """The gain and offset that give `values` the mean and spread of `wanted`; their correlation.

    Unlike a regression, that does not flatten a noisy or misplaced scan. Outliers count less.
    """
    pair = np.array((values, wanted), dtype=np.float64)
    if np.ptp(pair, axis=1).min() <= _FLAT * np.abs(pair).max():
        return 1.0, float(wanted.mean() - values.mean()), 1.0
    weights = np.ones(len(values))
    for _ in range(_REWEIGHTINGS):
        means = np.average(pair, axis=1, weights=weights)
        spreads = np.sqrt(np.average((pair - means[:, None]) ** 2, axis=1, weights=weights))
        gain = spreads[1] / spreads[0]
        differences = pair[1] - means[1] - gain * (pair[0] - means[0])
        usual = np.median(np.abs(differences))
        scale = _OUTLIER_IN_MEDIANS * usual + _MIN_OUTLIER_IN_SPREADS * spreads[1]
        weights = 1 / (1 + (differences / scale) ** 4)
    offset = means[1] - gain * means[0]
    correlation = np.ravel(np.corrcoef(pair))[1]
    return float(gain), float(offset), float(correlation)
