"""The points at which a gray scan is compared with earlier ones, and what those show there."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.image.geometry import Geometry, regridded
from ...core.image.volume import Volume, depth_within
from ..filters.resampling import Sampler
from .gray_values import Pyramid
from .rigid import central_differences
from .smooth_fields import NodeGrid

_POINT_SPACING_IN_BLURS = 1.5  # Nearer points would tell much the same.
_MAX_POINTS = 150_000  # Over the whole scan. A larger one has them further apart.
_MIN_POINTS = 200  # Fewer are too few to fit a field to.
_BORDER_IN_BLURS = 1.0  # Nearer to a scan's edge, the blur has drawn on values that were made up.
_NODE_SPACING_IN_POINTS = 3  # So each node of a field rests on some dozens of points.

_CONTRAST_PERCENTILES = (0.5, 99.5)  # The darkest and brightest tissue, without stray voxels.
_FLAT = 1e-5  # Values whose range is under this fraction of their size differ only by rounding.


class Reference(NamedTuple):
    """The earlier scans at n points, blurred: (n,) values and (n, 3) gradients per mm."""

    values: Array
    gradients: Array


class Overlap:
    """Where a scan shares its region with earlier ones. Of those, the earliest is the reference.

    points: (n, 3) in the world.
    nodes: of the fields that correct the scan. They cover all of it.
    node_mm: their spacing.
    blur_mm: of level 1.
    dark, contrast: the reference's lowest value, and its range.
    """

    def __init__(self, scan: Pyramid, earlier: Sequence[Pyramid]) -> None:
        image = scan.at(1)
        volume_mm3 = image.data.size * np.prod(image.spacing)
        point_mm = max(_POINT_SPACING_IN_BLURS * scan.blur_mm, np.cbrt(volume_mm3 / _MAX_POINTS))
        lattice, shape = _lattice(image, point_mm)
        points = lattice.index_to_world(np.indices(shape).reshape(3, -1).T)
        border_mm = _BORDER_IN_BLURS * scan.blur_mm
        points = points[depth_within(scan.scan, points) >= border_mm]
        is_covered = np.array([depth_within(each.scan, points) >= border_mm for each in earlier])
        is_shared = is_covered.any(axis=0)

        self._scan = scan
        self._earlier = earlier
        self._earliest = is_covered.argmax(axis=0)[is_shared]
        self.points = points[is_shared]
        self.blur_mm = scan.blur_mm
        self.node_mm = _NODE_SPACING_IN_POINTS * point_mm
        self.nodes = NodeGrid(*_lattice(image, self.node_mm), self.points)
        self.reference = cache(self._reference)
        tissues = value_range(self.reference(1).values)
        self.dark = tissues.dark
        self.contrast = tissues.contrast

    @property
    def is_telling(self) -> bool:
        """Whether it is large and varied enough to correct the scan by."""
        return len(self.points) >= _MIN_POINTS and self.contrast > 0

    def values(self, level: int, displacements: Array | float = 0) -> Array:
        """(n,) of the blurred scan, read so many mm from the points."""
        return Sampler(self._scan.at(level), reach=np.inf).at(self.points + displacements)

    def _reference(self, level: int) -> Reference:
        values = np.zeros(len(self.points))
        gradients = np.zeros(self.points.shape)
        for n, pyramid in enumerate(self._earlier):
            sample = Sampler(pyramid.at(level), reach=np.inf).at
            own = self._earliest == n
            values[own] = sample(self.points[own])
            gradients[own] = central_differences(sample, self.points[own], level * self.blur_mm / 4)
        return Reference(values, gradients)


class ValueRange(NamedTuple):
    """dark: the darkest tissue's value. contrast: how much brighter the brightest is; 0 if flat."""

    dark: float
    contrast: float


def value_range(values: Array) -> ValueRange:
    if not values.size:
        return ValueRange(0, 0)
    dark, bright = np.percentile(values, _CONTRAST_PERCENTILES)
    # A small object in an empty scan would be taken for stray voxels.
    contrast = max(bright - dark, np.ptp(values) / 2)
    is_varied = contrast > _FLAT * np.abs(values).max()
    return ValueRange(float(dark), float(contrast if is_varied else 0))


def _lattice(image: Volume, step_mm: float) -> tuple[Geometry, tuple[int, ...]]:
    """A grid along the image's axes, from one face to the other in steps of about `step_mm`."""
    intervals = np.maximum(np.round(np.multiply(image.shape, image.spacing) / step_mm), 1)
    shape = tuple((intervals + 1).astype(int).tolist())
    return regridded(image.geometry, np.full(3, -0.5), image.shape / intervals, shape[0]), shape
