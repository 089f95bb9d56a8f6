"""Which triangle is nearest at each pixel.

Vertices are snapped once to fixed point, so the edge tests are exact integer arithmetic: of two
triangles that share an edge, exactly one owns each pixel on it. Only a depth key and the
triangle's number are stored. Most triangles of a scan's mesh cover one pixel or none, so the
work per triangle is what counts, and shading waits until each pixel has one winner.
"""

import math
from typing import NamedTuple

import numpy as np

from tomosurf.core.arrays import Array
from tomosurf.core.intrinsics import unsigned
from tomosurf.core.jit import inline, jit
from tomosurf.core.threads import parallel_map, parallel_ranges, split, thread_count
from tomosurf.core.vectors import Vec, get, mix, put
from tomosurf.renderer.view import View, to_camera, to_pixel

_BITS = 8  # Below the pixel.
_ONE = 1 << _BITS

# Coordinates stay within this many pixels, so that products of two fit in 64 bits.
_GUARD_BAND = 2.0**20
_NEEDS_CLIPPING = np.iinfo(np.int32).min

# Each thread has a z-buffer of its own. Together they hold no more pixels than this.
_BUFFERED_PIXELS = 2**25

Corner = tuple[int, int, float]


class Snapped(NamedTuple):
    """Vertices on the screen: (n, 2) int32 fixed point and (n,) float32 depth keys.

    A key grows with depth and is linear across the screen: z, or in perspective -1 / z.
    """

    places: Array
    keys: Array


class ZBuffer(NamedTuple):
    """keys, owners: (height, width) float32 and int32, -1 where there is no triangle.

    cut: a fragment is cut away if this, times (column, row, key, 1), is positive.
    """

    keys: Array
    owners: Array
    cut: tuple[float, float, float, float]


def nearest_triangles(vertices: Array, faces: Array, view: View, closed: bool) -> Array:
    """(height, width) int32 face numbers, -1 for none. At equal depth the lower number wins."""
    snapped = Snapped(np.empty((len(vertices), 2), np.int32), np.empty(len(vertices), np.float32))
    parallel_ranges(
        lambda a, b: _snap_all(vertices, view, snapped, a, b), len(vertices), grain=4096
    )
    shape = view.height, view.width
    cull = closed and not any(view.cut_normal) and bool(snapped.places.min() > _NEEDS_CLIPPING)

    def draw(piece: tuple[int, int]) -> ZBuffer:
        buffer = ZBuffer(
            np.full(shape, np.inf, np.float32), np.full(shape, -1, np.int32), _cut_on_screen(view)
        )
        if _draw_triangles(faces, snapped, cull, np.empty(512, np.int64), buffer, *piece):
            _draw_clipped(vertices, faces, view, snapped, np.empty((2, 9, 3)), buffer, *piece)
        return buffer

    pieces = split(len(faces), buffer_count(view))
    first, *others = parallel_map(draw, pieces)
    for other in others:
        _keep_nearer(first, other)
    return first.owners


