"""The first point at which each ray meets a level surface.

Rays do not march. The cells that the surface passes through are taken from front to back, in
bricks, and each meets the rays of the few pixels that it covers (as in Neubauer and others 2002).
Empty space then costs nothing, a hidden brick little, and sixteen rays share one cell's values.
Each hit is solved within its cell, which leaves no rings and misses no thin sheet.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tomosurf.core.arrays import Array
from tomosurf.core.intrinsics import lowest_one, prefetch, unsigned
from tomosurf.core.jit import inline, jit
from tomosurf.core.lane_memory import (
    BLOCK,
    block_pixels,
    load,
    load_block,
    load_records,
    store,
    store_block,
    store_records,
)
from tomosurf.core.lanes import LANES, Lanes, as_lists, convert, lane_numbers, true_lanes, where
from tomosurf.core.lattice import sample_value
from tomosurf.core.structure import Structure
from tomosurf.core.threads import parallel_map, split, thread_count
from tomosurf.core.vectors import Vec, add, along, either, get, in_single, put, scale
from tomosurf.renderer.bricks import BRICK, Bricks, Placed, bricks_of, list_cells, placed
from tomosurf.renderer.cell_hits import Index, cell_terms, cell_walls, first_crossing, passage
from tomosurf.renderer.level_surface import (
    LevelSurface,
    inner_normals,
    level_surface,
    outward_normal,
)
from tomosurf.renderer.runs import Runs, ray_in_run, runs_of
from tomosurf.renderer.view import Hits, View, depth_scale, pixel_ray, uncut_depths

# A band's planes: the depths between which each ray is still open, and where in the scan it hit.
_NEAR, _FAR, _SLICE, _ROW, _COLUMN = range(5)
_NO_HIT = -9.0

_MARGIN = BLOCK - 1
_CAP_RIM = 1e-3

# The first and last column and row.
_Rectangle = tuple[Lanes, Lanes, Lanes, Lanes]
_Pair = tuple[Lanes, Lanes]


class _Band(NamedTuple):
    """Rows `top` to `bottom` of the picture, while one thread draws them.

    planes: (5, rows, columns) float32, with room for a block to hang over the far sides.
    """

    planes: Array
    top: int
    bottom: int


def ray_caster(stack: Structure) -> Callable[[View, Hits], None]:
    """A function that adds the stack to `hits` wherever it is nearer than what is there."""
    surface, runs, bricks = level_surface(stack), runs_of(stack.volume), bricks_of(stack)

    def cast(view: View, hits: Hits) -> None:
        seen = placed(bricks, surface.lattice, view)

        def draw(rows: tuple[int, int]) -> None:
            top, bottom = rows
            shape = 5, bottom - top + _MARGIN, view.width + _MARGIN
            band = _Band(np.empty(shape, np.float32), top, bottom)
            _begin(view, hits, band)
            if seen.is_opened:
                _open(surface, runs, view, hits, band)
            _cast(surface, bricks, seen, view, np.zeros(BRICK**2, np.int32), band)
            _finish(surface, view, band, hits)

        # A brick is gone through for each band that it touches, so they are few.
        count = max(4 * thread_count(), view.width * view.height // 2**18)
        parallel_map(draw, split(view.height, count), "Casting rays")

    return cast


@jit
def _begin(view: View, hits: Hits, band: _Band) -> None:
    band.planes[_NEAR], band.planes[_FAR], band.planes[_SLICE] = view.near, -np.inf, _NO_HIT
    for row in range(band.top, band.bottom):
        for column in range(view.width):
            band.planes[_FAR, unsigned(row - band.top), column] = hits.depth[unsigned(row), column]


@jit
def _open(surface: LevelSurface, runs: Runs, view: View, hits: Hits, band: _Band) -> None:
    """Keep each ray to what is not cut away, and draw a cap where it starts inside the solid."""
    for row in range(band.top, band.bottom):
        for column in range(view.width):
            start, step = pixel_ray(view, row, column)
            near, far = uncut_depths(view, start, step)
            far = min(far, hits.depth[row, column])
            for run in range(len(runs.anchors)):
                first, pace, enter, leave = ray_in_run(runs, run, start, step, near, far)
                k, j, i = along(first, pace, near)
                if (
                    enter == near <= leave
                    and sample_value(surface.values, k, j, i) >= surface.level
                ):
                    hits.depth[row, column], far = near, -np.inf
                    normal = view.cut_normal if near > view.near else scale(view.forward, -1.0)
                    put(hits.normals[row], column, normal)
            band.planes[_NEAR, row - band.top, column] = near
            band.planes[_FAR, row - band.top, column] = far


@jit
def _cast(
    surface: LevelSurface, bricks: Bricks, seen: Placed, view: View, listed: Array, band: _Band
) -> None:
    flip_k, flip_j, flip_i = seen.flips
    for first in range(0, len(seen.centres), LANES):
        centres = load_records(seen.centres, 3 * first, 3)
        reaches = load_records(seen.reaches, 3 * first, 3)
        rectangles = _on_screen(view, centres, reaches)
        chosen = true_lanes(
            _in_band(rectangles, band) & (lane_numbers() < len(seen.centres) - first)
        )
        left, right, top, bottom = as_lists(rectangles)
        while chosen:
            n = lowest_one(chosen)
            chosen &= chosen - 1
            nearest = seen.centres[first + n, 2] - seen.reaches[first + n, 2]
            if not _shows((left[n], right[n], top[n], bottom[n]), nearest, band):
                continue
            brick = seen.order[first + n]
            k, j, i = bricks.firsts[brick]
            _fetch(surface.values, k, j, i)
            for nth in range(BRICK):
                count = list_cells(bricks.cells[brick, nth ^ flip_k], flip_j, flip_i, listed)
                for start in range(0, count, LANES):
                    places = load(listed, start)
                    cells = k + (nth ^ flip_k), j + (places >> 3), i + (places & 7)
                    _cast_cells(surface, seen, view, cells, count - start, band)


@inline
def _fetch(values: Array, k: int, j: int, i: int) -> None:
    """Ask for all of a brick's voxels at once. One by one, each would be a wait for memory."""
    _, rows, columns = values.shape
    for layer in range(k, k + BRICK + 1):
        for row in range(j, j + BRICK + 1):
            for column in i, i + BRICK:
                prefetch(values, (layer * rows + row) * columns + column)


