"""Finding the slices on which a label was drawn."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from ...core.arrays import Array

_THICKEST = 5  # In voxels. A thicker block is finished work, and no drawn slice.
_LEAST_ASPECT = 2.5  # A drawn slice is at least this many times as wide as it is thick.

# A block was cut off flat, not finished, if its last section has this fraction of the area of one
# further in. A ball's has a fifth at most.
_BLUNT = 0.6
_BLUNT_DEPTH = 3  # In slices: how far in that other section lies.

# For slices that were drawn along several axes.
_LEAST_FLAT = 0.3  # Of a drawn slice's voxels: those that are flat across its axis.
_LEAST_EXPLAINED = 0.95  # Of the label: what the drawn slices must hold between them.

_SHEET_SPREAD = 1.5  # In voxels: the greatest standard deviation of a sheet across itself.
_LEAST_DEGREES = 1.0  # Sheets that are turned less against the grid are worth no warning.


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
    blocks = _blocks(occupied(mask, axis))
    slices = np.moveaxis(mask, axis, 0)
    return sum(_is_sheet(slices[block]) for block in blocks) if len(blocks) > 1 else 0


def gaps_to_fill(mask: Array, axis: int, is_blank: Array) -> Array:
    """The empty slices that were left to be filled. Two finished pieces are not joined.

    is_blank: for each slice, whether no label at all is on it.
    """
    blocks = _blocks(occupied(mask, axis))
    slices = np.moveaxis(mask, axis, 0)
    areas = slices.sum(axis=(1, 2))
    sheets = [_is_sheet(slices[block]) for block in blocks]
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
    found = {}
    covered = np.zeros_like(mask)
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
    angles = []
    explained = 0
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
