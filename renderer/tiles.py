"""For each small tile of the picture, the depths between which its rays can meet anything."""

import math

import numpy as np

from tomosurf.core.arrays import Array
from tomosurf.core.geometry import Geometry
from tomosurf.core.jit import inline, jit
from tomosurf.core.vectors import get
from tomosurf.renderer.view import View, to_camera

TILE = 4


def balls_around(bricks: Array, side: int, geometry: Geometry) -> Array:
    """(n, 4) centre and radius for each true brick of `side` cells, the first from voxel -1."""
    layers = np.arange(len(bricks))[:, None] * side + np.arange(-1.0, side)
    origins = geometry.origins_at(layers.ravel()).reshape(*layers.shape, 3)
    middles = (origins[:, 0] + origins[:, -1]) / 2
    corners = side / 2 * np.array(((1, 1), (1, -1), (-1, 1), (-1, -1)))
    in_plane = np.stack((geometry.row_step, geometry.column_step))
    offsets = (origins - middles[:, None])[:, :, None] + corners @ in_plane
    radii, found = np.linalg.norm(offsets, axis=-1).max(axis=(1, 2)), np.argwhere(bricks)
    centres = middles[found[:, 0]] + (found[:, 1:] * side + side / 2 - 1) @ in_plane
    return np.column_stack((centres, radii[found[:, 0]]))


def tile_depths(balls: Array, view: View) -> Array:
    """(rows, columns, 2): the least and the greatest depth; inf and -inf where there is nothing."""
    tiles = np.empty((view.height // TILE + 1, view.width // TILE + 1, 2))
    tiles[...] = np.inf, -np.inf
    _mark(balls, view, tiles)
    return tiles


@inline
def _tiles_across(
    view: View, middle: float, radius: float, depth: float, pixels: int
) -> tuple[int, int]:
    low, high = middle - radius, middle + radius
    if view.perspective:
        nearest, farthest = max(depth - radius, view.near), max(depth + radius, view.near)
        low, high = min(low / nearest, low / farthest), max(high / nearest, high / farthest)
    first, last = low * view.zoom + (pixels - 1) / 2, high * view.zoom + (pixels - 1) / 2
    return int(min(max(first, 0.0), pixels + TILE) / TILE), math.floor(
        min(max(last, -1.0), pixels) / TILE
    ) + 1


@jit
def _mark(balls: Array, view: View, tiles: Array) -> None:
    for n in range(len(balls)):
        (x, y, depth), radius = to_camera(view, get(balls, n)), balls[n, 3]
        top, bottom = _tiles_across(view, y, radius, depth, view.height)
        left, right = _tiles_across(view, x, radius, depth, view.width)
        for row in range(top, bottom):
            for tile in tiles[row, left:right]:
                tile[0], tile[1] = min(tile[0], depth - radius), max(tile[1], depth + radius)
