"""Where the network's vertices lie.

Places are in mm along the three array axes. On a tilted or sheared grid those are not square to
each other, and `Walls.shear` gives true lengths and volumes.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.image.lattice import lattice_of
from ....core.image.volume import Volume, bounding_box
from ....core.kernels.jit import inline, jit
from ....core.kernels.vectors import add, get, mix, put, scale
from .network import WallComplex, build_network
from .shear import NO_SHEAR, shear_of

# Fractions of a step, which keep triangles from collapsing.
_LEAST_MARGIN = 0.02  # Between a vertex and the voxel centres.
_MOST_MARGIN = 0.25  # The same, far from the origin, where float32 needs more room.
_FACE_MARGIN = 0.05  # Between a face vertex and the rim of its face.

# How far towards its own members a copy of a cell vertex is drawn.
_COPY_OFFSET = 0.02

# A face vertex is drawn to its walls' tangent planes with weight 1 each, and also:
_CURVE_WEIGHT = 1.5  # To the middle of its neighbours on the junction curve, which smooths that.
_SPOKE_WEIGHT = 0.05  # To its spokes, which decides where the planes are parallel.

_CURVE_SWEEPS = 4  # Each spreads the smoothing one vertex further along a junction curve.


class Walls(NamedTuple):
    """net: its voxel [0, 0, 0] is the scan's voxel `first`.
    grid: (3, longest axis) the place of each of its voxel centres along each axis.
    capped: (3, longest axis) bool, the layers of cells in which the scan ends.
    margin: the fraction of a step that a vertex keeps from the voxel centres.
    shear: (3, 3) from places to Cartesian coordinates. See `shear_of`.
    """

    net: WallComplex
    first: Array
    grid: Array
    capped: Array
    margin: float
    shear: Array = NO_SHEAR


def walls_of(scan: Volume, labels: Array) -> Walls:
    """labels: on the grid of `scan`, 0 for the background and not all 0; bool or integers."""
    box = bounding_box(labels, 1) or (slice(0, 1),) * 3
    dtype = np.int16 if labels[box].max() < 2**15 else np.int32
    padded = np.pad(labels[box].astype(dtype), 1)
    grid = np.zeros((3, max(padded.shape)))
    capped = np.zeros((3, max(padded.shape)), np.bool_)
    for axis, side in enumerate(box):
        # Each side and edge of the scan counts as a region, which keeps the rims of caps sharp.
        np.moveaxis(padded, axis, 0)[[0, -1]] -= 1 << axis
        capped[axis, [0, side.stop - side.start]] = True
        numbers = np.arange(side.start - 1, side.stop + 1)
        if axis == 0:
            gaps = scan.geometry.gaps
            steps = gaps[np.clip(numbers[:-1], 0, len(gaps) - 1)]
        else:
            steps = np.full(len(numbers) - 1, scan.spacing[axis])
        grid[axis] = np.pad(np.cumsum(steps), (1, len(grid[axis]) - len(numbers)), "edge")
        grid[axis, 0] = 0
    first = np.array([side.start - 1 for side in box])
    margin = min(max(_LEAST_MARGIN, 4 * lattice_of(scan).clearance), _MOST_MARGIN)
    return Walls(build_network(padded), first, grid, capped, margin, shear_of(scan.geometry))


def edge_count(walls: Walls) -> int:
    return len(walls.net.links) // 2


def edge_lengths(walls: Walls) -> Array:
    """(edge vertices,) in places."""
    axes = walls.net.axes[: edge_count(walls)]
    starts = walls.net.voxels[np.arange(len(axes)), axes]
    return np.diff(walls.grid, axis=1)[axes, starts]


def on_caps(walls: Walls) -> Array:
    """(edge vertices,) bool: those where the scan's edge cuts a label. They never move."""
    return np.minimum(walls.net.regions[::2], walls.net.regions[1::2]) < 0


def edge_points(walls: Walls, t: Array) -> Array:
    """(edge vertices, 3), each a fraction `t` of the way along its edge."""
    points = np.empty((len(t), 3))
    _place_on_edges(walls, t, points)
    return points


def all_points(walls: Walls, t: Array, normals: Array, known: Array | None = None) -> Array:
    """(vertices, 3). normals: (edge vertices, 3), of the wall at each, either way round.

    known: (face vertices, 3) where each lies within its face, as fractions of a step from the
        face's first corner; NaN for those that are to be placed.
    """
    net = walls.net
    points = np.empty((len(net.voxels) + len(net.cells), 3))
    _place_on_edges(walls, t, points)
    middles = np.zeros((len(net.spokes), 4))
    for _ in range(_CURVE_SWEEPS + 1):
        _place_in_faces(walls, normals, middles, points)
        _curve_middles(net, points, middles)
    if known is not None:
        given = np.flatnonzero(~np.isnan(known[:, 0]))
        corners = net.voxels[len(t) + given]
        low, high = (walls.grid[np.arange(3), corners + end] for end in (0, 1))
        points[len(t) + given] = low + known[given] * (high - low)
    _place_in_cells(walls, points)
    return points


