"""Where sixteen rays meet the surface within one cell. Places are fractions of the cell's edges."""

import math

import numpy as np

from ...core.arrays import Array
from ...core.kernels.intrinsics.lanes import Lanes, Lists, convert, true_lanes, where
from ...core.kernels.intrinsics.memory import gather_consecutive
from ...core.kernels.jit import inline
from ...core.kernels.vectors import Vec, in_single, scale
from .isosurface import Isosurface

# Neighbouring cells overlap by this fraction, so that rounding lets no ray slip between them.
_OVERLAP = 1e-5

# A sheet whose values just equal the level is touched, not crossed. Rounding must not lose it.
_TOUCH = 1e-6

#: Cells of one layer: its slice, and their rows and columns.
Index = tuple[int, Lanes, Lanes]

_Cubic = tuple[Lanes, Lanes, Lanes, Lanes]


@inline
def cell_walls(surface: Isosurface, cells: Index) -> tuple[Lanes, ...]:
    """Where each cell begins and ends along each axis. The scan's edge halves a cell."""
    k, j, i = cells
    slices, rows, columns = surface.values.shape
    return (*_walls(convert(k, np.int32), slices), *_walls(j, rows), *_walls(i, columns))


@inline
def _walls(cell: Lanes, size: int) -> tuple[Lanes, Lanes]:
    half = convert(0.5, np.float32)
    return where(cell < 0, half, 0.0) - _OVERLAP, where(cell == size - 1, half, 1.0) + _OVERLAP


@inline
def cell_terms(surface: Isosurface, cells: Index) -> tuple[Lanes, ...]:
    """The value above the level at (w, v, u), as the factors of 1, u, v, uv, w, wu, wv and wuv.

    They are scaled to a size of about one, so that no unit of value is too much for float32.
    """
    k, j, i = cells
    slices, rows, columns = surface.values.shape
    j0, j1 = _ends(j, rows)
    j0 = j0 * columns
    j1 = j1 * columns
    i0, i1 = _ends(i, columns)
    pixels = j0 + i0, j0 + i1, j1 + i0, j1 + i1
    a, b, c, d = _in_slice(surface.values[max(k, 0)], pixels, surface.level)
    e, f, g, h = _in_slice(surface.values[min(k + 1, slices - 1)], pixels, surface.level)
    size = abs(a) + abs(b) + abs(c) + abs(d) + (abs(e) + abs(f) + abs(g) + abs(h))
    factor = 1.0 / max(size, 1e-300)
    a, b, c = in_single(scale((a, b, c), factor))
    d, e, f = in_single(scale((d, e, f), factor))
    g, h, _ = in_single(scale((g, h, h), factor))
    return a + _TOUCH, b, c, d, e - a, f - b, g - c, h - d


@inline
def _ends(cell: Lanes, size: int) -> tuple[Lanes, Lanes]:
    return min(max(cell, 0), size - 1), min(cell + 1, size - 1)


@inline
def _in_slice(image: Array, pixels: tuple[Lanes, ...], level: float) -> tuple[Lanes, ...]:
    a = convert(gather_consecutive(image, pixels[0], 0, 1)[0], np.float64)
    b = convert(gather_consecutive(image, pixels[1], 0, 1)[0], np.float64)
    c = convert(gather_consecutive(image, pixels[2], 0, 1)[0], np.float64)
    d = convert(gather_consecutive(image, pixels[3], 0, 1)[0], np.float64)
    return a - level, b - a, c - a, (d - c) - (b - a)


@inline
def slab_test(walls: Lists, n: int, start: Vec, direction: Vec) -> tuple[Lanes, Lanes]:
    """The t at which rays `start + t * pace` enter and leave the nth cell."""
    enter, leave = convert(-np.inf, np.float32), convert(np.inf, np.float32)
    for axis in range(3):
        inverse = 1.0 / direction[axis]
        a = (walls[2 * axis][n] - start[axis]) * inverse
        b = (walls[2 * axis + 1][n] - start[axis]) * inverse
        enter, leave = max(enter, min(a, b)), min(leave, max(a, b))
    return enter, leave


@inline
def first_crossing(terms: Lists, n: int, start: Vec, chord: Vec, wanted: Lanes) -> Lanes:
    """The least s from 0 to 1 at which the nth cell's value at `start + s * chord` is not negative.

    It is inf if there is none, or the lane is not `wanted`. See Marmitt and others.
    """
    cubic = _along_chord(terms, n, start, chord)
    # It rises through zero before its local maximum if that is high enough, or else before 1.
    root = math.sqrt(max(cubic[2] * cubic[2] - 3.0 * cubic[3] * cubic[1], 0.0))
    falls = cubic[2] < 0.0
    peak = where(falls, cubic[1], root + cubic[2]) / where(falls, root - cubic[2], -3.0 * cubic[3])
    high = where((peak > 0.0) & (peak < 1.0) & (_value(cubic, peak) >= 0.0), peak, 1.0)
    low = convert(0, np.float32)
    low_value = cubic[0]
    high_value = _value(cubic, high)
    wanted &= (low_value >= 0.0) | (high_value >= 0.0)
    if not true_lanes(wanted):
        return convert(np.inf, np.float32)
    for _ in range(4):
        middle = 0.5 * (low + high)
        value = _value(cubic, middle)
        is_short = value < 0.0
        low = where(is_short, middle, low)
        low_value = where(is_short, value, low_value)
        high = where(is_short, high, middle)
        high_value = where(is_short, high_value, value)
    fraction = where(
        cubic[0] >= 0.0, 0.0, low + (high - low) * low_value / (low_value - high_value)
    )
    return where(wanted, fraction, np.inf)


@inline
def _along_chord(terms: Lists, n: int, start: Vec, chord: Vec) -> _Cubic:
    """The factors of 1, s, s² and s³."""
    low = _bilinear_along((terms[0][n], terms[1][n], terms[2][n], terms[3][n]), start, chord)
    rise = _bilinear_along((terms[4][n], terms[5][n], terms[6][n], terms[7][n]), start, chord)
    w = start[0]
    dw = chord[0]
    return (
        low[0] + w * rise[0],
        low[1] + w * rise[1] + dw * rise[0],
        low[2] + w * rise[2] + dw * rise[1],
        dw * rise[2],
    )


@inline
def _bilinear_along(terms: tuple[float, ...], start: Vec, chord: Vec) -> Vec:
    first, per_u, per_v, twist = terms
    _, v, u = start
    _, dv, du = chord
    return (
        first + per_u * u + (per_v + twist * u) * v,
        (per_u + twist * v) * du + (per_v + twist * u) * dv,
        twist * (du * dv),
    )


@inline
def _value(cubic: _Cubic, s: Lanes) -> Lanes:
    return cubic[0] + s * cubic[1] + s * s * (cubic[2] + s * cubic[3])
