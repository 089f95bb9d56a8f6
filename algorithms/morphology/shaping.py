"""Cropping, closing, margins and hollowing, in mm, on the signed distance from the surface.

Wherever an operation changes nothing, the structure keeps its own values, and so its surface.
"""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ...core.arrays import Array, finite_array
from ...core.errors import InputError
from ...core.image.geometry import regridded, resliced, slices_at
from ...core.image.structure import Structure
from ...core.image.volume import Volume, has_thick_slices
from ...core.limits import check_limit
from ...core.mesh.bvh import build_bvh
from ...core.mesh.closest_points import closest_triangles
from ..filters.distance import distance_in_space
from ..interpolation.positions import thick_first
from ..segmentation.regions import box_morphology
from ..surface.marching_cubes import marching_cubes
from ..voxelization.scan_lines import rasterize_solid

# In voxels: distances are exact this near to where they matter.
_EXACT_BAND = 1.8

# In voxels: closing must add more than this to count, since its two offsets are each a little off.
_CLOSING_SLACK = 0.05

# Voxels of room round what an operation can reach.
_ROOM = 3


def cropped(structure: Structure, box: ArrayLike) -> Structure:
    """What lies within two opposite corners, each x, y, z in mm. The cuts are flat."""
    low, high = np.sort(
        finite_array(np.ravel(box), (6,), "crop (two corners)").reshape(2, 3), axis=0
    )
    scan = structure.volume
    corners = list(
        product(*zip(*np.clip((low, high), scan.corners.min(0), scan.corners.max(0)), strict=True))
    )
    indices = scan.world_to_index(corners)
    starts = np.maximum(np.floor(indices.min(axis=0)).astype(int) - 4 * _ROOM, 0)
    window = tuple(map(slice, starts, np.ceil(indices.max(axis=0)).astype(int) + 4 * _ROOM))
    if (
        np.minimum(high, scan.corners.max(axis=0)) <= np.maximum(low, scan.corners.min(axis=0))
    ).any():
        spans = zip("xyz", scan.corners.min(axis=0), scan.corners.max(axis=0), strict=True)
        raise InputError(
            "The crop box holds none of the scan. Give two corners in mm (LPS), not as indices: "
            f"{', '.join(f'{axis} runs from {a:.0f} to {b:.0f}' for axis, a, b in spans)}."
        )
    if (structure := structure[window]).is_empty:
        return structure
    field = _as_field(structure, 0)
    depths, grid = np.empty(field.shape, np.float32), field.geometry
    plane = np.moveaxis(np.indices(field.shape[1:]), 0, -1) @ np.stack(
        (grid.row_step, grid.column_step)
    )
    for k, origin in enumerate(grid.origins):
        depths[k] = np.minimum(origin + plane - low, high - origin - plane).min(axis=-1)
    is_near_cut = np.abs(depths) < _EXACT_BAND * max(field.spacing)
    return _patched(structure, field, np.minimum(_distance(field, 0, is_near_cut), depths))


def closed(structure: Structure, radius: float) -> Structure:
    """Fill what a ball of this radius cannot reach from outside."""
    field = _as_field(structure, radius)
    dilated = field.with_data(_distance(field, -radius) + np.float32(radius))
    closing = _distance(dilated, radius) - np.float32(radius + _CLOSING_SLACK * min(field.spacing))
    is_added = (closing >= 0) & (field.data < 0)
    near = box_morphology(np.logical_or, is_added, (2, 2, 2))
    return _patched(structure, field, np.maximum(_distance(field, 0, near), closing))


def with_margin(structure: Structure, margin: float) -> Structure:
    """Grown all round, or with a negative margin shrunk."""
    field = _as_field(structure, max(margin, 0))
    return Structure(field.with_data(_distance(field, -margin) + np.float32(margin)), 0.0)


def hollowed(structure: Structure, wall: float) -> Structure:
    """Without what lies deeper than `wall`. A thinner wall than a voxel gets finer voxels."""
    field = _as_field(structure, 0, step=wall / 1.5)
    distances = _distance(field, wall / 2, width=wall / 2)
    return _patched(structure, field, np.minimum(distances, wall - distances))


