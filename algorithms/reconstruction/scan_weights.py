"""How much each of several scans counts at each place: less where it contradicts the others, and
less towards an edge beyond which another goes on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.image.geometry import Geometry
from ...core.image.volume import Volume, depth_within
from ..filters.resampling import resample_to_grid
from .placement import spline_pyramids

# A scan counts half where, blurred, it differs from the others by this many usual differences.
_OUTLIER_IN_USUAL_DIFFERENCES = 4.0
_MIN_USUAL_DIFFERENCE = 0.015  # Of the scan's contrast. Without noise, all else would be outliers.
_EDGE_QUANTILE = 0.9  # The usual difference is measured on steeper voxels, where scans differ most.

_MIN_WEIGHT_OF_FIRST = 0.2  # Higher than the others', so that it decides where two disagree.
_MIN_WEIGHT_OF_OTHERS = 0.02  # Above zero, so that there is a mean wherever there is a scan.

_FADE_IN_BLURS = 6.0  # Before its edge, a scan fades out over this distance, and leaves no seam.
_TINY = 1e-30  # Keeps a blank scan from dividing by zero.


class ScanWeights(NamedTuple):
    """volumes: for each scan, over just its region: 1 where it agrees with another or is alone.
    mismatch: the fraction of an edge's height by which the scans usually differ.
    """

    volumes: list[Volume]
    mismatch: float


def weigh_scans(scans: Sequence[Volume]) -> ScanWeights:
    """scans: in one space and one brightness, each with its slices along the first axis."""
    pyramids = spline_pyramids(scans)
    images = [pyramid.at(1) for pyramid in pyramids]
    fade_mm = _FADE_IN_BLURS * pyramids[0].blur_mm
    volumes = []
    mismatches = []
    for n, (scan, image) in enumerate(zip(scans, images, strict=True)):
        # All blurred images on this scan's grid. They are NaN where they do not reach.
        grid = _spanning_grid(scan, image)
        others = [resample_to_grid(each, grid, image.shape) for each in images]
        own = others.pop(n)
        own = np.where(np.isnan(own), image.data, own)

        # It is enough to agree with one other scan.
        differences = np.fmin.reduce(np.abs(np.array(others) - own))
        usual_difference, edge_height = _medians_at_edges(differences, own)
        if usual_difference:
            mismatches.append(usual_difference / (edge_height + _TINY))

        scale = max(usual_difference, _MIN_USUAL_DIFFERENCE * np.ptp(own), _TINY)
        agreement = _agreement(differences, _OUTLIER_IN_USUAL_DIFFERENCES * scale)
        agreement = np.maximum(agreement, _MIN_WEIGHT_OF_OTHERS if n else _MIN_WEIGHT_OF_FIRST)
        points = grid.index_to_world(np.moveaxis(np.indices(image.shape), 0, -1))
        volumes.append(Volume(agreement * _fading(scans, n, points, fade_mm), grid))
    return ScanWeights(volumes, float(np.mean(mismatches or [0])))


def _spanning_grid(scan: Volume, image: Volume) -> Geometry:
    """The grid of a blurred image of the scan, stretched to end exactly where its pixels do."""
    steps = np.array((1, *np.divide(scan.shape[1:], image.shape[1:])))
    slice_numbers = scan.world_to_index(image.geometry.origins) * (1, 0, 0)
    origins = scan.index_to_world(slice_numbers + (steps - 1) / 2)
    row_step = steps[1] * scan.geometry.row_step
    column_step = steps[2] * scan.geometry.column_step
    return Geometry(origins, row_step, column_step)


def _medians_at_edges(differences: Array, image: Array) -> tuple[float, float]:
    """At the image's steepest voxels: the median difference, and the median height of the edge.
    Both are 0 if no difference is known."""
    is_known = ~np.isnan(differences)
    if not is_known.any():
        return 0, 0
    heights = ndimage.morphological_gradient(image, 3)
    is_edge = is_known & (heights >= np.quantile(heights[is_known], _EDGE_QUANTILE))
    return np.median(differences[is_edge]), np.median(heights[is_edge])


def _agreement(differences: Array, half_at: float) -> Array:
    """From 1 down to 0 as the difference grows. Low values spread to their neighbours, smoothly."""
    weights = 1 / (1 + (np.nan_to_num(differences) / half_at) ** 4)
    return ndimage.gaussian_filter(ndimage.minimum_filter(weights, 3), 1)


def _fading(scans: Sequence[Volume], n: int, points: Array, fade_mm: float) -> Array:
    """1 where points lie at least half as deep in scan `n` as in any other, and 0 at its edge."""
    depths = np.clip([depth_within(scan, points) for scan in scans], 0, fade_mm)
    return np.minimum(2 * depths[n] / depths.max(axis=0), 1) ** 2