@inline
def _span(view: View, middle: Lanes, reach: Lanes, zooms: _Pair, size: int) -> _Pair:
    low, high = middle - reach, middle + reach
    first = min(low * zooms[0], low * zooms[1]) + (size - 1) / 2
    last = max(high * zooms[0], high * zooms[1]) + (size - 1) / 2
    return math.ceil(min(max(first, 0), size)), math.floor(min(max(last, -1), size - 1))


@inline
def _on_screen(view: View, centre: Vec, reach: Vec) -> _Rectangle:
    """The pixels that boxes in camera space can cover."""
    zooms = convert(view.zoom, np.float64), convert(view.zoom, np.float64)
    if view.perspective:
        nearest, farthest = centre[2] - reach[2], centre[2] + reach[2]
        zooms = view.zoom / max(nearest, view.near), view.zoom / max(farthest, view.near)
    left, right = _span(view, centre[0], reach[0], zooms, view.width)
    top, bottom = _span(view, centre[1], reach[1], zooms, view.height)
    return left, right, top, bottom


@inline
def _in_band(rectangle: _Rectangle, band: _Band) -> Lanes:
    left, right, top, bottom = rectangle
    return (left <= right) & (max(top, band.top) <= min(bottom, band.bottom - 1))


@inline
def _shows(rectangle: _Rectangle, depth: float, band: _Band) -> bool:
    """Whether any ray of the band within one rectangle is still open at this depth."""
    left, right, top, bottom = rectangle
    for row in range(max(top, band.top), min(bottom + 1, band.bottom)):
        for column in range(left, right + 1, LANES):
            far = load(band.planes, _place(band, _FAR, row, column))
            if true_lanes((far >= depth) & (lane_numbers() <= right - column)):
                return True
    return False


@inline
def _place(band: _Band, plane: int, row: int, column: int) -> int:
    _, rows, columns = band.planes.shape
    return (plane * rows + row - band.top) * columns + column


