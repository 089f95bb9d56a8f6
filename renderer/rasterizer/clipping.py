"""Vertices on the screen in fixed point, and the clipping of triangles that do not fit there.

Near-plane clipping keeps what lies behind the eye out of the perspective divide. The four sides
are clipped at a wide guard band, not at the picture's edge, so that few triangles need it.
"""

import math

import numpy as np

from ...core.arrays import Array, frozen, prefix_sum
from ...core.kernels.intrinsics.lanes import (
    LANES,
    Lanes,
    convert,
    lane_numbers,
    reinterpret,
    true_lanes,
    where,
)
from ...core.kernels.intrinsics.memory import load_records, store_records
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_ranges
from ...core.kernels.vectors import Vec, get, in_double, mix, put
from ..view import View, depth_scale, to_camera, to_pixel

#: The bits of a coordinate that lie below the pixel.
BITS = 8

#: In place of x, for a vertex behind the near plane or beyond the guard band.
NEEDS_CLIPPING = np.iinfo(np.int32).min

# Coordinates stay within this many pixels of the middle, so that a block's edge values fit 32 bits.
_GUARD_BAND = 2.0**17

_PLANES = 5
_MOST_CORNERS = 3 + _PLANES


def snap_vertices(vertices: Array, view: View) -> tuple[Array, bool]:
    """(n, 3) float32 world points on the screen, and whether any of them needs clipping.

    A snapped vertex is three int32: x and y in fixed point, and the bits of a float32 depth key.
    The key grows with depth and is linear across the screen: z, or in perspective -1 / z.
    """
    snapped = np.empty(vertices.shape, dtype=np.int32)
    needs_clipping = parallel_ranges(
        lambda a, b: _snap_world(vertices[a:b], view, snapped[a:b]), len(vertices), grain=4096
    )
    return snapped, any(needs_clipping)


def clipped_triangles(
    vertices: Array, faces: Array, view: View, snapped: Array, start: int, stop: int
) -> tuple[Array, Array, Array]:
    """What is left of those of `faces[start:stop]` that need clipping: new vertices, new faces,
    and the number of the face that each came from."""
    numbers = np.empty(stop - start, dtype=np.int64)
    numbers = start + numbers[: _list_crossing(vertices, faces[start:stop], view, snapped, numbers)]
    polygons = np.zeros((len(numbers), _MOST_CORNERS, 3))
    counts = np.empty(len(numbers), dtype=np.int64)
    _clip_all(
        vertices, frozen(faces[numbers]), view, np.empty((_MOST_CORNERS, 3)), polygons, counts
    )
    corners = np.empty((polygons.size // 3, 3), dtype=np.int32)
    _snap_camera(polygons, view, corners)

    triangles = np.maximum(counts - 2, 0)
    owners = np.repeat(np.arange(len(numbers)), triangles)
    nth = np.arange(len(owners)) - prefix_sum(triangles)[owners]
    fans = _MOST_CORNERS * owners[:, None] + np.column_stack((0 * nth, nth + 1, nth + 2))
    return corners, frozen(fans.astype(np.int32)), numbers[owners].astype(np.int32)


@inline
def _snap(view: View, point: Vec) -> tuple[Lanes, Lanes, Lanes]:
    x, y = to_pixel(view, point)
    return (
        math.floor(x * (1 << BITS) + 0.5),
        math.floor(y * (1 << BITS) + 0.5),
        reinterpret(
            convert(-1.0 / point[2] if view.perspective else point[2], np.float32), np.int32
        ),
    )


@inline
def _clip_plane_distances(view: View, point: Vec) -> tuple[float, float, float, float, float]:
    """How far a point lies inside the near plane, and inside each side of the guard band."""
    x, y, z = point
    reach = _GUARD_BAND / view.zoom * depth_scale(view, z)
    return z - view.near, reach - x, reach + x, reach - y, reach + y


@jit
def _snap_world(vertices: Array, view: View, snapped: Array) -> bool:
    needs_clipping = False
    for first in range(0, len(vertices), LANES):
        point = to_camera(view, in_double(load_records(vertices, 3 * first, 3)))
        column, row, key = _snap(view, point)
        for distance in _clip_plane_distances(view, point):
            column = where(distance < 0.0, NEEDS_CLIPPING, column)
        needs_clipping |= (
            true_lanes((column == NEEDS_CLIPPING) & (lane_numbers() < len(vertices) - first)) != 0
        )
        store_records(snapped, 3 * first, (column, row, key))
    return needs_clipping


@jit
def _snap_camera(points: Array, view: View, snapped: Array) -> None:
    for first in range(0, len(snapped), LANES):
        column, row, key = _snap(view, load_records(points, 3 * first, 3))
        store_records(snapped, 3 * first, (column, row, key))


@jit
def _list_crossing(
    vertices: Array, faces: Array, view: View, snapped: Array, numbers: Array
) -> int:
    """The faces that need clipping, but for those wholly outside one plane. Returns how many."""
    count = 0
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        if min(snapped[a, 0], snapped[b, 0], snapped[c, 0]) > NEEDS_CLIPPING:
            continue
        outside = (1 << _PLANES) - 1
        for vertex in a, b, c:
            for plane, distance in enumerate(
                _clip_plane_distances(view, to_camera(view, get(vertices, vertex)))
            ):
                outside &= ~((distance >= 0.0) << plane)
        numbers[count] = face
        count += outside == 0
    return count


@jit
def _clip_all(
    vertices: Array, faces: Array, view: View, spare: Array, polygons: Array, counts: Array
) -> None:
    """Each face as a polygon in camera space, with `counts` corners."""
    for face in range(len(faces)):
        source = spare
        result = polygons[face]
        count = 3
        for corner in range(3):
            put(source, corner, to_camera(view, get(vertices, faces[face, corner])))
        for plane in range(_PLANES):  # An odd number, so the last step writes to `polygons`.
            count = _clip(view, plane, source, count, result)
            source, result = result, source
        counts[face] = count


@inline
def _clip(view: View, plane: int, polygon: Array, count: int, clipped: Array) -> int:
    """One step of Sutherland and Hodgman's clipping. Returns the new number of corners."""
    kept = 0
    for corner in range(count):
        a, b = get(polygon, corner), get(polygon, (corner + 1) % count)
        distance_a = _clip_plane_distances(view, a)[plane]
        distance_b = _clip_plane_distances(view, b)[plane]
        if distance_a >= 0.0 and kept < len(clipped):
            put(clipped, kept, a)
            kept += 1
        if (distance_a >= 0.0) != (distance_b >= 0.0) and kept < len(clipped):
            # Always from the inner end, so that the edge's other triangle gets the same bits.
            if distance_a < 0.0:
                a, b = b, a
                distance_a, distance_b = distance_b, distance_a
            x, y, z = mix(a, b, distance_a / (distance_a - distance_b))
            put(clipped, kept, (x, y, max(z, view.near)))
            kept += 1
    return kept
