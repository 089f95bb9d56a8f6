"""Parts of a structure that lie too far apart to have any bearing on each other.

Each is cut out on a box that its own extent decides. What is computed on that box is then the same
however the scan was cropped or padded, and whatever else the scan holds.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.image.geometry import regridded
from ...core.image.structure import Structure
from ...core.image.volume import Box, Volume, bounding_box
from ..filters.boxes import box_morphology
from ..segmentation.regions import with_flipped
from .sweep import pixel_margin

# Half the pixels over which optical flow can still follow a section to the next slice.
_LEAST_REACH = 16

# The spline across a gap reads one more slice on either side.
_SLICE_MARGIN = 2


class Cluster(NamedTuple):
    """first: the index, in the whole, of its voxel [0, 0, 0]. It may lie beyond the scan."""

    stack: Structure
    first: Array

    def windows(self, shape: tuple[int, ...]) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
        """The rows and columns that it has in common with the whole: there, and in itself."""
        low = np.maximum(self.first, 0)[1:]
        high = np.minimum(self.first + self.stack.volume.shape, shape)[1:]
        return tuple(map(slice, low, high)), tuple(
            map(slice, low - self.first[1:], high - self.first[1:])
        )


def clusters_of(stack: Structure) -> list[Cluster]:
    inside = stack.mask.data
    if (box := bounding_box(inside)) is None:
        return []
    reach = max(pixel_margin(stack.volume), _LEAST_REACH)
    numbers, _ = ndimage.label(
        box_morphology(np.logical_or, inside[box], (1, reach, reach)), np.ones((3, 3, 3))
    )
    numbers *= inside[box]
    clusters = []
    for number, own in enumerate(ndimage.find_objects(numbers), start=1):
        tight = [slice(b.start + o.start, b.start + o.stop) for b, o in zip(box, own, strict=True)]
        volume, first = with_margins(stack.volume, (tight[0], tight[1], tight[2]))
        part = replace(stack, volume=volume, _label_map=None)
        others = part.mask.data.copy()
        others[
            tuple(slice(t.start - f, t.stop - f) for t, f in zip(tight, first, strict=True))
        ] &= numbers[own] != number
        clusters.append(Cluster(with_flipped(part, np.flatnonzero(others)), first))
    return clusters


def with_margins(scan: Volume, box: Box) -> tuple[Volume, Array]:
    """The box with room for interpolation round it, and the index at which that starts.

    Where the scan ends within that room, its outermost voxels are repeated. Where it ends at the
    box itself it cuts the object, and no room is added.
    """
    margins = np.array((_SLICE_MARGIN, pixel_margin(scan), pixel_margin(scan)))
    low, high = np.array([(side.start, side.stop) for side in box]).T
    low, high = low - margins * (low > 0), high + margins * (high < scan.shape)
    within = tuple(map(slice, np.maximum(low, 0), high))
    beyond = np.maximum(np.column_stack((-low, high - scan.shape)), 0)
    data = np.pad(scan.data[within], beyond, "edge") if beyond.any() else scan.data[within]
    return Volume(data, regridded(scan.geometry, low, (1, 1, 1), len(data))), low
