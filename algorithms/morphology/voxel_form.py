"""Shaped solids as voxels again, for whatever takes a volume: pictures, scores, new slices."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.image.geometry import regridded
from ...core.image.structure import Structure, at_least
from ...core.image.volume import Volume
from ...core.limits import check_limit
from ...core.mesh.bvh import Bvh, build_bvh
from ...core.mesh.mesh import Mesh
from ..filters.boxes import box_morphology
from ..segmentation.regions import with_inside
from ..surface.marching_cubes import marching_cubes
from ..voxelization.scan_lines import rasterize_solid
from .distances import distances_to

# The surface has moved beside a voxel if its distance has changed by this fraction of a step.
_MOVED = 0.03


def labels_of(meshes: Sequence[Mesh], grid: Volume) -> Array:
    """For each voxel, the number from 1 of the solid that holds its centre, or else 0."""
    labels = np.zeros(grid.shape, dtype=np.min_scalar_type(len(meshes)))
    for label, mesh in enumerate(meshes, start=1):
        if len(mesh.faces):
            low, high = _index_bounds(mesh, grid)
            k, j, i = map(slice, np.maximum(low, 0), np.clip(high + 1, 0, grid.shape))
            if (window := labels[k, j, i]).size:
                window[rasterize_solid(mesh, grid.geometry, (k, j, i), partial=False)] = label
    return labels


def inside_of(mesh: Mesh, grid: Volume) -> Array:
    """Whether each voxel's centre lies in a solid."""
    return labels_of([mesh], grid).view(np.bool_)


def _index_bounds(mesh: Mesh, grid: Volume) -> tuple[Array, Array]:
    """The first and the last index of the voxel centres that a mesh can hold."""
    indices = grid.world_to_index(mesh.vertices)
    low, high = np.round((indices.min(axis=0), indices.max(axis=0)), 3)  # Vertices are float32.
    return np.ceil(low).astype(int), np.floor(high).astype(int)


def with_room_for(structure: Structure, mesh: Mesh) -> Structure:
    """The structure, with voxels of outside added wherever a mesh reaches beyond its grid."""
    if not len(mesh.faces):
        return structure
    scan = structure.volume
    beyond = _voxels_beyond(mesh, scan)
    extra = np.where(beyond > 0, beyond + 1, 0)  # One more, in which the surface ends.
    if not structure.is_mask and (box := structure.bounding_box(0)) is not None:
        # A surface that has grown past the outermost voxels would be taken for a cap.
        ends = np.array([(side.start, side.stop) for side in box])
        was_cut = ends == np.column_stack(((0, 0, 0), scan.shape))
        extra += (beyond == 0) & ~was_cut
    if not extra.any():
        return structure
    wider = replace(structure, volume=_padded(scan, extra, "edge"), _label_map=None)
    return with_inside(wider, np.pad(structure.mask.data, extra))


def labels_with_room_for(labels: Volume, mesh: Mesh) -> Volume:
    """`with_room_for`, for a label map."""
    if not len(mesh.faces):
        return labels
    beyond = _voxels_beyond(mesh, labels)
    return _padded(labels, np.where(beyond > 0, beyond + 1, 0), "constant")


def _voxels_beyond(mesh: Mesh, grid: Volume) -> Array:
    """(3, 2): by how many voxels a mesh passes each side of a grid; negative if it stops short."""
    low, high = _index_bounds(mesh, grid)
    return np.column_stack((-low, high + 1 - grid.shape))


def _padded(scan: Volume, extra: Array, mode: Literal["edge", "constant"]) -> Volume:
    check_limit("voxels", np.prod(scan.shape + extra.sum(axis=1), dtype=float), "The shaping")
    data = np.pad(scan.data, extra, mode)
    geometry = regridded(scan.geometry, -extra[:, 0], (1, 1, 1), len(data))
    return replace(scan, data=data, geometry=geometry)


