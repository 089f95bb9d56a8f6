"""The first point at which each ray meets a level surface.

A ray leaps over bricks of cells that hold no surface, walks cell by cell through the others, and
in a surface cell solves the cubic that the trilinear values make along it. It takes no fixed
steps, so it leaves no rings and misses no thin sheet.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tomosurf.algorithms.surface.bit_rows import is_inside, pack_bits, surface_cell_bits
from tomosurf.core.arrays import Array
from tomosurf.core.intrinsics import unsigned
from tomosurf.core.jit import inline, jit
from tomosurf.core.lattice import sample_value
from tomosurf.core.structure import Structure
from tomosurf.core.threads import parallel_ranges
from tomosurf.core.vectors import Vec, along, put, scale
from tomosurf.renderer.level_surface import (
    Corners,
    LevelSurface,
    cell_corners,
    level_surface,
    outward_normal,
)
from tomosurf.renderer.runs import Runs, nth_run, ray_in_run, runs_of
from tomosurf.renderer.tiles import TILE, balls_around, tile_depths
from tomosurf.renderer.view import Hits, View, pixel_ray, uncut_depths

_BRICK = 8  # Cells to a side: one byte of a bit row.

Cubic = tuple[float, float, float, float]


class _Emptiness(NamedTuple):
    """cells: bit rows, set for surface cells; the cell from voxel [k, j, i] is at each index + 1.
    leaps: uint8 per brick: how many bricks away, along any axis, the nearest surface is.
    """

    cells: Array
    leaps: Array


def ray_caster(stack: Structure) -> Callable[[View, Hits], None]:
    """A function that adds the stack to `hits` wherever it is nearer than what is there."""
    surface, runs, emptiness = level_surface(stack), runs_of(stack.volume), _emptiness(stack)
    balls = balls_around(emptiness.leaps == 0, _BRICK, stack.volume.geometry)

    def cast(view: View, hits: Hits) -> None:
        tiles = tile_depths(balls, view)
        parallel_ranges(
            lambda a, b: _cast(surface, runs, emptiness, tiles, view, hits, a, b),
            view.height,
            "Casting rays",
        )

    return cast


def _emptiness(stack: Structure) -> _Emptiness:
    from scipy.ndimage import distance_transform_cdt

    cells = surface_cell_bits(pack_bits(stack))
    for_bricks = cells
    for axis in 0, 1:
        for_bricks = np.bitwise_or.reduceat(for_bricks, range(0, cells.shape[axis], _BRICK), axis)
    empty = for_bricks.astype("<i8").view(np.uint8) == 0
    leaps = np.full(empty.shape, 255) if empty.all() else distance_transform_cdt(empty)
    return _Emptiness(cells, np.minimum(leaps, 255).astype(np.uint8))


@jit
def _cast(
    surface: LevelSurface,
    runs: Runs,
    emptiness: _Emptiness,
    tiles: Array,
    view: View,
    hits: Hits,
    top: int,
    bottom: int,
) -> None:
    for row in range(top, bottom):
        for column in range(view.width):
            earliest, latest = tiles[row // TILE, column // TILE]
            if earliest > latest:
                continue
            start, step = pixel_ray(view, row, column)
            near, far = uncut_depths(view, start, step)
            far = min(far, hits.depth[row, column])
            for nth in range(len(runs.anchors)):
                run = nth_run(runs, step, nth)
                first, pace, enter, leave = ray_in_run(runs, run, start, step, near, far)
                if not enter <= leave:
                    continue
                k, j, i = along(first, pace, enter)
                depth = enter
                if near < enter < earliest or sample_value(surface.values, k, j, i) < surface.level:
                    depth = _first_hit(
                        surface, emptiness, first, pace, max(enter, earliest), min(leave, latest)
                    )
                if depth == np.inf:
                    continue
                if depth > near:
                    normal = outward_normal(surface, view, along(first, pace, depth), 1e-6)
                else:  # The cutting plane, or the near plane, opens the solid here.
                    normal = view.cut_normal if near > view.near else scale(view.forward, -1.0)
                hits.depth[row, column] = depth
                put(hits.normals[row], column, normal)
                break


@inline
def _cell_at(first: float, pace: float, depth: float) -> int:
    """The padded index of the cell that the ray is in, or is just entering, at `depth`."""
    return int(first + pace * depth + 1.0 + math.copysign(1e-9, pace))


@inline
def _depth_leaving(first: float, pace: float, per_cell: float, low: int, high: int) -> float:
    """Where the ray leaves the padded cells from `low` up to but not including `high`."""
    return ((high if pace > 0.0 else low) - 1.0 - first) * per_cell if pace != 0.0 else np.inf


@inline
def _first_hit(
    surface: LevelSurface, emptiness: _Emptiness, first: Vec, pace: Vec, depth: float, leave: float
) -> float:
    per_k, per_j, per_i = 1.0 / pace[0], 1.0 / pace[1], 1.0 / pace[2]
    least_advance = 1e-7 * min(abs(per_k), abs(per_j), abs(per_i))
    way_k, way_j, way_i = 2 * (pace[0] > 0) - 1, 2 * (pace[1] > 0) - 1, 2 * (pace[2] > 0) - 1
    while depth < leave:
        k = _cell_at(first[0], pace[0], depth)
        j = _cell_at(first[1], pace[1], depth)
        i = _cell_at(first[2], pace[2], depth)
        leap = _leap(emptiness, k, j, i)
        low_k, low_j, low_i, side = k, j, i, 1
        if leap:
            back, side = leap - _BRICK, 2 * leap - _BRICK
            low_k, low_j, low_i = (k & -_BRICK) - back, (j & -_BRICK) - back, (i & -_BRICK) - back
        next_k = _depth_leaving(first[0], pace[0], per_k, low_k, low_k + side)
        next_j = _depth_leaving(first[1], pace[1], per_j, low_j, low_j + side)
        next_i = _depth_leaving(first[2], pace[2], per_i, low_i, low_i + side)
        following = max(min(next_k, next_j, next_i), depth + least_advance, depth * (1.0 + 1e-15))
        while leap == 0:  # From cell to cell by additions alone (Amanatides and Woo 1987).
            if is_inside(emptiness.cells, k, j, i):
                at_k, at_j, at_i = along(first, pace, depth)
                within = at_k + 1.0 - k, at_j + 1.0 - j, at_i + 1.0 - i
                span = min(following, leave) - depth
                corners = cell_corners(surface, k - 1, j - 1, i - 1)
                share = _first_root(_along_ray(corners, within, scale(pace, span)))
                if share <= 1.0:
                    return depth + share * span
            if following >= leave:
                break
            by_k, by_j, by_i = next_k <= following, next_j <= following, next_i <= following
            k, j, i = k + way_k * by_k, j + way_j * by_j, i + way_i * by_i
            leap = _leap(emptiness, k, j, i)
            if leap == 0:
                next_k = next_k + abs(per_k) if by_k else next_k
                next_j = next_j + abs(per_j) if by_j else next_j
                next_i = next_i + abs(per_i) if by_i else next_i
                depth, following = following, min(next_k, next_j, next_i)
        depth = following
    return np.inf


@inline
def _leap(emptiness: _Emptiness, k: int, j: int, i: int) -> int:
    return emptiness.leaps[unsigned(k >> 3), unsigned(j >> 3), unsigned(i >> 3)] * _BRICK


@inline
def _along_ray(corners: Corners, start: Vec, chord: Vec) -> Cubic:
    """The trilinear value at `start + s * chord`, as coefficients of 1, s, s² and s³."""
    c0, c1, c2, c3, c4, c5, c6, c7 = corners
    (w, v, u), (dw, dv, du) = start, chord
    low = _bilinear_along(c0, c1, c2, c3, u, v, du, dv)
    rise = _bilinear_along(c4 - c0, c5 - c1, c6 - c2, c7 - c3, u, v, du, dv)
    # A sheet whose values just equal the level is touched, not crossed. Rounding must not lose it.
    touch = 1e-9 * (abs(c0) + abs(c3) + abs(c5) + abs(c6))
    return (
        low[0] + w * rise[0] + touch,
        low[1] + w * rise[1] + dw * rise[0],
        low[2] + w * rise[2] + dw * rise[1],
        dw * rise[2],
    )


@inline
def _bilinear_along(
    c0: float, c1: float, c2: float, c3: float, u: float, v: float, du: float, dv: float
) -> Vec:
    per_u, per_v, twist = c1 - c0, c2 - c0, c3 - c2 - c1 + c0
    return (
        c0 + per_u * u + (per_v + twist * u) * v,
        (per_u + twist * v) * du + (per_v + twist * u) * dv,
        twist * du * dv,
    )


@inline
def _value(cubic: Cubic, s: float) -> float:
    return cubic[0] + s * (cubic[1] + s * (cubic[2] + s * cubic[3]))


@inline
def _first_root(cubic: Cubic) -> float:
    """The least s from 0 to 1 at which the cubic is not negative, or inf (Marmitt and others)."""
    if cubic[0] >= 0.0:
        return 0.0
    # It rises through zero before its local maximum if that is high enough, or else before 1.
    high = 1.0
    discriminant = cubic[2] ** 2 - 3.0 * cubic[3] * cubic[1]
    if discriminant > 0.0:
        root = math.sqrt(discriminant)
        peak = (
            cubic[1] / (root - cubic[2]) if cubic[2] < 0.0 else (root + cubic[2]) / (-3 * cubic[3])
        )
        if 0.0 < peak < 1.0 and _value(cubic, peak) >= 0.0:
            high = peak
    low, low_value, high_value = 0.0, cubic[0], _value(cubic, high)
    if high_value < 0.0:
        return np.inf
    for _ in range(4):
        middle = 0.5 * (low + high)
        value = _value(cubic, middle)
        low, low_value = (middle, value) if value < 0.0 else (low, low_value)
        high, high_value = (high, high_value) if value < 0.0 else (middle, value)
    return low + (high - low) * low_value / (low_value - high_value)
