"""The bending energy: squared third differences of the coefficients, wherever the band has them.

All ten third differences at a node fit in a tetrahedron of 20 nodes, and come out of Newton's
table of forward differences on it. Cubing the Laplacian would be cheaper, but in a band with a free
rim it has harmonic fields for nothing, and those can give the surface any shape.

A tetrahedron points one way, so it fits the band's rim better on some sides than on others. Round a
thin object the band is mostly rim, and the energy is better averaged over mirror images.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.kernels.intrinsics.lanes import LANES, Lanes, lane_numbers, pick, stack_lanes, where
from ....core.kernels.intrinsics.memory import load, store
from ....core.kernels.intrinsics.scalars import unsigned
from ....core.kernels.jit import inline, jit

_ORDER = 3

# The tetrahedron's ten rows of nodes, by plane and line. Each gives one difference: of these
# orders across planes and lines, and of the remaining order along the row.
_ROWS = np.array([row for row in product(range(_ORDER + 1), repeat=2) if sum(row) <= _ORDER])
_ALONG = _ORDER - _ROWS.sum(axis=1)
_COUNT = len(_ROWS)

# Subtracting the second row of each pair from the first, in turn, gives differences across rows.
_SUBTRACTIONS = np.array(
    [
        (n, _ROWS.tolist().index((_ROWS[n] - np.eye(2, dtype=int)[axis]).tolist()))
        for axis, order in product(range(2), range(1, _ORDER + 1))
        for n in reversed(range(_COUNT))
        if _ROWS[n, axis] >= order
    ]
)
_STEPS = len(_SUBTRACTIONS)

# So many tetrahedra have all their nodes within one set of lanes.
_AT_ONCE = LANES - _ORDER

# With the band as it is, these turn the tetrahedron towards four alternate corners of a cube.
_MIRRORED_AXES = ((0, 1), (0, 2), (1, 2))


class Bending(NamedTuple):
    """weights: (10,) float32, of the squared differences.
    diagonal: (10, 4) float32, what a tetrahedron adds at each node to the matrix's diagonal.
    spans: (n, 11) int32: for consecutive nodes of a row whose tetrahedra all lie in the band,
        the numbers at which the first one's ten rows start, and how many they are.
    slabs: (m, 2) ranges of spans. One shares nodes only with the one before and the one after, so
        threads can work on every other one, and the sums do not depend on the number of threads.
    """

    weights: Array
    diagonal: Array
    spans: Array
    slabs: Array


class MirrorImage(NamedTuple):
    """bending: of the mirrored band. nodes: the band's own number for each node of that."""

    bending: Bending
    nodes: Array


class BendingEnergy(NamedTuple):
    """The sum of the band's own bending and that of its mirror images, if it has any."""

    own: Bending
    images: list[MirrorImage]

    def add_diagonal(self, diagonal: Array) -> None:
        _add_bending_diagonal(self.own, diagonal)
        for bending, nodes in self.images:
            mirrored = np.zeros_like(diagonal)
            _add_bending_diagonal(bending, mirrored)
            diagonal[nodes] += mirrored

    def add_images(self, values: Array, forces: Array) -> None:
        """As `add_bending`, for the mirror images."""
        for bending, nodes in self.images:
            scratch = np.empty_like(values), np.empty_like(values)
            _add_mirrored_bending(bending, nodes, values, *scratch, forces)

    def residual(self, values: Array) -> Array:
        """For each node, how far it would move if bending alone had its way."""
        forces = np.zeros_like(values)
        add_bending(self.own, self.own.slabs, values, forces)
        self.add_images(values, forces)
        return np.abs(forces) / (self.own.diagonal.sum() * (1 + len(self.images)))


def bending_energy(numbers: Array, steps: Array, *, averaged: bool) -> BendingEnergy:
    """numbers: as in `NarrowBand`. averaged: over four mirror images, at four times the cost."""
    mirrors = _MIRRORED_AXES if averaged else ()
    share = 1 / (1 + len(mirrors))
    images = []
    for axes in mirrors:
        mirrored = np.flip(numbers, axes).copy()
        in_band = mirrored >= 0
        nodes = mirrored[in_band]
        mirrored[in_band] = np.arange(len(nodes))
        images.append(MirrorImage(_bending_of(mirrored, steps, share), nodes))
    return BendingEnergy(_bending_of(numbers, steps, share), images)


