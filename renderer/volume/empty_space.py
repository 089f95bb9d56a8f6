"""Empty-space skipping, by bricks of voxels and the range of values that each can take."""

import math

import numpy as np

from ...core.arrays import Array
from ...core.kernels.intrinsics.lanes import Lanes, convert, where
from ...core.kernels.intrinsics.memory import gather_records
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_ranges
from ...core.kernels.vectors import Vec
from .packets import Packet

# Brick b holds the coordinates from `SIDE * b` on. Its range also covers a step beyond it.
SIDE = 4

# No skip is longer than this many bricks.
_FURTHEST = 6


def brick_ranges(values: Array) -> Array:
    """(2, slices, rows, columns) of bricks: the least and the greatest value."""
    ranges = np.empty((2, *(-(-size // SIDE) for size in values.shape)), dtype=values.dtype)

    def find(start: int, stop: int) -> None:
        images, rows = (np.empty((2, *values.shape[n:]), values.dtype) for n in (1, 2))
        _find_ranges(values, images, rows, ranges, start, stop)

    parallel_ranges(find, ranges.shape[1])
    return ranges


@inline
def _reach(brick: int, size: int) -> tuple[int, int]:
    return max(SIDE * brick - 1, 0), min(SIDE * brick + SIDE + 2, size)


@inline
def _widen(least: Array, greatest: Array, lows: Array, highs: Array, is_first: bool) -> None:
    for n in range(len(least)):
        least[n] = lows[n] if is_first else min(least[n], lows[n])
    for n in range(len(greatest)):
        greatest[n] = highs[n] if is_first else max(greatest[n], highs[n])


@jit
def _find_ranges(
    values: Array, images: Array, rows: Array, ranges: Array, start: int, stop: int
) -> None:
    slices, height, width = values.shape
    for k in range(start, stop):
        first, last = _reach(k, slices)
        for n in range(first, last):
            for j in range(height):
                _widen(images[0, j], images[1, j], values[n, j], values[n, j], n == first)
        for j in range(ranges.shape[2]):
            first, last = _reach(j, height)
            for n in range(first, last):
                _widen(rows[0], rows[1], images[0, n], images[1, n], n == first)
            for i in range(ranges.shape[3]):
                first, last = _reach(i, width)
                low, high = rows[0, first], rows[1, first]
                for n in range(first + 1, last):
                    low, high = min(low, rows[0, n]), max(high, rows[1, n])
                ranges[0, k, j, i] = low
                ranges[1, k, j, i] = high


def clearances(is_visible: Array) -> Array:
    """uint8: each brick's chessboard distance to the nearest visible one, up to a limit."""
    distances = np.zeros(is_visible.shape, dtype=np.uint8)
    reached = is_visible.copy()
    for _ in range(_FURTHEST):
        distances += ~reached
        for axis in range(3):
            rows = np.moveaxis(reached, axis, 0)
            rows[1:] |= rows[:-1]
            rows[:-1] |= rows[1:]
    return distances


@inline
def _brick(coordinate: Lanes, count: int) -> Lanes:
    return min(convert(max(coordinate, 0.0) * (1 / SIDE), np.int32), count - 1)


@inline
def of_bricks(table: Array, at: Vec) -> Lanes:
    """The table's entry for the brick at each position, as float32."""
    slices, rows, columns = table.shape
    number = (_brick(at[0], slices) * rows + _brick(at[1], rows)) * columns + _brick(at[2], columns)
    return convert(gather_records(table, number, 1)[0], np.float32)


@inline
def steps_within(packet: Packet, at: Vec, bricks: Lanes) -> Lanes:
    """How many steps lead to the edge of the brick at each position and so many more round it."""
    stride = packet.stride
    return min(
        min(_to_wall(at[0], stride[0], bricks), _to_wall(at[1], stride[1], bricks)),
        _to_wall(at[2], stride[2], bricks),
    )


@inline
def _to_wall(coordinate: Lanes, stride: Lanes, bricks: Lanes) -> Lanes:
    within = coordinate - SIDE * convert(math.floor(coordinate * (1 / SIDE)), np.float32)
    return (where(stride < 0.0, within, SIDE - within) + SIDE * bricks) * (
        1.0 / (abs(stride) + 1e-12)
    )
