"""Triangles and points to depth, normals and colours."""

import math
from typing import NamedTuple

import numpy as np

from tomosurf.core.arrays import Array, frozen
from tomosurf.core.jit import inline, jit
from tomosurf.core.mesh import Points
from tomosurf.core.threads import parallel_ranges
from tomosurf.core.vectors import Vec, along, cross, dot, get, normalized, put, scale, sub
from tomosurf.renderer.scan_conversion import nearest_triangles
from tomosurf.renderer.view import (
    Hits,
    View,
    is_cut_away,
    no_hits,
    pixel_ray,
    to_camera,
    to_pixel,
    uncut_depths,
)

# What the rows of `Triangles.normals` belong to. With none, each triangle's plane gives its normal.
PER_VERTEX, PER_FACE, FLAT = 0, 1, 2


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
    vertices, faces, normals, normals_are, colors = triangles
    triangles = Triangles(
        frozen(vertices), frozen(faces), frozen(normals), normals_are, frozen(colors)
    )
    hits = no_hits(view, colors[0] if len(colors) == 1 else None)
    if len(faces):
        owners = nearest_triangles(triangles.vertices, triangles.faces, view, closed)
        parallel_ranges(lambda a, b: _resolve(triangles, view, owners, hits, a, b), view.height)
    return hits


@jit
def _resolve(
    triangles: Triangles, view: View, owners: Array, hits: Hits, top: int, bottom: int
) -> None:
    """Meet each pixel's ray with its triangle in the world, so perspective needs no correcting."""
    vertices, faces, normals, normals_are, colors = triangles
    for row in range(top, bottom):
        for column in range(view.width):
            face = owners[row, column]
            if face < 0:
                continue
            first, second, third = faces[face, 0], faces[face, 1], faces[face, 2]
            a = get(vertices, first)
            ab, ac = sub(get(vertices, second), a), sub(get(vertices, third), a)
            start, step = pixel_ray(view, row, column)
            u, v = _barycentric(sub(start, a), step, ab, ac)
            depth = dot(sub(along(along(a, ab, u), ac, v), view.eye), view.forward)

            normal = facet = cross(ab, ac)
            if normals_are == PER_FACE:
                normal = get(normals, face)
            elif normals_are == PER_VERTEX:
                normal = along(scale(get(normals, first), 1.0 - u - v), get(normals, second), u)
                normal = along(normal, get(normals, third), v)
            if dot(normal, normal) == 0.0:
                normal = facet
            if dot(facet, step) > 0.0 and is_cut_away(view, along(start, step, view.near)):
                depth, normal = uncut_depths(view, start, step)[0], view.cut_normal
            hits.depth[row, column] = max(depth, view.near)
            put(hits.normals[row], column, normalized(normal))
            if len(colors) > 1:
                for channel in range(4):
                    hits.colors[row, column, channel] = 0.5 + (
                        colors[first, channel] * (1.0 - u - v)
                        + colors[second, channel] * u
                        + colors[third, channel] * v
                    )


@inline
def _barycentric(offset: Vec, step: Vec, ab: Vec, ac: Vec) -> tuple[float, float]:
    """Where a ray from `a + offset` meets a triangle. Snapping may put it just outside: held in."""
    across = cross(step, ac)
    area = dot(ab, across)
    if area == 0.0:
        return 1 / 3, 1 / 3
    u, v = max(dot(offset, across) / area, 0.0), max(dot(step, cross(offset, ab)) / area, 0.0)
    return (u / (u + v), v / (u + v)) if u + v > 1.0 else (u, v)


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
                    depth[row, column], owners[row, column] = point[2], n


@inline
def _within(coordinate: float, size: int) -> int:
    return math.ceil(min(max(coordinate, 0.0), size))
