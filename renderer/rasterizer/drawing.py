"""Triangles and points to depth, normals and colors."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, frozen
from ...core.kernels.intrinsics.lanes import LANES, Lanes, convert, lane_numbers, true_lanes, where
from ...core.kernels.intrinsics.memory import gather_records, load, store, store_records
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_ranges
from ...core.kernels.vectors import (
    Vec,
    along,
    cross,
    dot,
    either,
    get,
    in_double,
    in_single,
    normalized,
    scale,
    sub,
)
from ...core.mesh.mesh import Points
from ..view import (
    Hits,
    View,
    is_cut_away,
    lane_rays,
    no_hits,
    to_camera,
    to_pixel,
)
from .scan_conversion import NOTHING, visibility_buffers

# What the rows of `Triangles.normals` belong to.
PER_VERTEX = 0  # They are interpolated across each triangle.
PER_FACE = 1  # One holds for a whole triangle, whatever its plane.
FLAT = 2  # There are none: each triangle's plane gives its normal.

_Three = tuple[Lanes, Lanes, Lanes]


class Triangles(NamedTuple):
    """Checked arrays, as in a `Mesh`. colors: (n, 4) uint8 per vertex, or (1, 4) for all."""

    vertices: Array
    faces: Array
    normals: Array
    normals_are: int
    colors: Array


def rasterize(triangles: Triangles, view: View, *, closed: bool = False) -> Hits:
    """Both sides of a triangle are drawn. Where the cutting plane opens a solid, it is capped.

    closed: the triangles are known to form a solid, so back faces may be skipped if none can show.
    """
    if not len(triangles.faces):
        return no_hits(view, triangles.colors[0] if len(triangles.colors) == 1 else None)
    buffers = visibility_buffers(frozen(triangles.vertices), frozen(triangles.faces), view, closed)
    return resolved(triangles, view, buffers)


def resolved(triangles: Triangles, view: View, buffers: Array) -> Hits:
    """What lies at the nearest entries of some `visibility_buffers`."""
    vertices, faces, normals, normals_are, colors = triangles
    triangles = Triangles(
        frozen(vertices), frozen(faces), frozen(normals), normals_are, frozen(colors)
    )
    hits = no_hits(view, colors[0] if len(colors) == 1 else None)
    parallel_ranges(lambda a, b: _resolve(triangles, view, buffers, hits, a, b), view.height)
    return hits


@jit
def _resolve(
    triangles: Triangles, view: View, buffers: Array, hits: Hits, top: int, bottom: int
) -> None:
    for row in range(top, bottom):
        for column in range(0, view.width, LANES):
            nearest = convert(NOTHING, np.int64)
            for buffer in range(len(buffers)):
                nearest = min(nearest, load(buffers[buffer, row], column))
            covered = (nearest < NOTHING) & (lane_numbers() < view.width - column)
            if true_lanes(covered):
                faces = where(covered, convert(nearest, np.int32), 0)
                _resolve_lanes(triangles, view, faces, covered, hits, row, column)


@inline
def _resolve_lanes(
    triangles: Triangles,
    view: View,
    faces: Lanes,
    covered: Lanes,
    hits: Hits,
    row: int,
    column: int,
) -> None:
    """Meet each pixel's ray with its triangle in the world, so perspective needs no correcting."""
    corners = gather_records(triangles.faces, faces, 3)
    a, b, c = _at_corners(triangles.vertices, corners)
    ab, ac = sub(b, a), sub(c, a)
    start, step = lane_rays(view, row, column)
    # From where the ray passes corner a, distances are short enough for single precision.
    depth = dot(sub(in_double(a), view.eye), view.forward)
    offset = in_single(sub(along(start, step, depth), in_double(a)))
    u, v = _barycentric(offset, in_single(step), ab, ac)
    depth += convert(dot(along(scale(ab, u), ac, v), view.forward), np.float64)

    normal = facet = cross(ab, ac)
    if triangles.normals_are == PER_FACE:
        normal = gather_records(triangles.normals, faces, 3)
    elif triangles.normals_are == PER_VERTEX:
        normal = _blend(_at_corners(triangles.normals, corners), u, v)
    normal = either(dot(normal, normal) == 0.0, facet, normal)
    if view.cut_normal != (0.0, 0.0, 0.0):
        is_cap = (dot(facet, in_single(step)) > 0.0) & is_cut_away(
            view, along(start, step, view.near)
        )
        to_plane = (view.cut_offset - dot(view.cut_normal, start)) / dot(view.cut_normal, step)
        depth = where(is_cap, to_plane, depth)
        normal = either(is_cap, view.cut_normal, normal)

    depth = convert(max(depth, view.near), np.float32)
    store(hits.depth[row], column, where(covered, depth, np.inf))
    store_records(hits.normals[row], 3 * column, either(covered, normalized(normal), (0, 0, 0)))
    if len(triangles.colors) > 1:
        store_records(hits.colors[row], 4 * column, _colors(triangles.colors, corners, u, v))


