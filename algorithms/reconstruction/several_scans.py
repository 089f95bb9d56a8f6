"""One thin volume from several thick scans, by iterative back-projection (Irani and Peleg 1991).

It starts from the weighted mean of their own reconstructions. Each round projects the estimate into
every scan's slabs, and back-projects what the scan has more.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.image.geometry import Geometry, regridded
from ...core.image.volume import Volume, bounding_box
from ...core.kernels.threads import parallel_map
from ...core.limits import check_limit
from ...core.progress import track
from ..filters.resampling import Sampler, resample_to_grid
from ..interpolation.positions import thick_first
from .one_scan import thin_scan
from .scan_weights import weigh_scans
from .slabs import averaging, combined, slabs_of, spline_matrix, thin_edges

# Slow differences, over more than this many gaps, are shading. Adding them back would leave seams.
_SHADING_IN_GAPS = 1.5

_APRON_VOXELS = 2.6  # A scan's values go on so far beyond it, lest interpolation find a step there.
_APRON_WEIGHT = 1e-7  # So faint that it changes no mean, and tells those voxels apart afterwards.
_MIN_COVERED_WEIGHT = 10 * _APRON_WEIGHT  # More than the aprons of all scans together.

# Real scans differ by noise and by motion that is not rigid. Forcing the estimate to fit them all
# would draw that in as hatching. So, as in a Wiener filter, detail is trusted half where they
# usually differ by this fraction of an edge's height.
_HALF_TRUST_MISMATCH = 0.08
_UNTRUSTED_SIGMA = 1.2  # In voxels: of the Gaussian that smooths untrusted detail away.
_FULL_TRUST = 0.8  # With more, that smoothing would change too little to be worth its time.

_PIXEL_ROUNDING_BIAS = 0.1  # A pixel of one and a half steps is left whole, not halved.


def fused_scan(scans: Sequence[Volume], prior: str) -> Volume:
    """From measured scans in one space and one brightness. It covers all that any of them does,
    along the first one's axes. Beyond that it has their lowest value."""
    assert len(scans) >= 2
    step_mm = min(min(scan.spacing) for scan in scans)
    stacks = [scan.transposed(thick_first(scan)) for scan in scans]
    estimate = _common_grid(stacks, step_mm)
    weights = weigh_scans(stacks)
    trust = np.float32(1 / (1 + (weights.mismatch / _HALF_TRUST_MISMATCH) ** 2))

    # The first estimate. `coverage` is the sum of the weights: about how many scans see a voxel.
    coverage = np.zeros(estimate.shape, np.float32)
    projectors = []
    for stack, own_weights in zip(stacks, weights.volumes, strict=True):
        edges = thin_edges(slabs_of(stack), step_mm)
        thin = thin_scan(stack, prior, edges)
        _accumulate(estimate, coverage, thin, own_weights)
        projectors.append(_Projector.of(stack, own_weights, thin, edges))
        del thin  # It is as large as the estimate.
    np.divide(estimate.data, coverage, out=estimate.data, where=coverage > 0)

    # Detail that n scans see is added back n times over. A round with the step 1 / n puts it right,
    # so one round for each n gives the least-squares answer.
    for seen_by in track(range(1, len(stacks) + 1), "Fusing"):
        _back_project(estimate, coverage, projectors, trust, seen_by)

    if trust < _FULL_TRUST:
        _smooth_overlap(estimate, coverage, trust)
    estimate.data[coverage < _MIN_COVERED_WEIGHT] = min(stack.data.min() for stack in stacks)
    return estimate.transposed(thick_first(scans[0]))


@dataclass(frozen=True)
class _Projector:
    """The way between an estimate and one scan, through thin slices on that scan's own pixels.

    stack: the scan, with its slices along the first axis.
    weights: for each of its voxels.
    forward: (slices, thin slices) the averaging that the scanner did.
    back: (thin slices, slices) the smoothest profile that has given averages.
    """

    stack: Volume
    weights: Array
    thin_geometry: Geometry
    thin_shape: tuple[int, ...]
    forward: Array
    back: Array

    @classmethod
    def of(cls, stack: Volume, weights: Volume, thin: Volume, edges: Array) -> "_Projector":
        """edges: of the slices of `thin`, in mm along the stack's normal."""
        assert thin.shape == (len(edges) - 1, *stack.shape[1:])
        slabs = slabs_of(stack)
        return cls(
            stack=stack,
            weights=np.nan_to_num(resample_to_grid(weights, stack.geometry, stack.shape)),
            thin_geometry=thin.geometry,
            thin_shape=thin.shape,
            forward=averaging(edges, *slabs.bounds),
            back=spline_matrix(slabs, edges[:-1], edges[1:]),
        )

    def correction(self, estimate: Volume) -> Sampler:
        """What the estimate lacks to explain this scan, weighted; 0 beyond the scan."""
        thin = resample_to_grid(estimate, self.thin_geometry, self.thin_shape)
        predicted = combined(self.forward, thin)
        del thin
        residuals = np.nan_to_num(self.stack.data - predicted).astype(np.float32, copy=False)
        residuals -= self._shading(residuals)
        back_projected = combined(self.back, residuals * self.weights)
        return Sampler(Volume(back_projected, self.thin_geometry), outside=0)

    def _shading(self, residuals: Array) -> Array:
        """Their slow part: a box filter twice over, which is a tent."""
        spacing = np.array(self.stack.spacing)
        radii = np.round(_SHADING_IN_GAPS * spacing[0] / spacing).astype(int)
        widths = 2 * radii + 1
        return ndimage.uniform_filter(ndimage.uniform_filter(residuals, widths), widths)