def buffer_count(view: View) -> int:
    """How many threads may each draw into a z-buffer of their own."""
    return max(1, min(thread_count(), 8, _BUFFERED_PIXELS // (view.width * view.height)))


def _cut_on_screen(view: View) -> tuple[float, float, float, float]:
    x, y, z = np.array((view.right, view.down, view.forward)) @ view.cut_normal
    beyond = np.dot(view.cut_normal, view.eye) - view.cut_offset
    x, y = x / view.zoom, y / view.zoom
    shift = -(x * (view.width - 1) + y * (view.height - 1)) / 2
    per_key, constant = (-beyond, z) if view.perspective else (z, beyond)
    return float(x), float(y), float(per_key), float(constant + shift)


@inline
def _snap(view: View, point: Vec) -> Corner:
    x, y = to_pixel(view, point)
    key = np.float64(np.float32(-1.0 / point[2] if view.perspective else point[2]))
    return math.floor(x * _ONE + 0.5), math.floor(y * _ONE + 0.5), key


@inline
def _room(view: View, point: Vec, plane: int) -> float:
    """How far inside the near plane (0), or a side of the guard band (1 to 4), a point lies."""
    if plane == 0:
        return point[2] - view.near
    reach = _GUARD_BAND / view.zoom * (point[2] if view.perspective else 1.0)
    coordinate = point[0] if plane <= 2 else point[1]
    return reach - coordinate if plane & 1 else reach + coordinate


@jit
def _snap_all(vertices: Array, view: View, snapped: Snapped, start: int, stop: int) -> None:
    for vertex in range(start, stop):
        point = to_camera(view, get(vertices, vertex))
        x, y, key = _snap(view, point)
        for plane in range(5):
            if _room(view, point, plane) < 0.0:
                x = _NEEDS_CLIPPING
        snapped.places[vertex, 0], snapped.places[vertex, 1], snapped.keys[vertex] = x, y, key


@inline
def _corner(snapped: Snapped, vertex: int) -> Corner:
    row = unsigned(vertex)
    return snapped.places[row, 0] + 0, snapped.places[row, 1] + 0, snapped.keys[row] * 1.0


@inline
def _corners(faces: Array, snapped: Snapped, face: int) -> tuple[Corner, Corner, Corner]:
    row = unsigned(face)
    return (
        _corner(snapped, faces[row, 0]),
        _corner(snapped, faces[row, 1]),
        _corner(snapped, faces[row, 2]),
    )


@jit
def _draw_triangles(
    faces: Array, snapped: Snapped, cull: bool, batch: Array, buffer: ZBuffer, start: int, stop: int
) -> bool:
    """Draw those that need no clipping, and tell whether there are others.

    Which triangles reach a pixel cannot be predicted, so they are listed first, without a branch.
    """
    others = False
    for first in range(start, stop, len(batch)):
        count = 0
        for face in range(first, min(first + len(batch), stop)):
            a, b, c = _corners(faces, snapped, face)
            left, top = min(a[0], b[0], c[0]), min(a[1], b[1], c[1])
            wide = (left - 1) >> _BITS != max(a[0], b[0], c[0]) >> _BITS
            tall = (top - 1) >> _BITS != max(a[1], b[1], c[1]) >> _BITS
            whole = left != _NEEDS_CLIPPING
            others |= not whole
            batch[unsigned(count)] = face
            count += wide & tall & whole & ((_twice_area(a, b, c) < 0) | (not cull))
        for face in batch[:count]:
            a, b, c = _corners(faces, snapped, face)
            _fill(a, b, c, face, buffer)
    return others


@inline
def _twice_area(a: Corner, b: Corner, c: Corner) -> int:
    """Negative for a front face, since y runs downwards."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


@inline
def _edge(a: Corner, b: Corner, x: int, y: int) -> int:
    """Twice the signed area between the edge from a to b and the pixel (x, y)."""
    return (b[0] - a[0]) * (y * _ONE - a[1]) - (b[1] - a[1]) * (x * _ONE - a[0])


@inline
def _least_edge_value(a: Corner, b: Corner) -> int:
    """A pixel exactly on an edge belongs to the triangle whose top or left edge it is."""
    return 0 if (b[1] < a[1]) | ((b[1] == a[1]) & (b[0] > a[0])) else 1


@inline
def _fill(a: Corner, b: Corner, c: Corner, face: int, buffer: ZBuffer) -> None:
    keys, owners, cut = buffer
    left = max((min(a[0], b[0], c[0]) + _ONE - 1) >> _BITS, 0)
    right = min(max(a[0], b[0], c[0]) >> _BITS, keys.shape[1] - 1)
    top = max((min(a[1], b[1], c[1]) + _ONE - 1) >> _BITS, 0)
    bottom = min(max(a[1], b[1], c[1]) >> _BITS, keys.shape[0] - 1)
    area = _twice_area(a, b, c)
    if (left > right) | (top > bottom) | (area == 0):
        return
    if area < 0:
        b, c, area = c, b, -area
    least_a, least_b = _least_edge_value(b, c), _least_edge_value(c, a)
    least_c = _least_edge_value(a, b)
    per_b, per_c = (b[2] - a[2]) / area, (c[2] - a[2]) / area
    for y in range(top, bottom + 1):
        weight_b, weight_c = _edge(c, a, left, y), _edge(a, b, left, y)
        for x in range(left, right + 1):
            weight_a = area - weight_b - weight_c
            at = unsigned(y), unsigned(x)
            key, old_key, owner = (
                np.float32(a[2] + weight_b * per_b + weight_c * per_c),
                keys[at],
                owners[at],
            )
            wins = ((weight_a - least_a) | (weight_b - least_b) | (weight_c - least_c)) >= 0
            wins &= (key < old_key) | ((key == old_key) & (face < owner))
            wins &= cut[0] * x + cut[1] * y + cut[2] * key + cut[3] <= 0.0
            keys[at], owners[at] = key if wins else old_key, face if wins else owner
            weight_b -= (a[1] - c[1]) * _ONE
            weight_c -= (b[1] - a[1]) * _ONE


@jit
def _draw_clipped(
    vertices: Array,
    faces: Array,
    view: View,
    snapped: Snapped,
    polygons: Array,
    buffer: ZBuffer,
    start: int,
    stop: int,
) -> None:
    """Draw the triangles that reach behind the near plane or far beyond the screen."""
    for face in range(start, stop):
        needed = False
        for corner in range(3):
            needed |= snapped.places[faces[face, corner], 0] == _NEEDS_CLIPPING
        if not needed:
            continue
        for corner in range(3):
            put(polygons[0], corner, to_camera(view, get(vertices, faces[face, corner])))
        count = 3
        for plane in range(5):
            count = _clip(view, plane, polygons[plane & 1], count, polygons[1 - (plane & 1)])
        for corner in range(2, count):
            _fill(
                _snap(view, get(polygons[1], 0)),
                _snap(view, get(polygons[1], corner - 1)),
                _snap(view, get(polygons[1], corner)),
                face,
                buffer,
            )


@inline
def _clip(view: View, plane: int, polygon: Array, count: int, clipped: Array) -> int:
    """One step of Sutherland and Hodgman's clipping. Returns the new number of corners."""
    kept = 0
    for corner in range(count):
        a, b = get(polygon, corner), get(polygon, (corner + 1) % count)
        room_a, room_b = _room(view, a, plane), _room(view, b, plane)
        if room_a >= 0.0 and kept < len(clipped):
            put(clipped, kept, a)
            kept += 1
        if (room_a >= 0.0) != (room_b >= 0.0) and kept < len(clipped):
            # Always from the inner end, so that the edge's other triangle gets the same bits.
            if room_a < 0.0:
                a, b, room_a, room_b = b, a, room_b, room_a
            x, y, z = mix(a, b, room_a / (room_a - room_b))
            put(clipped, kept, (x, y, max(z, view.near)))
            kept += 1
    return kept


@jit
def _keep_nearer(buffer: ZBuffer, later: ZBuffer) -> None:
    for y in range(buffer.keys.shape[0]):
        for x in range(buffer.keys.shape[1]):
            nearer = later.keys[y, x] < buffer.keys[y, x]
            buffer.owners[y, x] = later.owners[y, x] if nearer else buffer.owners[y, x]
            buffer.keys[y, x] = min(later.keys[y, x], buffer.keys[y, x])
