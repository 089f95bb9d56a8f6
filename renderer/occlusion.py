"""Ambient occlusion from the depth image: hollows and the foot of a wall get less light."""

import math

import numpy as np

from ..core.arrays import Array
from ..core.kernels.jit import inline, jit
from ..core.kernels.threads import parallel_ranges
from ..core.kernels.vectors import Vec, along, dot, get, length, scale, sub
from .view import Hits, View, depth_scale, pixel_ray

_TAPS = 10
_TILE = 4  # The pixels of a tile take different taps, and are averaged afterwards.
_REACH = 0.06  # Of the picture's shorter side.
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def ambient_occlusion(hits: Hits, view: View) -> Array:
    """(height, width) float32: the fraction of the light that reaches each pixel."""
    reach = _REACH * min(view.width, view.height)
    spiral = np.arange(_TAPS * _TILE**2) + 0.5
    turns = np.column_stack((np.cos(spiral * _GOLDEN_ANGLE), np.sin(spiral * _GOLDEN_ANGLE)))
    taps = np.round(turns * (1 + reach * spiral / len(spiral))[:, None]).astype(np.int64)
    hidden = np.zeros_like(hits.depth)
    light = np.ones_like(hits.depth)
    parallel_ranges(lambda a, b: _gather(hits, view, taps, reach, hidden, a, b), view.height)
    parallel_ranges(lambda a, b: _average(hits.depth, view, hidden, light, a, b), view.height)
    return light


@inline
def _point(hits: Hits, view: View, row: int, column: int) -> Vec:
    start, step = pixel_ray(view, row, column)
    return along(start, step, hits.depth[row, column])


@inline
def _pixel_mm(view: View, depth: float) -> float:
    return depth_scale(view, depth) / view.zoom


@jit
def _gather(
    hits: Hits, view: View, taps: Array, reach: float, hidden: Array, top: int, bottom: int
) -> None:
    for row in range(top, bottom):
        for column in range(view.width):
            if hits.depth[row, column] == np.inf:
                continue
            here = _point(hits, view, row, column)
            normal = get(hits.normals[row], column)
            if dot(normal, view.forward) > 0.3:
                normal = scale(normal, -1.0)
            reach_mm = 3 * reach * _pixel_mm(view, hits.depth[row, column])
            total = 0.0
            for tap in range(row % _TILE * _TILE + column % _TILE, len(taps), _TILE**2):
                y, x = row + taps[tap, 1], column + taps[tap, 0]
                if 0 <= y < view.height and 0 <= x < view.width and hits.depth[y, x] < np.inf:
                    offset = sub(_point(hits, view, y, x), here)
                    distance = length(offset) + 1e-12
                    rise = max(dot(offset, normal) / distance - 0.1, 0.0)
                    total += rise * (0.5 + 0.5 / (1.0 + (distance / reach_mm) ** 2))
            hidden[row, column] = total / _TAPS


@jit
def _average(depth: Array, view: View, hidden: Array, light: Array, top: int, bottom: int) -> None:
    """Over one tile's worth of pixels, leaving out those across a step in depth."""
    for row in range(top, bottom):
        for column in range(view.width):
            here = depth[row, column]
            if here == np.inf:
                continue
            total = 0.0
            count = 0
            tolerance = 16 * _pixel_mm(view, here)
            for y in range(max(row - 2, 0), min(row - 2 + _TILE, view.height)):
                for x in range(max(column - 2, 0), min(column - 2 + _TILE, view.width)):
                    if abs(depth[y, x] - here) <= tolerance:
                        total = total + hidden[y, x]
                        count += 1
            light[row, column] = max(1.0 - 1.1 * total / count, 0.2) ** 2