def _accumulate(estimate: Volume, coverage: Array, thin: Volume, weights: Volume) -> None:
    """Add one scan's weighted reconstruction to `estimate`, and its weights to `coverage`."""
    value_sampler = Sampler(thin, _APRON_VOXELS)
    weight_sampler = Sampler(weights, outside=0)
    plane = estimate.shape[1:]

    def add_slice(k: int) -> None:
        values = value_sampler.slice_of(estimate.geometry, k, plane)
        weight = np.maximum(weight_sampler.slice_of(estimate.geometry, k, plane), _APRON_WEIGHT)
        is_reached = ~np.isnan(values)
        np.add(estimate.data[k], weight * values, out=estimate.data[k], where=is_reached)
        np.add(coverage[k], weight, out=coverage[k], where=is_reached)

    parallel_map(add_slice, range(len(coverage)))


def _back_project(
    estimate: Volume,
    coverage: Array,
    projectors: Sequence[_Projector],
    trust: np.float32,
    seen_by: int,
) -> None:
    """One round, in place, whose step suits the detail that is `seen_by` so many scans."""
    corrections = [projector.correction(estimate) for projector in projectors]
    plane = estimate.shape[1:]

    def correct_slice(k: int) -> None:
        total = sum(each.slice_of(estimate.geometry, k, plane) for each in corrections)
        estimate.data[k] += trust * total / np.clip(coverage[k], 1, seen_by)

    parallel_map(correct_slice, range(len(coverage)))


def _smooth_overlap(estimate: Volume, coverage: Array, trust: np.float32) -> None:
    """Where several scans meet, blend towards a blurred copy as far as they are not trusted."""
    box = bounding_box(coverage > 1)
    if box is None:
        return
    overlap = estimate.data[box]
    doubt = (1 - trust) * np.clip(coverage[box] - 1, 0, 1)
    overlap += doubt * (ndimage.gaussian_filter(overlap, _UNTRUSTED_SIGMA, truncate=2) - overlap)


def _common_grid(stacks: Sequence[Volume], step_mm: float) -> Volume:
    """Zeros on the first scan's grid, made finer and widened to hold the others."""
    # Thin slices on the first scan's pixels, in one straight line however its own slices lie.
    first = stacks[0].geometry
    edges = thin_edges(slabs_of(stacks[0]), step_mm)
    centres = (edges[1:] + edges[:-1]) / 2
    advance_per_mm = first.steps.sum(axis=0)
    advance_per_mm /= advance_per_mm @ first.normal
    origins = first.origins[0] + centres[:, None] * advance_per_mm
    slice_step = advance_per_mm * np.diff(edges)[0]
    thin = Geometry(origins, first.row_step, first.column_step, slice_step)

    # Each pixel divided into a whole number of new ones. `steps` are the new voxels in the old.
    divisions = np.round(np.array(first.spacing[1:]) / step_mm - _PIXEL_ROUNDING_BIAS)
    steps = 1 / np.array((1, *divisions))

    # The box round all scans, in new voxels from the outer corner of the first one.
    corners = np.concatenate([stack.corners for stack in stacks])
    places = (thin.world_to_index(corners) + 0.5) / steps
    low, high = np.round(places.min(axis=0)), np.round(places.max(axis=0))
    check_limit("voxels", np.prod(high - low), "The reconstruction")
    shape = tuple((high - low).astype(int))
    geometry = regridded(thin, (low + 0.5) * steps - 0.5, steps, shape[0])
    return replace(
        stacks[0],
        data=np.zeros(shape, np.float32),
        geometry=geometry,
        thickness=geometry.spacing[0],
        sources=tuple(path for stack in stacks for path in stack.sources),
    )
