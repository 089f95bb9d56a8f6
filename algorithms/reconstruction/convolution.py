"""Two-dimensional convolution of (rows, columns, channels) float32 features, on SIMD lanes.

Each lane is an output channel, and eight pixels share every load of weights.
"""

from typing import NamedTuple

from ...core.arrays import Array
from ...core.intrinsics.lanes import LANES, Lanes, multiply_add
from ...core.intrinsics.memory import load_within, store
from ...core.intrinsics.scalars import unsigned
from ...core.jit import inline, jit

#: A row's length must be a multiple of this many pixels.
PIXELS = 8


class Walk(NamedTuple):
    """Through a flat array of features: the first pixel's place, and the steps to the next row
    and the next pixel."""

    start: int
    row: int
    pixel: int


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
    """weights: (groups of 16 outputs, kernel rows, kernel columns x inputs, 16).
    kernel_row: the step in `source` from one row of the kernel to the next.
    is_added: add to `target`. floor: 0 for a ReLU, else minus infinity.
    """
    groups, kernel_rows, taps, _ = weights.shape
    step, out = reading.pixel, writing.pixel
    for j in range(shape[0]):
        for group in range(groups):
            for i in range(0, shape[1], PIXELS):
                a = b = c = d = e = f = g = h = load_within(weights, 0) * 0.0
                for row in range(kernel_rows):
                    at = reading.start + j * reading.row + row * kernel_row + i * step
                    first = (group * kernel_rows + row) * taps
                    for tap in range(taps):
                        weight, n = load_within(weights, (first + tap) * LANES), at + tap
                        a = multiply_add(weight, source[unsigned(n)], a)
                        b = multiply_add(weight, source[unsigned(n + step)], b)
                        c = multiply_add(weight, source[unsigned(n + 2 * step)], c)
                        d = multiply_add(weight, source[unsigned(n + 3 * step)], d)
                        e = multiply_add(weight, source[unsigned(n + 4 * step)], e)
                        f = multiply_add(weight, source[unsigned(n + 5 * step)], f)
                        g = multiply_add(weight, source[unsigned(n + 6 * step)], g)
                        h = multiply_add(weight, source[unsigned(n + 7 * step)], h)
                at = writing.start + j * writing.row + i * out + group * LANES
                for pixel, total in enumerate((a, b, c, d, e, f, g, h)):
                    _finish(target, at + pixel * out, total, is_added, floor)


@inline
def _finish(target: Array, at: int, total: Lanes, is_added: bool, floor: float) -> None:
    store(target, at, max(total + load_within(target, at) if is_added else total, floor))
