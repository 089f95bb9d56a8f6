"""Blocks of real thin scans: two of CT and six of MR.

`ct-skull`, `ct-aorta`, `mr-brain` and `ct-phantom-pair` are never read. The chest's first slices
are kept for tuning.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

import tomosurf as ts
from tomosurf.algorithms.filters.resampling import Sampler
from tomosurf.core.arrays import Array

from .blocks import Block, crop, log_uniform

TUNING_SLICES = 60
_AIR_HU = -1024
_NOISY_AIR_HU = -980
_SKIN_HU = -500
_TABLE_MM = 8.0  # A scanner's table has thinner walls than this.

_THICKEST_SLAB_MM = 9.5  # Scanners seldom make thicker slices, so no source is asked for them.

# Blocks are drawn in proportion to this power of the gradient, so that few hold noise alone.
_EDGE_PREFERENCE = 1.5
_CENTRES = 100_000  # Of blocks, drawn once for each scan so that a batch need not search.

# Turned copies of parts of a scan favour no direction, and show it at other pixel sizes.
_TURNED_SIDE = 112  # In voxels: room for the deepest block, of six slabs of 14 slices.
_TURNED_SHARE = 0.5  # Of a scan's weight.
_TURNED_COPIES_PER_WEIGHT = 1200
_CT_VOXELS_MM = 0.5, 1.9
_MR_VOXELS_MM = 0.55, 1.1

# The values above a random level are stretched, as a skull is denser than a rib.
_BENT_ODDS = 0.4
_BENT_SLOPES = 0.5, 3.0


class Source(NamedTuple):
    """centres: (n, 3) indices, drawn where there are edges. weight: how often it is used."""

    data: Array
    spacing: Array
    centres: Array
    weight: float


class RealScans:
    def __init__(self, sources: list[Source]) -> None:
        self._sources = sources
        self._weights = np.array([each.weight for each in sources])
        self._voxels_mm = np.array([each.spacing.mean() for each in sources])

    def block(self, shape: tuple[int, int, int], factor: int, rng: np.random.Generator) -> Block:
        """Along any axis of a scan that is fine enough for slabs of `factor` slices."""
        odds = self._weights * (factor * self._voxels_mm <= _THICKEST_SLAB_MM)
        source = self._sources[rng.choice(len(odds), p=odds / odds.sum())]
        centre = source.centres[rng.integers(len(source.centres))]
        order = rng.permutation(3)
        values = crop(source.data.transpose(order), centre[order], shape, rng)
        if rng.random() < _BENT_ODDS:
            level = rng.uniform(values.min(), values.max())
            values += (log_uniform(_BENT_SLOPES, rng) - 1) * np.maximum(values - level, 0)
        gap, row, column = source.spacing[order]
        return Block(values, float(gap / np.sqrt(row * column)))


def real_scans(data: Path, chest_folder: Path, rng: np.random.Generator) -> RealScans:
    chest = _ct(chest_folder)[TUNING_SLICES:]
    sources = [
        *with_turned_copies(chest, 0.36, _CT_VOXELS_MM, rng),
        _source(_binned(chest, (1, 2, 2)), 0.07, rng),
        _source(_binned(chest, (2, 2, 2)), 0.09, rng),
        _source(_ct(data / "ct-abdomen" / "ct.nii.gz"), 0.08, rng),
    ]
    for path in sorted((data / "training").glob("*.nii.gz")):
        # Three of them show one brain, and share the weight of one head.
        weight = 0.1 / 3 if "stroke" in path.name else 0.1
        sources += with_turned_copies(ts.load(path).measured(), weight, _MR_VOXELS_MM, rng)
    return RealScans(sources)


def with_turned_copies(
    scan: ts.Volume, weight: float, voxels_mm: tuple[float, float], rng: np.random.Generator
) -> list[Source]:
    whole = _source(scan, weight * (1 - _TURNED_SHARE), rng)
    sampler = Sampler(scan, reach=np.inf)
    count = max(round(weight * _TURNED_SHARE * _TURNED_COPIES_PER_WEIGHT), 1)
    sources = [whole]
    for centre in scan.index_to_world(whole.centres[:count]):
        voxel_mm = log_uniform(voxels_mm, rng)
        steps = Rotation.random(random_state=rng).as_matrix() * voxel_mm
        corner = centre - steps.sum(axis=0) * _TURNED_SIDE / 2
        grid = ts.Geometry(corner + np.arange(_TURNED_SIDE)[:, None] * steps[0], *steps[1:])
        plane = _TURNED_SIDE, _TURNED_SIDE
        values = np.stack([sampler.slice_of(grid, k, plane) for k in range(_TURNED_SIDE)])
        copy = ts.Volume.from_array(values, (voxel_mm,) * 3)
        sources.append(_source(copy, weight * _TURNED_SHARE / count, rng, _CENTRES // count))
    return sources


def _source(
    scan: ts.Volume, weight: float, rng: np.random.Generator, centres: int = _CENTRES
) -> Source:
    data = scan.data.astype(np.float32, copy=False)
    coarse = data[::2, ::2, ::2]
    edges = sum(np.abs(slope) for slope in np.gradient(coarse)).astype(np.float64).ravel()
    edges **= _EDGE_PREFERENCE
    chosen = rng.choice(edges.size, centres, p=edges / edges.sum())
    indices = 2 * np.column_stack(np.unravel_index(chosen, coarse.shape))
    return Source(data, np.array(scan.spacing), indices, weight)


def _ct(path: Path) -> ts.Volume:
    """Without the table, whose long, sharp edges would draw many blocks and teach little."""
    scan = ts.load(path).measured()
    data = np.maximum(scan.data, _AIR_HU).astype(np.float32)
    side = round(_TABLE_MM / scan.spacing[1])
    for image in data:
        body = ndimage.binary_fill_holes(ndimage.minimum_filter(image > _SKIN_HU, side))
        outside = ~ndimage.maximum_filter(body, 2 * side + 1)
        image[outside] = np.minimum(image[outside], _NOISY_AIR_HU)
    return ts.Volume.from_array(data, scan.spacing)


def _binned(scan: ts.Volume, bins: tuple[int, int, int]) -> ts.Volume:
    counts = np.array(scan.shape) // bins
    whole = scan.data[tuple(slice(n) for n in counts * bins)]
    means = whole.reshape(np.column_stack((counts, bins)).ravel()).mean(axis=(1, 3, 5))
    return ts.Volume.from_array(means, np.multiply(scan.spacing, bins))
