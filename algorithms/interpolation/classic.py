"""`nearest`, and the four methods of Raya and Udupa (1990): GL, GC, BL and BC."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from tomosurf.algorithms.interpolation.distance import DISTANCES
from tomosurf.algorithms.interpolation.ends import Caps, cap_field, find_caps
from tomosurf.algorithms.interpolation.spline import spline_between, support_of
from tomosurf.core.arrays import Array
from tomosurf.core.errors import choose
from tomosurf.core.structure import Structure

#: Gives the (rows, columns) float32 field, not negative inside, at a share of the way from a slice
#: to the next. At share 0 it has the slice's own signs. One thread calls it, in rising order.
Slicer = Callable[[int, float], Array]

# A distance jumps where a slice's nearest outline is another part's. Unlimited, a spline rings
# there and falls behind linear interpolation.
_STEEPEST_BEND = 1.0


def excess(structure: Structure, k: int) -> Array:
    """How far each value of slice `k` lies above the level, as float32."""
    image = structure.volume.data[k]
    exact = np.float32 if image.itemsize <= 2 and structure.level % 0.5 == 0 else np.float64
    above: Array = np.subtract(image, structure.level, dtype=exact, order="C")
    return above.astype(np.float32, copy=False)


def nearest(structure: Structure) -> Slicer:
    """Each new slice repeats the nearest given one."""
    return lambda k, share: excess(structure, k + (share > 0.5))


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


def _gray(structure: Structure, *, cubic: bool) -> Slicer:
    positions = structure.volume.slice_positions
    section = lru_cache(4)(lambda k: excess(structure, k))

    def field_at(k: int, share: float) -> Array:
        if share == 0:
            return section(k)
        return spline_between(section, support_of(positions, k, cubic=cubic), share)

    return field_at


def _shape(structure: Structure, distance: str, *, cubic: bool) -> Slicer:
    measure = choose(DISTANCES, distance, "distance")
    positions, pixel_mm = structure.volume.slice_positions, structure.volume.spacing[1:]

    @lru_cache(4)
    def section(k: int) -> Array:
        return measure(excess(Structure.of_mask(structure[k : k + 1].mask), 0), pixel_mm)

    close_ends = end_rule(section, positions)

    def field_at(k: int, share: float) -> Array:
        if share == 0:
            return section(k)
        support = support_of(positions, k, cubic=cubic)
        return close_ends(
            spline_between(section, support, share, steepest=_STEEPEST_BEND), k, share
        )

    return field_at


def end_rule(
    section: Callable[[int], Array], positions: Array
) -> Callable[[Array, int, float], Array]:
    """A function that adds to a field in gap k the caps of the parts and holes that end there."""

    @lru_cache(1)
    def caps_in(gap: int) -> list[tuple[Caps, bool, bool]]:
        support = support_of(positions, gap, cubic=True)
        solids = [section(k) for k in support.slices]
        holes = [-image - np.float32(1e-9) for image in solids]
        first, width, third = support.spans
        found = []
        for images, is_hole in (solids, False), (holes, True):
            for order, span, upwards in (images[:3], first, True), (images[:0:-1], third, False):
                if caps := find_caps(order, span, width):
                    found.append((caps, is_hole, upwards))
        return found

    def close_ends(field: Array, gap: int, share: float) -> Array:
        flat = field.ravel()
        for caps, is_hole, upwards in caps_in(gap):
            cap, old = cap_field(caps, share if upwards else 1 - share), flat[caps.pixels]
            flat[caps.pixels] = np.minimum(old, -cap) if is_hole else np.maximum(old, cap)
        return field

    return close_ends
