"""A placed camera as kernels take it, and what they find at each pixel."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.kernels.intrinsics.lanes import convert, lane_numbers
from ..core.kernels.jit import inline
from ..core.kernels.vectors import Vec, along, dot, scale, sub


class View(NamedTuple):
    """Camera space has x to the right, y downwards and z, the depth, forwards from the eye.

    Pixel [row, column] is sampled at x = column, y = row.

    zoom: pixels per mm; in perspective, at a depth of 1 mm.
    near: the least depth that is drawn.
    cut_normal, cut_offset: world points with `dot(cut_normal, p) > cut_offset` are cut away.
    """

    eye: Vec
    right: Vec
    down: Vec
    forward: Vec
    width: int
    height: int
    zoom: float
    perspective: bool
    near: float
    cut_normal: Vec = (0.0, 0.0, 0.0)
    cut_offset: float = 1.0


class Hits(NamedTuple):
    """depth: (height, width) float32 mm, inf where nothing is hit.
    normals: (height, width, 3) float32 world unit vectors, zero where nothing is hit.
    colors: (height, width, 4) uint8 RGBA, or (1, 1, 4) for one color throughout.
    """

    depth: Array
    normals: Array
    colors: Array


def no_hits(view: View, color: Array | None = None) -> Hits:
    """Buffers for a kernel to fill: of one RGBA `color`, or with room for one per pixel."""
    shape = view.height, view.width
    return Hits(
        np.full(shape, np.inf, dtype=np.float32),
        np.zeros((*shape, 3), dtype=np.float32),
        np.zeros((*shape, 4), dtype=np.uint8) if color is None else color.reshape(1, 1, 4).copy(),
    )


@inline
def to_camera(view: View, point: Vec) -> Vec:
    offset = sub(point, view.eye)
    return dot(offset, view.right), dot(offset, view.down), dot(offset, view.forward)


@inline
def depth_scale(view: View, depth: float) -> float:
    """A pixel is this many times `1 / zoom` mm wide at a depth: that depth in perspective, or 1."""
    return depth * view.perspective + (1 - view.perspective)


@inline
def to_pixel(view: View, point: Vec) -> tuple[float, float]:
    """(column, row) of a point in camera space."""
    zoom = view.zoom / depth_scale(view, point[2])
    return point[0] * zoom + 0.5 * (view.width - 1), point[1] * zoom + 0.5 * (view.height - 1)


@inline
def pixel_ray(view: View, row: float, column: float) -> tuple[Vec, Vec]:
    """The ray's world start, and its step per mm of depth."""
    x = (column - 0.5 * (view.width - 1)) * (1.0 / view.zoom)
    y = (row - 0.5 * (view.height - 1)) * (1.0 / view.zoom)
    aside = along(scale(view.right, x), view.down, y)
    return along(view.eye, aside, 1.0 - view.perspective), along(
        view.forward, aside, view.perspective
    )


@inline
def lane_rays(view: View, row: int, column: int) -> tuple[Vec, Vec]:
    """`pixel_ray` for sixteen pixels in a row, as float64 lanes."""
    return pixel_ray(view, row, convert(lane_numbers() + column, np.float64))


def pixel_rays(view: View) -> tuple[Array, Array]:
    """`pixel_ray` of every pixel, as two (height, width, 3) arrays."""
    rows, columns = np.indices((view.height, view.width))[..., None]
    offsets = (columns - (view.width - 1) / 2) * view.right
    offsets = (offsets + (rows - (view.height - 1) / 2) * view.down) / view.zoom
    if view.perspective:
        return np.broadcast_to(view.eye, offsets.shape), offsets + view.forward
    return offsets + view.eye, np.broadcast_to(view.forward, offsets.shape)


@inline
def is_cut_away(view: View, point: Vec) -> bool:
    return dot(view.cut_normal, point) > view.cut_offset


@inline
def uncut_depths(view: View, start: Vec, step: Vec) -> tuple[float, float]:
    """The stretch of a ray that lies beyond the near plane and is not cut away."""
    distance = view.cut_offset - dot(view.cut_normal, start)
    approach = dot(view.cut_normal, step)
    if approach < 0.0:
        return max(view.near, distance / approach), np.inf
    if approach > 0.0:
        return view.near, distance / approach
    return view.near, np.inf if distance >= 0.0 else -np.inf
