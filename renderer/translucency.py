"""See-through meshes, by themselves or within a volume, in the right order whatever theirs is.

Depth peeling finds every surface that each ray crosses before it meets an opaque one. Those are
sorted by depth and composited front to back, with the volume's light from between them.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, frozen
from ..core.mesh.mesh import Mesh, checked
from .light import DEPTH, GAIN, NORMAL, OPACITY, OPAQUE, RED, as_hits, no_light, padded_shape
from .rasterizer.drawing import Triangles, resolved
from .rasterizer.scan_conversion import NOTHING, visibility_buffers
from .rasterizer.scenes import mesh_scene, triangles_of
from .scene import Scene
from .shading import Lighting, shade
from .view import Hits, View

# Where two solids share a wall, a ray leaves one before it enters the other. So a back face is
# sorted as if it were nearer by this many pixels, which is more than their depths' rounding.
_WALL_PIXELS = 0.2

_LIT = Lighting(True, np.empty((0, 0), dtype=np.float32))


class _Fragments(NamedTuple):
    """pixels: flat indices into a light buffer's planes. colors: (n, 4) uint8, lit."""

    pixels: Array
    depths: Array
    sort_depths: Array
    colors: Array
    normals: Array


def layered_scene(
    meshes: Sequence[Mesh], colors: Sequence[Array], shading: str, volume: Scene | None
) -> Scene:
    """colors: as for `mesh_scene`. Every surface that a ray crosses has its color's opacity."""
    parts = [
        (checked(mesh), own) for mesh, own in zip(meshes, colors, strict=True) if len(mesh.faces)
    ]
    # Ties in depth fall to the order of the faces, so that is made the same for any given order.
    parts.sort(key=lambda part: (part[1][0].tolist(), part[0].vertices.sum(axis=0).tolist()))
    solid = [part for part in parts if part[1][0, 3] == 255]
    clear = [part for part in parts if 0 < part[1][0, 3] < 255]
    opaque = mesh_scene([m for m, _ in solid], [c for _, c in solid], shading) if solid else None
    peeled = triangles_of([m for m, _ in clear], [c for _, c in clear], shading) if clear else None

    def trace(view: View) -> Hits:
        light = no_light(view)
        found = []
        limit = np.full((view.height, view.width), np.inf, dtype=np.float32)
        if opaque is not None:
            limit = (hits := opaque.trace(view)).depth
            found.append(_fragments(hits, view, np.isfinite(limit), limit))
        if peeled is not None:
            found += _peeled(peeled, view, limit)
        span = np.full((2, *padded_shape(view)), -np.inf, dtype=np.float32)
        for layer in _in_order(found):
            if volume is not None and volume.gather is not None:
                span[1] = span[0]
                span[1].ravel()[layer.pixels] = layer.depths
                volume.gather(view, span, light)
                span[0] = span[1]
            _add(light.reshape(len(light), -1), layer, nearest_counts=volume is None)
        if volume is not None and volume.gather is not None:
            span[1] = np.inf
            volume.gather(view, span, light)
        return as_hits(light, view)

    def extent() -> Array:
        return np.concatenate(
            [mesh.vertices for mesh in meshes] + ([volume.extent()] if volume else [])
        )

    return Scene(extent, trace, "nothing")


def _peeled(triangles: Triangles, view: View, limit: Array) -> Iterator[_Fragments]:
    vertices = frozen(triangles.vertices)
    faces = frozen(triangles.faces)
    floor = None
    uncapped = view._replace(cut_normal=(0.0, 0.0, 0.0))
    clearness = np.ones_like(limit)
    while True:
        floor = visibility_buffers(vertices, faces, view, False, floor).min(axis=0)
        hits = resolved(triangles, uncapped, floor[None])
        is_back = hits.normals @ np.array(view.forward, dtype=np.float32) > 0
        pixel_mm = (hits.depth if view.perspective else 1) / view.zoom
        sort_depths = hits.depth - np.where(is_back, np.float32(_WALL_PIXELS) * pixel_mm, 0)
        if not (is_seen := sort_depths < limit).any():
            return
        yield _fragments(hits, view, is_seen, sort_depths)
        clearness *= 1 - hits.colors[..., 3] / np.float32(255)
        floor[: view.height, : view.width][~is_seen | (clearness < 1 - OPAQUE)] = NOTHING


def _fragments(hits: Hits, view: View, is_seen: Array, sort_depths: Array) -> _Fragments:
    rows, columns = at = np.nonzero(is_seen)
    colors = shade(hits, view, _LIT, None, 1)[at]
    pixels = rows * padded_shape(view)[1] + columns
    return _Fragments(pixels, hits.depth[at], sort_depths[at], colors, hits.normals[at])


def _in_order(found: list[_Fragments]) -> Iterator[_Fragments]:
    """The nearest fragment of each pixel, then the second nearest, and so on."""
    if not found:
        return
    every = _Fragments(*map(np.concatenate, zip(*found, strict=True)))
    bits = np.maximum(every.sort_depths, 0).astype(np.float32).view(np.int32)
    order = np.argsort(every.pixels.astype(np.int64) << 32 | bits, kind="stable")
    pixels = np.append(every.pixels[order], -1)
    places = np.flatnonzero(np.diff(pixels[:-1], prepend=-1))
    while places.size:
        yield _Fragments(*(part[order[places]] for part in every))
        places = places[pixels[places + 1] == pixels[places]] + 1


def _add(light: Array, layer: _Fragments, *, nearest_counts: bool) -> None:
    """nearest_counts: the frame's depth is the first surface's, not that of the greatest gain."""
    at = layer.pixels
    colors = layer.colors.T / np.float32(255)
    gain = (1 - light[OPACITY, at]) * colors[3]
    light[RED:OPACITY, at] += gain * colors[:3] ** 2
    light[OPACITY, at] += gain
    is_most = (merit := np.where(nearest_counts, 1, gain)) > light[GAIN, at]
    light[GAIN, at[is_most]] = merit[is_most]
    light[DEPTH, at[is_most]] = layer.depths[is_most]
    light[NORMAL:, at[is_most]] = layer.normals[is_most].T
