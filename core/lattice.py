"""A volume's geometry as kernels take it, and the sampling that they share."""

from typing import NamedTuple

import numpy as np

from tomosurf.core.arrays import Array, frozen
from tomosurf.core.errors import InputError
from tomosurf.core.jit import inline, jit
from tomosurf.core.threads import parallel_ranges
from tomosurf.core.vectors import Vec, add, along, as_vec, get, mix, put, scale
from tomosurf.core.volume import Volume

# A vertex keeps this far from the voxel centres: a share of the step, and enough float32 digits.
_LEAST_CLEARANCE = 2.0**-12
_CLEARANCE_IN_LAST_DIGITS = 8
_MOST_CLEARANCE = 0.1


class Lattice(NamedTuple):
    """origins: (slices + 2, 3), with an imagined slice one step beyond each end.

    per_slice, per_row, per_column: (slices, 3) weights that turn differences of neighbouring
        values into a gradient per mm. `per_slice` has two of them: (2 * slices, 3).
    clearance: the share of a step by which points must differ to stay distinct in float32.
    """

    origins: Array
    row_step: Vec
    column_step: Vec
    per_slice: Array
    per_row: Array
    per_column: Array
    clearance: float
    mirrored: bool


def lattice_of(volume: Volume) -> Lattice:
    geometry = volume.geometry
    slices = len(geometry.origins)
    origins = geometry.origins_at(np.arange(-1.0, slices + 1))

    # The slope of the parabola through three uneven slices is a blend of the slopes before and
    # after the middle one, each weighted by the other's gap. At an end there is one slope.
    steps = np.diff(origins, axis=0)
    gaps = steps @ geometry.normal
    before = gaps[1:] / (gaps[:-1] + gaps[1:])
    before[0], before[-1] = 0, 1
    weights = np.column_stack((before / gaps[:-1], (1 - before) / gaps[1:]))
    advance = weights[:, :1] * steps[:-1] + weights[:, 1:] * steps[1:]
    frames = np.stack(np.broadcast_arrays(advance, geometry.row_step, geometry.column_step), axis=1)
    gradient_from_slopes = np.linalg.inv(frames)
    return Lattice(
        origins,
        as_vec(geometry.row_step),
        as_vec(geometry.column_step),
        (weights[:, :, None] * gradient_from_slopes[:, None, :, 0]).reshape(-1, 3),
        np.ascontiguousarray(gradient_from_slopes[:, :, 1]),
        np.ascontiguousarray(gradient_from_slopes[:, :, 2]),
        _clearance(volume),
        geometry.mirrored,
    )


def _clearance(volume: Volume) -> float:
    reach = np.abs(volume.corners).max()
    finest = min(volume.geometry.gaps.min(), *volume.spacing[1:])
    clearance = _CLEARANCE_IN_LAST_DIGITS * float(np.spacing(np.float32(reach))) / finest
    if not clearance <= _MOST_CLEARANCE:
        raise InputError(
            f"Steps of {finest:.3g} mm cannot be told apart in float32 at {reach:.3g} mm from the "
            "origin. Give the volume an origin nearer to zero."
        )
    return float(max(_LEAST_CLEARANCE, clearance))


@inline
def world_point(lattice: Lattice, k: float, j: float, i: float) -> Vec:
    """The place of fractional index [k, j, i], for k from -1 to the number of slices."""
    below = min(int(k + 1.0), len(lattice.origins) - 2)
    origin = mix(get(lattice.origins, below), get(lattice.origins, below + 1), k + 1.0 - below)
    return along(along(origin, lattice.row_step, j), lattice.column_step, i)


@inline
def voxel_gradient(values: Array, lattice: Lattice, k: int, j: int, i: int) -> Vec:
    """The world gradient at a voxel, per mm: central differences, one-sided at the borders."""
    slices, rows, columns = values.shape
    here = values[k, j, i] * 1.0
    from_before = here - values[max(k - 1, 0), j, i] * 1.0
    to_after = values[min(k + 1, slices - 1), j, i] * 1.0 - here
    j0, j1, i0, i1 = max(j - 1, 0), min(j + 1, rows - 1), max(i - 1, 0), min(i + 1, columns - 1)
    row_slope = (values[k, j1, i] * 1.0 - values[k, j0, i] * 1.0) * (0.5 if j1 - j0 == 2 else 1.0)
    column_slope = (values[k, j, i1] * 1.0 - values[k, j, i0] * 1.0) * (
        0.5 if i1 - i0 == 2 else 1.0
    )
    in_plane = along(
        scale(get(lattice.per_row, k), row_slope), get(lattice.per_column, k), column_slope
    )
    across = along(
        scale(get(lattice.per_slice, 2 * k), from_before),
        get(lattice.per_slice, 2 * k + 1),
        to_after,
    )
    return add(in_plane, across)


@inline
def _cell(position: float, size: int) -> tuple[int, int, float]:
    """The two samples around `position`, held within the array, and the share of the second."""
    position = min(max(position, 0.0), size - 1.0)
    below = int(position)
    return below, min(below + 1, size - 1), position - below


@inline
def sample_image(image: Array, j: float, i: float) -> float:
    """Bilinear interpolation. Beyond a border the border's value continues."""
    j0, j1, v = _cell(j, image.shape[0])
    i0, i1, u = _cell(i, image.shape[1])
    near = image[j0, i0] * (1.0 - u) + image[j0, i1] * u
    far = image[j1, i0] * (1.0 - u) + image[j1, i1] * u
    return near + (far - near) * v


@inline
def sample_value(values: Array, k: float, j: float, i: float) -> float:
    """Trilinear interpolation. Beyond a border the border's value continues."""
    k0, k1, w = _cell(k, len(values))
    below = sample_image(values[k0], j, i)
    return below + (sample_image(values[k1], j, i) - below) * w


@inline
def sample_gradient(values: Array, lattice: Lattice, k: float, j: float, i: float) -> Vec:
    """`voxel_gradient`, interpolated trilinearly."""
    k0, k1, w = _cell(k, values.shape[0])
    j0, j1, v = _cell(j, values.shape[1])
    i0, i1, u = _cell(i, values.shape[2])
    gradient = 0.0, 0.0, 0.0
    for corner in range(8):
        ck, weight_k = (k1, w) if corner & 4 else (k0, 1.0 - w)
        cj, weight_j = (j1, v) if corner & 2 else (j0, 1.0 - v)
        ci, weight_i = (i1, u) if corner & 1 else (i0, 1.0 - u)
        weight = weight_k * weight_j * weight_i
        if weight > 0.0:
            gradient = along(gradient, voxel_gradient(values, lattice, ck, cj, ci), weight)
    return gradient


def world_points(lattice: Lattice, indices: Array) -> Array:
    """`world_point` of (n, 3) indices, as float32."""
    indices, points = frozen(indices), np.empty(indices.shape, dtype=np.float32)
    parallel_ranges(lambda a, b: _fill_points(lattice, indices[a:b], points[a:b]), len(points))
    return points


@jit
def _fill_points(lattice: Lattice, indices: Array, points: Array) -> None:
    for n in range(len(points)):
        k, j, i = get(indices, n)
        put(points, n, world_point(lattice, k, j, i))
