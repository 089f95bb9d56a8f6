"""Choosing among the connected components of a mask, and changing a structure to match.

As in marching cubes, inside voxels connect across faces and edges, outside voxels across faces.
"""

import math
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.image.structure import Structure, at_least
from ...core.image.volume import Volume, bounding_box


def largest_pieces(mask: Volume, count: int) -> Array:
    """The `count` connected pieces of the greatest volume."""
    pieces, sizes = connected_components(mask)
    kept = np.zeros(len(sizes), dtype=np.bool_)
    kept[np.argsort(-sizes, kind="stable")[:count]] = True
    return (kept & (sizes > 0))[pieces]


def without_small_pieces(mask: Volume, least_mm3: float) -> Array:
    pieces, sizes = connected_components(mask)
    return (sizes >= least_mm3)[pieces]


def without_small_cavities(mask: Volume, least_mm3: float) -> Array:
    from scipy import ndimage

    cavities, count = ndimage.label(fill_holes(mask.data) > mask.data)
    where = np.nonzero(cavities)
    sizes = np.bincount(cavities[where], mask.geometry.voxel_volumes[where[0]], count + 1)
    inside = mask.data.copy()
    inside[where] = sizes[cavities[where]] < least_mm3
    return inside


def nearest_piece(mask: Volume, point: Array) -> tuple[Array, float]:
    """The connected piece with the voxel nearest to a world point, and that voxel's distance."""
    pieces, _ = connected_components(mask)
    nearest = math.inf
    kept = -1
    for k, numbers in enumerate(pieces):
        rows, columns = np.nonzero(numbers)
        places = mask.index_to_world(np.column_stack((np.full_like(rows, k), rows, columns)))
        distances = np.linalg.norm(places - point, axis=1)
        if distances.min(initial=np.inf) < nearest:
            nearest = distances.min()
            kept = numbers[rows, columns][distances.argmin()]
    return pieces == kept, nearest


def fill_holes(inside: Array, across: int | None = None) -> Array:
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
