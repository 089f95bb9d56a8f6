"""Bricks of 8 x 8 x 8 cells: the unit in which both ray casters skip empty space.

A cell has the index of its first voxel, from -1, so brick b starts at voxel `BRICK * b - 1`.
"""

import math

import numpy as np

from ..core.arrays import Array
from ..core.jit import inline, jit
from ..core.threads import parallel_ranges
from ..core.vectors import Vec

#: Cells to a side: one byte of a bit row.
BRICK = 8


def brick_counts(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Along each axis, for an array of voxels of this shape."""
    return tuple(size // BRICK + 1 for size in shape)


def brick_ranges(values: Array) -> Array:
    """(2, *brick_counts): the least and greatest value that each brick's cells can take."""
    ranges = np.empty((2, *brick_counts(values.shape)))
    parallel_ranges(lambda a, b: _brick_ranges(values, ranges, a, b), ranges.shape[1])
    return ranges


@jit
def _brick_ranges(values: Array, ranges: Array, start: int, stop: int) -> None:
    """The lowest and highest value of each brick, with the voxels that close its far sides."""
    for bk in range(start, stop):
        for bj in range(ranges.shape[2]):
            for bi in range(ranges.shape[3]):
                k, j, i = bk * BRICK, bj * BRICK, bi * BRICK
                lowest, highest = np.inf, -np.inf
                brick = values[
                    max(k - 1, 0) : k + BRICK,
                    max(j - 1, 0) : j + BRICK,
                    max(i - 1, 0) : i + BRICK,
                ]
                for image in brick:
                    for row in image:
                        for value in row:
                            lowest, highest = min(lowest, value * 1.0), max(highest, value * 1.0)
                ranges[0, bk, bj, bi], ranges[1, bk, bj, bi] = lowest, highest


@inline
def brick_of(coordinate: float) -> int:
    return int(coordinate + 1.0) // BRICK


@inline
def steps_in_brick(index: Vec, stride: Vec) -> int:
    """How many strides, one at least, lead out of the brick that `index` lies in."""
    steps = np.inf
    for axis in range(3):
        if stride[axis] != 0.0:
            wall = (brick_of(index[axis]) + (stride[axis] > 0.0)) * BRICK - 1.0
            steps = min(steps, (wall - index[axis]) / stride[axis])
    return max(math.ceil(steps), 1)
