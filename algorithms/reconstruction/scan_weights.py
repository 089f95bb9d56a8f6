"""How much each of several scans counts at each place: less where it contradicts an earlier one,
and less towards an edge beyond which another goes on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.image.geometry import Geometry
from ...core.image.volume import Volume, depth_within
from ..filters.resampling import resample_to_grid
from ..registration.gray_values import widest_gap
from .disagreement import Disagreement

_STEP_IN_GAPS = 0.6  # Weights are smooth, so their grid can be this coarse.
_FADE_IN_GAPS = 3.0  # Before its edge, a scan fades out over this distance, and leaves no seam.
_TINY_MM = 1e-6  # Keeps a point outside all scans from dividing by zero.

_MIN_AGREEMENT = 0.005  # Above zero, so that there is a mean wherever there is a scan.

_TRUST_QUANTILE = 0.9  # Of the disagreement: high enough to find the edges in a scan of much air.

# In tolerances. Simulated scans stay below half of this, and real ones reach 1.1.
_HALF_TRUST = 0.6

_UNTRUSTED_SHARE = 0.1  # In the mean, against the scan before it. More would draw in its noise.
_MIN_SHARE = 0.01  # However many untrusted scans come before it.


class ScanWeights(NamedTuple):
    """volume: over just the scan's region: 1 where it agrees with the earlier ones or is alone.
    trust: near 1 if it agrees with them nearly everywhere, and far within the tolerance.
    share: a factor on its weights in the mean of all scans.
    """

    volume: Volume
    trust: float
    share: float

    @property
    def in_mean(self) -> Volume:
        return self.volume.with_data(np.float32(self.share) * self.volume.data)


def weigh_scans(
    stacks: Sequence[Volume], disagreements: Sequence[Disagreement]
) -> list[ScanWeights]:
    """disagreements: of each stack but the first."""
    gap_mm = widest_gap(stacks)
    trusts = [_trust(each) for each in disagreements]

    # Against untrusted scans, which count little in the mean, the first must fade more steeply.
    fading = _fading(stacks, 0, gap_mm)
    found = [ScanWeights(fading.with_data(fading.data ** (3 - 2 * min(trusts))), trust=1, share=1)]
    for n, disagreement in enumerate(disagreements, start=1):
        fading = _fading(stacks, n, gap_mm)
        volume = fading.with_data(fading.data * _agreement(disagreement, like=fading))
        trust = trusts[n - 1]
        share = max(found[-1].share * max(trust, _UNTRUSTED_SHARE), _MIN_SHARE)
        found.append(ScanWeights(volume, trust, share))
    return found


def _agreement(disagreement: Disagreement, like: Volume) -> Array:
    """From 1 down to 0, and a half at the tolerance. Low values spread to their neighbours."""
    ratios = np.nan_to_num(resample_to_grid(disagreement.in_tolerances, like.geometry, like.shape))
    agreement = ndimage.minimum_filter(1 / (1 + ratios**4), 3)
    return np.maximum(ndimage.uniform_filter(agreement, 3), _MIN_AGREEMENT)


def _trust(disagreement: Disagreement) -> float:
    ratios = disagreement.in_tolerances.data[disagreement.is_shared]
    if not ratios.size:
        return 1
    return float(1 / (1 + (np.quantile(ratios, _TRUST_QUANTILE) / _HALF_TRUST) ** 4))


def _fading(stacks: Sequence[Volume], n: int, gap_mm: float) -> Volume:
    """1 where scan `n` is at least half as deep as any other, and 0 at its edge."""
    grid, shape = _spanning_grid(stacks[n], _STEP_IN_GAPS * gap_mm)
    points = grid.index_to_world(np.moveaxis(np.indices(shape), 0, -1))
    depths = np.array([depth_within(stack, points) for stack in stacks], np.float32)
    depths = depths.clip(_TINY_MM, _FADE_IN_GAPS * gap_mm)
    return Volume(np.minimum(2 * depths[n] / depths.max(axis=0), 1) ** 2, grid)


def _spanning_grid(stack: Volume, step_mm: float) -> tuple[Geometry, tuple[int, ...]]:
    """Even voxels of about this size, but no finer than its pixels, that fill the stack."""
    corner = stack.index_to_world(np.full(3, -0.5))
    sides = stack.index_to_world(np.diag(stack.shape) - 0.5) - corner
    step_mm = max(step_mm, min(stack.spacing))
    counts = np.maximum(np.round(np.linalg.norm(sides, axis=1) / step_mm), 1).astype(int)
    steps = sides / counts[:, None]
    origins = corner + steps.sum(axis=0) / 2 + np.arange(counts[0])[:, None] * steps[0]
    return Geometry(origins, steps[1], steps[2], steps[0]), tuple(counts.tolist())
