"""One thin volume from several thick scans, by iterative back-projection (Irani and Peleg 1991).

It starts from the mean of their own reconstructions. Each round averages the estimate into every
scan's slabs, and adds back the difference.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.image.geometry import Geometry, regridded
from ...core.image.volume import Volume, bounding_box, depth_within
from ...core.kernels.threads import parallel_map
from ...core.limits import check_limit
from ...core.progress import track
from ..filters.resampling import Sampler, resample_to_grid
from ..interpolation.positions import thick_first
from .one_scan import thin_scan
from .placement import spline_pyramids
from .slabs import averaging, combined, slabs_of, spline_matrix, thin_edges

# A scan counts half where it differs from the others, blurred, by this many times what is usual
# at edges. What is usual is at least the second figure times its contrast.
_DISAGREEMENT, _LEAST_USUAL = 4.0, 0.015

# The least weights: of the first scan, which decides where two disagree, and of the others.
_LEAST_WEIGHTS = 0.2, 0.02

# Where another scan goes on, a scan's weight fades out over this many blurs before its edge.
_FADE = 6.0

# Slow differences, over more than this many gaps, are shading. Adding them back would leave seams.
_SHADING_GAPS = 1.5

# So that interpolation finds no step at the edge, values go on for this many voxels beyond it,
# with a weight so faint that it tells those voxels apart.
_APRON, _APRON_WEIGHT = 2.6, 1e-7

# Real scans differ by noise and by motion that is not rigid. Forcing the estimate to fit them all
# would draw that in as hatching. So, as in a Wiener filter, detail is trusted half where they
# usually differ by this fraction of an edge's height, and untrusted detail finer than a Gaussian
# of this many voxels is smoothed away.
_DOUBTFUL_MISMATCH, _FINEST_DETAIL = 0.08, 1.2
_FULL_TRUST = 0.8


class _Stack:
    """One scan, with its slices along the first axis, and the thin grid that they average."""

    def __init__(self, scan: Volume, weights: Volume, thin: Volume, edges: Array) -> None:
        self.scan, self.geometry, self.shape = scan, thin.geometry, thin.shape
        self.weights = np.nan_to_num(resample_to_grid(weights, scan.geometry, scan.shape))
        slabs = slabs_of(scan)
        self.forward = averaging(edges, *slabs.bounds)
        self.back = spline_matrix(slabs, edges[:-1], edges[1:])

    def correction(self, estimate: Volume) -> Sampler:
        predicted = combined(self.forward, resample_to_grid(estimate, self.geometry, self.shape))
        residuals = np.nan_to_num(self.scan.data - predicted).astype(np.float32, copy=False)
        widths = np.round(_SHADING_GAPS * self.scan.spacing[0] / np.array(self.scan.spacing))
        residuals -= ndimage.uniform_filter(
            ndimage.uniform_filter(residuals, 2 * widths.astype(int) + 1),
            2 * widths.astype(int) + 1,
        )
        thin = combined(self.back, residuals * self.weights)
        return Sampler(Volume(thin, self.geometry), outside=0)


def fused_scan(scans: Sequence[Volume], prior: str) -> Volume:
    """From measured scans in one space and one brightness. It covers all that any of them does,
    along the first one's axes. Beyond that it has their lowest value."""
    order, step = thick_first(scans[0]), min(min(scan.spacing) for scan in scans)
    scans = [scan.transposed(thick_first(scan)) for scan in scans]
    estimate = _common_grid(scans, step)
    geometry, plane = estimate.geometry, estimate.shape[1:]
    totals, stacks = np.zeros(estimate.shape, np.float32), []

    def add(thin: Sampler, weights: Sampler) -> None:
        def add_slice(k: int) -> None:
            values = thin.slice_of(geometry, k, plane)
            weight = np.maximum(weights.slice_of(geometry, k, plane), _APRON_WEIGHT)
            np.add(estimate.data[k], weight * values, estimate.data[k], where=~np.isnan(values))
            np.add(totals[k], weight, totals[k], where=~np.isnan(values))

        parallel_map(add_slice, range(len(totals)))

    all_weights, mismatch = _weights(scans)
    trust = np.float32(1 / (1 + (mismatch / _DOUBTFUL_MISMATCH) ** 2))
    for scan, weights in zip(scans, all_weights, strict=True):
        edges = thin_edges(slabs_of(scan), step)
        thin = thin_scan(scan, prior, edges)
        add(Sampler(thin, _APRON), Sampler(weights, outside=0))
        stacks.append(_Stack(scan, weights, thin, edges))
    del thin
    np.divide(estimate.data, totals, out=estimate.data, where=totals > 0)

    def correct(corrections: list[Sampler], most: int) -> None:
        def correct_slice(k: int) -> None:
            total = sum(each.slice_of(geometry, k, plane) for each in corrections)
            estimate.data[k] += trust * total / np.clip(totals[k], 1, most)

        parallel_map(correct_slice, range(len(totals)))

    # Detail that n scans see is added back n times over. A round with the step 1 / n puts it right,
    # so one round for each n gives the least-squares answer.
    for most in track(range(1, len(scans) + 1), "Fusing"):
        correct([stack.correction(estimate) for stack in stacks], most)
    if (box := bounding_box(totals > 1)) is not None and trust < _FULL_TRUST:
        overlap, doubt = estimate.data[box], (1 - trust) * np.clip(totals[box] - 1, 0, 1)
        overlap += doubt * (ndimage.gaussian_filter(overlap, _FINEST_DETAIL, truncate=2) - overlap)
    estimate.data[totals < 10 * _APRON_WEIGHT] = min(scan.data.min() for scan in scans)
    return estimate.transposed(order)


