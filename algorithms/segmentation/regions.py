"""Editing a structure by its connected components, keeping the gray values at what remains.

As in marching cubes, inside voxels connect across faces and edges, outside voxels across faces.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, log
from ...core.image.structure import Structure, at_least
from ...core.image.volume import Volume, bounding_box, depth_within

# A seed may lie this far beyond a scan, since one seed serves all the scans of a fusion.
_SEED_SLACK_MM = 25.0


def without_holes(structure: Structure, *, by_slice: bool) -> Structure:
    """Fill what the outside cannot reach, in space or within each slice."""
    return with_inside(structure, filled(structure.mask.data, across=0 if by_slice else None))


def keep_largest(structure: Structure, count: int) -> Structure:
    """Keep the `count` connected pieces of the greatest volume."""
    pieces, sizes = connected_components(structure.mask)
    kept = np.zeros(len(sizes), dtype=np.bool_)
    kept[np.argsort(-sizes, kind="stable")[:count]] = True
    return with_inside(structure, (kept & (sizes > 0))[pieces])


def without_specks(structure: Structure, least_mm3: float) -> Structure:
    """Drop the pieces, and then fill the cavities, whose voxels hold less than a volume."""
    from scipy import ndimage

    pieces, sizes = connected_components(structure.mask)
    inside = (sizes >= least_mm3)[pieces]
    cavities, count = ndimage.label(filled(inside) > inside)
    where = np.nonzero(cavities)
    sizes = np.bincount(
        cavities[where], structure.volume.geometry.voxel_volumes[where[0]], count + 1
    )
    inside[where] = sizes[cavities[where]] < least_mm3
    return with_inside(structure, inside)


def keep_nearest(structure: Structure, point: Array) -> Structure:
    """Keep the connected piece that has the voxel nearest to a world point."""
    scan = structure.volume
    if depth_within(scan, point) < -_SEED_SLACK_MM:
        spans = zip("xyz", scan.corners.min(axis=0), scan.corners.max(axis=0), strict=True)
        raise InputError(
            f"The seed {tuple(point.tolist())} lies outside the scan. Give it in mm (LPS), not as "
            f"indices: {', '.join(f'{axis} runs from {a:.0f} to {b:.0f}' for axis, a, b in spans)}."
        )
    pieces, _ = connected_components(structure.mask)
    nearest, kept = np.inf, -1
    for k, numbers in enumerate(pieces):
        rows, columns = np.nonzero(numbers)
        places = scan.index_to_world(np.column_stack((np.full_like(rows, k), rows, columns)))
        distances = np.linalg.norm(places - point, axis=1)
        if distances.min(initial=np.inf) < nearest:
            nearest, kept = distances.min(), numbers[rows, columns][distances.argmin()]
    if max(scan.spacing) < nearest < np.inf:
        log.info("Nothing is inside at the seed. Took the nearest piece, %.1f mm away.", nearest)
    return with_inside(structure, pieces == kept)


def eroded(structure: Structure, radius_mm: float) -> Structure:
    """Erosion by a ball: the mask of the places where it fits inside."""
    return Structure.from_mask(
        structure.volume.with_data(~_near(structure.volume, ~structure.mask.data, radius_mm))
    )


def dilated_within(whole: Structure, core: Structure, radius_mm: float) -> Structure:
    """The dilation of `core` that completes an opening. A pixel more spares a smooth surface."""
    reach = radius_mm + min(whole.volume.spacing)
    return with_inside(whole, whole.mask.data & _near(whole.volume, core.mask.data, reach))


def _near(grid: Volume, voxels: Array, reach_mm: float) -> Array:
    from scipy.ndimage import distance_transform_edt

    return distance_transform_edt(~voxels, grid.spacing) <= reach_mm if voxels.any() else voxels


def filled(inside: Array, across: int | None = None) -> Array:
    """`inside` and its cavities. With `across`, each plane across that axis is filled alone."""
    from scipy import ndimage

    result = inside.copy()
    if (box := bounding_box(inside)) is None:
        return result
    neighbours = ndimage.generate_binary_structure(3, 1)
    if across is not None:
        np.moveaxis(neighbours, across, 0)[::2] = False
    regions, count = ndimage.label(np.pad(~inside[box], 1, constant_values=True), neighbours)
    enclosed = np.ones(count + 1, dtype=np.bool_)
    enclosed[np.moveaxis(regions, across or 0, 0)[:, 0, 0]] = False
    result[box] = enclosed[regions[1:-1, 1:-1, 1:-1]]
    return result


def connected_components(mask: Volume) -> tuple[Array, Array]:
    """Connected component labels from 1, and each one's volume in mm³ (0 for outside)."""
    from scipy import ndimage

    pieces, count = ndimage.label(mask.data, ndimage.generate_binary_structure(3, 2))
    sizes = np.zeros(count + 1)
    for numbers, inside, size in zip(pieces, mask.data, mask.geometry.voxel_volumes, strict=True):
        sizes += size * np.bincount(numbers[inside], minlength=count + 1)
    return pieces, sizes


def with_inside(structure: Structure, inside: Array) -> Structure:
    """The structure, with each voxel on the side that the bool array `inside` says."""
    return with_flipped(structure, np.flatnonzero(inside != structure.mask.data))


def with_flipped(structure: Structure, voxels: Array) -> Structure:
    """Move the voxels with these flat indices to the other side, mirrored in the level."""
    if voxels.size == 0:
        return structure
    data, level = structure.volume.data.copy(), structure.level
    values = data.ravel()[voxels]
    if structure.is_mask:
        mirrored = ~values
    elif data.dtype.kind == "f":
        clear = 8 * np.finfo(data.dtype).eps * max(abs(level), 1.0)
        mirrored = 2 * level - values + np.where(at_least(values, level), -clear, clear)
    else:
        mirrored = 2.0 * math.ceil(level) - 1 - values
        bounds = np.iinfo(data.dtype)
        if bounds.min < level <= bounds.max:
            mirrored = np.clip(mirrored, bounds.min, bounds.max)
        else:
            data = data.astype(np.float64)
    data.ravel()[voxels] = mirrored
    return replace(structure, volume=structure.volume.with_data(data))


def box_morphology(extreme: Callable[..., Array], mask: Array, reaches: Sequence[int]) -> Array:
    """Dilation (`np.logical_or`) or erosion by a box. Shifts that double beat SciPy's filters."""
    for axis, reach in enumerate(reaches):
        done = 0
        while done < reach:
            step = min(done + 1, reach - done)
            old, mask = np.moveaxis(mask, axis, 0), mask.copy()
            new = np.moveaxis(mask, axis, 0)
            extreme(new[step:], old[:-step], out=new[step:])
            extreme(new[:-step], old[step:], out=new[:-step])
            done += step
    return mask
