"""Exact distances from a surface, and the voxels that lie within a given distance."""

from collections.abc import Callable
from itertools import product

import numpy as np

from ...core.arrays import Array, frozen
from ...core.image.geometry import Geometry
from ...core.kernels.jit import jit
from ...core.kernels.vectors import get, put
from ...core.mesh.bvh import Bvh
from ...core.mesh.closest_points import closest_triangles, way_to_face
from .hermite import cell_diagonal

# The search starts from blocks of 2 to this power voxels on a side.
_LEVELS = 4

# Points are measured in batches of this many, which bounds the memory that they take.
_BATCH = 1_000_000

_CHILDREN = np.array(list(product((0, 1), repeat=3)), dtype=np.int32)


def distances_to(tree: Bvh, points: Array) -> Array:
    return closest_triangles(tree, points)[0]


def ways_to(tree: Bvh, points: Array) -> Array:
    """(n, 3): from each point to the nearest point of the surface."""
    ways = np.empty((len(points), 3))
    _fill_ways(tree.corners, closest_triangles(tree, points)[1], frozen(points), ways)
    return ways


@jit
def _fill_ways(corners: Array, faces: Array, points: Array, ways: Array) -> None:
    for n in range(len(points)):
        put(ways, n, way_to_face(corners, faces[n], get(points, n)))


def within_reach(
    candidates: Array, geometry: Geometry, distance: Callable[[Array], Array], reach: float
) -> Array:
    """Which of the bool `candidates` are at most `reach` mm from something.

    distance: of (n, 3) world points from that thing. It changes no faster than they move, so its
        value at the centre of a block often settles the whole block. The others are divided, as in
        an octree, and the cost follows the area of the result's boundary.
    """
    occupied = [candidates]
    for _ in range(_LEVELS):
        occupied.append(_any_in_blocks(occupied[-1]))
    half_diagonal = cell_diagonal(geometry) / 2

    is_near = np.zeros(occupied[-1].shape, dtype=np.bool_)
    blocks = np.argwhere(occupied[-1]).astype(np.int32)
    for level in range(_LEVELS, -1, -1):
        size = 2**level
        radius = (size - 1) * half_diagonal
        excess = np.empty(len(blocks))
        for start in range(0, len(blocks), _BATCH):
            centres = size * blocks[start : start + _BATCH] + (size - 1) / 2
            excess[start : start + _BATCH] = distance(geometry.index_to_world(centres)) - reach
        is_near[*blocks[excess <= -radius].T] = True
        if level:
            finer = occupied[level - 1]
            is_near = _doubled(is_near, finer.shape)
            blocks = (2 * blocks[np.abs(excess) <= radius, None] + _CHILDREN).reshape(-1, 3)
            blocks = blocks[(blocks < finer.shape).all(axis=1)]
            blocks = blocks[finer[*blocks.T]]
    return is_near & candidates


def _any_in_blocks(mask: Array) -> Array:
    """For each block of two voxels on a side, whether it holds a true one."""
    for axis in range(3):
        lines = np.moveaxis(mask, axis, 0)
        pairs = lines[::2].copy(order="K")
        pairs[: len(lines) // 2] |= lines[1::2]
        mask = np.moveaxis(pairs, 0, axis)
    return mask


def _doubled(blocks: Array, shape: tuple[int, ...]) -> Array:
    for axis in 2, 1, 0:
        blocks = blocks.repeat(2, axis)
    return blocks[*map(slice, shape)]
