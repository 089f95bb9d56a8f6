"""One thin volume from several thick scans, by back-projection (Irani and Peleg 1991).

It starts from the weighted mean of their own reconstructions. Then, for each scan from the last to
the first, the estimate is projected into its slabs, and what the scan has more is back-projected
(Kaczmarz's method). That changes only what this scan measured. So the first scan keeps its
sharpness, and each other one adds the detail that lies within the slabs of those before it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.image.geometry import Geometry, regridded
from ...core.image.volume import Volume
from ...core.kernels.threads import parallel_map
from ...core.limits import check_limit
from ...core.progress import track
from ..filters.resampling import Sampler
from ..interpolation.positions import thick_first
from .constraints import Constraint
from .disagreement import warn_of_conflicts
from .harmonization import harmonize
from .one_scan import thin_scan
from .scan_weights import ScanWeights, weigh_scans
from .slabs import slabs_of, thin_edges

_APRON_VOXELS = 2.6  # A scan's values go on so far beyond it, lest interpolation find a step there.
_APRON_WEIGHT = 1e-7  # So faint that it changes no mean, and tells those voxels apart afterwards.
_MIN_COVERED_WEIGHT = 10 * _APRON_WEIGHT  # More than the aprons of all scans together.

_PIXEL_ROUNDING_BIAS = 0.1  # A pixel of one and a half steps is left whole, not halved.


@dataclass(frozen=True)
class FusedScan:
    """volume: the thin slices."""

    volume: Volume
    _disagreements: Sequence[Volume]

    def disagreement(self) -> Volume:
        """By how much the scans differ in what two of them measured, after all corrections.

        It is float32, on the grid of `volume` and in its units, and is computed at each call. It is
        a root mean square over about one gap, and falls to 0 where only one scan reaches.
        """
        samplers = [Sampler(each, outside=0) for each in self._disagreements]
        grid = self.volume.geometry
        data = np.zeros(self.volume.shape, np.float32)

        def fill_slice(k: int) -> None:
            for sampler in samplers:
                np.maximum(data[k], sampler.slice_of(grid, k, data.shape[1:]), out=data[k])

        parallel_map(fill_slice, range(len(data)))
        return self.volume.with_data(data)


def fused_scan(scans: Sequence[Volume], prior: str, *, may_deform: bool) -> FusedScan:
    """From measured scans that are rigidly placed in one space, and of about one brightness.

    It covers all that any of them does, along the first one's axes. Beyond that it has their lowest
    value. Where they disagree the earlier one decides, with a warning.

    may_deform: whether motion that is not rigid is corrected.
    """
    assert len(scans) >= 2
    step_mm = min(min(scan.spacing) for scan in scans)
    stacks = [scan.transposed(thick_first(scan)) for scan in scans]
    estimate = _common_grid(stacks, step_mm)
    lowest = min(stack.data.min() for stack in stacks)
    stacks, weights, disagreements = _harmonize_and_weigh(stacks, may_deform)

    # The first estimate. `coverage` is the sum of the weights.
    coverage = np.zeros(estimate.shape, np.float32)
    constraints = []
    for stack, own_weights in zip(stacks, weights, strict=True):
        edges = thin_edges(slabs_of(stack), step_mm)
        thin = thin_scan(stack, prior, edges)
        _accumulate(estimate, coverage, thin, own_weights.in_mean)
        constraints.append(Constraint.of(stack, thin, edges, own_weights))
        del thin  # It is as large as the estimate.
    np.divide(estimate.data, coverage, out=estimate.data, where=coverage > 0)
    is_beyond = coverage < _MIN_COVERED_WEIGHT
    del coverage

    # Each scan's own detail. The first comes last, and so decides.
    first, *others = constraints
    for other in track(others[::-1], "Fusing"):
        other.impose_as_trusted(estimate)
    first.impose(estimate)

    # What another scan now has more is its difference in the coarse detail that all measured.
    # Where they agree that is noise, which a running mean lowers.
    for count, other in enumerate(others, start=2):
        other.impose_as_trusted(estimate, step=1 / count)

    estimate.data[is_beyond] = lowest
    return FusedScan(estimate.transposed(thick_first(scans[0])), disagreements)


def _harmonize_and_weigh(
    given: Sequence[Volume], may_deform: bool
) -> tuple[list[Volume], list[ScanWeights], list[Volume]]:
    """The corrected stacks, their weights, and the size of each later one's disagreement."""
    stacks, disagreements = harmonize(given, may_deform=may_deform)
    for number, disagreement in enumerate(disagreements, start=2):
        warn_of_conflicts(number, disagreement)
    return stacks, weigh_scans(stacks, disagreements), [each.size for each in disagreements]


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