def with_changes(
    labels: Volume, before: Sequence[Mesh], after: Sequence[Mesh], scan: Volume
) -> Array:
    """A mask's or label map's voxels, changed where its solids have changed.

    before: they follow `labels` only to within a voxel of `scan`, from which both were made.
    """
    old, new = labels_of(before, labels), labels_of(after, labels)
    data = np.where(new != old, new, labels.data)
    # Where the two disagreed, voxels would be left behind beside what has been removed.
    reach = [math.ceil(min(scan.spacing) / step - 0.01) for step in labels.spacing]
    beside_removed = box_morphology(np.logical_or, (old != 0) & (new == 0), reach)
    beside_kept = box_morphology(np.logical_or, new != 0, reach)
    data[(new == 0) & (beside_removed | ~beside_kept)] = 0
    return data.astype(labels.data.dtype, copy=False)


def on_finer_voxels(structure: Structure, mesh: Mesh, step: float) -> Structure:
    """A mesh's signed distance, on its box of a structure's grid divided to at most `step` mm."""
    scan = structure.volume
    parts = np.ceil(np.array(scan.spacing) / step)
    low, high = _index_bounds(mesh, scan)
    shape = (high - low + 4) * parts
    check_limit("voxels", shape.prod(), "The shaping")
    geometry = regridded(scan.geometry, low - 1.5 + 0.5 / parts, 1 / parts, int(shape[0]))
    grid = Volume(np.zeros(shape.astype(int), dtype=np.bool_), geometry)
    inside = inside_of(mesh, grid)
    distances = np.full(inside.shape, 2 * step, dtype=np.float32)
    near = _beside_surface(inside)
    distances[near] = _distances(build_bvh(mesh), grid, near)
    field = grid.with_data(np.where(inside, distances, -distances))
    return with_inside(replace(structure, volume=field, level=0.0, _label_map=None), inside)


def with_surface(structure: Structure, mesh: Mesh, inside: Array | None = None) -> Structure:
    """The structure, changed on its own grid to have this surface.

    A mask stays a mask. Gray values stay as they are, but for those beside a part of the surface
    that has moved. Those become the distance from it, at the structure's usual contrast.

    inside: the bool voxels that it is to have. By default, those whose centres the mesh holds.
    """
    scan = structure.volume
    inside = inside_of(mesh, scan) if inside is None else inside
    made = with_inside(structure, inside)
    if structure.is_mask or structure.is_empty or not inside.any():
        return made
    beside = _beside_surface(inside)
    tree = build_bvh(mesh)
    before = _distances(build_bvh(marching_cubes(structure)), scan, beside)
    moved = beside & (inside != structure.mask.data)
    moved[beside] |= np.abs(_distances(tree, scan, beside) - before) > _MOVED * min(scan.spacing)
    patch = box_morphology(np.logical_or, moved, (1, 1, 1))

    values = made.volume.data.astype(np.result_type(made.volume.data, np.float32))
    distances = np.where(inside[patch], 1, -1) * _distances(tree, scan, patch)
    values[patch] = structure.level + _contrast(structure) * distances
    return with_inside(replace(made, volume=scan.with_data(values)), inside)


def _beside_surface(inside: Array) -> Array:
    """The voxels with a neighbour on the other side."""
    return ndimage.binary_dilation(inside) & ~ndimage.binary_erosion(inside, border_value=1)


def _distances(tree: Bvh, grid: Volume, voxels: Array) -> Array:
    return distances_to(tree, grid.index_to_world(np.argwhere(voxels)))


def _contrast(structure: Structure) -> float:
    """The usual slope of the values across the surface, per mm."""
    data, axis = structure.volume.data, int(np.argmin(structure.volume.spacing))
    lines = np.moveaxis(data, axis, 0)
    crossed = np.diff(at_least(lines, structure.level), axis=0)
    rises = np.abs(lines[1:][crossed].astype(np.float64) - lines[:-1][crossed])
    return float(np.median(rises)) / structure.volume.spacing[axis] if rises.size else 1.0
