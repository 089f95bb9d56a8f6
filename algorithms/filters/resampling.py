"""Tricubic (Catmull-Rom) interpolation of float32 voxels."""

import math

import numpy as np

from ...core.arrays import Array, frozen
from ...core.image.geometry import Geometry
from ...core.image.volume import Volume
from ...core.kernels.intrinsics.lanes import Lanes, as_lists, multiply_add, where
from ...core.kernels.intrinsics.memory import block_pixels, load_block
from ...core.kernels.intrinsics.reductions import lane_sum
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_map
from ...core.kernels.vectors import Vec, along, get
from ...core.transforms import transformed

# In voxels beyond the outermost centres. A little over half, so that a shared border is inside.
_REACH = 0.51


class Sampler:
    """Reads an evenly spaced volume at other places.

    reach: in voxels beyond the outermost centres, whose values continue so far. Then `outside`.
    """

    def __init__(self, volume: Volume, reach: float = _REACH, outside: float = np.nan) -> None:
        self._reach = reach
        self._outside = outside
        self._data = frozen(volume.data.astype(np.float32, copy=False))
        self._index_from_world = np.linalg.inv(volume.geometry.affine)

    def at(self, points: Array) -> Array:
        """(n,) values at (n, 3) world points."""
        indices = transformed(self._index_from_world, points)
        last = np.subtract(self._data.shape, 1)
        within = (np.abs(indices - last / 2) <= last / 2 + self._reach).all(axis=1)
        values = np.full(len(points), self._outside, np.float32)
        found = np.empty(within.sum(), np.float32)
        _sample_points(self._data, indices[within], found)
        values[within] = found
        return values

    def slice_of(self, grid: Geometry, k: int, shape: tuple[int, ...]) -> Array:
        """The (rows, columns) values in slice `k` of another grid."""
        image = np.full(shape, self._outside, np.float32)
        turn = self._index_from_world[:3, :3]
        start = transformed(self._index_from_world, grid.origins[k])
        frame = np.array((start, turn @ grid.row_step, turn @ grid.column_step))
        _sample_plane(self._data, frame, self._reach, image)
        return image


def resample_to_grid(volume: Volume, grid: Geometry, shape: tuple[int, ...]) -> Array:
    """The values at the voxels of another grid; NaN outside."""
    sampler = Sampler(volume)
    values = np.empty(shape, dtype=np.float32)

    def fill(k: int) -> None:
        values[k] = sampler.slice_of(grid, k, shape[1:])

    parallel_map(fill, range(len(values)))
    return values


@jit
def _sample_points(data: Array, indices: Array, values: Array) -> None:
    for n in range(len(values)):
        values[n] = _sample(data, get(indices, n))


@jit
def _sample_plane(data: Array, frame: Array, reach: float, image: Array) -> None:
    """frame: the index of the first pixel, and the steps to the next row and column."""
    for j in range(image.shape[0]):
        start = along(get(frame, 0), get(frame, 1), j)
        step = get(frame, 2)
        first, last = 0.0, image.shape[1] - 1.0
        for axis in range(3):
            rate = step[axis] if abs(step[axis]) > 1e-12 else 1e-12
            a = (-reach - start[axis]) / rate
            b = (data.shape[axis] - 1 + reach - start[axis]) / rate
            first, last = max(first, min(a, b)), min(last, max(a, b))
        for i in range(math.ceil(first), math.floor(last) + 1) if first <= last else range(0):
            image[j, i] = _sample(data, along(start, step, i))


@inline
def _weight(distance: Lanes) -> Lanes:
    """The cubic convolution kernel, at distances from 0 to 2; of numbers or lanes."""
    inner = (distance * 1.5 - 2.5) * distance * distance + 1.0
    return where(distance < 1.0, inner, ((distance * -0.5 + 2.5) * distance - 4.0) * distance + 2.0)


@inline
def _sample(data: Array, index: Vec) -> float:
    z, y, x = index
    slices, rows, columns = data.shape
    k, j, i = math.floor(z) - 1, math.floor(y) - 1, math.floor(x) - 1
    if min(j, i) < 0 or j + 4 > rows or i + 4 > columns:
        return _sample_at_border(data, index, k, j, i)
    down, right = block_pixels(np.float32)
    total = down * 0.0
    (by_slice,) = as_lists((_weight(abs(right - (z - k))),))
    for n in range(4):
        start = (min(max(k + n, 0), slices - 1) * rows + j) * columns + i
        total = multiply_add(load_block(data, start, columns), by_slice[n], total)
    return lane_sum(total * _weight(abs(down - (y - j))) * _weight(abs(right - (x - i))))


@jit
def _sample_at_border(data: Array, index: Vec, k: int, j: int, i: int) -> float:
    z, y, x = index
    slices, rows, columns = data.shape
    total = 0.0
    for a in range(k, k + 4):
        for b in range(j, j + 4):
            line = data[min(max(a, 0), slices - 1), min(max(b, 0), rows - 1)]
            weight = _weight(abs(z - a)) * _weight(abs(y - b))
            for c in range(i, i + 4):
                total += weight * _weight(abs(x - c)) * line[min(max(c, 0), columns - 1)]
    return total