def _as_field(structure: Structure, room: float, step: float = math.inf) -> Volume:
    """float32, positive inside, with `room` mm of outside all round, on voxels that are near to
    cubes and at most `step` across. Gray values serve as they are."""
    stack = structure.transposed(thick_first(structure.volume))
    scan = stack.volume
    if not (structure.is_mask or has_thick_slices(scan) or max(scan.spacing) > step):
        margins = np.ceil(room / np.array(scan.spacing)).astype(int) + _ROOM
        box = stack.bounding_box(1) or (slice(0, 1),) * 3
        check_limit("voxels", np.prod(np.add(scan.data[box].shape, 2.0 * margins)), "The shaping")
        values = np.subtract(scan.data[box], stack.level, dtype=np.float64).astype(np.float32)
        # Mirrored in the level, the values end half a step beyond the scan's edge, as its cap does.
        padded = -np.maximum(np.abs(np.pad(values, margins[:, None], "edge")), np.float32(1e-20))
        padded[*(slice(m, -m) for m in margins)] = values
        first = np.subtract([side.start for side in box], margins)
        return Volume(padded, regridded(scan.geometry, first, (1, 1, 1), len(padded)))
    from ..pipeline.meshing import surface

    mesh, size = (
        surface(stack, method=None if structure.is_mask else "marching-cubes"),
        min(*scan.spacing, step),
    )
    indices, steps = scan.world_to_index(mesh.vertices), size / np.array(scan.spacing)
    margins = (room / size + _ROOM + 0.31) * steps  # Off the scan's own grid, where caps lie.
    low, high = indices.min(axis=0) - margins, indices.max(axis=0) + margins
    heights = (scan.index_to_world([low, high]) - scan.geometry.origins[0]) @ scan.geometry.normal
    shape = np.ceil((np.ptp(heights) / size, *((high - low) / steps)[1:])).astype(int) + 1
    check_limit("voxels", np.prod(shape, dtype=float), "The shaping")
    even = resliced(
        scan.geometry, slices_at(scan.geometry, heights[0] + size * np.arange(shape[0]))
    )
    grid = regridded(even, (0, *low[1:]), (1, *steps[1:]), shape[0])
    k, j, i = map(slice, (0, 0, 0), shape)
    inside = rasterize_solid(mesh, grid, (k, j, i), partial=False)
    near = box_morphology(np.logical_or, inside, (1, 1, 1)) > box_morphology(
        np.logical_and, inside, (1, 1, 1)
    )
    values = np.full(inside.shape, 2 * size, dtype=np.float32)
    values[near] = (
        closest_triangles(build_bvh(mesh), grid.index_to_world(np.argwhere(near)))[0] + 1e-6
    )
    return Volume(np.where(inside, values, -values), grid)


def _distance(
    field: Volume, around: float, where: Array | bool = True, width: float = 0.0
) -> Array:
    """The signed distance from a field's zero level. It is exact `where` it is within `width`, and
    a little more, of the value `around`. Elsewhere it is that from the crossings on the grid."""
    steps, shape = field.spacing, field.shape
    axes = [field.slice_positions, *(steps[n] * np.arange(shape[n]) for n in (1, 2))]
    distances = distance_in_space(field.data, axes)
    shear = math.sin(math.radians(field.geometry.tilt_degrees)) * (abs(around) + width)
    near = (np.abs(distances - around) < width + shear + _EXACT_BAND * max(steps)) & where
    if near.any() and len((mesh := marching_cubes(Structure(field, 0.0))).faces):
        exact = closest_triangles(build_bvh(mesh), field.index_to_world(np.argwhere(near)))[0]
        distances[near] = np.where(field.data[near] >= 0, exact, -exact - 1e-9)
    return distances


def _patched(structure: Structure, field: Volume, distances: Array) -> Structure:
    """The new distances at the ends of edges whose crossing has changed, and else the old field."""
    inside, was_inside = distances >= 0, field.data >= 0
    changed = ndimage.binary_dilation(inside != was_inside)
    on_surface = np.diff(was_inside, axis=2)
    contrast = np.median(np.abs(np.diff(field.data, axis=2)[on_surface])) / field.spacing[2]
    values = np.where(changed, distances * np.float32(contrast), field.data)
    return replace(structure, volume=field.with_data(values), level=0.0, _label_map=None)
