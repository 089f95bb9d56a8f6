"""Rigid registration of gray scans by their intensities, with their brightness matched.

Each scan is blurred until its slices no longer show. Gauss-Newton steps, from coarse to fine, then
minimise a robust sum of squared differences over the region that both cover.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.errors import InputError, log, warn
from ...core.image.volume import Volume, depth_within
from ...core.transforms import degrees_turned, transformed
from ..filters.resampling import Sampler
from ..interpolation.positions import thick_first
from ..registration.rigid_fit import MOST_DEGREES, coarsened, gauss_newton_step
from .one_scan import thin_scan

# The finest blur, in gaps; the stages, in finest blurs; and the voxels' size, in blurs.
_BLUR_IN_GAPS, _STAGES, _STEP_IN_BLURS = 0.5, (4, 2, 1), 0.9

_SAMPLES, _LEAST_SAMPLES = 40_000, 50
_MOST_STEPS, _SETTLED_MM = 25, 2e-3

# A difference of this many times the median counts half (Cauchy weights).
_OUTLIER = 4.0

# In matching brightness, a difference under this fraction of the values' spread is no outlier.
_LEAST_SCALE = 0.2

# A motion is kept if it lowers the mismatch, 1 - correlation, by this fraction, and by this much
# more for each degree that it turns.
_LEAST_GAIN, _GAIN_PER_DEGREE = 0.02, 0.01

# Nor is it kept if, of so many regions, over this fraction have this many times the mismatch.
_REGIONS, _MOST_WORSE, _WORSE = 32, 0.1, 1.2

_LEAST_CORRELATION = 0.7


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


class Blurred:
    """A scan at resolutions that do not depend on how it was sliced."""

    def __init__(self, scan: Volume, blur_mm: float) -> None:
        stack = scan.transposed(thick_first(scan))
        self.scan, self.blur_mm, self._slab = scan, blur_mm, stack.thickness or stack.spacing[0]
        pixels = coarsened(stack, (0, *[_STEP_IN_BLURS * blur_mm] * 2))
        low, high = (
            -stack.geometry.gaps[0] / 2,
            stack.slice_positions[-1] + stack.geometry.gaps[-1] / 2,
        )
        count = max(int(np.ceil((high - low) / blur_mm / _STEP_IN_BLURS - 0.01)), 2)
        pixels = replace(pixels, thickness=self._slab)
        self._thin = thin_scan(pixels, "spline", np.linspace(low, high, count + 1))
        self.at = cache(self._at)

    def _at(self, stage: int) -> Volume:
        volume = coarsened(self._thin, stage * self.blur_mm * _STEP_IN_BLURS)
        # Averaging over a voxel has the variance of a twelfth of its square.
        sigmas = np.sqrt(
            np.maximum((stage * self.blur_mm / np.array(volume.spacing)) ** 2 - 1 / 12, 0)
        )
        return volume.with_data(ndimage.gaussian_filter(volume.data, sigmas, mode="nearest"))


def blurred_scans(scans: Sequence[Volume]) -> list[Blurred]:
    blur_mm = _BLUR_IN_GAPS * max(max(*scan.spacing, scan.thickness or 0) for scan in scans)
    return [Blurred(scan, blur_mm) for scan in scans]


def placements(scans: Sequence[Volume], *, register: bool) -> list[Placement]:
    """For each measured scan. register: whether it may be moved from where its header puts it."""
    fixed, *others = blurred_scans(scans)
    found = [Placement(np.eye(4), 1.0, 0.0, 1.0)]
    for n, moving in enumerate(others, start=2):
        best = _placed(fixed, moving, np.eye(4))
        if best is None:
            raise InputError(
                f"Scans 1 and {n} do not overlap. If their headers place them apart, use "
                "`Volume.moved`."
            )
        for stages in (_STAGES, _STAGES[-1:]) if register else ():
            pose = _descend(fixed, moving, stages)
            moved = _placed(fixed, moving, pose)
            if moved and _is_gain(best, moved) and _gains_throughout(fixed, moving, pose):
                best = moved
                break
        found.append(best)
    return found


def _is_gain(before: Placement, after: Placement) -> bool:
    degrees = degrees_turned(after.pose)
    needed = (1 - before.correlation) * (_LEAST_GAIN + _GAIN_PER_DEGREE * degrees)
    return degrees <= MOST_DEGREES and after.correlation > before.correlation + needed


def _gains_throughout(fixed: Blurred, moving: Blurred, pose: Array) -> bool:
    """Whether few regions agree less than before. In MR, fat is displaced against water, and
    following the bright fat would misplace the organs."""
    points, source = _shared_points(fixed, moving, pose, 1), Sampler(moving.at(1))
    moved = transformed(np.linalg.inv(pose), points)
    values = np.array((Sampler(fixed.at(1)).at(points), source.at(points), source.at(moved)))
    regions = [np.flatnonzero(np.isfinite(values).all(axis=0))]
    while len(regions) < _REGIONS and len(regions[0]) > 2 * _LEAST_SAMPLES:
        along = [
            own[points[own, np.ptp(points[own], axis=0).argmax()].argsort()] for own in regions
        ]
        regions = [half for own in along for half in np.array_split(own, 2)]
    spreads = np.array([values[:, own].std(axis=1).min() if len(own) else 0 for own in regions])
    telling = [own for own, each in zip(regions, spreads, strict=True) if each > spreads.max() / 5]
    mismatches = [1 - np.corrcoef(values[:, own])[0, 1:] for own in telling]
    worse = sum(after > _WORSE * before for before, after in mismatches)
    return bool(worse <= _MOST_WORSE * len(telling))


def report(found: Sequence[Placement], scans: Sequence[Volume]) -> None:
    for n, (placement, scan) in enumerate(zip(found[1:], scans[1:], strict=True), start=2):
        centre = scan.corners.mean(axis=0)
        log.info(
            "Scan %d was moved by %.2f mm and turned by %.2f degrees, and its values became "
            "%.3g v %+.3g. Its correlation with scan 1 is %.3f.",
            n,
            np.linalg.norm(transformed(placement.pose, centre) - centre),
            degrees_turned(placement.pose),
            *placement[1:],
        )
        if placement.correlation < _LEAST_CORRELATION:
            warn(
                f"Scans 1 and {n} disagree: their values have a correlation of only "
                f"{placement.correlation:.2f}. Check that they show the same anatomy and contrast."
            )


def _shared_points(fixed: Blurred, moving: Blurred, pose: Array, stage: int) -> Array:
    """Voxel centres of `fixed` that both scans cover, clear of their edges if there is room."""
    volume = fixed.at(stage)
    count = volume.data.size
    chosen = np.sort(np.random.default_rng(0).choice(count, min(count, 8 * _SAMPLES), False))
    points = volume.index_to_world(np.column_stack(np.unravel_index(chosen, volume.shape)))
    depths = np.minimum(
        depth_within(fixed.scan, points),
        depth_within(moving.scan, transformed(np.linalg.inv(pose), points)),
    )
    return points[depths >= max(min(1.5 * stage * fixed.blur_mm, depths.max() / 2), 0)]


def _placed(fixed: Blurred, moving: Blurred, pose: Array) -> Placement | None:
    points = _shared_points(fixed, moving, pose, 1)
    wanted = Sampler(fixed.at(1)).at(points)
    values = Sampler(moving.at(1)).at(transformed(np.linalg.inv(pose), points))
    if (known := np.isfinite(wanted + values)).sum() < _LEAST_SAMPLES:
        return None
    return Placement(pose, *_brightness(values[known], wanted[known]))


def _brightness(values: Array, wanted: Array) -> tuple[float, float, float]:
    """The gain and offset that give `values` the mean and spread of `wanted`; their correlation.

    Unlike a regression, that does not flatten a noisy or misplaced scan. Outliers count less.
    """
    pair, weights = np.array((values, wanted), dtype=np.float64), np.ones(len(values))
    if np.ptp(pair, axis=1).min() <= 1e-5 * np.abs(pair).max():
        return 1.0, float(wanted.mean() - values.mean()), 1.0
    for _ in range(5):
        means = np.average(pair, axis=1, weights=weights)
        spreads = np.sqrt(np.average((pair - means[:, None]) ** 2, axis=1, weights=weights))
        gain = spreads[1] / spreads[0]
        residuals = pair[1] - means[1] - gain * (pair[0] - means[0])
        scale = _OUTLIER * np.median(np.abs(residuals)) + _LEAST_SCALE * spreads[1]
        weights = 1 / (1 + (residuals / scale) ** 4)
    return float(gain), float(means[1] - gain * means[0]), float(np.ravel(np.corrcoef(pair))[1])


def _descend(fixed: Blurred, moving: Blurred, stages: Sequence[int]) -> Array:
    moving_from_fixed = np.eye(4)
    for stage in stages:
        target, source = Sampler(fixed.at(stage)), Sampler(moving.at(stage))
        points = _shared_points(fixed, moving, np.linalg.inv(moving_from_fixed), stage)
        nudges = stage * fixed.blur_mm / 4 * np.eye(3)
        slopes = np.column_stack([target.at(points + n) - target.at(points - n) for n in nudges])
        slopes = np.nan_to_num(slopes) / (2 * nudges[0, 0])
        steepest = np.argsort(np.linalg.norm(slopes, axis=1), kind="stable")
        steepest = steepest[-min(_SAMPLES, len(points) // 3) :]
        points, slopes = points[steepest], slopes[steepest]
        wanted = target.at(points)
        for _ in range(_MOST_STEPS):
            values = source.at(transformed(moving_from_fixed, points))
            if (known := np.isfinite(wanted + values)).sum() < _LEAST_SAMPLES:
                break
            gain, offset, _ = _brightness(values[known], wanted[known])
            residuals = (wanted - gain * values - offset)[known]
            roots = 1 / np.hypot(1, residuals / (_OUTLIER * np.median(np.abs(residuals)) + 1e-30))
            step, size_mm = gauss_newton_step(
                points[known], slopes[known] * roots[:, None], residuals * roots, may_turn=True
            )
            moving_from_fixed = moving_from_fixed @ step
            if size_mm < _SETTLED_MM:
                break
    return np.linalg.inv(moving_from_fixed)