def _common_grid(scans: Sequence[Volume], step: float) -> Volume:
    """Zeros on the first scan's grid, made finer and widened to hold the others."""
    first = scans[0]
    edges = thin_edges(slabs_of(first), step)
    advance = first.geometry.steps.sum(axis=0)
    advance /= advance @ first.geometry.normal
    origins = first.geometry.origins[0] + (edges[1:] + edges[:-1])[:, None] / 2 * advance
    grid = Geometry(
        origins, first.geometry.row_step, first.geometry.column_step, advance * np.diff(edges)[0]
    )
    steps = 1 / np.array((1, *np.round(np.array(first.spacing[1:]) / step - 0.1)))
    indices = (grid.world_to_index(np.concatenate([scan.corners for scan in scans])) + 0.5) / steps
    low, high = np.round(indices.min(axis=0)), np.round(indices.max(axis=0))
    check_limit("voxels", np.prod(high - low), "The reconstruction")
    shape = tuple((high - low).astype(int))
    geometry = regridded(grid, (low + 0.5) * steps - 0.5, steps, shape[0])
    sources = tuple(path for scan in scans for path in scan.sources)
    data = np.zeros(shape, np.float32)
    return replace(
        first, data=data, geometry=geometry, thickness=geometry.spacing[0], sources=sources
    )


def _weights(scans: Sequence[Volume]) -> tuple[list[Volume], float]:
    """For each scan, over just its region: 1 where it agrees with another or is alone. And by
    what fraction of an edge's height they usually differ."""
    blurred = spline_pyramids(scans)
    images, weights, mismatches = [each.at(1) for each in blurred], [], []
    for n, (scan, image) in enumerate(zip(scans, images, strict=True)):
        grid = _spanning(scan, image)
        own, *others = (
            resample_to_grid(each, grid, image.shape)
            for each in (image, *images[:n], *images[n + 1 :])
        )
        own = np.where(np.isnan(own), image.data, own)
        difference = np.fmin.reduce(np.abs(np.array(others) - own))
        known, slopes = ~np.isnan(difference), ndimage.morphological_gradient(own, 3)
        at_edges = known & (slopes >= np.quantile(slopes[known], 0.9)) if known.any() else known
        usual = np.median(difference[at_edges]) if at_edges.any() else 0
        mismatches += [usual / (np.median(slopes[at_edges]) + 1e-30)] if usual else []
        usual = max(usual, _LEAST_USUAL * np.ptp(own), 1e-30)
        weight = 1 / (1 + (np.nan_to_num(difference) / (_DISAGREEMENT * usual)) ** 4)
        weight = ndimage.gaussian_filter(ndimage.minimum_filter(weight, 3), 1)
        points = grid.index_to_world(np.moveaxis(np.indices(image.shape), 0, -1))
        depths = np.clip(
            [depth_within(each, points) for each in scans], 0, _FADE * blurred[0].blur_mm
        )
        fade = np.minimum(2 * depths[n] / depths.max(axis=0), 1) ** 2
        weights.append(Volume(np.maximum(weight, _LEAST_WEIGHTS[n > 0]) * fade, grid))
    return weights, float(np.mean(mismatches or [0]))


def _spanning(scan: Volume, image: Volume) -> Geometry:
    """The grid of a blurred image of the scan, stretched to end exactly where its pixels do."""
    steps = np.array((1, *np.divide(scan.shape[1:], image.shape[1:])))
    first = scan.world_to_index(image.geometry.origins)
    origins = scan.index_to_world(first * (1, 0, 0) + (steps - 1) / 2)
    return Geometry(
        origins, steps[1] * scan.geometry.row_step, steps[2] * scan.geometry.column_step
    )
