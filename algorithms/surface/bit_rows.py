"""A structure as one bit per voxel, and the word-wide searches that every extractor starts with.

The bits are padded with a layer of outside voxels all round, so every surface closes: voxel
[k, j, i] is bit `i + 1` of row `bits[k + 1, j + 1]`. Indices here count in that padded grid. A
cell, or an edge between two voxels, has the index of its lowest corner.
"""

import numpy as np

from ...core.arrays import Array, kernel_samples
from ...core.image.structure import Structure, least_inside
from ...core.kernels.intrinsics.lanes import LANES, lane_numbers, true_lanes
from ...core.kernels.intrinsics.memory import at_least_bits, load
from ...core.kernels.intrinsics.scalars import count_ones, lowest_one, shift_down, unsigned
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_ranges

Words = tuple[int, int, int, int, int, int, int, int]

# The axes, in the order in which cell edges are numbered.
COLUMNS = 0
ROWS = 1
SLICES = 2

_ALL_BUT_THE_TOP_BIT = 2**63 - 1


def pack_bits(structure: Structure) -> Array:
    """(slices + 3, rows + 3, words + 1) int64. The spare slice, row and word let loops read on."""
    data = structure.volume.data
    slices, rows, columns = data.shape
    words = (columns + 2 + 63) // 64 + 1
    bits = np.zeros((slices + 3, rows + 3, words), dtype=np.int64)

    values = kernel_samples(data)
    least = least_inside(values.dtype, structure.level)
    if values.dtype.kind != "f":
        if least > np.iinfo(values.dtype).max:
            return bits
        least = max(least, np.iinfo(values.dtype).min)
    typed = values.dtype.type(least)
    grain = 1 + 500_000 // (rows * columns)
    parallel_ranges(
        lambda a, b: _pack(values[a:b], typed, bits[a + 1 : b + 1]), slices, grain=grain
    )
    return bits


@jit
def _pack(values: Array, least: float, bits: Array) -> None:
    slices, rows, columns = values.shape
    for k in range(slices):
        for j in range(rows):
            row = values[k, j]
            carry = 0
            for word in range(bits.shape[2] - 1):
                if 64 * word + 64 <= columns:
                    packed = at_least_bits(row, 64 * word, least)
                else:
                    packed = 0
                    for i in range(64 * word, columns):
                        packed |= int(row[i] >= least) << (i & 63)
                bits[k, j + 1, word] = packed << 1 | carry
                carry = packed >> 63 & 1


@inline
def _word_and_next(bits: Array, at: int) -> tuple[int, int]:
    """64 voxels of a row, and their neighbours one column on."""
    flat = bits.flat
    return flat[at], shift_down(flat[at]) | flat[at + 1] << 63


@inline
def corner_words(bits: Array, k: int, word: int) -> Words:
    """For 64 cells in a row, one word per corner. `word` counts through the flattened slice."""
    row = bits.shape[2]
    plane = bits.shape[1] * bits.shape[2]
    at = k * plane + word
    return (
        *_word_and_next(bits, at),
        *_word_and_next(bits, at + row),
        *_word_and_next(bits, at + plane),
        *_word_and_next(bits, at + plane + row),
    )


@inline
def surface_cells(corners: Words) -> int:
    """A bit for each cell with corners on both sides."""
    c0, c1, c2, c3, c4, c5, c6, c7 = corners
    return (c0 | c1 | c2 | c3 | c4 | c5 | c6 | c7) & ~(c0 & c1 & c2 & c3 & c4 & c5 & c6 & c7)


@inline
def case_of(corners: Words, bit: int) -> int:
    """The case number of one of the 64 cells."""
    c0, c1, c2, c3, c4, c5, c6, c7 = corners
    low = (c0 >> bit & 1) + 2 * (c1 >> bit & 1) + 4 * (c2 >> bit & 1) + 8 * (c3 >> bit & 1)
    high = (c4 >> bit & 1) + 2 * (c5 >> bit & 1) + 4 * (c6 >> bit & 1) + 8 * (c7 >> bit & 1)
    return low + 16 * high


@inline
def is_inside(bits: Array, k: int, j: int, i: int) -> bool:
    return bool(bits[unsigned(k), unsigned(j), unsigned(i >> 6)] >> (i & 63) & 1)


def surface_cell_bits(bits: Array) -> Array:
    """Bit rows of the same shape, set for each cell with corners on both sides."""
    cells = np.zeros_like(bits)
    parallel_ranges(lambda a, b: _mark_surface_cells(bits, cells, a, b), len(bits) - 2, grain=16)
    return cells


@jit
def _mark_surface_cells(bits: Array, cells: Array, start: int, stop: int) -> None:
    for k in range(start, stop):
        layer = cells[k].flat
        for word in range((bits.shape[1] - 2) * bits.shape[2]):
            layer[word] = surface_cells(corner_words(bits, k, word))


@inline
def list_surface_words(bits: Array, k: int, listed: Array) -> int:
    """List the words of layer k that hold a surface cell, as indices into a flattened slice.

    Returns how many: about one in five, and every later pass is spared the rest.
    """
    row = bits.shape[2]
    plane = bits.shape[1] * bits.shape[2]
    count = 0
    size = plane - 2 * row
    for first in range(0, size, LANES):
        at = k * plane + first
        c0 = load(bits, at)
        changes = c0 ^ (c0 >> 1 & _ALL_BUT_THE_TOP_BIT | load(bits, at + 1) << 63)
        for other in at + row, at + plane, at + plane + row:
            changes |= load(bits, other) ^ c0 | (load(bits, other + 1) ^ load(bits, at + 1)) << 63
        found = true_lanes((changes != 0) & (lane_numbers() < size - first))
        for _ in range(count_ones(found)):
            listed[unsigned(count)] = first + lowest_one(found)
            found &= found - 1
            count += 1
    return count
