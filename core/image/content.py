"""Telling gray values, masks and label maps apart by their voxels."""

from typing import Literal

import numpy as np

from ..arrays import Array

Kind = Literal["gray", "mask", "labels"]

# Up to this value, whole numbers are labels however they are arranged. No scan is so coarse.
_SURELY_A_LABEL = 15

_SAMPLED_VOXELS = 500_000


def some_values(data: Array) -> Array:
    """A sample of the voxels from all over, as float64. An odd step passes through every column."""
    return data.ravel()[:: data.size // _SAMPLED_VOXELS | 1].astype(np.float64)


def is_two_valued(data: Array) -> bool:
    """Whether (slices, rows, columns) `data` is zero and at most one other, positive value."""
    if data.dtype == np.bool_:
        return True
    top = 0
    for image in _middle_first(data):
        top = top or image.max()
        if not (0 <= top < np.inf and ((image == 0) | (image == top)).all()):
            return False
    return True


def looks_like_labels(data: Array) -> bool:
    """Whole numbers from zero up, most of which fill regions instead of lying scattered."""
    return is_whole(data) and (bool(data.max() <= _SURELY_A_LABEL) or _fills_regions(data))


def is_whole(data: Array) -> bool:
    """Whether all values are whole numbers from zero up."""
    return all(_counting_numbers(image) for image in _middle_first(data))


def _middle_first(data: Array) -> list[Array]:
    """The slices. For nearly every gray scan, a look at the middle one settles the question."""
    return [data[len(data) // 2], *data]


def _counting_numbers(image: Array) -> bool:
    if image.dtype.kind == "f":
        return bool(((image >= 0) & (image < 2**31) & (image == np.floor(image))).all())
    return bool(image.min() >= 0)


def _fills_regions(data: Array) -> bool:
    """Whether most values are, somewhere in a sample of the slices, a solid 2 x 2 block of pixels.

    Noise makes such blocks by chance, so they must also hold a fair fraction of the value's pixels.
    """
    occupied = np.flatnonzero(data.any(axis=(1, 2)))
    sample = data[occupied[:: max(1, len(occupied) // 16)]]
    corner = sample[:, :-1, :-1]
    block = (corner == sample[:, 1:, :-1]) & (corner == sample[:, :-1, 1:])
    block &= corner == sample[:, 1:, 1:]
    values, counts = np.unique(sample[sample != 0], return_counts=True)
    in_blocks = np.bincount(
        np.searchsorted(values, corner[block & (corner != 0)]), minlength=len(values)
    )
    return bool(np.mean(in_blocks >= 0.1 * counts) >= 0.6)
