"""Smoothing beyond what the voxels allow. The triangles stay the same, and so does the topology."""

import math

import numpy as np
from scipy import sparse

from ....core.arrays import Array
from ....core.mesh.self_intersections import crossing_faces
from ..walls.placement import Walls, edge_count
from ..walls.volumes import Targets, inflated

_STEPS_PER_UNIT = 5  # Laplacian steps for each unit of smoothness² - 1.
_MOST_STEPS = 400  # Bounds the time. It is reached at a smoothness of 9.

# What is thinner than the filter would shrivel. These are fractions of its area that a place keeps.
_SHRIVELLED = 0.5  # Up to this, it is not filtered at all.
_SOUND = 0.8  # From this on, it is filtered in full.

# Round faces that cross, the change is halved this often, and then undone.
_HALVINGS = 3


def faired(walls: Walls, points: Array, targets: Targets, smoothness: float) -> Array:
    """A Gaussian filter over the mesh, with its shrinkage taken back by twicing (Tukey 1977)."""
    net = walls.net
    edges = edge_count(walls)
    originals = np.arange(len(points))
    originals[len(net.voxels) :][net.parents >= 0] = len(net.voxels) + net.parents[net.parents >= 0]
    once = net.regions[net.owners] > net.regions[net.owners ^ 1]
    triangles = net.triangles[once]
    amount = min(_STEPS_PER_UNIT * (smoothness**2 - 1), _MOST_STEPS)
    around = _neighbour_means(originals[triangles], len(points))
    on_curves = np.zeros(len(points), dtype=np.bool_)
    on_curves[edges:] = np.r_[np.ones(len(net.spokes), np.bool_), net.members[:, 0] >= edges]
    step = _neighbour_means(originals[triangles], len(points), on_curves)
    cells = np.vstack((net.voxels, net.cells))
    free = ~walls.capped[np.arange(3), cells]

    def filtered(values: Array, means: sparse.csr_array, moving: Array | bool = True) -> Array:
        count = math.ceil(amount)
        for _ in range(count):
            values = values + (means @ values - values) * (moving * amount / count / 2)
        return values

    blurred = filtered(points, step, free)
    change = (2 * blurred - filtered(blurred, step, free) - points)[originals]
    areas = np.column_stack([_vertex_areas(each, triangles) for each in (points, points + change)])
    before, after = filtered(areas, around).T
    allowed = np.clip((after / (before + 1e-30) - _SHRIVELLED) / (_SOUND - _SHRIVELLED), 0, 1)
    smoothed = points + change * allowed[originals, None]

    corners = smoothed[triangles]
    sides = net.owners[once]
    outward = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])

    def points_for(offsets: Array) -> Array:
        pushes = outward * (offsets[sides >> 1] * (1 - 2 * (sides & 1)))[:, None]
        totals = np.column_stack([_at_vertices(each, triangles, len(points)) for each in pushes.T])
        moves = totals / (_vertex_areas(smoothed, triangles)[:, None] + 1e-30)
        return smoothed + (moves * free)[originals]

    change = inflated(walls, targets, points_for) - points
    rounds = 0
    while (crossing := crossing_faces((points + change).astype(np.float32), triangles)).any():
        near = _at_vertices(crossing, originals[triangles], len(points))
        near = (near + around @ near)[originals] > 0
        if not change[near].any():
            break
        change[near] *= 0.5 * (rounds < _HALVINGS)
        rounds += 1
    return points + change


def _neighbour_means(
    triangles: Array, count: int, on_curves: Array | None = None
) -> sparse.csr_array:
    """The matrix that averages each vertex's neighbours; on a junction curve, only those on it."""
    a, b = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    a, b = np.r_[a, b], np.r_[b, a]
    if on_curves is not None:
        kept = on_curves[b] | ~on_curves[a]
        a, b = a[kept], b[kept]
    linked = sparse.csr_array((np.ones(len(a)), (a, b)), (count, count)).sign()
    linked += sparse.diags_array((linked.sum(axis=1) == 0) * 1.0)
    return sparse.csr_array(sparse.diags_array(1 / linked.sum(axis=1)) @ linked)


def _at_vertices(values: Array, triangles: Array, count: int) -> Array:
    return np.bincount(triangles.ravel(), np.repeat(values, 3), count)


def _vertex_areas(points: Array, triangles: Array) -> Array:
    """Twice the area of the triangles round each vertex."""
    a, b, c = points[triangles.T]
    return _at_vertices(np.linalg.norm(np.cross(b - a, c - a), axis=1), triangles, len(points))
