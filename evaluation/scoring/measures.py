"""How well two regions agree. docs/evaluation.md defines each measure."""

import math
from itertools import product

import numpy as np

from ...algorithms.voxelization.scan_lines import box_around, rasterize_solid
from ...algorithms.voxelization.voxelizing import require_closed
from ...core.image.geometry import Geometry
from ...core.mesh.bvh import Bvh, build_bvh
from ...core.mesh.closest_points import closest_triangles
from ...core.mesh.measures import face_areas
from ...core.mesh.mesh import Mesh
from ..metrics import METRICS
from ..metrics.formulas import SurfaceDistances, dice, intersection_over_union, percent_error
from ..metrics.surfaces import spread_points
from .regions import Region, Voxels

#: The metrics that `score` gives.
MEASURES = ("dice", "iou", "volume_error", "hd", "hd95", "assd", "nsd")

# A given mesh is sampled at so many points, since its own vertices may be few or uneven.
_SAMPLES = 100_000

# Two meshes are overlapped on a grid of so many cells: 200 along each side of their common box.
_CELLS = 8_000_000

# Between grids that differ, a voxel is sampled at eight points, if there are no more than these.
_MOST_POINTS = 4_000_000

# In mm: float32 vertices that are nearer than this lie on each other.
_ON_THE_SURFACE = 1e-4


def measures(found: Region | None, truth: Region | None, tolerance: float) -> dict[str, float]:
    """Each of `MEASURES`, in that order."""
    if found is None or truth is None:
        return _miss(is_invented=truth is None)
    return overlap_measures(found, truth) | distance_measures(found, truth, tolerance)


def overlap_measures(found: Region, truth: Region) -> dict[str, float]:
    """Those of `MEASURES` that need an inside, so that a mesh must be closed."""
    volumes = _overlap(found, truth)
    return {
        "dice": dice(*volumes),
        "iou": intersection_over_union(*volumes),
        "volume_error": float(percent_error(abs(found.volume), abs(truth.volume))),
    }


def distance_measures(found: Region, truth: Region, tolerance: float) -> dict[str, float]:
    from_found = _one_way(found, truth)
    from_truth = _one_way(truth, found)
    both_ways = from_found.pooled_with(from_truth)
    return {
        "hd": both_ways.maximum(),
        "hd95": max(from_found.quantile(0.95), from_truth.quantile(0.95)),
        "assd": both_ways.mean(),
        "nsd": both_ways.fraction_within(tolerance + _ON_THE_SURFACE),
    }


def _miss(*, is_invented: bool) -> dict[str, float]:
    """The measures of a label that the result lacks, or that only the result has."""
    figures = {}
    for name in MEASURES:
        of_failure = METRICS[name].of_failure
        figures[name] = math.inf if of_failure is None else float(of_failure)
    if not is_invented:
        figures["volume_error"] = 100.0  # All of the true volume is missing.
    return figures


def mesh_of(region: Region) -> Mesh:
    return region if isinstance(region, Mesh) else region.mesh


def _one_way(start: Region, end: Region) -> SurfaceDistances:
    mesh = mesh_of(start)
    tree: Bvh = build_bvh(mesh_of(end))
    thirds = np.repeat(face_areas(mesh.vertices, mesh.faces) / 3, 3)
    points = mesh.vertices
    areas = np.bincount(mesh.faces.ravel(), thirds, len(mesh.vertices))
    if isinstance(start, Mesh):  # Its triangles may be large, so its vertices serve only `hd`.
        points = np.vstack((spread_points(mesh, _SAMPLES, "mesh")[0], points[areas > 0]))
        areas = np.pad(np.full(_SAMPLES, mesh.area / _SAMPLES), (0, len(points) - _SAMPLES))
    distances = closest_triangles(tree, points, _ON_THE_SURFACE)[0]
    return SurfaceDistances(distances * (distances >= _ON_THE_SURFACE), areas)


