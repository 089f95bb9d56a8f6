"""Where scans contradict each other, as against one showing detail that the other cannot.

A scan's slices are predicted from an earlier scan. What the prediction misses is of two kinds.
Detail within the earlier scan's slabs vanishes when it is averaged over them. What is left, both
scans have measured, and they differ in it. Unlike the difference of two blurred scans, that holds
no aliasing if they cross at right angles, and little otherwise.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.errors import warn
from ...core.image.volume import Volume
from ..filters.resampling import resample_to_grid
from ..registration.gray_values import with_coarser_pixels
from ..registration.overlap import value_range
from ..registration.pyramid import block_means
from .one_scan import spline_scan
from .projector import Projector
from .slabs import combined, slabs_of, thin_edges

_STEPS_PER_GAP = 2.5  # Scans share no finer detail than this resolves.
_BLOCK_IN_GAPS = 0.7  # Differences are averaged in blocks up to this size, to be quick to handle.
_BLUR_IN_GAPS = 0.25  # Of a difference, against noise.
_POOLING_IN_GAPS = 0.5  # Its size is pooled over this distance, across the places where it is zero.

# Scans that agree still differ: by this fraction of the contrast, ...
_TOLERANCE_IN_CONTRASTS = 0.03
# ... by this many times the median difference, which is their noise, ...
_TOLERANCE_IN_MEDIANS = 1.0
# ... and by this fraction of an edge's height, since the slices' profile is not known exactly.
_TOLERANCE_IN_EDGES = 0.12
_ALIASING_IN_EDGES = 0.12  # And by this much more if their slabs are parallel.
_EDGE_REACH_IN_GAPS = 1.5  # A spline rings so far from an edge.

_CONFLICT_IN_TOLERANCES = 1.5  # A greater difference is reported.
_MIN_CONFLICT_IN_GAPS = 1.0  # Unless its region is smaller than a cube with this side.


class CoarseScan:
    """A scan on pixels that are just fine enough to compare it with others.

    stack: the scan itself, with its slices along the first axis.
    gap_mm: the widest gap or slab of all the scans.
    thin: its spline reconstruction on those pixels.
    """

    def __init__(self, stack: Volume, gap_mm: float) -> None:
        step_mm = gap_mm / _STEPS_PER_GAP
        coarse = with_coarser_pixels(stack, step_mm)
        edges = thin_edges(slabs_of(coarse), step_mm)
        self.stack = stack
        self.gap_mm = gap_mm
        self.thin = spline_scan(coarse, edges)
        self.projector = Projector.of(coarse, self.thin, edges)


class Conflicts(NamedTuple):
    """The regions in which a scan contradicts the earlier ones.

    volume_mm3: of all together.
    largest: on the grid of the disagreement, the voxels of the largest.
    """

    volume_mm3: float
    largest: Array


class Disagreement:
    """Of a scan with the earlier ones: at each place, with the earliest that reaches it.

    size: the local root mean square of the difference, on a coarse grid over the scan.
    is_shared: on that grid, whether any earlier scan reaches a voxel.
    """

    def __init__(self, scan: CoarseScan, earlier: Sequence[CoarseScan]) -> None:
        self.scan = scan
        normal = scan.stack.geometry.normal
        self._parallelism = max(float(normal @ each.stack.geometry.normal) ** 2 for each in earlier)
        differences = _differences(scan, earlier)
        self.is_shared = self._in_blocks(~np.isnan(differences)).data > 0.5
        blocks = self._in_blocks(np.nan_to_num(differences, copy=False))
        gap = scan.gap_mm / np.array(blocks.spacing)
        blurred = ndimage.gaussian_filter(blocks.data, _BLUR_IN_GAPS * gap, truncate=2)
        squares = ndimage.gaussian_filter(blurred**2, _POOLING_IN_GAPS * gap, truncate=2)
        self.size = blocks.with_data(np.sqrt(squares))

    @cached_property
    def in_tolerances(self) -> Volume:
        """The size, over the most by which scans that agree differ at each place."""
        values = self._in_blocks(self.scan.thin.data).data
        contrast = value_range(values[self.is_shared]).contrast
        if contrast == 0:
            return self.size.with_data(np.zeros(values.shape, np.float32))
        noise = np.median(self.size.data[self.is_shared])
        floor = np.float32(_TOLERANCE_IN_CONTRASTS * contrast + _TOLERANCE_IN_MEDIANS * noise)
        radii = np.round(_EDGE_REACH_IN_GAPS * self.scan.gap_mm / np.array(self.size.spacing))
        heights = ndimage.morphological_gradient(values, 2 * radii.astype(int) + 1)
        at_edges = (_TOLERANCE_IN_EDGES + _ALIASING_IN_EDGES * self._parallelism) * heights
        return self.size.with_data(self.size.data / np.hypot(floor, at_edges))

    @cached_property
    def conflicts(self) -> Conflicts | None:
        is_conflict = (self.in_tolerances.data > _CONFLICT_IN_TOLERANCES) & self.is_shared
        regions, _ = ndimage.label(is_conflict)
        volumes_mm3 = np.prod(self.size.spacing) * np.bincount(regions.ravel())[1:]
        volumes_mm3[volumes_mm3 < (_MIN_CONFLICT_IN_GAPS * self.scan.gap_mm) ** 3] = 0
        if not volumes_mm3.any():
            return None
        return Conflicts(float(volumes_mm3.sum()), regions == 1 + volumes_mm3.argmax())

    def _in_blocks(self, data: Array) -> Volume:
        """From the grid of the scan's thin slices to that of `size`."""
        return block_means(self.scan.thin.with_data(data), _BLOCK_IN_GAPS * self.scan.gap_mm)


