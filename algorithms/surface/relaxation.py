"""Constrained elastic relaxation (Gibson 1998): nodes move towards their links, within their cells.

Places are (mm across the slices, row, column), in which a mean is a true mean on uneven slices too.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.image.lattice import Lattice, lattice_of, world_point
from ...core.image.volume import Volume
from ...core.kernels.intrinsics.lanes import LANES, Lanes, convert, true_lanes, where
from ...core.kernels.intrinsics.memory import (
    gather_consecutive,
    gather_records,
    load,
    load_records,
    store_records,
)
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_ranges
from ...core.kernels.vectors import (
    Vec,
    add,
    along,
    cross,
    dot,
    either,
    get,
    in_double,
    in_single,
    put,
    scale,
    sub,
)

# Nodes keep this fraction of a cell away from its walls, so that no two of them meet.
_INSET = 0.03

# Eq. 1 moves a node all the way, under which a checkerboard of nodes would flip for ever.
_DAMPING_FACTOR = 0.8

_GRAIN = 8192


class Cells(NamedTuple):
    """Row [axis, cell + 1] of each table is for the cells that start at voxel `cell` along it.

    centres: (3, longest + 1) float32.
    reaches: (3, longest + 1) float32, how far a node may stray. Zero where the scan's edge caps it.
    gaps: (slices + 1,) mm across each layer of cells.
    """

    centres: Array
    reaches: Array
    gaps: Array
    lattice: Lattice


def cells_of(volume: Volume) -> Cells:
    lattice = lattice_of(volume)
    centres, reaches = np.zeros((2, 3, max(volume.shape) + 1), dtype=np.float32)
    heights = (lattice.origins - lattice.origins[1]) @ lattice.normal
    for axis, size in enumerate(volume.shape):
        walls = heights if axis == 0 else np.arange(-1.0, size + 1)
        centres[axis, : size + 1] = (walls[1:] + walls[:-1]) / 2
        reaches[axis, 1:size] = np.diff(walls)[1:-1] * (0.5 - _INSET)
    return Cells(centres, reaches, np.diff(heights), lattice)


def places_from_world(cells: Cells) -> Array:
    """The 3 x 3 matrix that turns a step in the world into a step between places."""
    return np.array((cells.lattice.normal, cells.lattice.per_row[0], cells.lattice.per_column[0]))


def default_sweeps(volume: Volume) -> int:
    """More for wider terraces. Many more would only draw the net tight against its cells."""
    ratio = max(volume.spacing) / min(volume.spacing)
    return min(round(1.6 + 2 * ratio), 50)


def centre_places(cells: Cells, node_cells: Array) -> Array:
    """(n + 1, 4) float32. The last row stays zero, for absent links (-1) to point at."""
    places = np.zeros((len(node_cells) + 1, 4), dtype=np.float32)
    parallel_ranges(
        lambda a, b: _centre(cells, node_cells[a:b], places[a:b]), len(node_cells), grain=_GRAIN
    )
    return places


def relaxed(
    cells: Cells, node_cells: Array, links: Array, sweeps: int, *, keep_volume: bool
) -> Array:
    """The nodes' places after `sweeps` of eq. 1, each computed from the one before.

    keep_volume: relaxing shrinks a curved surface in proportion to the sweeps. So sweep as often
        again, and take back from the first result what the second half changed.
    """
    places = centre_places(cells, node_cells)
    spare = np.zeros(places.shape, np.float32)
    halfway = places
    for sweep in range(sweeps * (1 + keep_volume)):
        if sweep == sweeps:
            halfway = places
        relax_once(cells, node_cells, links, places, spare)
        places, spare = spare, np.zeros(places.shape, np.float32) if sweep == sweeps else places
    if keep_volume and sweeps:
        parallel_ranges(
            lambda a, b: _take_back(cells, node_cells[a:b], halfway[a:b], places[a:b]),
            len(node_cells),
            grain=_GRAIN,
        )
    return places


def relax_once(cells: Cells, node_cells: Array, links: Array, old: Array, new: Array) -> None:
    parallel_ranges(
        lambda a, b: _sweep(cells, node_cells[a:b], links, old, a, new[a:b]),
        len(node_cells),
        grain=_GRAIN,
    )


@jit
def _centre(cells: Cells, node_cells: Array, places: Array) -> None:
    for node in range(len(node_cells)):
        for axis in range(3):
            places[node, axis] = cells.centres[axis, node_cells[node, axis] + 1]


@inline
def _clamped(cells: Cells, axis: int, cell: Lanes, coordinate: Lanes) -> Lanes:
    (centre,) = gather_consecutive(cells.centres[axis], cell, 0, 1)
    (reach,) = gather_consecutive(cells.reaches[axis], cell, 0, 1)
    return min(max(coordinate, centre - reach), centre + reach)


@inline
def _store_clamped(cells: Cells, node_cells: Array, first: int, wanted: Vec, places: Array) -> None:
    """Put sixteen nodes as near to where they are wanted as their cells allow."""
    k, j, i = load_records(node_cells, 3 * first, 3)
    z, y, x = wanted
    held = _clamped(cells, 0, k + 1, z), _clamped(cells, 1, j + 1, y), _clamped(cells, 2, i + 1, x)
    store_records(places, 4 * first, (*held, convert(0, np.float32)))


@jit
def _sweep(
    cells: Cells, node_cells: Array, links: Array, old: Array, start: int, new: Array
) -> None:
    """`node_cells` and `new` are for the nodes from `start` on, `links` and `old` for all."""
    for first in range(0, len(new), LANES):
        total = in_single((0, 0, 0))
        count = convert(0, np.float32)
        for slot in range(len(links)):
            others = load(links[slot], start + first)
            if not true_lanes(others >= 0):
                break
            is_linked = others >= 0
            others = where(is_linked, others, len(old) - 1)
            count = where(is_linked, count + 1, count)
            total = add(total, gather_records(old, others, 4)[:3])
        own = load_records(old, 4 * (start + first), 4)[:3]
        _store_clamped(
            cells,
            node_cells,
            first,
            along(scale(own, 1 - _DAMPING_FACTOR), total, _DAMPING_FACTOR / count),
            new,
        )


@jit
def _take_back(cells: Cells, node_cells: Array, halfway: Array, places: Array) -> None:
    for first in range(0, len(places), LANES):
        earlier = load_records(halfway, 4 * first, 4)[:3]
        later = load_records(places, 4 * first, 4)[:3]
        _store_clamped(cells, node_cells, first, add(earlier, sub(earlier, later)), places)


def world_places(cells: Cells, node_cells: Array, places: Array, leanings: Array) -> Array:
    """(n, 3) float32. Nodes that share a cell are drawn a little apart, so they never coincide."""
    points = np.empty((len(node_cells), 3), dtype=np.float32)
    parallel_ranges(
        lambda a, b: _place(cells, node_cells[a:b], places[a:b], leanings[a:b], points[a:b]),
        len(points),
        grain=_GRAIN,
    )
    return points


@jit
def _place(cells: Cells, node_cells: Array, places: Array, leanings: Array, points: Array) -> None:
    apart = 4 * cells.lattice.clearance
    for node in range(len(points)):
        layer = node_cells[node, 0] + 1
        z, j, i = get(places, node)
        k = layer - 0.5 + (z - cells.centres[0, layer]) / cells.gaps[layer]
        dk, dj, di = get(leanings, node)
        put(
            points, node, world_point(cells.lattice, k + apart * dk, j + apart * dj, i + apart * di)
        )


def split_quads(points: Array, quads: Array) -> Array:
    """Two triangles for each quad, whichever way round it is listed."""
    faces = np.empty((2 * len(quads), 3), dtype=np.int32)
    parallel_ranges(
        lambda a, b: _split(points, quads[a:b], faces[2 * a : 2 * b]), len(quads), grain=_GRAIN
    )
    return faces


@inline
def _flatness(a: Vec, b: Vec, c: Vec, d: Vec) -> float:
    """Positive if the triangles on the diagonal a-c both have area and do not fold over."""
    diagonal = sub(c, a)
    return dot(cross(sub(b, a), diagonal), cross(diagonal, sub(d, a)))


@jit
def _split(points: Array, quads: Array, faces: Array) -> None:
    for start in range(0, len(quads), LANES):
        p, q, r, s = load_records(quads, 4 * start, 4)
        a, b = in_double(gather_records(points, p, 3)), in_double(gather_records(points, q, 3))
        c, d = in_double(gather_records(points, r, 3)), in_double(gather_records(points, s, 3))
        first, second = _flatness(a, b, c, d), _flatness(b, c, d, a)
        shorter = dot(sub(d, b), sub(d, b)) < dot(sub(c, a), sub(c, a))
        turn = where(min(first, second) > 0.0, shorter, (first == 0.0) | (second > first))
        one, other = either(turn, (q, r, s), (p, q, r)), either(turn, (q, s, p), (p, r, s))
        store_records(faces, 6 * start, (*one, *other))
