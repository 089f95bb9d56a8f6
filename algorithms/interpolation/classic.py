"""`nearest`, and the four methods of Raya and Udupa (1990): GL, GC, BL and BC."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ...core.arrays import Array
from ...core.errors import choose
from ...core.image.structure import Structure
from ..filters.distance import DISTANCES
from .ends import Ends
from .spline import spline_between, support_of

#: Gives the (rows, columns) float32 field, not negative inside, at a fraction of the way from a
#: slice to the next. At fraction 0 it has the slice's own signs. One thread calls it, in rising
#: order.
Slicer = Callable[[int, float], Array]

# A distance jumps where a slice's nearest outline is another part's. Unlimited, a spline rings
# there and falls behind linear interpolation.
_STEEPEST_BEND = 1.0


class DistanceField(Structure):
    """A structure whose values are signed distances already, measured in more than its slices."""


def minus_level(structure: Structure, k: int) -> Array:
    """How far each value of slice `k` lies above the level, as float32."""
    image = structure.volume.data[k]
    exact = np.float32 if image.itemsize <= 2 and structure.level % 0.5 == 0 else np.float64
    above: Array = np.subtract(image, structure.level, dtype=exact, order="C")
    return above.astype(np.float32, copy=False)


def nearest(structure: Structure) -> Slicer:
    """Each new slice repeats the nearest given one."""
    return lambda k, fraction: minus_level(structure, k + (fraction > 0.5))


def gray_linear(structure: Structure) -> Slicer:
    """Interpolate the values linearly, then compare them with the level."""
    return _gray(structure, cubic=False)


def gray_cubic(structure: Structure) -> Slicer:
    """Interpolate the values by a cubic spline, then compare them with the level."""
    return _gray(structure, cubic=True)


def shape_linear(structure: Structure, *, distance: str = "euclidean") -> Slicer:
    """Interpolate each section's signed distance linearly."""
    return _shape(structure, distance, cubic=False)


def shape_cubic(structure: Structure, *, distance: str = "euclidean") -> Slicer:
    """Interpolate each section's signed distance by a cubic spline."""
    return _shape(structure, distance, cubic=True)


def _gray(structure: Structure, *, cubic: bool, steepest: float = np.inf) -> Slicer:
    positions = structure.volume.slice_positions
    section = lru_cache(4)(lambda k: minus_level(structure, k))

    def field_at(k: int, fraction: float) -> Array:
        if fraction == 0:
            return section(k)
        return spline_between(
            section, support_of(positions, k, cubic=cubic), fraction, steepest=steepest
        )

    return field_at


def _shape(structure: Structure, distance: str, *, cubic: bool) -> Slicer:
    measure = choose(DISTANCES, distance, "distance")
    if isinstance(structure, DistanceField):
        return _gray(structure, cubic=cubic, steepest=_STEEPEST_BEND)
    positions = structure.volume.slice_positions
    pixel_mm = structure.volume.spacing[1:]

    @lru_cache(4)
    def section(k: int) -> Array:
        return measure(np.subtract(minus_level(structure, k) >= 0, 0.5, dtype=np.float32), pixel_mm)

    @lru_cache(1)
    def ends(k: int) -> Ends:
        support = support_of(positions, k, cubic=True)
        return Ends([section(n) for n in support.slices], support)

    def field_at(k: int, fraction: float) -> Array:
        if fraction == 0:
            return section(k)
        support = support_of(positions, k, cubic=cubic)
        return ends(k).add(
            spline_between(section, support, fraction, steepest=_STEEPEST_BEND), fraction
        )

    return field_at
