"""Dividing cubes (Cline and others 1988): surface cells are divided until the parts fit a pixel.

A part that the surface passes through is drawn as one point, with the gradient at its centre. Its
outline on the screen is no wider than a pixel, so the point lands in any pixel whose ray passes
through it, and there are no holes. Points go straight into the z-buffer and are never stored, so
memory does not grow with the zoom.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...algorithms.surface.bit_rows import pack_bits, surface_cell_bits
from ...core.arrays import Array
from ...core.image.lattice import world_point
from ...core.image.structure import Structure
from ...core.kernels.intrinsics.scalars import lowest_one
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_map, parallel_ranges, split
from ...core.kernels.vectors import Vec, add, along, get, put, scale, sub
from ..affine_blocks import affine_blocks
from ..rasterizer.scan_conversion import buffer_count
from ..view import (
    Hits,
    View,
    depth_scale,
    is_cut_away,
    pixel_ray,
    to_camera,
    to_pixel,
)
from .caps import draw_caps
from .isosurface import Isosurface, isosurface_of, outward_normal

# A box that spans more pixels than this is halved first, so that parts off the screen are dropped.
_LARGEST_BOX = 32.0
_DEEPEST_HALVING = 96

Corners = tuple[float, float, float, float, float, float, float, float]
Ends = tuple[float, float]


class _Cell(NamedTuple):
    """Values at the corners; the index of the first corner; it and the edges in camera space."""

    corners: Corners
    first: Vec
    origin: Vec
    per_k: Vec
    per_j: Vec
    per_i: Vec


class _Canvas(NamedTuple):
    """depth: (height, width). indices: (height, width, 3), where in the scan each point lies."""

    depth: Array
    indices: Array


def dividing_cubes(stack: Structure) -> Callable[[View, Hits], None]:
    """A function that adds the stack to `hits` wherever it is nearer than what is there."""
    surface = isosurface_of(stack)
    cells = surface_cell_bits(pack_bits(stack))
    blocks = affine_blocks(stack.volume)

    def draw(view: View, hits: Hits) -> None:
        draw_caps(surface, blocks, view, hits)

        def draw_slab(piece: tuple[int, int]) -> _Canvas:
            canvas = _Canvas(hits.depth.copy(), np.empty_like(hits.normals))
            boxes = np.empty((2 * _DEEPEST_HALVING, 3))
            _draw_cells(surface, cells, view, boxes, canvas, *piece)
            return canvas

        for canvas in parallel_map(draw_slab, split(len(cells), buffer_count(view))):
            parallel_ranges(
                lambda a, b: _keep_nearer(surface, view, canvas, hits, a, b),  # noqa: B023
                view.height,
            )

    return draw


@jit
def _draw_cells(
    surface: Isosurface,
    cells: Array,
    view: View,
    boxes: Array,
    canvas: _Canvas,
    start: int,
    stop: int,
) -> None:
    for k in range(start, stop):
        for j in range(cells.shape[1]):
            for word in range(cells.shape[2]):
                remaining = cells[k, j, word]
                while remaining:
                    i = 64 * word + lowest_one(remaining)
                    remaining &= remaining - 1
                    _draw_cell(_cell(surface, view, k - 1, j - 1, i - 1), view, boxes, canvas)


@inline
def _corners(surface: Isosurface, k: int, j: int, i: int) -> Corners:
    """The values above the level around the cell from voxel [k, j, i]. Borders repeat."""
    values = surface.values
    level = surface.level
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
def _cell(surface: Isosurface, view: View, k: int, j: int, i: int) -> _Cell:
    """Corners beyond the scan mirror their neighbours, which puts the cap half a step out."""
    slices, rows, columns = surface.values.shape
    beyond = 0x0F * (k < 0) | 0xF0 * (k == slices - 1) | 0x33 * (j < 0) | 0xCC * (j == rows - 1)
    beyond |= 0x55 * (i < 0) | 0xAA * (i == columns - 1)
    c = _corners(surface, k, j, i)
    corners = (
        _mirrored(c[0], beyond & 1),
        _mirrored(c[1], beyond & 2),
        _mirrored(c[2], beyond & 4),
        _mirrored(c[3], beyond & 8),
        _mirrored(c[4], beyond & 16),
        _mirrored(c[5], beyond & 32),
        _mirrored(c[6], beyond & 64),
        _mirrored(c[7], beyond & 128),
    )
    lattice = surface.lattice
    world = world_point(lattice, k, j, i)
    origin = to_camera(view, world)
    return _Cell(
        corners,
        (k * 1.0, j * 1.0, i * 1.0),
        origin,
        sub(to_camera(view, world_point(lattice, k + 1, j, i)), origin),
        sub(to_camera(view, add(world, lattice.row_step)), origin),
        sub(to_camera(view, add(world, lattice.column_step)), origin),
    )


@inline
def _mirrored(value: float, beyond: int) -> float:
    return -abs(value) - 1e-30 if beyond else value


@inline
def _place(cell: _Cell, w: float, v: float, u: float) -> Vec:
    return along(along(along(cell.origin, cell.per_k, w), cell.per_j, v), cell.per_i, u)


@inline
def _pixels_spanned(view: View, edge: Vec, centre: Vec, nearest: float) -> float:
    """At most how many pixels, across or down, an edge of a box covers."""
    if not view.perspective:
        return max(abs(edge[0]), abs(edge[1])) * view.zoom
    slant = edge[2] / max(centre[2], nearest)
    across, down = edge[0] - centre[0] * slant, edge[1] - centre[1] * slant
    return max(abs(across), abs(down)) * view.zoom / nearest


@inline
def _draw_cell(cell: _Cell, view: View, boxes: Array, canvas: _Canvas) -> None:
    """`boxes` is a stack of the parts still to draw, each as its first corner and its size."""
    put(boxes, 0, (0.0, 0.0, 0.0))
    put(boxes, 1, (1.0, 1.0, 1.0))
    pending = 1
    while pending:
        pending -= 1
        low = get(boxes, 2 * pending)
        size = get(boxes, 2 * pending + 1)
        centre = _place(cell, low[0] + size[0] / 2, low[1] + size[1] / 2, low[2] + size[2] / 2)
        a, b, c = scale(cell.per_k, size[0]), scale(cell.per_j, size[1]), scale(cell.per_i, size[2])
        half_depth = (abs(a[2]) + abs(b[2]) + abs(c[2])) / 2
        farthest = centre[2] + half_depth
        nearest = centre[2] - half_depth
        mm_per_pixel = depth_scale(view, farthest) / view.zoom
        beside = abs(centre[0]) - (abs(a[0]) + abs(b[0]) + abs(c[0])) / 2
        above = abs(centre[1]) - (abs(a[1]) + abs(b[1]) + abs(c[1])) / 2
        hidden = beside > view.width / 2 * mm_per_pixel or above > view.height / 2 * mm_per_pixel
        if hidden or farthest < view.near or not _straddles(cell.corners, low, size):
            continue
        nearest = max(nearest, view.near)
        spans = (
            _pixels_spanned(view, a, centre, nearest),
            _pixels_spanned(view, b, centre, nearest),
            _pixels_spanned(view, c, centre, nearest),
        )
        widest = max(spans[0], spans[1], spans[2])
        if widest <= _LARGEST_BOX:
            _draw_box(cell, view, low, size, spans, canvas)
        elif pending + 2 <= _DEEPEST_HALVING:
            axis = 0 if spans[0] == widest else 1 if spans[1] == widest else 2
            boxes[2 * pending + 1, axis] /= 2
            put(boxes, 2 * pending + 2, low)
            put(boxes, 2 * pending + 3, get(boxes, 2 * pending + 1))
            boxes[2 * pending + 2, axis] += boxes[2 * pending + 1, axis]
            pending += 2


@inline
def _column(corners: Corners, v: float, u: float) -> Ends:
    """The value at the bottom and at the top of the cell, at one place in the slice."""
    c0, c1, c2, c3, c4, c5, c6, c7 = corners
    return (
        (c0 + (c1 - c0) * u) * (1.0 - v) + (c2 + (c3 - c2) * u) * v,
        (c4 + (c5 - c4) * u) * (1.0 - v) + (c6 + (c7 - c6) * u) * v,
    )


@inline
def _straddles(corners: Corners, low: Vec, size: Vec) -> bool:
    inside = 0
    for corner in range(4):
        bottom, top = _column(
            corners, low[1] + size[1] * (corner >> 1), low[2] + size[2] * (corner & 1)
        )
        inside += bottom + (top - bottom) * low[0] >= 0.0
        inside += bottom + (top - bottom) * (low[0] + size[0]) >= 0.0
    return 0 < inside < 8


@inline
def _draw_box(cell: _Cell, view: View, low: Vec, size: Vec, spans: Vec, canvas: _Canvas) -> None:
    """Divide a box evenly, so that the three edges of a part together span at most a pixel."""
    edges = (spans[0] > 0.05) + (spans[1] > 0.05) + (spans[2] > 0.05) + 0.2
    layers = 1 + int(spans[0] * edges)
    rows = 1 + int(spans[1] * edges)
    columns = 1 + int(spans[2] * edges)
    # An edge along the line of sight needs no dividing for coverage, but does for depth.
    finest = min(max(layers, rows, columns), 8)
    layers = max(layers, finest)
    rows = max(rows, finest)
    columns = max(columns, finest)
    dw = size[0] / layers
    dv = size[1] / rows
    du = size[2] / columns
    for row in range(rows):
        v = low[1] + row * dv
        for column in range(columns):
            u = low[2] + column * du
            a, b = _column(cell.corners, v, u), _column(cell.corners, v, u + du)
            c, d = _column(cell.corners, v + dv, u), _column(cell.corners, v + dv, u + du)
            below = _count_inside(a, b, c, d, low[0])
            for layer in range(layers):
                w = low[0] + layer * dw
                above = _count_inside(a, b, c, d, w + dw)
                if 0 < below + above < 8:
                    _draw_point(cell, view, (w + dw / 2, v + dv / 2, u + du / 2), canvas)
                below = above


@inline
def _count_inside(a: Ends, b: Ends, c: Ends, d: Ends, w: float) -> int:
    count = int(a[0] * (1.0 - w) + a[1] * w >= 0.0) + int(b[0] * (1.0 - w) + b[1] * w >= 0.0)
    return count + int(c[0] * (1.0 - w) + c[1] * w >= 0.0) + int(d[0] * (1.0 - w) + d[1] * w >= 0.0)


@inline
def _draw_point(cell: _Cell, view: View, within: Vec, canvas: _Canvas) -> None:
    point = _place(cell, within[0], within[1], within[2])
    if point[2] < view.near:
        return
    x, y = to_pixel(view, point)
    row, column = math.floor(y + 0.5), math.floor(x + 0.5)
    start, step = pixel_ray(view, row, column)
    if is_cut_away(view, along(start, step, point[2])):
        return
    depth = np.float32(point[2])  # Compared as stored, so that ties fall alike on any thread count.
    if 0 <= row < view.height and 0 <= column < view.width and depth < canvas.depth[row, column]:
        canvas.depth[row, column] = depth
        put(canvas.indices[row], column, add(cell.first, within))


@jit
def _keep_nearer(
    surface: Isosurface, view: View, canvas: _Canvas, hits: Hits, top: int, bottom: int
) -> None:
    for row in range(top, bottom):
        for column in range(view.width):
            if canvas.depth[row, column] < hits.depth[row, column]:
                hits.depth[row, column] = canvas.depth[row, column]
                index = get(canvas.indices[row], column)
                put(hits.normals[row], column, outward_normal(surface, view, index, 0.3))