@jit
def _place_on_edges(walls: Walls, t: Array, points: Array) -> None:
    for vertex in range(len(t)):
        for axis in range(3):
            at = walls.net.voxels[vertex, axis]
            points[vertex, axis] = walls.grid[axis, at]
            if axis == walls.net.axes[vertex]:
                points[vertex, axis] += t[vertex] * (
                    walls.grid[axis, at + 1] - walls.grid[axis, at]
                )


@inline
def _within(walls: Walls, axis: int, cell: int, place: float, margin: float) -> float:
    """`place` held inside a layer of cells; in the middle of one where the scan ends."""
    low, high = walls.grid[axis, cell], walls.grid[axis, cell + 1]
    inset = (high - low) * (0.5 if walls.capped[axis, cell] else margin)
    return min(max(place, low + inset), high - inset)


@jit
def _place_in_faces(walls: Walls, normals: Array, middles: Array, points: Array) -> None:
    """Least squares within the face, as in dual contouring. middles: see `_curve_middles`."""
    net = walls.net
    for n in range(len(net.spokes)):
        vertex = len(normals) + n
        across = net.axes[vertex]
        u, v = (across + 1) % 3, (across + 2) % 3
        uu = vv = _CURVE_WEIGHT * (middles[n, 3] > 0)
        uv = 0.0
        at_u = uu * middles[n, u]
        at_v = uu * middles[n, v]
        for spoke in net.spokes[n]:
            if spoke >= 0:
                a = normals[spoke, u]
                b = normals[spoke, v]
                x = points[spoke, u]
                y = points[spoke, v]
                uu = uu + a * a + _SPOKE_WEIGHT
                vv = vv + b * b + _SPOKE_WEIGHT
                uv = uv + a * b
                at_u += a * (a * x + b * y) + _SPOKE_WEIGHT * x
                at_v += b * (a * x + b * y) + _SPOKE_WEIGHT * y
        determinant = uu * vv - uv * uv
        voxel = net.voxels[vertex]
        margin = max(_FACE_MARGIN, walls.margin)
        points[vertex, across] = walls.grid[across, voxel[across]]
        points[vertex, u] = _within(
            walls, u, voxel[u], (vv * at_u - uv * at_v) / determinant, margin
        )
        points[vertex, v] = _within(
            walls, v, voxel[v], (uu * at_v - uv * at_u) / determinant, margin
        )


@jit
def _curve_middles(net: WallComplex, points: Array, middles: Array) -> None:
    """For each face vertex: where the chord between its neighbours on the junction curve meets its
    face, and then 1; or 0 there if the curve ends or branches beside it."""
    edges = len(net.links) // 2
    middles[:] = 0
    for members in net.members:
        if members[0] < edges or members[2] >= 0:
            continue
        for end in range(2):
            vertex = members[end]
            neighbour = get(points, members[1 - end])
            n = vertex - edges
            across = net.axes[vertex]
            if middles[n, 3] == 0:
                put(middles, n, neighbour)
                middles[n, 3] = -1
            else:
                before, after = middles[n, across], neighbour[across]
                t = (points[vertex, across] - before) / (after - before)
                put(middles, n, mix(get(middles, n), neighbour, t))
                middles[n, 3] = 1


@jit
def _place_in_cells(walls: Walls, points: Array) -> None:
    net = walls.net
    for n in range(len(net.cells)):
        total = (0.0, 0.0, 0.0)
        count = 0
        for member in net.members[n]:
            if member >= 0:
                total = add(total, get(points, member))
                count = count + 1
        place = scale(total, 1 / count)
        vertex = len(net.voxels) + n
        if net.parents[n] >= 0:
            parent = get(points, len(net.voxels) + net.parents[n])
            put(points, vertex, mix(parent, place, max(_COPY_OFFSET, 2 * walls.margin)))
            continue
        for axis in range(3):
            points[vertex, axis] = _within(
                walls, axis, net.cells[n, axis], place[axis], walls.margin
            )


def to_indices(walls: Walls, points: Array) -> Array:
    """(n, 3) places as fractional [slice, row, column] of the scan."""
    indices = np.empty_like(points)
    for axis, places in enumerate(walls.grid):
        places = places[: np.argmax(places) + 1]
        indices[:, axis] = np.interp(points[:, axis], places, np.arange(len(places)))
    return indices + walls.first