@inline
def _at_corners(vectors: Array, corners: _Three) -> tuple[Vec, Vec, Vec]:
    return (
        gather_records(vectors, corners[0], 3),
        gather_records(vectors, corners[1], 3),
        gather_records(vectors, corners[2], 3),
    )


@inline
def _blend(at_corners: tuple[Vec, Vec, Vec], u: Lanes, v: Lanes) -> Vec:
    a, b, c = at_corners
    return along(along(scale(a, 1.0 - u - v), b, u), c, v)


@inline
def _colors(colors: Array, corners: _Three, u: Lanes, v: Lanes) -> tuple[Lanes, ...]:
    a = gather_records(colors, corners[0], 4)
    b = gather_records(colors, corners[1], 4)
    c = gather_records(colors, corners[2], 4)
    weights = 1.0 - u - v, u, v
    return (
        _channel((a[0], b[0], c[0]), weights),
        _channel((a[1], b[1], c[1]), weights),
        _channel((a[2], b[2], c[2]), weights),
        _channel((a[3], b[3], c[3]), weights),
    )


@inline
def _channel(at_corners: _Three, weights: _Three) -> Lanes:
    return convert(math.floor(dot(in_single(at_corners), weights) + 0.5), np.uint8)


@inline
def _barycentric(offset: Vec, step: Vec, ab: Vec, ac: Vec) -> tuple[Lanes, Lanes]:
    """Where a ray from `a + offset` meets a triangle. Snapping may put it just outside: held in."""
    across = cross(step, ac)
    area = dot(ab, across)
    u = where(area == 0.0, 1 / 3, max(dot(offset, across) / area, 0.0))
    v = where(area == 0.0, 1 / 3, max(dot(step, cross(offset, ab)) / area, 0.0))
    total = max(u + v, 1.0)
    return u / total, v / total


def draw_points(points: Points, colors: Array, side: float, view: View) -> Hits:
    """Each point as a square `side` pixels wide. colors: (n, 4) uint8, or (1, 4) for all."""
    hits = no_hits(view, colors[0] if len(colors) == 1 else None)
    owners = np.full(hits.depth.shape, -1, dtype=np.int64)
    _splat(frozen(points.positions), side, view, hits.depth, owners)
    covered = owners >= 0
    hits.normals[covered] = points.normals[owners[covered]]
    if len(colors) > 1:
        hits.colors[covered] = colors[owners[covered]]
    return hits


@jit
def _splat(positions: Array, side: float, view: View, depth: Array, owners: Array) -> None:
    for n in range(len(positions)):
        point = to_camera(view, get(positions, n))
        if point[2] < view.near or is_cut_away(view, get(positions, n)):
            continue
        x, y = to_pixel(view, point)
        for row in range(_within(y - side / 2, view.height), _within(y + side / 2, view.height)):
            for column in range(
                _within(x - side / 2, view.width), _within(x + side / 2, view.width)
            ):
                if point[2] < depth[row, column]:
                    depth[row, column] = point[2]
                    owners[row, column] = n


@inline
def _within(coordinate: float, size: int) -> int:
    return math.ceil(min(max(coordinate, 0.0), size))
