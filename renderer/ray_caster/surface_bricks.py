"""The cells that a surface passes through, in bricks of 8 x 8 x 8, and where a camera sees them."""

from typing import NamedTuple

import numpy as np

from ...algorithms.surface.bit_rows import pack_bits, surface_cell_bits
from ...core.arrays import Array
from ...core.image.lattice import Lattice
from ...core.image.structure import Structure
from ...core.kernels.intrinsics.scalars import count_ones, lowest_one
from ...core.kernels.jit import inline, jit
from ...core.kernels.vectors import Vec, as_vec
from ..bricks import BRICK
from ..view import View

# Boxes are made this much larger, so that they hold their cells' overlap and any rounding.
_SLACK = 1.001

# Swapping the bits under a mask with those `shift` higher inverts one digit of every bit's number.
_SWAPS = tuple((1 << n, sum(1 << bit for bit in range(64) if not bit >> n & 1)) for n in range(6))


class SurfaceBricks(NamedTuple):
    """Only those with a surface cell. A cell has the index of its first voxel, from -1.

    firsts: (n, 3) each brick's first cell.
    cells: (n, 8) int64, a word for each layer, with bit `8 * row + column` set for a surface cell.
    """

    firsts: Array
    cells: Array


class BricksInView(NamedTuple):
    """Bricks and cells in camera space.

    order: the bricks that are not wholly cut away, nearest first.
    centres, reaches: (n, 3) in that order, the middle and half the size of a box around each.
    layers: (slices + 1, 5, 3). For the cell [k, 0, 0], at k + 1: the same two for its box, and
        then the change of (slice, row, column) with a millimetre of x, of y and of z.
    flips: for each axis, 7 if its cells come nearer as they count up, else 0.
    is_opened: whether the near plane or the cutting plane may pass through the solid.
    """

    order: Array
    centres: Array
    half_sizes: Array
    layers: Array
    row_step: Vec
    column_step: Vec
    flips: tuple[int, ...]
    is_opened: bool


def surface_bricks(stack: Structure) -> SurfaceBricks:
    rows = surface_cell_bits(pack_bits(stack))
    merged = np.zeros((len(rows) // BRICK + 1, rows.shape[1] // BRICK + 1, rows.shape[2]), np.int64)
    _merge(rows, merged)
    places = np.ascontiguousarray(np.argwhere(merged.astype("<i8").view(np.uint8)))
    cells = np.zeros((len(places), BRICK), dtype=np.int64)
    _regroup(rows, places, cells)
    return SurfaceBricks(BRICK * places - 1, cells)


@jit
def _merge(rows: Array, merged: Array) -> None:
    for k in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            row = rows[k, j]
            target = merged[k // BRICK, j // BRICK]
            for word in range(len(row)):
                target[word] |= row[word]


@jit
def _regroup(rows: Array, places: Array, cells: Array) -> None:
    for brick in range(len(places)):
        k, j, i = BRICK * places[brick, 0], BRICK * places[brick, 1], BRICK * places[brick, 2]
        for layer in range(min(BRICK, rows.shape[0] - k)):
            for row in range(min(BRICK, rows.shape[1] - j)):
                byte = rows[k + layer, j + row, i >> 6] >> (i & 63) & 0xFF
                cells[brick, layer] |= byte << BRICK * row


def bricks_in_view(bricks: SurfaceBricks, lattice: Lattice, view: View) -> BricksInView:
    camera_from_world = np.array((view.right, view.down, view.forward))
    origins = (lattice.origins - view.eye) @ camera_from_world.T
    in_plane = np.array((lattice.row_step, lattice.column_step)) @ camera_from_world.T
    edges = np.stack(np.broadcast_arrays(np.diff(origins, axis=0), *in_plane), axis=1)
    boxes = origins[:-1] + edges.sum(axis=1) / 2, _SLACK * np.abs(edges).sum(axis=1) / 2
    layers = np.concatenate((np.stack(boxes, axis=1), np.linalg.inv(edges)), axis=1)

    slabs = origins[
        np.minimum(np.arange(0, len(edges), BRICK)[:, None] + range(BRICK + 1), len(edges))
    ]
    low = slabs.min(axis=1)
    high = slabs.max(axis=1)
    slab = (bricks.firsts[:, 0] + 1) // BRICK
    centres = ((low + high) / 2)[slab] + (bricks.firsts[:, 1:] + BRICK / 2) @ in_plane
    half_sizes = (_SLACK * (high - low + BRICK * np.abs(in_plane).sum(axis=0)) / 2)[slab]

    cut_normal = camera_from_world @ view.cut_normal
    depths = centres[:, 2]
    beyond = centres @ cut_normal + (np.dot(view.cut_normal, view.eye) - view.cut_offset)
    kept = np.flatnonzero(
        (beyond < half_sizes @ np.abs(cut_normal)) & (depths + half_sizes[:, 2] > view.near)
    )
    order = kept[np.argsort(depths[kept])]
    return BricksInView(
        order,
        centres[order],
        half_sizes[order],
        layers,
        as_vec(in_plane[0]),
        as_vec(in_plane[1]),
        tuple((BRICK - 1) * int(direction < 0) for direction in layers[len(layers) // 2, 4]),
        any(view.cut_normal) or bool((depths - half_sizes[:, 2] <= view.near).any()),
    )


@inline
def list_cells(cells: int, flip_rows: int, flip_columns: int, listed: Array) -> int:
    """Put the numbers of a layer's set bits in `listed`, from front to back. Returns how many."""
    flips = BRICK * flip_rows + flip_columns
    for shift, lower in _SWAPS:
        if flips & shift:
            cells = (cells & lower) << shift | cells >> shift & lower
    count = count_ones(cells)
    for n in range(count):
        listed[n] = lowest_one(cells) ^ flips
        cells &= cells - 1
    return count