def _differences(scan: CoarseScan, earlier: Sequence[CoarseScan]) -> Array:
    """On its thin slices: what a scan has more, of what both measured. NaN where it is alone."""
    thin = scan.thin
    own_slices = combined(scan.projector.forward, thin.data)
    differences = np.full(thin.shape, np.nan, np.float32)
    for other in earlier:
        missed = np.nan_to_num(own_slices - scan.projector.project(other.thin))
        seen = np.nan_to_num(other.projector.project(scan.projector.back_project(missed)))
        shared = resample_to_grid(other.projector.back_project(seen), thin.geometry, thin.shape)
        np.copyto(differences, shared, where=np.isnan(differences))
    return differences


def earlier_scans(number: int) -> str:
    """For a message: those that scan `number` is compared with."""
    return "scan 1" if number == 2 else "the scans before it"


def warn_of_conflicts(number: int, disagreement: Disagreement) -> None:
    """If scan `number` contradicts the earlier ones, say how much, and where."""
    conflicts = disagreement.conflicts
    if conflicts is None:
        return
    size = disagreement.size
    voxel_mm3 = np.prod(size.spacing)
    fraction = conflicts.volume_mm3 / (voxel_mm3 * disagreement.is_shared.sum())
    points = size.index_to_world(np.argwhere(conflicts.largest))
    sizes = size.data[conflicts.largest]
    width_mm = np.ptp(points, axis=0).max() + np.cbrt(voxel_mm3)
    # A region may be curved, so its centroid need not lie in it.
    centroid = np.average(points, axis=0, weights=sizes**2)
    x, y, z = np.round(points[np.linalg.norm(points - centroid, axis=1).argmin()]).astype(int)
    others = earlier_scans(number)
    warn(
        f"Scan {number} disagrees with {others} in {conflicts.volume_mm3:.0f} mm³, "
        f"{100 * fraction:.2g}% of their overlap. The largest such region is {width_mm:.0f} mm "
        f"across, at ({x}, {y}, {z}) mm, and their values differ there by up to {sizes.max():.4g}. "
        "Where scans disagree the earlier one decides, so give the most trusted one first."
    )
