"""Where the surface crosses the edges between voxels, and its normal there.

Edges are taken in batches. One loop copies the voxels around them side by side, and a second,
which has no branch and so runs on vector registers, does the arithmetic. That is twice as fast
as one loop that does both.
"""

import math
from typing import NamedTuple

import numpy as np

from tomosurf.algorithms.surface.bit_rows import COLUMNS, ROWS, SLICES
from tomosurf.algorithms.surface.shading_field import shading_field
from tomosurf.core.arrays import Array, kernel_samples
from tomosurf.core.intrinsics import unsigned
from tomosurf.core.jit import inline, jit
from tomosurf.core.lattice import Lattice, index_gradient, lattice_of, world_point
from tomosurf.core.structure import Structure
from tomosurf.core.vectors import Vec, along, dot, get, mix, normalized, put, put_packed, scale, sub

Index = tuple[int, int, int]

_BATCH = 256

# A batch has a row for the value at each end of the edge, then for each end a star of 7 values.
_NEAR_STAR, _FAR_STAR, _BATCH_ROWS = 2, 9, 16


class Field(NamedTuple):
    """values, shading: flat, of one dtype. The gradient of `shading` gives the normals."""

    values: Array
    shading: Array
    shape: tuple[int, int, int]
    level: float
    lattice: Lattice


def field_of(structure: Structure) -> Field:
    volume = structure.volume
    values = kernel_samples(volume.data)
    shading = shading_field(structure) if structure.is_mask else values
    level = float(structure.level)
    return Field(values.ravel(), shading.ravel(), volume.shape, level, lattice_of(volume))


def new_batch(field: Field) -> Array:
    """Scratch space for `fill_crossings`."""
    return np.empty(_BATCH_ROWS * _BATCH, dtype=field.values.dtype)


@jit
def fill_crossings(
    field: Field,
    k: int,
    axis: int,
    js: Array,
    is_: Array,
    batch: Array,
    points: Array,
    normals: Array,
) -> None:
    """For the edges along `axis` from voxels [k, js[n], is_[n]], where indices start at -1.

    A point never quite reaches a voxel centre, so samples equal to the level do no harm.
    """
    slices, rows, columns = field.shape
    dk, dj, di = int(axis == SLICES), int(axis == ROWS), int(axis == COLUMNS)
    between_slices = k >= 0 and k + dk < slices
    for start in range(0, len(js) if between_slices else 0, _BATCH):
        part = slice(start, start + _BATCH)
        _gather(field, k, (dk, dj, di), js[part], is_[part], batch)
        _solve(field, k, (dk, dj, di), js[part], is_[part], batch, points[part], normals[part])
    for n in range(len(js)):
        j, i = js[n] + 0, is_[n] + 0
        if not between_slices or (j | i | (rows - 1 - j - dj) | (columns - 1 - i - di)) < 0:
            point, normal = _cap_vertex(field, k, j, i, axis)
            put(points, n, point)
            put(normals, n, normalized(normal))


@inline
def _gather(field: Field, k: int, edge: Index, js: Array, is_: Array, batch: Array) -> None:
    """Beyond a border this copies some other voxel, which is then not used."""
    slices, rows, columns = field.shape
    plane, last = rows * columns, unsigned(len(field.values) - 1)
    for end in range(2):
        own = k + end * edge[0]
        first = own * plane + end * (edge[1] * columns + edge[2])
        before, after = plane * (own > 0), plane * (own < slices - 1)
        star = (_FAR_STAR if end else _NEAR_STAR) * _BATCH
        for n in range(len(js)):
            voxel = first + js[n] * columns + is_[n]
            batch[end * _BATCH + n] = field.values[min(unsigned(voxel), last)]
            for arm, offset in enumerate((0, -before, after, -columns, columns, -1, 1)):
                value = field.shading[min(unsigned(voxel + offset), last)]
                batch[unsigned(star + arm * _BATCH + n)] = value


