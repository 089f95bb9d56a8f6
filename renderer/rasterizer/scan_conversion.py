"""Which triangle is nearest at each pixel.

Vertices are snapped once to fixed point, so the edge tests are exact integer arithmetic: of two
triangles that share an edge, exactly one owns each pixel on it. Most triangles of a scan's mesh
cover one pixel or none, so the work per triangle is what counts. Each is tested on 4 x 4 pixels at
once, with no branch that depends on them, and shading waits until each pixel has one winner.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels.intrinsics.lanes import (
    LANES,
    Lanes,
    as_lists,
    convert,
    lane_numbers,
    reinterpret,
    true_lanes,
    where,
)
from ...core.kernels.intrinsics.memory import (
    BLOCK,
    block_pixels,
    gather_records,
    load,
    load_block,
    load_records,
    store_block,
)
from ...core.kernels.intrinsics.scalars import lowest_one
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_map, split, thread_count
from ...core.kernels.vectors import Vec, cross, either, in_double, in_single, sub
from ..view import View
from .clipping import BITS, NEEDS_CLIPPING, clipped_triangles, snap_vertices

#: What a z-buffer holds where there is no triangle. Its lower half, the face number, reads as -1.
NOTHING = np.iinfo(np.int64).max

# Each thread has a z-buffer of its own. Together they hold no more pixels than this.
_BUFFERED_PIXELS = 2**25

_LARGEST_EDGE_VALUE = 2.0**30
_PIXEL = 1 << BITS

#: A fragment is cut away if this, times (column, row, key, 1), is positive.
_Cut = tuple[float, float, float, float]


class _LinearFunction(NamedTuple):
    """For each of 16 triangles, a linear function on a block: its value at the first pixel, and
    its change from one column and from one row to the next."""

    first: Lanes
    per_column: Lanes
    per_row: Lanes


def visibility_buffers(
    vertices: Array, faces: Array, view: View, closed: bool, floor: Array | None = None
) -> Array:
    """(buffers, height + 3, width + 3) int64 z-buffers, each for a part of the faces.

    An entry has a depth key in its upper half and a face number in its lower. So the least one at
    a pixel is the nearest triangle, and at equal depth the lower number.

    floor: for depth peeling, one such buffer. Only entries greater than its own are drawn.
    """
    floor = np.empty((0, 0), np.int64) if floor is None else floor
    snapped, needs_clipping = snap_vertices(vertices, view)
    cull = closed and not any(view.cut_normal) and not needs_clipping
    pieces = split(len(faces), buffer_count(view))
    cut = _cut_on_screen(view)
    buffers = np.empty((len(pieces), view.height + BLOCK - 1, view.width + BLOCK - 1), np.int64)

    def draw(piece: int) -> None:
        start, stop = pieces[piece]
        buffer = buffers[piece]
        _clear(buffer)
        _draw(snapped, faces[start:stop], np.array([start], np.int32), cull, cut, floor, buffer)
        if needs_clipping:
            _draw(
                *clipped_triangles(vertices, faces, view, snapped, start, stop),
                cull,
                cut,
                floor,
                buffer,
            )

    parallel_map(draw, range(len(pieces)))
    return buffers


def buffer_count(view: View) -> int:
    """How many threads may each draw into a z-buffer of their own."""
    return max(1, min(thread_count(), 8, _BUFFERED_PIXELS // (view.width * view.height)))


def _cut_on_screen(view: View) -> _Cut:
    x, y, z = np.array((view.right, view.down, view.forward)) @ view.cut_normal
    beyond = np.dot(view.cut_normal, view.eye) - view.cut_offset
    x, y = x / view.zoom, y / view.zoom
    shift = -(x * (view.width - 1) + y * (view.height - 1)) / 2
    per_key, constant = (-beyond, z) if view.perspective else (z, beyond)
    return float(x), float(y), float(per_key), float(constant + shift)


@jit
def _clear(buffer: Array) -> None:
    buffer[:] = NOTHING


@inline
def _corner(snapped: Array, vertices: Lanes) -> Vec:
    """x and y in pixels, and the key. Doubles hold the edge tests' products without rounding."""
    x, y, key = gather_records(snapped, vertices, 3)
    x, y, key = in_double((x, y, reinterpret(key, np.float32)))
    return x * (1 / _PIXEL), y * (1 / _PIXEL), key


