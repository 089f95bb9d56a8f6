"""The grid of spline coefficients, and the field that they make."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.kernels.jit import inline, jit
from ....core.limits import check_limit

_FINEST = 1.5  # Pixels between nodes. Finer ones follow a mask's staircase, and slow the solver.
_COARSEST_IN_PLANE = 4.0  # Pixels between nodes. Coarser ones cannot follow an outline's detail.
_BAND_IN_NODES = 3.3  # The band's half-width: room for the four nodes of a third difference.
_SPARE_NODES = 9  # Along each axis: four beyond either end, to hold the band, and a fence post.


class ControlGrid(NamedTuple):
    """Node [k, j, i] lies at `low + (k, j, i) * steps`."""

    low: Array
    steps: Array
    shape: tuple[int, ...]

    @property
    def half_width(self) -> float:
        """Of the band."""
        return float(_BAND_IN_NODES * self.steps.max())

    def axes(self) -> list[Array]:
        """The places of the nodes along each axis."""
        return [low + step * np.arange(size) for low, step, size in zip(*self, strict=True)]

    def sampler(
        self, axes: list[Array], shifts: Array | None = None
    ) -> Callable[[Array, int], Array]:
        """A function from coefficients and n to the float32 field in plane n of a grid.

        axes: the grid's places along each axis.
        shifts: (planes, 2) added to the places of each plane's rows and columns.
        """

        def weights(axis: int, shift: float = 0.0) -> tuple[Array, Array]:
            return _weights((axes[axis] + shift - self.low[axis]) / self.steps[axis])

        ks, by_k = weights(0)
        unshifted = weights(1), weights(2)

        def sample(coefficients: Array, n: int) -> Array:
            (js, by_j), (is_, by_i) = (
                unshifted
                if shifts is None
                else (weights(1, shifts[n, 0]), weights(2, shifts[n, 1]))
            )
            plane = np.einsum("k,kji->ji", by_k[n], coefficients[ks[n] : ks[n] + 3])
            image = np.empty((len(js), len(is_)), dtype=np.float32)
            _spline_in_plane(plane, js, by_j, is_, by_i, np.empty_like(plane[0]), image)
            return image

        return sample


def control_grid(low: Array, high: Array, gap: float, *, one_stack: bool) -> ControlGrid:
    """Two nodes to a gap, centred on a box. Several stacks get the same step every way."""
    in_plane = float(np.clip(gap / 2, _FINEST, _COARSEST_IN_PLANE))
    steps = np.array((max(gap / 2, _FINEST) if one_stack else in_plane, in_plane, in_plane))
    shape = np.ceil(np.round((high - low) / steps, 6)) + _SPARE_NODES
    check_limit("voxels", shape.prod(), "The smooth field")
    return ControlGrid((low + high - (shape - 1) * steps) / 2, steps, tuple(shape.astype(int)))


@inline
def quadratic_basis(t: float, node: int) -> tuple[float, float]:
    """The quadratic B-spline of one of three nodes at offset t from the middle one; its slope."""
    if node == 1:
        return 0.75 - t * t, -2.0 * t
    side = t + 0.5 * (node - 1)
    return 0.5 * side * side, side


def _weights(places: Array) -> tuple[Array, Array]:
    """For places counted in nodes: the first of three nodes, and (n, 3) weights on them."""
    nearest = np.round(places)
    weights = np.empty((len(places), 3), dtype=np.float32)
    _fill_weights(places - nearest, weights)
    return nearest.astype(np.int64) - 1, weights


@jit
def _fill_weights(offsets: Array, weights: Array) -> None:
    for n in range(len(offsets)):
        for node in range(3):
            weights[n, node] = quadratic_basis(offsets[n], node)[0]


@jit
def _spline_in_plane(
    plane: Array, js: Array, by_j: Array, is_: Array, by_i: Array, line: Array, image: Array
) -> None:
    for row in range(len(js)):
        a, b, c = plane[js[row]], plane[js[row] + 1], plane[js[row] + 2]
        for i in range(len(line)):
            line[i] = by_j[row, 0] * a[i] + by_j[row, 1] * b[i] + by_j[row, 2] * c[i]
        for n in range(len(is_)):
            i = is_[n]
            image[row, n] = (
                by_i[n, 0] * line[i] + by_i[n, 1] * line[i + 1] + by_i[n, 2] * line[i + 2]
            )