@inline
def _cast_cells(
    surface: LevelSurface, seen: Placed, view: View, cells: Index, count: int, band: _Band
) -> None:
    """Up to sixteen cells of one layer. First a lane is a cell, and then a pixel of a block.

    Depths count from a cell's centre, and places are shares of its edges.
    """
    k, j, i = cells
    layer, planes, stride = seen.layers[unsigned(k + 1)], band.planes, band.planes.shape[2]
    centres = along(get(layer, 0), seen.row_step, convert(j, np.float64))
    centres = along(centres, seen.column_step, convert(i, np.float64))
    rectangles = _on_screen(view, centres, get(layer, 1))
    chosen = true_lanes(_in_band(rectangles, band) & (lane_numbers() < count))
    if not chosen:
        return
    # At the depth of each centre: a pixel's width, and the way to its rectangle's first ray.
    pitch = depth_scale(view, centres[2]) * (1.0 / view.zoom)
    aside = (
        (convert(rectangles[0], np.float64) - (view.width - 1) / 2) * pitch - centres[0],
        (convert(rectangles[2], np.float64) - (view.height - 1) / 2) * pitch - centres[1],
    )
    lefts, rights, tops, bottoms, js, is_ = as_lists((*rectangles, j, i))
    across, down, pitches, depths = as_lists(
        (*in_single((*aside, pitch)), convert(centres[2], np.float32))
    )
    walls, terms = as_lists(cell_walls(surface, cells)), as_lists(cell_terms(surface, cells))

    per_x, per_y, per_z = (
        in_single(get(layer, 2)),
        in_single(get(layer, 3)),
        in_single(get(layer, 4)),
    )
    pace, per_share = per_z, (1.0 / per_z[0], 1.0 / per_z[1], 1.0 / per_z[2])
    rows, columns = block_pixels(np.int32)
    reach = np.float32(layer[1, 2])
    while chosen:
        n = lowest_one(chosen)
        chosen &= chosen - 1
        left, right, top, bottom, depth = lefts[n], rights[n], tops[n], bottoms[n], depths[n]
        x, y = left, max(top, band.top)
        while y <= min(bottom, band.bottom - 1):
            place, row, column = _place(band, _FAR, y, x), rows + y, columns + x
            x, y = (left, y + BLOCK) if x + BLOCK > right else (x + BLOCK, y)
            far = load_block(planes, place, stride)
            is_open = (far >= depth - reach) & (column <= right) & (row <= bottom)
            if not true_lanes(is_open):
                continue
            start = along(
                (0.5, 0.5, 0.5), per_x, across[n] + convert(column - left, np.float32) * pitches[n]
            )
            start = along(start, per_y, down[n] + convert(row - top, np.float32) * pitches[n])
            if view.perspective:
                pace = along(
                    per_z,
                    per_x,
                    (convert(column, np.float32) - (view.width - 1) / 2) * (1 / view.zoom),
                )
                pace = along(
                    pace,
                    per_y,
                    (convert(row, np.float32) - (view.height - 1) / 2) * (1 / view.zoom),
                )
                per_share = 1.0 / pace[0], 1.0 / pace[1], 1.0 / pace[2]
            enter, leave = passage(walls, n, start, per_share)
            if seen.is_opened:
                enter = max(enter, load_block(planes, place - planes[0].size, stride) - depth)
            is_open &= (enter <= leave) & (enter + depth < far)
            if not true_lanes(is_open):
                continue
            share = first_crossing(
                terms, n, along(start, pace, enter), scale(pace, leave - enter), is_open
            )
            if not true_lanes(share <= 1.0):
                continue
            found = enter + share * (leave - enter)
            hit = (share <= 1.0) & (found + depth < far)
            store_block(planes, place, stride, where(hit, found + depth, far))
            for index in add(along(start, pace, found), (k, js[n], is_[n])):
                place += planes[0].size
                store_block(
                    planes, place, stride, where(hit, index, load_block(planes, place, stride))
                )


@jit
def _finish(surface: LevelSurface, view: View, band: _Band, hits: Hits) -> None:
    """Give each new hit its normal."""
    for row in range(band.top, band.bottom):
        depths, normals = hits.depth[row], hits.normals[row]
        for x in range(0, view.width, LANES):
            index = (
                load(band.planes, _place(band, _SLICE, row, x)),
                load(band.planes, _place(band, _ROW, row, x)),
                load(band.planes, _place(band, _COLUMN, row, x)),
            )
            hit = (index[0] > _NO_HIT) & (lane_numbers() < view.width - x)
            if not true_lanes(hit):
                continue
            store(
                depths,
                x,
                where(hit, load(band.planes, _place(band, _FAR, row, x)), load(depths, x)),
            )
            normal, is_found = inner_normals(surface, index, hit)
            store_records(normals, 3 * x, either(is_found, normal, load_records(normals, 3 * x, 3)))
            others = true_lanes(hit & ~is_found)
            while others:
                column = x + lowest_one(others)
                others &= others - 1
                k, j, i = band.planes[_SLICE:, row - band.top, column]
                put(
                    normals,
                    column,
                    outward_normal(surface, view, (k * 1.0, j * 1.0, i * 1.0), _CAP_RIM),
                )
