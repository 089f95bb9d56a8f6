"""A stack as blocks of evenly spaced slices, each with one affine map from world to index space.

Within a block a ray is straight in index space too. Most scans are one block. Tilt needs nothing
special, and uneven gaps only make more blocks.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.image.geometry import jitter_mm
from ..core.image.volume import Volume
from ..core.kernels.jit import inline
from ..core.kernels.vectors import Vec, as_vec, dot, get, sub


class AffineBlocks(NamedTuple):
    """ends: (blocks + 1,) the slice numbers between blocks, from -0.5 to slices - 0.5.
    anchors: (blocks, 3) where index [0, 0, 0] would be if the block went on.
    index_from_world: (3 * blocks, 3) a matrix for each.
    """

    ends: Array
    anchors: Array
    index_from_world: Array
    rows: int
    columns: int
    normal: Vec


def affine_blocks(volume: Volume) -> AffineBlocks:
    geometry = volume.geometry
    origins = geometry.origins
    last = len(geometry.origins) - 1
    bends = np.linalg.norm(np.diff(geometry.steps, axis=0), axis=1) > jitter_mm(geometry)
    knots = np.array([0, *(np.flatnonzero(bends) + 1), last])
    if last == 0:
        steps = geometry.steps
    else:
        even = [np.interp(np.arange(last + 1), knots, origins[knots, axis]) for axis in range(3)]
        if np.abs(np.transpose(even) - origins).max() > 2 * jitter_mm(geometry):  # A slow drift.
            knots = np.arange(last + 1)
        steps = np.diff(origins[knots], axis=0) / np.diff(knots)[:, None]
    frames = np.stack(np.broadcast_arrays(steps, geometry.row_step, geometry.column_step), axis=2)
    return AffineBlocks(
        np.array([-0.5, *knots[1:-1], last + 0.5]),
        origins[knots[:-1]] - knots[:-1, None] * steps,
        np.linalg.inv(frames).reshape(-1, 3),
        *volume.shape[1:],
        as_vec(geometry.normal),
    )


@inline
def ray_in_block(
    blocks: AffineBlocks, block: int, start: Vec, step: Vec, near: float, far: float
) -> tuple[Vec, Vec, float, float]:
    """The ray in [slice, row, column], and the depths from `near` to `far` within the block."""
    offset = sub(start, get(blocks.anchors, block))
    per_k = get(blocks.index_from_world, 3 * block)
    per_j = get(blocks.index_from_world, 3 * block + 1)
    per_i = get(blocks.index_from_world, 3 * block + 2)
    first = dot(per_k, offset), dot(per_j, offset), dot(per_i, offset)
    direction = dot(per_k, step), dot(per_j, step), dot(per_i, step)
    near, far = _between(
        first[0], direction[0], blocks.ends[block], blocks.ends[block + 1], near, far
    )
    near, far = _between(first[1], direction[1], -0.5, blocks.rows - 0.5, near, far)
    near, far = _between(first[2], direction[2], -0.5, blocks.columns - 0.5, near, far)
    return first, direction, near, far


@inline
def _between(
    first: float, direction: float, low: float, high: float, near: float, far: float
) -> tuple[float, float]:
    if direction == 0.0:
        return near, far if low <= first <= high else -np.inf
    a, b = (low - first) / direction, (high - first) / direction
    return max(near, min(a, b)), min(far, max(a, b))
