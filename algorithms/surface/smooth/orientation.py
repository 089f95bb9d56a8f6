"""Turning a cluster the same way round, however its scan was stored.

The bending energy takes forward differences, which near the band's rim favour one direction along
each axis. A mirrored array would get a surface that differs by some hundredths of a pixel.
"""

from dataclasses import replace

import numpy as np

from ....core.arrays import Array
from ....core.image.geometry import regridded
from ....core.image.structure import Structure
from ....core.image.volume import Volume


def backward_axes(mask: Array) -> tuple[int, ...]:
    """The axes to reverse, so that along each the mask's weight lies towards the start."""
    by_slice_and_row = np.count_nonzero(mask, axis=2)
    profiles = (
        by_slice_and_row.sum(axis=1),
        by_slice_and_row.sum(axis=0),
        np.count_nonzero(mask, axis=(0, 1)),
    )
    return tuple(axis for axis, profile in enumerate(profiles) if _runs_backward(profile))


def _runs_backward(profile: Array) -> bool:
    """By its first moment about the middle, and if that is zero by its first unequal pair."""
    moment = profile @ (2 * np.arange(len(profile)) - (len(profile) - 1))
    return bool(moment > 0) if moment else profile.tolist() < profile[::-1].tolist()


def reversed_along(stack: Structure, axes: tuple[int, ...]) -> Structure:
    """The same voxels in the same places, stored backwards along these axes."""
    scan = stack.volume
    is_reversed = np.isin(range(3), axes)
    first = np.where(is_reversed, np.subtract(scan.shape, 1), 0)
    geometry = regridded(scan.geometry, first, np.where(is_reversed, -1, 1), scan.shape[0])
    return replace(stack, volume=Volume(np.flip(scan.data, axes).copy(), geometry))
