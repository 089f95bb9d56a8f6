"""A region as it was drawn: closed polygons in parallel planes."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Array
from ..colors import Rgb


class Outlines(list[Array]):
    """A list of (n, 3) polygons in mm (LPS), with what their structure set says about them.

    number, color: the region's, in its file.
    exclusive: polygons that overlap combine by exclusive or. Otherwise they are united.
    planes: (n, 3), a point on each slice that could have been drawn on; or None if unknown.
    planes_are_complete: they are the scan's slices, not only those that some region is drawn on.
    """

    def __init__(
        self,
        polygons: Iterable[Array],
        number: int = 0,
        color: Rgb | None = None,
        *,
        exclusive: bool = False,
    ) -> None:
        super().__init__(polygons)
        self.number = number
        self.color = color
        self.exclusive = exclusive
        self.planes: Array | None = None
        self.planes_are_complete = False


def area_vector(polygon: Array) -> Array:
    """The normal of an (n, 3) polygon, as long as its area."""
    return np.cross(polygon[:-1] - polygon[0], polygon[1:] - polygon[0]).sum(axis=0) / 2
