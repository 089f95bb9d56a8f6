"""A volume's geometry as kernels take it, and the sampling that they share."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, frozen, kernel_samples
from ..errors import InputError
from ..kernels.intrinsics.scalars import element
from ..kernels.jit import inline, jit
from ..kernels.threads import parallel_ranges
from ..kernels.vectors import Vec, along, as_vec, get, mix, put, scale
from .geometry import origins_at
from .volume import Volume

# A vertex keeps clear of the voxel centres, so that no two vertices coincide.
_LEAST_CLEARANCE = 2.0**-12  # In steps: far below any error that can be measured.
_CLEARANCE_IN_LAST_DIGITS = 8  # In float32 units in the last place, which rounding cannot close.
_MOST_CLEARANCE = 0.1  # In steps. More would move the surface, so such a scan is refused.

# Along one axis: the flat offsets of four samples round a place, and its fraction of the middle
# step.
_Axis = tuple[int, int, int, int, float]
_Weights = tuple[float, float, float, float]


class Lattice(NamedTuple):
    """origins: (slices + 2, 3), with an imagined slice one step beyond each end.

    normal: the unit vector across the slices.
    slope_weights: (slices, 2) per mm. They turn the rise from the slice before, and the rise to
        the one after, into the slope across a slice.
    per_row, per_column: (slices, 3) the world gradient of the row number and the column number.
    clearance: the fraction of a step by which points must differ to stay distinct in float32.
    """

    origins: Array
    row_step: Vec
    column_step: Vec
    normal: Vec
    slope_weights: Array
    per_row: Array
    per_column: Array
    clearance: float
    mirrored: bool


def lattice_of(volume: Volume) -> Lattice:
    geometry = volume.geometry
    slices = len(geometry.origins)
    origins = origins_at(geometry, np.arange(-1.0, slices + 1))

    # The slope of the parabola through three uneven slices is a blend of the slopes before and
    # after the middle one, each weighted by the other's gap. At an end there is one slope.
    steps = np.diff(origins, axis=0)
    gaps = steps @ geometry.normal
    before = gaps[1:] / (gaps[:-1] + gaps[1:])
    before[0] = 0
    before[-1] = 1
    weights = np.column_stack((before / gaps[:-1], (1 - before) / gaps[1:]))
    advance = weights[:, :1] * steps[:-1] + weights[:, 1:] * steps[1:]
    frames = np.stack(np.broadcast_arrays(advance, geometry.row_step, geometry.column_step), axis=1)
    gradient_from_slopes = np.linalg.inv(frames)
    return Lattice(
        origins,
        as_vec(geometry.row_step),
        as_vec(geometry.column_step),
        as_vec(geometry.normal),
        weights,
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
def voxel_slopes(values: Array, lattice: Lattice, k: int, j: int, i: int) -> Vec:
    """The slope per mm across slices, per row and per column: central, or one-sided at a border."""
    slices, rows, columns = values.shape
    plane = rows * columns
    voxel = k * plane + j * columns + i
    here = element(values, voxel)
    before = here - element(values, voxel - plane * (k > 0))
    after = element(values, voxel + plane * (k < slices - 1)) - here
    up, down, left, right = j > 0, j < rows - 1, i > 0, i < columns - 1
    by_row = element(values, voxel + columns * down) - element(values, voxel - columns * up)
    by_column = element(values, voxel + right) - element(values, voxel - left)
    return (
        before * element(lattice.slope_weights, 2 * k)
        + after * element(lattice.slope_weights, 2 * k + 1),
        by_row * (0.5 if up & down else 1.0),
        by_column * (0.5 if left & right else 1.0),
    )


@inline
def world_gradient(lattice: Lattice, k: int, slopes: Vec) -> Vec:
    """The gradient per mm in slice `k`, from slopes as `voxel_slopes` gives them."""
    in_plane = along(
        scale(get(lattice.per_row, k), slopes[1]), get(lattice.per_column, k), slopes[2]
    )
    return along(in_plane, lattice.normal, slopes[0])


@inline
def index_gradient(lattice: Lattice, k: int, axis: int) -> Vec:
    """The world gradient, in slice `k`, of the index along an array axis."""
    per_mm = lattice.slope_weights[k, 0] + lattice.slope_weights[k, 1]
    return world_gradient(lattice, k, (per_mm * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)))


@inline
def _cell(position: float, size: int) -> tuple[int, int, float]:
    """The two samples around `position`, held within the array, and the fraction of the second."""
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
    """The world gradient, from `voxel_slopes` interpolated trilinearly."""
    slices, rows, columns = values.shape
    across = _axis(k, slices, rows * columns)
    down = _axis(j, rows, columns)
    right = _axis(i, columns, 1)
    k0, k1, _ = _cell(k, slices)
    table = lattice.slope_weights
    weights = (
        element(table, 2 * k0),
        element(table, 2 * k0 + 1),
        element(table, 2 * k1),
        element(table, 2 * k1 + 1),
    )
    slopes = (
        _slope(values, across, down, right, weights),
        _slope(values, down, across, right, _even_weights(j, rows)),
        _slope(values, right, across, down, _even_weights(i, columns)),
    )
    return world_gradient(lattice, k0, slopes)


@inline
def _axis(position: float, size: int, stride: int) -> _Axis:
    below, above, fraction = _cell(position, size)
    return (
        max(below - 1, 0) * stride,
        below * stride,
        above * stride,
        min(above + 1, size - 1) * stride,
        fraction,
    )


@inline
def _even_weights(position: float, size: int) -> _Weights:
    """Like `slope_weights`, for the two samples around `position` on an even axis."""
    below, above, _ = _cell(position, size)
    first = 1.0 if below == 0 or below == size - 1 else 0.5
    second = 1.0 if above == size - 1 else 0.5
    return first, first, second, second


@inline
def _bilinear(values: Array, start: int, a: _Axis, b: _Axis) -> float:
    near, far = element(values, start + a[1] + b[1]), element(values, start + a[2] + b[1])
    near += (element(values, start + a[1] + b[2]) - near) * b[4]
    far += (element(values, start + a[2] + b[2]) - far) * b[4]
    return near + (far - near) * a[4]


@inline
def _slope(values: Array, own: _Axis, a: _Axis, b: _Axis, weights: _Weights) -> float:
    below, above = _bilinear(values, own[1], a, b), _bilinear(values, own[2], a, b)
    first = weights[0] * (below - _bilinear(values, own[0], a, b)) + weights[1] * (above - below)
    second = weights[2] * (above - below) + weights[3] * (_bilinear(values, own[3], a, b) - above)
    return first + (second - first) * own[4]


def world_points(lattice: Lattice, indices: Array) -> Array:
    """`world_point` of (n, 3) indices, as float32."""
    indices = frozen(indices)
    points = np.empty(indices.shape, dtype=np.float32)
    parallel_ranges(lambda a, b: _fill_points(lattice, indices[a:b], points[a:b]), len(points))
    return points


@jit
def _fill_points(lattice: Lattice, indices: Array, points: Array) -> None:
    for n in range(len(points)):
        k, j, i = get(indices, n)
        put(points, n, world_point(lattice, k, j, i))


def sample_grid(values: Array, indices: list[Array]) -> Array:
    """`sample_value` at every combination of three axes' fractional indices, as float32."""
    values = kernel_samples(values)
    ks, js, is_ = indices
    samples = np.empty([len(each) for each in indices], dtype=np.float32)
    parallel_ranges(lambda a, b: _fill_samples(values, ks[a:b], js, is_, samples[a:b]), len(ks))
    return samples


@jit
def _fill_samples(values: Array, ks: Array, js: Array, is_: Array, samples: Array) -> None:
    for k in range(len(ks)):
        for j in range(len(js)):
            for i in range(len(is_)):
                samples[k, j, i] = sample_value(values, ks[k], js[j], is_[i])
