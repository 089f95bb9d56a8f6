"""Object-order isosurface ray casting: the first point at which each ray meets the isosurface.

Rays do not march. The cells that the isosurface crosses are taken from front to back, in bricks,
and each is intersected with the rays of the few pixels that it covers. Empty space then costs
nothing, a hidden brick is dropped by occlusion culling, and sixteen rays share one cell's values.
Each hit is solved within its cell, which leaves no rings and misses no thin sheet.

The work narrows in three steps, and at each a SIMD lane stands for something smaller:

    _cast         16 bricks   project their boxes; cull those that are off the strip or hidden
    _cast_cells   16 cells    project their boxes; load their trilinear coefficients
    _cast_block   16 rays     4 x 4 pixels against one cell: slab test, then the cubic's root
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.image.structure import Structure
from ...core.kernels.intrinsics.lanes import (
    LANES,
    Lanes,
    Lists,
    as_lists,
    convert,
    lane_numbers,
    true_lanes,
)
from ...core.kernels.intrinsics.memory import BLOCK, block_pixels, load, load_records
from ...core.kernels.intrinsics.scalars import lowest_one, prefetch, unsigned
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_map, split, thread_count
from ...core.kernels.vectors import Vec, add, along, get, in_single, scale
from ..affine_blocks import affine_blocks
from ..bricks import BRICK
from ..view import Hits, View, depth_scale
from .caps import draw_caps
from .intersection import Index, cell_terms, cell_walls, first_crossing, slab_test
from .isosurface import Isosurface, isosurface_of
from .strips import (
    FAR,
    NEAR,
    Rectangle,
    Strip,
    block,
    finish,
    is_open,
    new_strip,
    record,
    touches,
)
from .surface_bricks import BricksInView, SurfaceBricks, bricks_in_view, list_cells, surface_bricks

_PIXELS_IN_A_STRIP = 2**18


class _Cells(NamedTuple):
    """Up to sixteen cells of one layer. Their lists are indexed by the cell.

    rays: at the depth of a cell's centre, the mm across and down from there to the first ray of
        its rectangle; the mm from ray to ray; and that depth.
    per_x, per_y, per_z: the change of (slice, row, column) with a millimetre of camera space.
    """

    rectangles: Lists
    indices: Lists
    rays: Lists
    walls: Lists
    terms: Lists
    per_x: Vec
    per_y: Vec
    per_z: Vec


def ray_caster(stack: Structure) -> Callable[[View, Hits], None]:
    """A function that adds the stack to `hits` wherever it is nearer than what is there."""
    surface = isosurface_of(stack)
    blocks = affine_blocks(stack.volume)
    bricks = surface_bricks(stack)

    def cast(view: View, hits: Hits) -> None:
        seen = bricks_in_view(bricks, surface.lattice, view)
        if seen.is_opened:
            draw_caps(surface, blocks, view, hits)

        def draw(rows: tuple[int, int]) -> None:
            strip = new_strip(view, hits, *rows, is_opened=seen.is_opened)
            _cast(surface, bricks, seen, view, np.zeros(BRICK**2, np.int32), strip)
            finish(strip, surface, view, hits)

        # A brick is gone through for each strip that it touches, so they are few.
        count = max(4 * thread_count(), view.width * view.height // _PIXELS_IN_A_STRIP)
        parallel_map(draw, split(view.height, count), "Casting rays")

    return cast


@jit
def _cast(
    surface: Isosurface,
    bricks: SurfaceBricks,
    seen: BricksInView,
    view: View,
    listed: Array,
    strip: Strip,
) -> None:
    """Here a lane is a brick."""
    for first in range(0, len(seen.order), LANES):
        centres = load_records(seen.centres, 3 * first, 3)
        rectangles = _on_screen(view, centres, load_records(seen.half_sizes, 3 * first, 3))
        chosen = true_lanes(touches(strip, rectangles) & (lane_numbers() < len(seen.order) - first))
        left, right, top, bottom = as_lists(rectangles)
        while chosen:
            n = lowest_one(chosen)
            chosen &= chosen - 1
            nearest = seen.centres[first + n, 2] - seen.half_sizes[first + n, 2]
            if is_open(strip, (left[n], right[n], top[n], bottom[n]), nearest):
                _cast_brick(surface, bricks, seen.order[first + n], seen, view, listed, strip)


@inline
def _on_screen(view: View, centre: Vec, reach: Vec) -> Rectangle:
    """The pixels that boxes in camera space can cover."""
    zooms = convert(view.zoom, np.float64), convert(view.zoom, np.float64)
    if view.perspective:
        nearest = centre[2] - reach[2]
        farthest = centre[2] + reach[2]
        zooms = view.zoom / max(nearest, view.near), view.zoom / max(farthest, view.near)
    left, right = _span(centre[0], reach[0], zooms, view.width)
    top, bottom = _span(centre[1], reach[1], zooms, view.height)
    return left, right, top, bottom


@inline
def _span(middle: Lanes, reach: Lanes, zooms: tuple[Lanes, Lanes], size: int) -> tuple[int, int]:
    low, high = middle - reach, middle + reach
    first = min(low * zooms[0], low * zooms[1]) + (size - 1) / 2
    last = max(high * zooms[0], high * zooms[1]) + (size - 1) / 2
    return math.ceil(min(max(first, 0), size)), math.floor(min(max(last, -1), size - 1))


@inline
def _cast_brick(
    surface: Isosurface,
    bricks: SurfaceBricks,
    brick: int,
    seen: BricksInView,
    view: View,
    listed: Array,
    strip: Strip,
) -> None:
    k, j, i = bricks.firsts[brick]
    _, rows, columns = surface.values.shape
    # Ask for all of its voxels at once. One by one, each would be a wait for memory.
    for layer in range(k, k + BRICK + 1):
        for row in range(j, j + BRICK + 1):
            for column in i, i + BRICK:
                prefetch(surface.values, (layer * rows + row) * columns + column)
    flip_k, flip_j, flip_i = seen.flips
    for nth in range(BRICK):
        count = list_cells(bricks.cells[brick, nth ^ flip_k], flip_j, flip_i, listed)
        for start in range(0, count, LANES):
            places = load(listed, start)
            index = k + (nth ^ flip_k), j + (places >> 3), i + (places & 7)
            _cast_cells(surface, seen, view, index, count - start, strip)


@inline
def _cast_cells(
    surface: Isosurface, seen: BricksInView, view: View, index: Index, count: int, strip: Strip
) -> None:
    """Here a lane is a cell, and `count` of them are in use."""
    k, j, i = index
    layer = seen.layers[unsigned(k + 1)]
    centres = along(get(layer, 0), seen.row_step, convert(j, np.float64))
    centres = along(centres, seen.column_step, convert(i, np.float64))
    rectangles = left, _, top, _ = _on_screen(view, centres, get(layer, 1))
    chosen = true_lanes(touches(strip, rectangles) & (lane_numbers() < count))
    if not chosen:
        return
    pitch = depth_scale(view, centres[2]) * (1.0 / view.zoom)
    across = (convert(left, np.float64) - (view.width - 1) / 2) * pitch - centres[0]
    down = (convert(top, np.float64) - (view.height - 1) / 2) * pitch - centres[1]
    cells = _Cells(
        as_lists(rectangles),
        as_lists((convert(k, np.int32), j, i)),
        as_lists((*in_single((across, down, pitch)), convert(centres[2], np.float32))),
        as_lists(cell_walls(surface, index)),
        as_lists(cell_terms(surface, index)),
        in_single(get(layer, 2)),
        in_single(get(layer, 3)),
        in_single(get(layer, 4)),
    )
    rows, columns = block_pixels(np.int32)
    while chosen:
        n = lowest_one(chosen)
        chosen &= chosen - 1
        first_x, last_x, first_y, last_y = _nth(cells.rectangles, n)
        nearest = cells.rays[3][n] - np.float32(layer[1, 2])
        x, y = first_x + 0, max(first_y, strip.top)
        while y <= min(last_y, strip.bottom - 1):
            wanted = (columns <= last_x - x) & (rows <= last_y - y)
            wanted &= block(strip, FAR, y, x) >= nearest
            if true_lanes(wanted):
                _cast_block(cells, n, view, seen.is_opened, wanted, y, x, strip)
            x, y = (first_x + 0, y + BLOCK) if x + BLOCK > last_x else (x + BLOCK, y)


@inline
def _nth(lists: Lists, n: int) -> tuple[Any, Any, Any, Any]:
    return lists[0][n], lists[1][n], lists[2][n], lists[3][n]


@inline
def _cast_block(
    cells: _Cells, n: int, view: View, is_opened: bool, wanted: Lanes, y: int, x: int, strip: Strip
) -> None:
    """Here a lane is a ray. Depths count from the nth cell's centre, and places within the cell."""
    left, _, top, _ = _nth(cells.rectangles, n)
    across, down, pitch, depth = _nth(cells.rays, n)
    rows, columns = block_pixels(np.float32)
    start = along((0.5, 0.5, 0.5), cells.per_x, across + (columns + (x - left)) * pitch)
    start = along(start, cells.per_y, down + (rows + (y - top)) * pitch)
    direction = cells.per_z
    if view.perspective:
        direction = along(
            direction, cells.per_x, (columns + (x - (view.width - 1) / 2)) * (1 / view.zoom)
        )
        direction = along(
            direction, cells.per_y, (rows + (y - (view.height - 1) / 2)) * (1 / view.zoom)
        )

    enter, leave = slab_test(cells.walls, n, start, direction)
    if is_opened:
        enter = max(enter, block(strip, NEAR, y, x) - depth)
    far = block(strip, FAR, y, x)
    wanted &= (enter <= leave) & (enter + depth < far)
    if not true_lanes(wanted):
        return
    chord = scale(direction, leave - enter)
    fraction = first_crossing(cells.terms, n, along(start, direction, enter), chord, wanted)
    if true_lanes(fraction <= 1.0):
        found = enter + fraction * (leave - enter)
        k, j, i = cells.indices
        hit = (fraction <= 1.0) & (found + depth < far)
        record(
            strip, y, x, hit, found + depth, add(along(start, direction, found), (k[n], j[n], i[n]))
        )