@inline
def _star_slopes(
    field: Field, batch: Array, at: int, weights: tuple[float, float], j: int, i: int
) -> Vec:
    """As `voxel_slopes`, from the star of values that starts at `batch[at]`."""
    here, before, after = _row(batch, at, 0), _row(batch, at, 1), _row(batch, at, 2)
    up, down, left, right = (
        _row(batch, at, 3),
        _row(batch, at, 4),
        _row(batch, at, 5),
        _row(batch, at, 6),
    )
    return (
        (here - before) * weights[0] + (after - here) * weights[1],
        _slope(up, here, down, j, field.shape[1]),
        _slope(left, here, right, i, field.shape[2]),
    )


@inline
def _row(batch: Array, at: int, row: int) -> float:
    return batch[unsigned(at + row * _BATCH)] * 1.0


@inline
def _slope(before: float, here: float, after: float, index: int, size: int) -> float:
    has_before, has_after = index > 0, index < size - 1
    rise = (after if has_after else here) - (before if has_before else here)
    return rise * (0.5 if has_before & has_after else 1.0)


@inline
def _solve(
    field: Field,
    k: int,
    edge: Index,
    js: Array,
    is_: Array,
    batch: Array,
    points: Array,
    normals: Array,
) -> None:
    lattice, (dk, dj, di) = field.lattice, edge
    origin, per_row, per_column = (
        get(lattice.origins, k + 1),
        get(lattice.per_row, k),
        get(lattice.per_column, k),
    )
    step = sub(get(lattice.origins, k + 1 + dk), origin)
    step = along(along(step, lattice.row_step, dj), lattice.column_step, di)
    per_step = 1.0 / dot(step, step)
    near_weights = lattice.slope_weights[k, 0], lattice.slope_weights[k, 1]
    far_weights = lattice.slope_weights[k + dk, 0], lattice.slope_weights[k + dk, 1]
    for n in range(len(js)):
        j, i = js[n] + 0, is_[n] + 0
        near = _row(batch, n, 0)
        rise = _row(batch, n, 1) - near
        share = min(max((field.level - near) / rise, lattice.clearance), 1.0 - lattice.clearance)
        voxel = along(along(origin, lattice.row_step, j), lattice.column_step, i)
        put_packed(points, n, along(voxel, step, share))

        across, by_row, by_column = mix(
            _star_slopes(field, batch, _NEAR_STAR * _BATCH + n, near_weights, j, i),
            _star_slopes(field, batch, _FAR_STAR * _BATCH + n, far_weights, j + dj, i + di),
            share,
        )
        gradient = along(
            along(scale(lattice.normal, across), per_row, by_row), per_column, by_column
        )
        # Central differences reach over a thin wall or slit, and can then point the wrong way.
        # The difference along the edge itself cannot.
        slope = dot(gradient, step)
        gradient = along(gradient, step, (rise - slope) * per_step if slope * rise <= 0.0 else 0.0)
        put_packed(normals, n, scale(gradient, -1.0 / math.sqrt(dot(gradient, gradient))))


@inline
def _cap_vertex(field: Field, k: int, j: int, i: int, axis: int) -> tuple[Vec, Vec]:
    """A vertex half a step beyond a border voxel, where the edge of the scan cuts the object."""
    lattice = field.lattice
    slices, rows, columns = field.shape
    outward = -1.0 if min(k, j, i) < 0 else 1.0
    k, j, i = max(k, 0), max(j, 0), max(i, 0)
    # Where two borders meet, their caps reach out to each other instead of leaving a bevel.
    reach = 0.5 - lattice.clearance
    point = world_point(
        lattice,
        k + (0.5 * outward if axis == SLICES else reach * ((k == slices - 1) - (k == 0))),
        j + (0.5 * outward if axis == ROWS else reach * ((j == rows - 1) - (j == 0))),
        i + (0.5 * outward if axis == COLUMNS else reach * ((i == columns - 1) - (i == 0))),
    )
    return point, scale(index_gradient(lattice, k, 2 - axis), outward)
