"""Two-dimensional convolution of (rows, columns, channels) float32 features, on SIMD lanes.

Each lane is an output channel. Several pixels share every load of weights, and two groups of
channels every load of a pixel.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels.intrinsics.lanes import LANES, Lanes, convert, multiply_add, stack_lanes
from ...core.kernels.intrinsics.memory import load_within, store
from ...core.kernels.intrinsics.scalars import unsigned
from ...core.kernels.jit import inline, jit

#: A row is written in whole groups of this many pixels. More would overflow the vector registers.
PIXELS = 6
_SUMS = 2 * PIXELS  # For two groups of outputs at once.


class Walk(NamedTuple):
    """Through a flat array of features: the first pixel's place, and the steps to the next row
    and the next pixel."""

    start: int
    row: int
    pixel: int


def packed(kernel: Array) -> Array:
    """(outputs, rows, columns, inputs) as (groups of 16 outputs, rows, columns, inputs, 16)."""
    kernel = np.pad(kernel, [(0, -len(kernel) % LANES)] + [(0, 0)] * 3)
    return np.ascontiguousarray(np.moveaxis(kernel.reshape(-1, LANES, *kernel.shape[1:]), 1, -1))


@jit
def convolve(
    source: Array,
    reading: Walk,
    kernel_row: int,
    weights: Array,
    target: Array,
    writing: Walk,
    shape: tuple[int, int],
    is_added: bool,
    floor: float,
) -> None:
    """weights: as `packed` gives them.
    kernel_row: the step in `source` from one row of the kernel to the next.
    is_added: add to `target`. floor: 0 for a ReLU, else minus infinity.
    """
    groups, kernel_rows, kernel_columns, inputs, _ = weights.shape
    taps = kernel_columns * inputs
    step = reading.pixel
    out = writing.pixel
    sums = stack_lanes(_SUMS)
    for j in range(shape[0]):
        for group in range(0, groups, 2):
            is_pair = group + 1 < groups
            for i in range(0, shape[1], PIXELS):
                for n in range(_SUMS):
                    sums[n] = convert(0, np.float32)

                # The products. A pair has a loop of its own, which keeps its sums in registers.
                for row in range(kernel_rows):
                    at = reading.start + j * reading.row + row * kernel_row + i * step
                    first = (group * kernel_rows + row) * taps
                    second = first + kernel_rows * taps
                    if is_pair:
                        for tap in range(taps):
                            one = load_within(weights, (first + tap) * LANES)
                            other = load_within(weights, (second + tap) * LANES)
                            for pixel in range(PIXELS):
                                value = source[unsigned(at + tap + pixel * step)]
                                _add(sums, pixel, one, value)
                                _add(sums, PIXELS + pixel, other, value)
                    else:
                        for tap in range(taps):
                            one = load_within(weights, (first + tap) * LANES)
                            for pixel in range(PIXELS):
                                _add(sums, pixel, one, source[unsigned(at + tap + pixel * step)])

                for pixel in range(PIXELS):
                    at = writing.start + j * writing.row + (i + pixel) * out + group * LANES
                    _finish(target, at, sums[pixel], is_added, floor)
                    if is_pair:
                        _finish(target, at + LANES, sums[PIXELS + pixel], is_added, floor)


@inline
def _add(sums: Lanes, n: int, weights: Lanes, value: float) -> None:
    sums[n] = multiply_add(weights, value, sums[n])


@inline
def _finish(target: Array, at: int, total: Lanes, is_added: bool, floor: float) -> None:
    store(target, at, max(total + load_within(target, at) if is_added else total, floor))
