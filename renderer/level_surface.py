"""The surface where trilinear values reach a level, for the ray caster and dividing cubes."""

import math
from typing import NamedTuple

import numpy as np

from tomosurf.algorithms.surface.shading_field import shading_field
from tomosurf.core.arrays import Array, kernel_samples
from tomosurf.core.intrinsics.lanes import Lanes, convert, true_lanes, where
from tomosurf.core.intrinsics.memory import gather_records, gather_runs
from tomosurf.core.jit import inline
from tomosurf.core.lattice import Lattice, lattice_of, sample_gradient
from tomosurf.core.structure import Structure
from tomosurf.core.vectors import Vec, along, dot, get, in_single, mix, normalized, scale, sub
from tomosurf.renderer.view import View

Corners = tuple[float, float, float, float, float, float, float, float]


class LevelSurface(NamedTuple):
    values: Array
    level: float
    shading: Array
    lattice: Lattice


def level_surface(stack: Structure) -> LevelSurface:
    volume = stack.volume
    return LevelSurface(
        kernel_samples(volume.data), float(stack.level), shading_field(stack), lattice_of(volume)
    )


@inline
def cell_corners(surface: LevelSurface, k: int, j: int, i: int) -> Corners:
    """The values above the level around the cell from voxel [k, j, i]. Borders repeat."""
    values, level = surface.values, surface.level
    k0, k1 = max(k, 0), min(k + 1, values.shape[0] - 1)
    j0, j1 = max(j, 0), min(j + 1, values.shape[1] - 1)
    i0, i1 = max(i, 0), min(i + 1, values.shape[2] - 1)
    return (
        values[k0, j0, i0] - level,
        values[k0, j0, i1] - level,
        values[k0, j1, i0] - level,
        values[k0, j1, i1] - level,
        values[k1, j0, i0] - level,
        values[k1, j0, i1] - level,
        values[k1, j1, i0] - level,
        values[k1, j1, i1] - level,
    )


@inline
def outward_normal(surface: LevelSurface, view: View, index: Vec, rim: float) -> Vec:
    """The unit normal at a point of the surface. Within `rim` of the scan's edge, the cap's."""
    lattice, (slices, rows, columns) = surface.lattice, surface.values.shape
    k, j, i = index
    nearest = min(max(int(k + 0.5), 0), slices - 1)
    if min(k, slices - 1 - k) < rim - 0.5:
        normal = scale(lattice.normal, k)
    elif min(j, rows - 1 - j) < rim - 0.5:
        normal = scale(get(lattice.per_row, nearest), j)
    elif min(i, columns - 1 - i) < rim - 0.5:
        normal = scale(get(lattice.per_column, nearest), i)
    else:
        normal = scale(sample_gradient(surface.shading, lattice, k, j, i), -1.0)
    return normalized(normal) if dot(normal, normal) > 0.0 else scale(view.forward, -1.0)


@inline
def inner_normals(surface: LevelSurface, index: Vec, wanted: Lanes) -> tuple[Vec, Lanes]:
    """`outward_normal` for float32 lanes, and which of the `wanted` ones it has been found for.

    The others lie in a cell at the scan's border, or have no gradient.
    """
    values, lattice = surface.shading, surface.lattice
    slices, rows, columns = values.shape
    k, j, i = math.floor(index[0]), math.floor(index[1]), math.floor(index[2])
    for low, size in (k, slices), (j, rows), (i, columns):
        wanted &= (low >= 1) & (low < size - 2)
    if not true_lanes(wanted):
        return index, wanted
    w, v, u = sub(index, in_single((k, j, i)))
    k, j, i = where(wanted, k, 1), where(wanted, j, 1), where(wanted, i, 1)
    plane = rows * columns
    first = (convert(k, np.int64) * rows + convert(j, np.int64)) * columns + convert(i, np.int64)

    below, below_slopes = _in_slice(values, first, 0, v, u)
    above, above_slopes = _in_slice(values, first, plane, v, u)
    before, after = (
        _bilinear(values, first, -plane, v, u),
        _bilinear(values, first, 2 * plane, v, u),
    )
    a, b, c, d = gather_runs(lattice.slope_weights, 2 * k, 0, 4)
    (a, b, c), d = in_single((a, b, c)), convert(d, np.float32)
    across = a * (below - before) + b * (above - below), c * (above - below) + d * (after - above)
    slopes = mix((across[0], *below_slopes), (across[1], *above_slopes), w)
    gradient = scale(lattice.normal, slopes[0])
    gradient = along(gradient, in_single(gather_records(lattice.per_row, k, 3)), slopes[1])
    gradient = along(gradient, in_single(gather_records(lattice.per_column, k, 3)), slopes[2])
    squared = dot(gradient, gradient)
    return scale(gradient, -1.0 / math.sqrt(squared)), wanted & (squared > 1e-30) & (squared < 1e30)


@inline
def _in_row(values: Array, first: Lanes, offset: int, u: Lanes) -> tuple[Lanes, Lanes]:
    """The value, and twice the slope, a share `u` of the way from a voxel to the next column."""
    a, b, c, d = gather_runs(values, first, offset - 1, 4)
    (a, b, c), d = in_single((a, b, c)), convert(d, np.float32)
    return b + (c - b) * u, (c - a) + ((d - b) - (c - a)) * u


@inline
def _bilinear(values: Array, first: Lanes, offset: int, v: Lanes, u: Lanes) -> Lanes:
    near, far = (
        _in_row(values, first, offset, u)[0],
        _in_row(values, first, offset + values.shape[2], u)[0],
    )
    return near + (far - near) * v


@inline
def _in_slice(
    values: Array, first: Lanes, offset: int, v: Lanes, u: Lanes
) -> tuple[Lanes, tuple[Lanes, Lanes]]:
    """The value, and its slope per row and per column."""
    columns = values.shape[2]
    (b, b_slope), (c, c_slope) = (
        _in_row(values, first, offset, u),
        _in_row(values, first, offset + columns, u),
    )
    a, d = (
        _in_row(values, first, offset - columns, u)[0],
        _in_row(values, first, offset + 2 * columns, u)[0],
    )
    by_row = (c - a) + ((d - b) - (c - a)) * v
    return b + (c - b) * v, (0.5 * by_row, 0.5 * (b_slope + (c_slope - b_slope) * v))