@jit
def _draw(
    snapped: Array, faces: Array, numbers: Array, cull: bool, cut: _Cut, floor: Array, buffer: Array
) -> None:
    """numbers: each face's, or only the first one's if they run on from there."""
    height, width = len(buffer) - BLOCK + 1, buffer.shape[1] - BLOCK + 1
    for start in range(0, len(faces), LANES):
        first, second, third = load_records(
            faces, 3 * start, 3
        )  # Beyond the end they have no area.
        a, b, c = _corner(snapped, first), _corner(snapped, second), _corner(snapped, third)
        leftmost = min(min(a[0], b[0]), c[0])
        left, top = max(math.ceil(leftmost), 0), max(math.ceil(min(min(a[1], b[1]), c[1])), 0)
        right = min(math.floor(max(max(a[0], b[0]), c[0])), width - 1)
        bottom = min(math.floor(max(max(a[1], b[1]), c[1])), height - 1)

        area = _twice_area(a, b, c)
        pending = (area < 0.0) | ((area > 0.0) & (not cull))
        pending &= (left <= right) & (top <= bottom) & (leftmost > NEEDS_CLIPPING / _PIXEL)
        b, c = either(area < 0.0, c, b), either(area < 0.0, b, c)
        owners = load(numbers, start) if len(numbers) > 1 else lane_numbers() + numbers[0] + start

        x, y = left, top
        while true_lanes(pending):  # Each triangle's first block, then its second, and so on.
            corner = in_double((x, y, y))
            edges = _edge(a, b, corner), _edge(b, c, corner), _edge(c, a, corner)
            _fill(
                true_lanes(pending), x, y, edges, _keys(a, b, c, corner), owners, cut, floor, buffer
            )
            x, y = where(x + BLOCK > right, left, x + BLOCK), where(x + BLOCK > right, y + BLOCK, y)
            pending &= y <= bottom


@inline
def _twice_area(a: Vec, b: Vec, c: Vec) -> float:
    """Negative for a front face, since y runs downwards."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


@inline
def _edge(a: Vec, b: Vec, corner: Vec) -> _LinearFunction:
    """int32, not negative for pixels on the inner side of the clockwise edge from a to b.

    A pixel exactly on an edge belongs to the triangle whose top or left edge it is.
    """
    across, down = math.floor((b[0] - a[0]) * _PIXEL), math.floor((b[1] - a[1]) * _PIXEL)
    value = _twice_area(a, b, corner) * _PIXEL
    value = where((down < 0) | ((down == 0) & (across > 0)), value, value - 1 / _PIXEL)
    # Whole numbers are added from here on, so the fraction cannot change a sign. Nor can holding
    # the value to a size that no block can bring back to zero.
    value = min(max(value, -_LARGEST_EDGE_VALUE), _LARGEST_EDGE_VALUE)
    return _LinearFunction(math.floor(value), -down, across)


@inline
def _keys(a: Vec, b: Vec, c: Vec, corner: Vec) -> _LinearFunction:
    """float32, from the plane through three corners."""
    x, y, z = cross(sub(b, a), sub(c, a))
    per_column = x * (-1.0 / z)
    per_row = y * (-1.0 / z)
    first = a[2] + per_column * (corner[0] - a[0]) + per_row * (corner[1] - a[1])
    return _LinearFunction(*in_single((first, per_column, per_row)))


@inline
def _fill(
    chosen: int,
    x: Lanes,
    y: Lanes,
    edges: tuple[_LinearFunction, _LinearFunction, _LinearFunction],
    keys: _LinearFunction,
    owners: Lanes,
    cut: _Cut,
    floor: Array,
    buffer: Array,
) -> None:
    """Draw the block at (x, y) of each chosen triangle. In here a lane is a pixel."""
    xs, ys, faces = as_lists((x, y, owners))
    stride = buffer.shape[1]
    ab = as_lists(edges[0])
    bc = as_lists(edges[1])
    ca = as_lists(edges[2])
    depth = as_lists(keys)
    whole = block_pixels(np.int32)
    rows, columns = block_pixels(np.float32)
    is_cut = cut[0] != 0.0 or cut[1] != 0.0 or cut[2] != 0.0 or cut[3] > 0.0
    while chosen:
        n = lowest_one(chosen)
        chosen &= chosen - 1
        covered = (_on_block(ab, n, whole) | _on_block(bc, n, whole) | _on_block(ca, n, whole)) >= 0
        key = _on_block(depth, n, (rows, columns))
        if is_cut:
            covered &= (
                cut[0] * (columns + xs[n]) + cut[1] * (rows + ys[n]) + cut[2] * key <= -cut[3]
            )
        old = load_block(buffer, ys[n] * stride + xs[n], stride)
        new = _in_order(key) << 32 | faces[n]
        if floor.size:
            covered &= new > load_block(floor, ys[n] * stride + xs[n], stride)
        store_block(buffer, ys[n] * stride + xs[n], stride, where(covered, min(new, old), old))


@inline
def _on_block(functions: _LinearFunction, n: int, pixels: tuple[Lanes, Lanes]) -> Lanes:
    return functions[0][n] + functions[1][n] * pixels[1] + functions[2][n] * pixels[0]


@inline
def _in_order(keys: Lanes) -> Lanes:
    """int64 that compare as these float32 do."""
    bits = reinterpret(keys, np.int32)
    return convert(bits ^ (bits >> 31 & 0x7FFFFFFF), np.int64)