def _bending_of(numbers: Array, steps: Array, share: float) -> Bending:
    orders = np.column_stack((_ROWS, _ALONG))
    ways = math.factorial(_ORDER) / np.vectorize(math.factorial)(orders).prod(axis=1)
    weights = share * ways * steps.prod() / np.prod(steps**orders, axis=1) ** 2
    squares = np.vectorize(math.comb)(orders[..., None], np.arange(_ORDER + 1)) ** 2
    diagonal = np.einsum("d,dk,dj,di->kji", weights, *squares.swapaxes(0, 1))[tuple(_ROWS.T)]
    spans = np.empty((0, _COUNT + 1), dtype=np.int32)
    spans = np.empty((_find_spans(numbers, spans), _COUNT + 1), dtype=np.int32)
    _find_spans(numbers, spans)
    return Bending(weights.astype(np.float32), diagonal.astype(np.float32), spans, _slabs_of(spans))


def _slabs_of(spans: Array) -> Array:
    firsts = spans[:, 0].copy()
    # A span's last lanes run over its end.
    reached = np.maximum.accumulate(spans[:, _COUNT - 1] + spans[:, _COUNT] + LANES)
    starts = [0]
    while (start := starts[-1]) < len(spans):
        starts.append(max(int(firsts.searchsorted(reached[max(start - 1, 0)])), start + 1))
    return np.column_stack((starts[:-1], starts[1:])).astype(np.int64)


@inline
def _has_tetrahedron(numbers: Array, k: int, j: int, i: int) -> bool:
    for row in range(_COUNT):
        for node in range(_ALONG[row] + 1):
            if numbers[k + _ROWS[row, 0], j + _ROWS[row, 1], i + node] < 0:
                return False
    return True


@jit
def _find_spans(numbers: Array, spans: Array) -> int:
    """Count the spans, and list them if there is room."""
    count = 0
    for k in range(numbers.shape[0] - _ORDER):
        for j in range(numbers.shape[1] - _ORDER):
            length = 0
            for i in range(numbers.shape[2] - _ORDER):
                length = length + 1 if _has_tetrahedron(numbers, k, j, i) else 0
                count += length == 1
                if length and len(spans):
                    spans[count - 1, _COUNT] = length
                    for n in range(_COUNT if length == 1 else 0):
                        spans[count - 1, n] = numbers[k + _ROWS[n, 0], j + _ROWS[n, 1], i]
    return count


@jit
def add_bending(bending: Bending, slabs: Array, values: Array, forces: Array) -> None:
    """Add these slabs' part of the energy's matrix times `values` to `forces`.

    Each lane takes one tetrahedron: its differences, their weights, and then the transpose.
    """
    table = stack_lanes(_COUNT)
    for slab in range(len(slabs)):
        for span in bending.spans[slabs[slab, 0] : slabs[slab, 1]]:
            for step in range(0, span[_COUNT], _AT_ONCE):
                is_used = lane_numbers() < min(span[_COUNT] - step, _AT_ONCE)
                for row in range(_COUNT):
                    table[row] = load(values, span[row] + step)
                for n in range(_STEPS):
                    table[_SUBTRACTIONS[n, 0]] -= table[_SUBTRACTIONS[n, 1]]
                for row in range(_COUNT):
                    weighted = _differenced(table[row], _ALONG[row], 1) * bending.weights[row]
                    table[row] = _differenced(where(is_used, weighted, 0.0), _ALONG[row], -1)
                for n in range(_STEPS - 1, -1, -1):
                    table[_SUBTRACTIONS[n, 1]] -= table[_SUBTRACTIONS[n, 0]]
                for row in range(_COUNT):
                    store(forces, span[row] + step, load(forces, span[row] + step) + table[row])


@jit
def _add_mirrored_bending(
    bending: Bending,
    nodes: Array,
    values: Array,
    mirrored_values: Array,
    mirrored_forces: Array,
    forces: Array,
) -> None:
    for n in range(len(nodes)):
        mirrored_values[n] = values[unsigned(nodes[n])]
        mirrored_forces[n] = 0
    add_bending(bending, bending.slabs, mirrored_values, mirrored_forces)
    for n in range(len(nodes)):
        forces[unsigned(nodes[n])] += mirrored_forces[n]


@inline
def _differenced(lanes: Lanes, order: int, way: int) -> Lanes:
    """Forward differences along the lanes, or with a `way` of -1 their transpose."""
    for n in range(_ORDER):
        if n < order:
            lanes = pick(lanes, (lane_numbers() + way) & (LANES - 1)) - lanes
    return lanes


@jit
def _add_bending_diagonal(bending: Bending, diagonal: Array) -> None:
    for span in bending.spans:
        for row in range(_COUNT):
            for node in range(_ALONG[row] + 1):
                for step in range(span[_COUNT]):
                    diagonal[span[row] + node + step] += bending.diagonal[row, node]
