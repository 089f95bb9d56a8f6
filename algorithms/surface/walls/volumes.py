"""Keeping volumes. Smoothing shrinks what is small or thin, and marching cubes cuts its corners.

Each group of sheets whose volume is out of tolerance gets a pressure, and each wall moves along its
normal by the difference of the pressures on its two sides.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.kernels.disjoint_sets import find_root, unite
from ....core.kernels.jit import jit
from ....core.kernels.vectors import cross, dot, get, length, sub
from .network import WallComplex
from .placement import Walls, all_points, edge_count, edge_lengths, on_caps

#: The fraction by which a volume may differ from its voxels'. Those are a sample of the true shape,
#: so matching them exactly would only add their noise.
TOLERANCE = 0.02

_MOST_ROUNDS = 25  # Ends the search for a volume that vertices held to their edges cannot reach.

# A round aims this far into the tolerance, so that it is reached and not merely approached.
_AIM = 0.8

# Along an edge that is nearly tangent, a vertex would have to slide far. The cosine stops here.
_LEAST_COSINE = 0.3


class Targets(NamedTuple):
    """groups: (sides,) a number for each side, the same over a whole sheet; -1 for no target.
    volumes, tolerances: (groups,) mm³. A cavity's volume is negative.
    """

    groups: Array
    volumes: Array
    tolerances: Array


def sheet_targets(walls: Walls) -> Targets:
    """Every closed sheet is to enclose the volume of the voxels within it."""
    net = walls.net
    count = edge_count(walls)
    roots = _sheets(net)
    is_root = (roots == np.arange(2 * count)) & (net.regions > 0)
    groups = np.where(net.regions > 0, (np.cumsum(is_root, dtype=np.int32) - 1)[roots], -1)

    # The divergence theorem, over the voxel faces that lie across the first axis.
    sides = np.flatnonzero((groups >= 0) & np.repeat(net.axes[:count] == 0, 2))
    layers = net.voxels[sides // 2, 0]
    pixel_area = walls.grid[1:, 1].prod() * np.linalg.det(walls.shear)
    heights = (walls.grid[0, layers] + walls.grid[0, layers + 1]) / 2
    volumes = pixel_area * np.bincount(groups[sides], np.where(sides & 1, -heights, heights))

    # The two sheets of a thin wall each enclose far more than the wall's own volume.
    labels = net.regions[is_root]
    sizes = np.bincount(groups[groups >= 0])
    portions = np.bincount(labels, volumes)[labels] * sizes / np.bincount(labels, sizes)[labels]
    return Targets(groups, volumes, TOLERANCE * np.minimum(np.abs(volumes), portions))


def with_room_for(targets: Targets, walls: Walls, t: Array) -> Targets:
    """The targets, widened to take in the volumes that walls at the fractions `t` enclose.

    A count of voxels can be a tenth off for a thin tube that runs with the grid. Where gray values
    say how far along each edge the wall lies, the lengths of the chords give a better figure.
    """
    axes = walls.net.axes[: len(t)]
    layers = walls.net.voxels[: len(t), 0]
    gaps = np.diff(walls.grid[0])
    thicknesses = np.where(axes == 0, gaps[layers], (gaps[layers - 1] + gaps[layers]) / 2)
    cell_volumes = thicknesses * walls.grid[1:, 1].prod() * np.linalg.det(walls.shear)

    # The chords along each axis give one estimate, so each counts a third.
    gained_below = (t - 0.5) * cell_volumes / 3
    gains = np.column_stack((gained_below, -gained_below)).ravel()
    has_target = targets.groups >= 0
    excess = np.bincount(targets.groups[has_target], gains[has_target], len(targets.volumes))
    return Targets(targets.groups, *widened(targets.volumes, targets.tolerances, excess))


def widened(volumes: Array, tolerances: Array, excess: Array) -> tuple[Array, Array]:
    """The middles and half-widths of ranges that take in a second estimate, `volumes + excess`.

    One within tolerance changes nothing. One beyond gains a tolerance of its own, gradually.
    """
    overshoot = excess - np.clip(excess, -tolerances, tolerances)
    extension = overshoot + np.clip(overshoot, -tolerances, tolerances)
    return volumes + extension / 2, tolerances + np.abs(extension) / 2


def by_sheet(net: WallComplex, groups: Array) -> Array:
    """For each side, the highest of `groups` on its sheet."""
    roots = _sheets(net)
    highest = np.full(len(groups), -1, dtype=np.int32)
    np.maximum.at(highest, roots, groups)
    return highest[roots]


def _sheets(net: WallComplex) -> Array:
    """For each side, the lowest side on its sheet."""
    roots = np.arange(len(net.links), dtype=np.int32)
    _join_sheets(net.links, roots)
    return roots


def with_volumes(walls: Walls, t: Array, normals: Array, targets: Targets) -> Array:
    """The places of all vertices, after sliding the edge vertices from `t` as far as is needed."""
    cosines = np.abs(normals[np.arange(len(t)), walls.net.axes[: len(t)]])
    rates = ~on_caps(walls) / (np.maximum(cosines, _LEAST_COSINE) * edge_lengths(walls))

    def points_for(offsets: Array) -> Array:
        return all_points(
            walls, np.clip(t + rates * offsets, walls.margin, 1 - walls.margin), normals
        )

    return inflated(walls, targets, points_for)


def inflated(walls: Walls, targets: Targets, points_for: Callable[[Array], Array]) -> Array:
    """Newton's method on the pressures, with each group's area for the slope.

    points_for: gives all places, from each edge vertex's offset in mm towards its upper side.
    """
    pressures = np.zeros(len(targets.volumes) + 1)  # The last is for sides with no target.
    step = walls.grid[:, 1].min()
    for _ in range(_MOST_ROUNDS):
        points = points_for(pressures[targets.groups[::2]] - pressures[targets.groups[1::2]])
        totals = np.zeros((2, len(pressures)))
        _measure(walls.net, targets.groups, points, *totals)
        volumes, areas = totals[:, :-1] * np.linalg.det(walls.shear)
        missing = targets.volumes - volumes
        wrong = np.abs(missing) > targets.tolerances
        if not wrong.any():
            break
        missing -= _AIM * np.copysign(targets.tolerances, missing)
        pressures[:-1] += np.clip(wrong * missing / (areas + 1e-12), -step / 4, step / 4)
        np.clip(pressures, -step, step, out=pressures)
    return points


@jit
def _join_sheets(links: Array, roots: Array) -> None:
    for side in range(len(links)):
        for other in links[side]:
            if other >= 0:
                unite(roots, side, other)
    for side in range(len(links)):
        roots[side] = find_root(roots, side)


@jit
def _measure(net: WallComplex, groups: Array, points: Array, volumes: Array, areas: Array) -> None:
    for n in range(len(net.triangles)):
        a = get(points, net.triangles[n, 0])
        normal = cross(
            sub(get(points, net.triangles[n, 1]), a), sub(get(points, net.triangles[n, 2]), a)
        )
        volumes[groups[net.owners[n]]] += dot(normal, a) / 6
        areas[groups[net.owners[n]]] += length(normal) / 2
