"""What the slices of one scan say about the surface."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array, unit
from ....core.image.structure import Structure
from ....core.kernels.threads import parallel_map
from ...filters.distance import euclidean_distance
from ...filters.images import blurred, slopes
from ...interpolation.classic import minus_level
from ..walls.shear import NO_SHEAR

# An outline's direction is the gradient of its distance transform.
_DIRECTION_REACH = 3  # In pixels. The transform is clipped here, so other outlines have no say.
_DIRECTION_SIGMA = 0.8  # In pixels: the blur that hides the staircase.

# Across a one-pixel wall that gradient cancels. Below this slope the pixel step is used instead.
_LEAST_SLOPE = 0.05

# An outline of random direction crosses 4 / pi pixel edges per pixel of length.
_LENGTH_PER_CROSSING = 0.8

MASK_TOLERANCE = 0.5  # In pixels. A mask says only that the outline passes between two centres.
GRAY_TOLERANCE = 0.2  # In pixels. Gray values say where, but for noise and partial volume.


class Evidence(NamedTuple):
    """Float arrays with a row for each point. Directions are Cartesian, even where places are not.

    outline: places where an outline passes between two pixels.
    spans: the step from the outside pixel to the inside one.
    inwards: across the outline within its slice, a unit vector.
    across: the slice's unit normal.
    areas: the fraction of the surface that the point stands for.
    tolerance: how far along its span the true outline may lie from it.
    pixels, sides: places of pixels clear of any outline, and +1 if inside or -1 if outside.
    """

    outline: Array
    spans: Array
    inwards: Array
    across: Array
    areas: Array
    tolerance: Array
    pixels: Array
    sides: Array

    def only(self, outline: Array, pixels: Array) -> "Evidence":
        """The chosen outline points, and the chosen pixels."""
        return Evidence._make(
            [*(each[outline] for each in self[:-2]), self.pixels[pixels], self.sides[pixels]]
        )


def evidence_of(
    stack: Structure,
    to_places: Callable[[Array], Array],
    stride: int,
    reach: float,
    shear: Array = NO_SHEAR,
) -> Evidence:
    """to_places: from (n, 3) fractional indices.
    stride: every so many clear pixels are taken, along rows and columns.
    reach: in pixels. Clear ones are taken so near an outline, and where the next slice differs.
    shear: from places to Cartesian coordinates.
    """
    volume = stack.volume
    mask = stack.mask.data
    origin, *ends = to_places(np.array([(0.0, 0, 0), (0, 1, 0), (0, 0, 1)]))
    axes = (np.array(ends) - origin) @ shear
    dual_axes = np.linalg.solve(axes @ axes.T, axes)  # They turn slopes per pixel into a gradient.
    lengths = np.linalg.norm(axes, axis=1)
    thicknesses = volume.geometry.voxel_volumes / np.prod(volume.spacing[1:])
    areas = thicknesses * lengths.mean() * lengths[0] / volume.spacing[1]

    def of_slice(k: int) -> tuple[Array, ...]:
        image = minus_level(stack, k)
        distance = euclidean_distance(image, (1.0, 1.0))
        by_row, by_column = slopes(
            blurred(np.clip(distance, -_DIRECTION_REACH, _DIRECTION_REACH), _DIRECTION_SIGMA)
        )
        outline = []
        spans = []
        inwards = []
        for axis, step in enumerate(np.eye(2, dtype=np.int64)):
            first = np.argwhere(np.diff(mask[k], axis=axis))
            a, b = tuple(first.T), tuple((first + step).T)
            outline.append(first + (image[a] / (image[a] - image[b]))[:, None] * step)
            spans.append(np.where(mask[k][b], 1, -1)[:, None] * step)
            slope = np.column_stack((by_row[a] + by_row[b], by_column[a] + by_column[b]))
            agrees = np.sum(slope * spans[-1], axis=1, keepdims=True) > _LEAST_SLOPE
            inwards.append(np.where(agrees, slope, spans[-1]))
        coarse = (slice(None, None, stride),) * 2
        changes = (mask[max(k - 1, 0) : k + 2][:, *coarse] != mask[k][coarse]).any(axis=0)
        clearance = np.abs(distance[coarse])
        clear = stride * np.argwhere((clearance > 1) & ((clearance < reach) | changes))
        found = np.concatenate(outline)
        return (
            to_places(np.insert(found, 0, k, axis=1)),
            np.concatenate(spans) @ axes,
            unit(np.concatenate(inwards) @ dual_axes),
            np.tile(unit(np.cross(*axes)), (len(found), 1)),
            np.full(len(found), _LENGTH_PER_CROSSING * areas[k]),
            np.full(len(found), MASK_TOLERANCE if stack.is_mask else GRAY_TOLERANCE),
            to_places(np.insert(clear, 0, k, axis=1).astype(np.float64)),
            np.where(mask[k][*clear.T], 1, -1),
        )

    return united(
        [Evidence(*each) for each in parallel_map(of_slice, range(len(mask)), "Outlines")]
    )


def united(parts: list[Evidence]) -> Evidence:
    return Evidence(
        *(np.concatenate(column).astype(np.float32) for column in zip(*parts, strict=True))
    )
