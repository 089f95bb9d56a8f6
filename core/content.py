"""Telling grey values, masks and label maps apart by their voxels."""

from typing import Literal

import numpy as np

from tomosurf.core.arrays import Array

Kind = Literal["grey", "mask", "labels"]

# Up to this value, whole numbers are labels however they are arranged. No scan is so coarse.
_SURELY_A_LABEL = 15


def kind_of(data: Array, *, measured: bool) -> Kind:
    """What (slices, rows, columns) `data` holds.

    A mask has zero and at most one other, positive value. A label map has whole numbers from zero
    up, and most of them fill regions rather than lie scattered as grey values do. Data that a
    scanner `measured` is never taken for labels.
    """
    if data.dtype == np.bool_:
        return "mask"
    # A look at one slice settles it for nearly every grey scan.
    middle = data[len(data) // 2]
    if middle.min() < 0 or (measured and not _two_valued(middle)):
        return "grey"
    if _two_valued(data):
        return "mask"
    if measured or not all(_counting_numbers(image) for image in data):
        return "grey"
    return "labels" if data.max() <= _SURELY_A_LABEL or _fills_regions(data) else "grey"


def _two_valued(data: Array) -> bool:
    top = data.max()
    return bool(0 <= top < np.inf) and all(((part == 0) | (part == top)).all() for part in data)


def _counting_numbers(image: Array) -> bool:
    if image.dtype.kind == "f":
        return bool(((image >= 0) & (image < 2**31) & (image == np.floor(image))).all())
    return bool(image.min() >= 0)


def _fills_regions(data: Array) -> bool:
    """Whether most values are, somewhere in a sample of the slices, a solid 2 x 2 block of pixels.

    Noise makes such blocks by chance, so they must also hold a fair share of the value's pixels.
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
