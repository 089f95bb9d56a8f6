"""The narrow band of nodes that is solved for."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.kernels.jit import jit
from ....core.kernels.vectors import length

# The 13 neighbours that come earlier in the array.
_EARLIER = np.array(list(product((-1, 0, 1), repeat=3))[:13])


class NarrowBand(NamedTuple):
    """distances: float32 on the whole grid, signed, and no further from zero than the half-width.
    numbers: int32 on the whole grid; each band node's number in C order, else -1.
    """

    distances: Array
    numbers: Array


def narrow_band(field: Array, seeds: Array, steps: Array, half_width: float) -> NarrowBand:
    """Around the zero level of `field`, and around (n, 3) places, in nodes, on the outlines.

    The seeds keep a speck that slips between the nodes.
    """
    distances = np.full(field.shape, half_width, dtype=np.float32)
    _mark_seeds(seeds, steps, distances)
    _mark_crossings(field, steps, distances)
    lengths = np.linalg.norm(_EARLIER * steps, axis=1).astype(np.float32)
    for flip in 1, -1:
        _chamfer_pass(distances, flip * _EARLIER, lengths, flip)
    near = distances < half_width
    for axis in range(3):
        np.moveaxis(near, axis, 0)[[0, -1]] = False
    numbers = np.full(field.shape, -1, dtype=np.int32)
    numbers[near] = np.arange(np.count_nonzero(near))
    return NarrowBand(np.copysign(distances, field, out=distances), numbers)


@jit
def _mark_seeds(seeds: Array, steps: Array, distances: Array) -> None:
    """All eight nodes round each, so that no side is favoured."""
    planes, rows, columns = distances.shape
    for z, y, x in seeds:
        for k in range(max(int(z), 0), min(int(z) + 2, planes)):
            for j in range(max(int(y), 0), min(int(y) + 2, rows)):
                for i in range(max(int(x), 0), min(int(x) + 2, columns)):
                    apart = length(((k - z) * steps[0], (j - y) * steps[1], (i - x) * steps[2]))
                    distances[k, j, i] = min(distances[k, j, i], apart)


@jit
def _mark_crossings(field: Array, steps: Array, distances: Array) -> None:
    for k in range(1, field.shape[0]):
        for j in range(1, field.shape[1]):
            for i in range(1, field.shape[2]):
                here = field[k, j, i]
                for axis, (a, b, c) in enumerate(((k - 1, j, i), (k, j - 1, i), (k, j, i - 1))):
                    if (here >= 0) != (field[a, b, c] >= 0):
                        fraction = here / (here - field[a, b, c])
                        distances[k, j, i] = min(distances[k, j, i], fraction * steps[axis])
                        distances[a, b, c] = min(distances[a, b, c], (1 - fraction) * steps[axis])


@jit
def _chamfer_pass(distances: Array, offsets: Array, lengths: Array, way: int) -> None:
    """One pass of a chamfer transform, forwards or backwards through the array."""
    planes, rows, columns = distances.shape
    for nth_plane in range(1, planes - 1):
        for nth_row in range(1, rows - 1):
            k, j = (nth_plane, nth_row) if way > 0 else (planes - 1 - nth_plane, rows - 1 - nth_row)
            row = distances[k, j]
            for n in range(len(offsets) - 1):
                source = distances[k + offsets[n, 0], j + offsets[n, 1], 1 + offsets[n, 2] :]
                _lower(row[1:-1], source, lengths[n])
            for nth in range(1, columns - 1):
                i = nth if way > 0 else columns - 1 - nth
                row[i] = min(row[i], row[i - way] + lengths[-1])


@jit
def _lower(target: Array, source: Array, length: float) -> None:
    for n in range(len(target)):
        target[n] = min(target[n], source[n] + length)
