"""Some rows of the picture, while one thread casts their rays."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels.intrinsics.lanes import LANES, Lanes, lane_numbers, true_lanes, where
from ...core.kernels.intrinsics.memory import (
    BLOCK,
    load,
    load_block,
    load_records,
    store,
    store_block,
    store_records,
)
from ...core.kernels.intrinsics.scalars import lowest_one
from ...core.kernels.jit import inline, jit
from ...core.kernels.vectors import Vec, either, put
from ..view import Hits, View, pixel_ray, uncut_depths
from .isosurface import Isosurface, inner_normals, outward_normal

# The planes of a strip.
NEAR = 0  # The depth at which each ray starts.
FAR = 1  # The depth up to which it is still open: that of its nearest hit so far.
SLICE = 2  # This and the next two: the fractional index of that hit in the scan.
ROW = 3
COLUMN = 4

_NO_HIT = -9.0

# A hit this near to the scan's edge, in voxels, is on the cap there.
_CAP_RIM = 1e-3

#: The first and the last column, and the first and the last row.
Rectangle = tuple[Lanes, Lanes, Lanes, Lanes]


class Strip(NamedTuple):
    """planes: (5, rows, columns) float32, with room for a block to hang over the far sides.
    top, bottom: its rows of the picture, as for `range`.
    """

    planes: Array
    top: int
    bottom: int


def new_strip(view: View, hits: Hits, top: int, bottom: int, *, is_opened: bool) -> Strip:
    """With each ray open up to what it has hit so far. is_opened: a plane may cut rays short."""
    strip = Strip(
        np.empty((5, bottom - top + BLOCK - 1, view.width + BLOCK - 1), np.float32), top, bottom
    )
    strip.planes[NEAR] = view.near
    strip.planes[FAR] = -np.inf
    strip.planes[SLICE:] = _NO_HIT
    strip.planes[FAR, : bottom - top, : view.width] = hits.depth[top:bottom]
    if is_opened:
        _keep_to_uncut(view, strip)
    return strip


@jit
def _keep_to_uncut(view: View, strip: Strip) -> None:
    for row in range(strip.top, strip.bottom):
        nears = strip.planes[NEAR, row - strip.top]
        fars = strip.planes[FAR, row - strip.top]
        for column in range(view.width):
            start, step = pixel_ray(view, row, column)
            nears[column], far = uncut_depths(view, start, step)
            fars[column] = min(far, fars[column]) if fars[column] > nears[column] else -np.inf


@inline
def _place(strip: Strip, plane: int, row: int, column: int) -> int:
    _, rows, columns = strip.planes.shape
    return (plane * rows + row - strip.top) * columns + column


@inline
def _line(strip: Strip, plane: int, row: int, column: int) -> Lanes:
    return load(strip.planes, _place(strip, plane, row, column))


@inline
def block(strip: Strip, plane: int, row: int, column: int) -> Lanes:
    """4 x 4 values from this pixel of the picture on."""
    return load_block(strip.planes, _place(strip, plane, row, column), strip.planes.shape[2])


@inline
def record(strip: Strip, row: int, column: int, hit: Lanes, depth: Lanes, index: Vec) -> None:
    """Note where the `hit` rays of a block end."""
    for plane, values in zip((FAR, SLICE, ROW, COLUMN), (depth, *index)):  # noqa: B905 (Numba)
        new = where(hit, values, block(strip, plane, row, column))
        store_block(strip.planes, _place(strip, plane, row, column), strip.planes.shape[2], new)


@inline
def touches(strip: Strip, rectangles: Rectangle) -> Lanes:
    left, right, top, bottom = rectangles
    return (left <= right) & (max(top, strip.top) <= min(bottom, strip.bottom - 1))


@inline
def is_open(strip: Strip, rectangle: tuple[int, int, int, int], depth: float) -> bool:
    """Whether any ray within one rectangle reaches this depth."""
    left, right, top, bottom = rectangle
    for row in range(max(top, strip.top), min(bottom + 1, strip.bottom)):
        for x in range(left, right + 1, LANES):
            if true_lanes((_line(strip, FAR, row, x) >= depth) & (lane_numbers() <= right - x)):
                return True
    return False


@jit
def finish(strip: Strip, surface: Isosurface, view: View, hits: Hits) -> None:
    """Copy the strip's hits into the picture, each with its normal."""
    for row in range(strip.top, strip.bottom):
        depths = hits.depth[row]
        normals = hits.normals[row]
        for x in range(0, view.width, LANES):
            index = (
                _line(strip, SLICE, row, x),
                _line(strip, ROW, row, x),
                _line(strip, COLUMN, row, x),
            )
            hit = (index[0] > _NO_HIT) & (lane_numbers() < view.width - x)
            if not true_lanes(hit):
                continue
            store(depths, x, where(hit, _line(strip, FAR, row, x), load(depths, x)))
            normal, found = inner_normals(surface, index, hit)
            store_records(normals, 3 * x, either(found, normal, load_records(normals, 3 * x, 3)))
            others = true_lanes(hit & ~found)
            while others:
                column = x + lowest_one(others)
                others &= others - 1
                k, j, i = strip.planes[SLICE:, row - strip.top, column]
                point = k * 1.0, j * 1.0, i * 1.0
                put(normals, column, outward_normal(surface, view, point, _CAP_RIM))
