"""Finding the slices on which a label was drawn."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from ...core.arrays import Array

# A drawn slice is at most this many voxels thick, and at least this many times as wide.
_THICKEST, _LEAST_ASPECT = 5, 2.5

# A block was cut off flat, not finished, if its last section has this fraction of the area of the
# section this many slices further in. A ball's has a fifth at most.
_BLUNT, _BLUNT_DEPTH = 0.6, 3

# Along several axes: this fraction of a drawn slice's voxels are flat across its axis, and the
# drawn slices hold this fraction of the label.
_LEAST_FLAT, _LEAST_EXPLAINED = 0.3, 0.95

# The standard deviation, in voxels, of a sheet across itself; and the least turn worth a warning.
_SHEET_SPREAD, _LEAST_DEGREES = 1.5, 1.0


def others(axis: int) -> tuple[int, ...]:
    return tuple(other for other in range(3) if other != axis)


def occupied(data: Array, axis: int) -> Array:
    return np.flatnonzero(data.any(axis=others(axis)))


def _blocks(numbers: Array) -> list[Array]:
    """Increasing numbers, split wherever one is skipped."""
    return np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1) if len(numbers) else []


def _is_sheet(slices: Array) -> bool:
    width = min(np.ptp(occupied(slices, axis)) + 1 for axis in (1, 2))
    length = max(np.ptp(occupied(slices, axis)) + 1 for axis in (1, 2))
    return bool(len(slices) <= min(_THICKEST, width) and length >= _LEAST_ASPECT * len(slices))


def sheets_along(mask: Array, axis: int) -> int:
    """How many of its separate blocks of slices are thin sheets; none unless there are several."""
    blocks, slices = _blocks(occupied(mask, axis)), np.moveaxis(mask, axis, 0)
    return sum(_is_sheet(slices[block]) for block in blocks) if len(blocks) > 1 else 0


def gaps_to_fill(mask: Array, axis: int, is_blank: Array) -> Array:
    """The empty slices that were left to be filled. Two finished pieces are not joined.

    is_blank: for each slice, whether no label at all is on it.
    """
    blocks, slices = _blocks(occupied(mask, axis)), np.moveaxis(mask, axis, 0)
    areas, sheets = slices.sum(axis=(1, 2)), [_is_sheet(slices[block]) for block in blocks]
    if 2 * sum(sheets) >= len(blocks):  # Then a dot at the object's tip is a drawn slice too.
        sheets = [len(block) <= _THICKEST for block in blocks]

    def is_blunt(inwards: Array) -> bool:
        return bool(areas[inwards[0]] >= _BLUNT * areas[inwards[: _BLUNT_DEPTH + 1]].max())

    gaps = [np.empty(0, dtype=np.intp)]
    for n, (lower, upper) in enumerate(pairwise(blocks)):
        gap = np.arange(lower[-1] + 1, upper[0])
        both_open = (sheets[n] or is_blunt(lower[::-1])) and (sheets[n + 1] or is_blunt(upper))
        if both_open and (sheets[n] or sheets[n + 1] or is_blank[gap].all()):
            gaps.append(gap)
    return np.concatenate(gaps)


def crossing_slices(mask: Array) -> dict[int, Array]:
    """For a label drawn along several axes, the drawn slices of each. For any other, nothing."""
    long = [
        ndimage.maximum_filter1d(
            ndimage.minimum_filter1d(mask, _THICKEST, axis, mode="constant"), _THICKEST, axis
        )
        for axis in range(3)
    ]
    found, covered = {}, np.zeros_like(mask)
    for axis in range(3):
        u, v = others(axis)
        flat = (~long[axis] & long[u] & long[v]).sum(axis=(u, v))
        blocks = _blocks(np.flatnonzero(flat > _LEAST_FLAT * mask.sum(axis=(u, v))))
        if thin := [block for block in blocks if len(block) < _THICKEST]:
            found[axis] = np.concatenate(thin)
            np.moveaxis(covered, axis, 0)[found[axis]] = True
    explained = np.count_nonzero(mask & covered) >= _LEAST_EXPLAINED * np.count_nonzero(mask)
    return found if explained and len(found) > 1 else {}


def oblique_degrees(mask: Array) -> float | None:
    """If the label consists of flat sheets that are turned against the grid: by how much."""
    pieces, _ = ndimage.label(mask, np.ones((3, 3, 3)))
    angles, explained = [], 0
    for number, box in enumerate(ndimage.find_objects(pieces), start=1):
        voxels = np.argwhere(pieces[box] == number)
        if len(voxels) > _THICKEST**2:
            variances, directions = np.linalg.eigh(np.cov(voxels.T))
            if variances[0] < _SHEET_SPREAD**2 and variances[1] > _LEAST_ASPECT**2 * variances[0]:
                angles.append(np.degrees(np.arccos(min(np.abs(directions[:, 0]).max(), 1))))
                explained += len(voxels)
    if len(angles) < 2 or explained < _LEAST_EXPLAINED * np.count_nonzero(mask):
        return None
    return float(np.median(angles)) if np.median(angles) >= _LEAST_DEGREES else None
