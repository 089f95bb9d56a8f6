"""Gantry tilt. A slab is averaged along its normal, so the slices are first put in line with it."""

import numpy as np

from ...core.arrays import Array
from ...core.image.geometry import Geometry
from ...core.kernels.threads import parallel_map

# Lanczos interpolation reaches this many pixels to each side.
_REACH = 4

# In pixels: a smaller shift from one slice to the next is ignored.
_NEGLIGIBLE = 0.05


def in_plane_offsets(geometry: Geometry, start: Array) -> Array:
    """(slices, 2): by how many rows and columns each origin lies off the normal through `start`."""
    return (geometry.origins - start) @ np.linalg.pinv((geometry.row_step, geometry.column_step))


def is_tilted(offsets: Array) -> bool:
    return bool(np.abs(np.diff(offsets, axis=0)).max(initial=0) > _NEGLIGIBLE)


def shifted(images: Array, shifts: Array, shape: tuple[int, ...]) -> Array:
    """Images of another shape, each moved by its (rows, columns). The border's values go on."""
    result = np.empty((len(images), *shape), dtype=np.float32)

    def move(k: int) -> None:
        rows = _shifted_rows(images[k], shifts[k, 0], shape[0])
        result[k] = _shifted_rows(rows.T, shifts[k, 1], shape[1]).T

    parallel_map(move, range(len(images)))
    return result


def _shifted_rows(image: Array, shift: float, count: int) -> Array:
    whole = round(shift)
    reach = _REACH * (abs(shift - whole) > 1e-3)
    taps = np.arange(-reach, reach + 1)
    distances = np.clip(taps + shift - whole, -_REACH, _REACH)
    weights = np.sinc(distances) * np.sinc(distances / _REACH)
    rows = image[np.clip(np.arange(-reach, count + reach) - whole, 0, len(image) - 1)]
    total = np.zeros((count, image.shape[1]), dtype=np.float32)
    for n, weight in enumerate(weights / weights.sum()):
        total += np.float32(weight) * rows[n : n + count]
    return total
