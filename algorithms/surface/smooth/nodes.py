"""The grid of spline coefficients, and the field that they make."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.jit import jit
from ....core.limits import check_limit

# Pixels between nodes. Finer ones follow a mask's staircase, and slow the solver greatly.
_FINEST, _COARSEST_IN_PLANE = 1.5, 4.0
_BAND_IN_NODES = 3.3


class Nodes(NamedTuple):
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

    def sampler(self, axes: list[Array]) -> Callable[[Array, int], Array]:
        """A function from coefficients and n to the float32 field in plane n of a grid."""
        (ks, by_k), (js, by_j), (is_, by_i) = (
            _weights((places - low) / step)
            for places, low, step in zip(axes, self.low, self.steps, strict=True)
        )

        def sample(coefficients: Array, n: int) -> Array:
            plane = np.einsum("k,kji->ji", by_k[n], coefficients[ks[n] : ks[n] + 3])
            image = np.empty((len(js), len(is_)), dtype=np.float32)
            _spline_in_plane(plane, js, by_j, is_, by_i, np.empty_like(plane[0]), image)
            return image

        return sample


def nodes_for(low: Array, high: Array, gap: float, *, one_stack: bool) -> Nodes:
    """Two nodes to a gap, over a box of places. Several stacks get the same step every way."""
    in_plane = float(np.clip(gap / 2, _FINEST, _COARSEST_IN_PLANE))
    steps = np.array((max(gap / 2, _FINEST) if one_stack else in_plane, in_plane, in_plane))
    shape = np.ceil((high - low) / steps) + 9
    check_limit("voxels", shape.prod(), "The smooth field")
    return Nodes(low - 4 * steps, steps, tuple(shape.astype(int)))


def _weights(places: Array) -> tuple[Array, Array]:
    """For places counted in nodes: the first of three nodes, and (n, 3) weights on them."""
    nearest = np.round(places)
    t = places - nearest
    weights = np.column_stack(((0.5 - t) ** 2 / 2, 0.75 - t**2, (0.5 + t) ** 2 / 2))
    return nearest.astype(np.int64) - 1, weights.astype(np.float32)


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
