"""Two-dimensional convolution of (rows, columns, channels) float32 features, on SIMD lanes.

Each lane is an output channel, and several pixels share every load of weights.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels.intrinsics.lanes import LANES, Lanes, convert, multiply_add, stack_lanes
from ...core.kernels.intrinsics.memory import load_within, store
from ...core.kernels.intrinsics.scalars import unsigned
from ...core.kernels.jit import inline, jit

#: A row is written in whole groups of this many pixels. The sums of more overflow AVX2's registers.
PIXELS = 6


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
    sums = stack_lanes(PIXELS)
    for j in range(shape[0]):
        for group in range(groups):
            for i in range(0, shape[1], PIXELS):
                for pixel in range(PIXELS):
                    sums[pixel] = convert(0, np.float32)
                for row in range(kernel_rows):
                    at = reading.start + j * reading.row + row * kernel_row + i * step
                    first = (group * kernel_rows + row) * taps
                    for tap in range(taps):
                        weight = load_within(weights, (first + tap) * LANES)
                        n = at + tap
                        for pixel in range(PIXELS):
                            value = source[unsigned(n + pixel * step)]
                            sums[pixel] = multiply_add(weight, value, sums[pixel])
                at = writing.start + j * writing.row + i * out + group * LANES
                for pixel in range(PIXELS):
                    _finish(target, at + pixel * out, sums[pixel], is_added, floor)


@inline
def _finish(target: Array, at: int, total: Lanes, is_added: bool, floor: float) -> None:
    store(target, at, max(total + load_within(target, at) if is_added else total, floor))
