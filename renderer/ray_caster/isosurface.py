"""The isosurface of trilinearly interpolated values, for the ray caster and dividing cubes."""

import math
from typing import NamedTuple

import numpy as np

from ...algorithms.surface.shading_field import shading_field
from ...core.arrays import Array, kernel_samples
from ...core.image.lattice import Lattice, lattice_of, sample_gradient
from ...core.image.structure import Structure
from ...core.kernels.intrinsics.lanes import Lanes, convert, true_lanes, where
from ...core.kernels.intrinsics.memory import gather_consecutive, gather_records
from ...core.kernels.jit import inline
from ...core.kernels.vectors import Vec, along, dot, get, in_single, mix, normalized, scale, sub
from ..view import View


class Isosurface(NamedTuple):
    values: Array
    level: float
    shading: Array
    lattice: Lattice


def isosurface_of(stack: Structure) -> Isosurface:
    volume = stack.volume
    return Isosurface(
        kernel_samples(volume.data), float(stack.level), shading_field(stack), lattice_of(volume)
    )


@inline
def outward_normal(surface: Isosurface, view: View, index: Vec, rim: float) -> Vec:
    """The unit normal at a point of the surface. Within `rim` of the scan's edge, the cap's."""
    lattice = surface.lattice
    slices, rows, columns = surface.values.shape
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
def inner_normals(surface: Isosurface, index: Vec, wanted: Lanes) -> tuple[Vec, Lanes]:
    """`outward_normal` for float32 lanes, and which of the `wanted` ones it has been found for.

    The others lie in a cell at the scan's border, or have a gradient that float32 cannot hold.
    """
    values = surface.shading
    lattice = surface.lattice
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
    before = _bilinear(values, first, -plane, v, u)
    after = _bilinear(values, first, 2 * plane, v, u)
    a, b, c, d = _four(lattice.slope_weights, 2 * k, 0)
    across = a * (below - before) + b * (above - below), c * (above - below) + d * (after - above)
    slopes = mix((across[0], *below_slopes), (across[1], *above_slopes), w)
    gradient = scale(lattice.normal, slopes[0])
    gradient = along(gradient, in_single(gather_records(lattice.per_row, k, 3)), slopes[1])
    gradient = along(gradient, in_single(gather_records(lattice.per_column, k, 3)), slopes[2])
    size = math.sqrt(dot(gradient, gradient))
    wanted &= (size > 1e-4 * abs(below) + 1e-15) & (size < 1e15)
    return scale(gradient, -1.0 / size), wanted


@inline
def _four(array: Array, first: Lanes, offset: int) -> tuple[Lanes, ...]:
    a, b, c, d = gather_consecutive(array, first, offset, 4)
    return (*in_single((a, b, c)), convert(d, np.float32))


@inline
def _between(a: Lanes, b: Lanes, c: Lanes, d: Lanes, fraction: Lanes) -> tuple[Lanes, Lanes]:
    """Of four values in a line: the value and the slope a fraction of the way from b to c."""
    return b + (c - b) * fraction, 0.5 * ((c - a) + ((d - b) - (c - a)) * fraction)


@inline
def _in_row(values: Array, first: Lanes, offset: int, u: Lanes) -> tuple[Lanes, Lanes]:
    a, b, c, d = _four(values, first, offset - 1)
    return _between(a, b, c, d, u)


@inline
def _bilinear(values: Array, first: Lanes, offset: int, v: Lanes, u: Lanes) -> Lanes:
    near, _ = _in_row(values, first, offset, u)
    far, _ = _in_row(values, first, offset + values.shape[2], u)
    return near + (far - near) * v


@inline
def _in_slice(
    values: Array, first: Lanes, offset: int, v: Lanes, u: Lanes
) -> tuple[Lanes, tuple[Lanes, Lanes]]:
    """The value, and its slope per row and per column."""
    columns = values.shape[2]
    a, _ = _in_row(values, first, offset - columns, u)
    b, b_slope = _in_row(values, first, offset, u)
    c, c_slope = _in_row(values, first, offset + columns, u)
    d, _ = _in_row(values, first, offset + 2 * columns, u)
    value, by_row = _between(a, b, c, d, v)
    return value, (by_row, b_slope + (c_slope - b_slope) * v)
