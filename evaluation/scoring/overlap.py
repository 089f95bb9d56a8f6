"""The volume that two regions share, on one grid, on two, or as meshes."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...algorithms.voxelization.scan_lines import box_around, rasterize_solid
from ...algorithms.voxelization.voxelizing import require_closed
from ...core.arrays import Array
from ...core.image.geometry import Geometry
from ...core.image.volume import Box, Volume
from ...core.mesh.mesh import Mesh
from .regions import Region, Voxels, volume_of

# Meshes that come with no grid get one of so many cells along each side of their box.
_CELLS_ALONG_A_SIDE = 200

# Between grids that differ, a voxel is sampled at eight points, if there are no more than these.
_MOST_POINTS = 4_000_000

# In voxels: two grids whose centres are nearer than this are one, since headers are rounded.
_SAME_PLACE = 0.01

# Two grids are compared so many rows and columns on, or more, so that a wrong step shows.
_PROBE_REACH = 99


def overlap(a: Region, b: Region) -> tuple[float, float, float]:
    """The volume that they share, and that of each in either order, all measured the same way."""
    if isinstance(a, Mesh):
        return _overlap_of_meshes(a, b) if isinstance(b, Mesh) else overlap(b, a)
    if isinstance(b, Mesh):
        b = voxels_of_mesh(b, a.structure.volume)
    fine, coarse = (a, b) if is_finer(a, b) else (b, a)
    return min(_shared_volume(fine, coarse), a.volume, b.volume), a.volume, b.volume


def is_finer(a: Voxels, b: Voxels) -> bool:
    """Whether the voxels of `a` are no larger than those of `b`."""
    return bool(a.voxel_volumes.mean() <= b.voxel_volumes.mean())


def voxels_of_mesh(mesh: Mesh, grid: Volume) -> Voxels:
    """A mesh as the voxels whose centres it holds, so a mask's own mesh has a Dice of 1 with it.

    The grid is continued as far as the mesh reaches.
    """
    require_closed("A mesh", mesh)
    k, j, i = map(slice, *box_around(mesh.vertices, grid.geometry))
    inside = rasterize_solid(mesh, grid.geometry, (k, j, i), partial=False)
    return Voxels.from_mask(grid, (k, j, i), inside)


def grid_around(meshes: list[Mesh]) -> Volume:
    """A grid for `voxels_of_mesh`, where no region has one."""
    vertices = np.concatenate([mesh.vertices for mesh in meshes]).astype(np.float64)
    cell = np.ptp(vertices, axis=0).max() / _CELLS_ALONG_A_SIDE
    geometry = Geometry.from_spacing(1, (cell, cell, cell), vertices.min(axis=0) + cell / 2)
    return Volume(np.zeros((1, 1, 1), dtype=np.bool_), geometry)


def index_offset(a: Voxels, b: Voxels) -> Array | None:
    """What to add to an index of `a` for the same voxel of `b`. None if their grids differ."""
    if _are_identical(a.grid.geometry, b.grid.geometry):
        return a.first_index - b.first_index
    own = a.structure.volume
    reach = max(_PROBE_REACH, *own.shape[1:])
    corners = (0, 0), (reach, 0), (0, reach)
    probes = np.array([(k, j, i) for k in range(own.shape[0]) for j, i in corners])
    there = b.structure.volume.world_to_index(own.index_to_world(probes))
    offset = np.round(there[0] - probes[0]).astype(int)
    return offset if np.abs(there - probes - offset).max() < _SAME_PLACE else None


def _are_identical(a: Geometry, b: Geometry) -> bool:
    parts = "origins", "steps", "row_step", "column_step"
    return all(np.array_equal(getattr(a, part), getattr(b, part)) for part in parts)


def common_boxes(a: Voxels, b: Voxels, offset: Array) -> tuple[Box, Box]:
    """The voxels that both arrays hold, as a box of each. They may be none."""
    low = np.maximum(-offset, 0)
    high = np.maximum(np.minimum(a.inside.shape, b.inside.shape - offset), low)
    k, j, i = map(slice, low, high)
    other_k, other_j, other_i = map(slice, low + offset, high + offset)
    return (k, j, i), (other_k, other_j, other_i)


def samples_across(fine: Voxels, coarse: Voxels) -> Iterator[tuple[Array, Array, float]]:
    """Points within the inside of `fine`, in batches, for grids that differ.

    Each batch has their (n, 3) voxels of `fine`, the (n, 3) voxels of `coarse` that hold them,
    and the fraction of a fine voxel for which each stands.
    """
    own = fine.structure.volume
    other = coarse.structure.volume
    voxels = np.argwhere(fine.inside)
    eighths = list(product((-0.25, 0.25), repeat=3))
    nudges = eighths if len(eighths) * len(voxels) <= _MOST_POINTS else [(0, 0, 0)]
    for part, nudge in product(np.array_split(voxels, len(voxels) // _MOST_POINTS + 1), nudges):
        nearest = np.round(other.world_to_index(own.index_to_world(part + nudge))).astype(np.intp)
        # A point beyond the array falls into its padding, which is empty.
        yield part, np.clip(nearest, 0, np.subtract(other.shape, 1)), 1 / len(nudges)


def _shared_volume(fine: Voxels, coarse: Voxels) -> float:
    offset = index_offset(fine, coarse)
    if offset is not None:
        own, other = common_boxes(fine, coarse, offset)
        both = fine.inside[own] & coarse.inside[other]
        return volume_of(both, fine.voxel_volumes[own[0]])
    shared = 0.0
    for voxels, others, fraction in samples_across(fine, coarse):
        hits = coarse.inside[*others.T]
        shared += fine.voxel_volumes[voxels[hits, 0]].sum() * fraction
    return shared


def _overlap_of_meshes(a: Mesh, b: Mesh) -> tuple[float, float, float]:
    for mesh in a, b:
        require_closed("A mesh", mesh)
    low = np.maximum(a.vertices.min(axis=0), b.vertices.min(axis=0)).astype(np.float64)
    sides = np.minimum(a.vertices.max(axis=0), b.vertices.max(axis=0)) - low
    volumes = abs(a.volume), abs(b.volume)
    if sides.min() <= 0:
        return 0.0, *volumes
    count = _CELLS_ALONG_A_SIDE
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
