"""Where the surface crosses the edges between voxels, and its normal there."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, kernel_samples
from ...core.image.lattice import (
    Lattice,
    index_gradient,
    lattice_of,
    voxel_slopes,
    world_gradient,
    world_point,
)
from ...core.image.structure import Structure
from ...core.kernels.intrinsics.lanes import LANES, Lanes, convert, lane_numbers, true_lanes, where
from ...core.kernels.intrinsics.memory import gather_consecutive, load, store_records
from ...core.kernels.intrinsics.scalars import lowest_one
from ...core.kernels.jit import inline
from ...core.kernels.vectors import (
    Vec,
    along,
    dot,
    get,
    in_double,
    in_single,
    mix,
    normalized,
    put,
    scale,
    sub,
)
from .bit_rows import COLUMNS, ROWS, SLICES
from .shading_field import shading_field

Index = tuple[int, int, int]

# At one end of an edge: the value, and the slopes as `voxel_slopes` gives them.
_End = tuple[float, Vec]


class Field(NamedTuple):
    """values, shading: of one shape and dtype. The gradient of `shading` gives the normals."""

    values: Array
    shading: Array
    is_mask: bool
    level: float
    lattice: Lattice


def field_of(structure: Structure) -> Field:
    values = kernel_samples(structure.volume.data)
    lattice = lattice_of(structure.volume)
    shading = shading_field(structure) if structure.is_mask else values
    return Field(values, shading, structure.is_mask, float(structure.level), lattice)


@inline
def fill_crossings(
    field: Field, k: int, axis: int, js: Array, is_: Array, points: Array, normals: Array
) -> None:
    """For the edges along `axis` from voxels [k, js[n], is_[n]], where indices start at -1.

    Sixteen are taken at a time. The few at the scan's border are then done again, one by one.
    """
    slices, rows, columns = field.values.shape
    dk, dj, di = edge = int(axis == SLICES), int(axis == ROWS), int(axis == COLUMNS)
    between_slices = k >= 0 and k + dk < slices
    for first in range(0, len(js), LANES):
        j, i = load(js, first), load(is_, first)
        inner = (j > 0) & (j < rows - 1 - dj) & (i > 0) & (i < columns - 1 - di) & between_slices
        if true_lanes(inner):
            pixels = where(inner, j * columns + i, columns + 1)
            ends = (
                _inner_end(field, k, pixels, 0),
                _inner_end(field, k + dk, pixels, dj * columns + di),
            )
            start = k, convert(j, np.float64), convert(i, np.float64)
            point, normal = _crossing(field, start, edge, ends)
            store_records(points, 3 * first, in_single(point))
            store_records(normals, 3 * first, in_single(normal))
        others = true_lanes(~inner & (lane_numbers() < len(js) - first))
        while others:
            n = first + lowest_one(others)
            others &= others - 1
            _fill_at_border(field, (k, js[n] + 0, is_[n] + 0), axis, edge, points[n:], normals[n:])


@inline
def _fill_at_border(
    field: Field, start: Index, axis: int, edge: Index, points: Array, normals: Array
) -> None:
    k, j, i = start
    dk, dj, di = edge
    slices, rows, columns = field.values.shape
    if min(start) < 0 or k + dk == slices or j + dj == rows or i + di == columns:
        point, normal = _cap_vertex(field, k, j, i, axis)
    else:
        point, normal = _crossing(
            field, start, edge, (_end(field, k, j, i), _end(field, k + dk, j + dj, i + di))
        )
    put(points, 0, point)
    put(normals, 0, normal)


@inline
def _end(field: Field, k: int, j: int, i: int) -> _End:
    return field.values[k, j, i] * 1.0, voxel_slopes(field.shading, field.lattice, k, j, i)


@inline
def _inner_end(field: Field, k: int, pixels: Lanes, offset: int) -> _End:
    """`_end` at `pixels + offset` in a flattened slice, where each has all four neighbours."""
    shading = field.shading
    slices, _, columns = field.shading.shape
    left, here, right = in_double(gather_consecutive(shading[k], pixels, offset - 1, 4)[:3])
    up, down = _at(shading[k], pixels, offset - columns), _at(shading[k], pixels, offset + columns)
    before = _at(shading[max(k - 1, 0)], pixels, offset)
    after = _at(shading[min(k + 1, slices - 1)], pixels, offset)
    weights = field.lattice.slope_weights[k]
    across = (here - before) * weights[0] + (after - here) * weights[1]
    value = _at(field.values[k], pixels, offset) if field.is_mask else here
    return value, (across, (down - up) * 0.5, (right - left) * 0.5)


@inline
def _at(image: Array, pixels: Lanes, offset: int) -> Lanes:
    return convert(gather_consecutive(image, pixels, offset, 1)[0], np.float64)


@inline
def _crossing(field: Field, start: Index, edge: Index, ends: tuple[_End, _End]) -> tuple[Vec, Vec]:
    """The point and its normal, for numbers or lanes.

    A point never quite reaches a voxel centre, so samples equal to the level do no harm.
    """
    lattice = field.lattice
    k, j, i = start
    dk, dj, di = edge
    (near, near_slopes), (far, far_slopes) = ends
    origin = get(lattice.origins, k + 1)
    rise = far - near
    step = sub(get(lattice.origins, k + 1 + dk), origin)
    step = along(along(step, lattice.row_step, dj), lattice.column_step, di)
    fraction = min(max((field.level - near) / rise, lattice.clearance), 1.0 - lattice.clearance)
    voxel = along(along(origin, lattice.row_step, j), lattice.column_step, i)

    # Central differences reach over a thin wall or slit, and can then point the wrong way.
    # The difference along the edge itself cannot.
    gradient = world_gradient(lattice, k, mix(near_slopes, far_slopes, fraction))
    slope = dot(gradient, step)
    missing = where(slope * rise <= 0.0, (rise - slope) * (1.0 / dot(step, step)), 0.0)
    return along(voxel, step, fraction), scale(normalized(along(gradient, step, missing)), -1.0)


@inline
def _cap_vertex(field: Field, k: int, j: int, i: int, axis: int) -> tuple[Vec, Vec]:
    """A vertex half a step beyond a border voxel, where the edge of the scan cuts the object."""
    lattice = field.lattice
    outward = -1.0 if min(k, j, i) < 0 else 1.0
    k, j, i = max(k, 0), max(j, 0), max(i, 0)
    values = field.values
    slices, rows, columns = field.values.shape
    dk, dj, di = _side(k, slices), _side(j, rows), _side(i, columns)
    # Where two borders meet, their caps reach out to each other instead of leaving a bevel. Not so
    # from a voxel that is alone on its line: its cap could twist across a diagonal neck.
    reach = 0.5 - lattice.clearance
    level = field.level
    point = world_point(
        lattice,
        k + (0.5 * outward if axis == SLICES else reach * dk * (values[k - dk, j, i] >= level)),
        j + (0.5 * outward if axis == ROWS else reach * dj * (values[k, j - dj, i] >= level)),
        i + (0.5 * outward if axis == COLUMNS else reach * di * (values[k, j, i - di] >= level)),
    )
    return point, normalized(scale(index_gradient(lattice, k, 2 - axis), outward))


@inline
def _side(index: int, size: int) -> int:
    """-1 at the first of several, 1 at the last, and otherwise 0."""
    return (index == size - 1) - (index == 0)
