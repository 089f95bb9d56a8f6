"""The bending energy: squared third differences of the coefficients, wherever the band has them.

All ten third differences at a node fit in a tetrahedron of 20 nodes, so the energy is a sum of one
20 x 20 quadratic form over the band. Cubing the Laplacian would be cheaper, but in a band with a
free rim it has harmonic fields for nothing, and those can give the surface any shape.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.intrinsics.scalars import stack_floats, unsigned
from ....core.jit import inline, jit

_NODES = np.array([node for node in product(range(4), repeat=3) if sum(node) <= 3])
_COUNT, _PADDED = 20, 24

# Slabs this thick are worked on side by side, every other one at a time, so no two threads ever
# add to the same node, and the sums do not depend on the number of threads.
_SLAB = 4


class Bending(NamedTuple):
    """form: flat (20, 24) float32.
    spans: (n, 21) int32: for consecutive nodes of a row whose tetrahedra all lie in the band,
        the numbers of the first one's 20 nodes, and how many they are.
    slabs: where each slab's spans start.
    """

    form: Array
    spans: Array
    slabs: Array


def bending_of(numbers: Array, steps: Array) -> Bending:
    form = np.zeros((_COUNT, _PADDED))
    for orders in _NODES[_NODES.sum(axis=1) == 3]:
        difference = [
            math.prod(math.comb(o, n) * (-1) ** n for o, n in zip(orders, node, strict=True))
            for node in _NODES
        ]
        ways = 6 / math.prod(map(math.factorial, orders))
        form[:, :_COUNT] += (
            ways * steps.prod() / np.prod(steps**orders) ** 2 * np.outer(difference, difference)
        )
    counts = np.zeros(len(numbers) + 1, dtype=np.int64)
    _find_spans(numbers, counts, np.empty((0, _COUNT + 1), dtype=np.int32))
    spans = np.empty((counts[-1], _COUNT + 1), dtype=np.int32)
    _find_spans(numbers, counts, spans)
    return Bending(form.astype(np.float32).ravel(), spans, np.append(counts[:-1:_SLAB], counts[-1]))


def bending_residual(bending: Bending, values: Array) -> Array:
    """For each node, how far it would move if bending alone had its way."""
    forces = np.zeros_like(values)
    add_bending(bending.form, bending.spans, values, forces)
    return np.abs(forces) / bending.form.reshape(_COUNT, _PADDED).trace()


@inline
def _number(numbers: Array, k: int, j: int, i: int, node: int) -> int:
    return numbers[k + _NODES[node, 0], j + _NODES[node, 1], i + _NODES[node, 2]]


@inline
def _has_tetrahedron(numbers: Array, k: int, j: int, i: int) -> bool:
    for n in range(_COUNT):  # noqa: SIM110 (Numba compiles no generator expression)
        if _number(numbers, k, j, i, n) < 0:
            return False
    return True


@jit
def _find_spans(numbers: Array, counts: Array, spans: Array) -> None:
    """Count the spans before each plane, and list them if there is room."""
    count = 0
    for k in range(numbers.shape[0]):
        for j in range(numbers.shape[1] - 3 if k < numbers.shape[0] - 3 else 0):
            length = 0
            for i in range(numbers.shape[2] - 3):
                length = length + 1 if _has_tetrahedron(numbers, k, j, i) else 0
                count += length == 1
                if length and len(spans):
                    spans[count - 1, _COUNT] = length
                    for n in range(_COUNT if length == 1 else 0):
                        spans[count - 1, n] = _number(numbers, k, j, i, n)
        counts[k + 1] = count


@jit
def add_bending(form: Array, spans: Array, values: Array, forces: Array) -> None:
    """Add the energy's matrix times `values` to `forces`."""
    sums = stack_floats(_PADDED)
    for span in spans:
        for step in range(span[_COUNT]):
            for n in range(_PADDED):
                sums[n] = 0.0
            # The form is blind to a constant. Leaving it out keeps float32's digits for the rest.
            base = values[unsigned(span[0] + step)]
            for node in range(1, _COUNT):
                value = values[unsigned(span[node] + step)] - base
                for n in range(_PADDED):
                    sums[n] += form[node * _PADDED + n] * value
            for node in range(_COUNT):
                forces[unsigned(span[node] + step)] += sums[node]


@jit
def add_bending_diagonal(form: Array, spans: Array, diagonal: Array) -> None:
    for span in spans:
        for node in range(_COUNT):
            for step in range(span[_COUNT]):
                diagonal[span[node] + step] += form[node * _PADDED + node]