def _overlap(a: Region, b: Region) -> tuple[float, float, float]:
    """The volume that they share, and that of each, all measured the same way."""
    if isinstance(a, Mesh):
        return _overlap_of_meshes(a, b) if isinstance(b, Mesh) else _overlap(b, a)
    if isinstance(b, Mesh):
        b = _on_grid(b, a)
    fine, coarse = sorted((a, b), key=lambda each: each.voxel_volumes.mean())
    return min(_shared_volume(fine, coarse), a.volume, b.volume), a.volume, b.volume


def _on_grid(mesh: Mesh, like: Voxels) -> Voxels:
    """A mesh as the voxels whose centres it holds, so a mask's own mesh has a Dice of 1 with it."""
    require_closed("A mesh", mesh)
    grid = like.structure.volume
    k, j, i = map(slice, *box_around(mesh.vertices, grid.geometry))
    inside = rasterize_solid(mesh, grid.geometry, (k, j, i), partial=False)
    return Voxels.from_mask(grid, (k, j, i), inside)


def _overlap_of_meshes(a: Mesh, b: Mesh) -> tuple[float, float, float]:
    for mesh in a, b:
        require_closed("A mesh", mesh)
    low = np.maximum(a.vertices.min(axis=0), b.vertices.min(axis=0)).astype(np.float64)
    sides = np.minimum(a.vertices.max(axis=0), b.vertices.max(axis=0)) - low
    volumes = abs(a.volume), abs(b.volume)
    if sides.min() <= 0:
        return 0.0, *volumes
    count = round(_CELLS ** (1 / 3))
    grid = Geometry.from_spacing(count, sides[::-1] / count, low + sides / count / 2)
    box = slice(0, count), slice(0, count), slice(0, count)
    first, second = (rasterize_solid(mesh, grid, box, partial=False) for mesh in (a, b))
    # What the smaller has outside the other is subtracted, so that equal meshes agree exactly.
    cell = np.prod(sides / count)
    both = np.count_nonzero(first & second)
    estimates = [
        volume - cell * (np.count_nonzero(own) - both)
        for mesh, volume, own in zip((a, b), volumes, (first, second), strict=True)
        if (np.ptp(mesh.vertices, axis=0) <= sides * (1 + 1e-5)).all()
    ]
    return float(np.clip(min(estimates, default=cell * both), 0, min(volumes))), *volumes


def _shared_volume(fine: Voxels, coarse: Voxels) -> float:
    own = fine.structure.volume
    other = coarse.structure.volume
    probes = np.array(
        [(k, j, i) for k in range(own.shape[0]) for j, i in ((0, 0), (99, 0), (0, 99))]
    )
    there = other.world_to_index(own.index_to_world(probes))
    offset = np.round(there[0] - probes[0]).astype(int)
    if np.abs(there - probes - offset).max() < 0.01:
        low, high = np.maximum(-offset, 0), np.minimum(own.shape, other.shape - offset)
        if (high <= low).any():
            return 0.0
        both = (
            fine.inside[*map(slice, low, high)]
            & coarse.inside[*map(slice, low + offset, high + offset)]
        )
        return float(np.count_nonzero(both, axis=(1, 2)) @ fine.voxel_volumes[low[0] : high[0]])
    voxels = np.argwhere(fine.inside)
    shared = 0.0
    nudges = (
        list(product((-0.25, 0.25), repeat=3)) if 8 * len(voxels) <= _MOST_POINTS else [(0, 0, 0)]
    )
    for part, nudge in product(np.array_split(voxels, len(voxels) // _MOST_POINTS + 1), nudges):
        nearest = np.round(other.world_to_index(own.index_to_world(part + nudge))).astype(np.intp)
        hits = coarse.inside[*np.clip(nearest, 0, np.subtract(other.shape, 1)).T]
        shared += fine.voxel_volumes[part[hits, 0]].sum() / len(nudges)
    return shared
