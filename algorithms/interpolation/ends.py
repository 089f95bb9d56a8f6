"""The end rule, on which Raya and Udupa are silent: a part that stops closes in a rounded cap.

A part ends if the next slice has nothing under it or nearby. Interpolating towards that slice's
distances, which belong to other parts or do not exist, would cut it off flat. Instead the square
of its half-width r is made quadratic in t, the fraction of the gap, as near any smooth body's pole:

    r(t)² = r(0)² (1 - t / reach) (1 + roundness t / reach)

The narrowing seen since the slice before sets the slope at t = 0. With none, the cap is half an
ellipsoid over three quarters of the gap, which has the volume of a flat cut in mid-gap. A part
much thinner than the gap is likelier a speck than a rod, and reaches only to mid-gap.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels.jit import jit
from .spline import Support

_NEARBY_IN_GAPS = 1.0
_LONGEST_REACH = 0.75
_THIN_REACH = 0.5
_SHORTEST_REACH = 0.1

# Vertices and normals are read from this many pixels around a part, so they take its cap's values.
_MARGIN = 2


class Ends:
    """The caps of the parts, and of the holes, that end within one gap.

    sections: the signed distances of the four slices of `support`.
    followed: the upper and the lower slice, each as the other meets it along the motion, if known.
    """

    def __init__(
        self,
        sections: Sequence[Array],
        support: Support,
        followed: tuple[Array, Array] | None = None,
    ) -> None:
        before, lower, upper, after = sections
        first, gap, third = support.spans
        self._caps: list[tuple[Caps, int, bool]] = []
        for upwards, previous, own, ahead, span in (
            (True, before, lower, upper, first),
            (False, after, upper, lower, third),
        ):
            for sign in 1, -1:
                alone = sign * ahead < -_NEARBY_IN_GAPS * gap
                if followed is not None:
                    alone &= sign * followed[not upwards] < -1
                if (alone & ((own >= 0) == (sign > 0))).any():
                    section = own if sign > 0 else -own - np.float32(1e-9)
                    if caps := find_caps(sign * previous, section, alone, span, gap):
                        self._caps.append((caps, sign, upwards))

    def add(self, field: Array, fraction: float) -> Array:
        """Unite the caps with a field `fraction` of the way across the gap, in place."""
        flat = field.ravel()
        for caps, sign, upwards in self._caps:
            cap = cap_field(caps, fraction if upwards else 1 - fraction)
            flat[caps.pixels] = sign * np.maximum(sign * flat[caps.pixels], cap)
        return field

    def replace(self, field: Array, fraction: float) -> Array:
        """Like `add`, for a soft-clipped field, which alone would carry an ending part too far."""
        for caps, sign, _ in self._caps:
            field.ravel()[caps.pixels] = -sign * np.inf
        return self.add(field, fraction)


class Caps(NamedTuple):
    """The ending parts of one slice.

    pixels, parts: (n,) flat indices of pixels in or beside a part, and that part's number.
    distances: (n,) the slice's own signed distance there.
    depths, narrowing: for each part number; r(0), and the fraction of r(0)² that a gap takes away.
    reaches, roundness: for each part number, as in the formula.
    """

    pixels: Array
    parts: Array
    distances: Array
    depths: Array
    narrowing: Array
    reaches: Array
    roundness: Array


def find_caps(
    previous: Array, section: Array, alone: Array, previous_gap: float, gap: float
) -> Caps | None:
    """alone: the pixels with nothing near them across the gap. previous_gap: 0 at an end."""
    from scipy import ndimage

    inside = section >= 0
    parts, count = ndimage.label(inside, np.ones((3, 3)))
    depths, previous_depths = np.zeros((2, count + 1))
    ending = np.ones(count + 1, dtype=np.bool_)
    _survey(parts, previous, section, alone, depths, previous_depths, ending)
    ending[0] = False
    if not ending.any():
        return None
    owners = np.zeros_like(parts)
    _claim(parts, ending, owners)
    pixels = np.flatnonzero(owners != 0)
    depths = np.maximum(depths, 1e-6)
    narrowing = np.maximum((previous_depths / depths) ** 2 - 1, 0) * gap / (previous_gap or np.inf)
    longest = np.clip(depths / gap, _THIN_REACH, _LONGEST_REACH)
    reaches = np.clip(1 / np.maximum(narrowing, 1), _SHORTEST_REACH, longest)
    roundness = np.maximum(1 - narrowing * reaches, 0)
    return Caps(
        pixels,
        owners.ravel()[pixels],
        section.ravel()[pixels],
        depths,
        narrowing,
        reaches,
        roundness,
    )


def cap_field(caps: Caps, fraction: float) -> Array:
    """A signed field at `caps.pixels`, `fraction` of the way across the gap. Smooth at the tip."""
    progress = fraction / caps.reaches
    shrinkage = (1 - (1 - progress) * (1 + caps.roundness * progress))[caps.parts]
    depth = caps.depths[caps.parts]
    return caps.distances - np.maximum(caps.distances, 0) ** 2 / (2 * depth) - depth * shrinkage / 2


@jit
def _survey(
    parts: Array,
    previous: Array,
    section: Array,
    alone: Array,
    depths: Array,
    previous_depths: Array,
    ending: Array,
) -> None:
    for j in range(parts.shape[0]):
        for i in range(parts.shape[1]):
            part = parts[j, i]
            if part:
                depths[part] = max(depths[part], section[j, i])
                previous_depths[part] = max(previous_depths[part], previous[j, i])
                ending[part] &= alone[j, i]


@jit
def _claim(parts: Array, ending: Array, owners: Array) -> None:
    """Mark each ending part's pixels, and the free pixels around it, with its number."""
    rows, columns = parts.shape
    for j in range(rows):
        for i in range(columns):
            part = parts[j, i]
            if not ending[part]:
                continue
            owners[j, i] = part
            for near_j in range(max(j - _MARGIN, 0), min(j + _MARGIN + 1, rows)):
                for near_i in range(max(i - _MARGIN, 0), min(i + _MARGIN + 1, columns)):
                    if parts[near_j, near_i] == 0 and owners[near_j, near_i] == 0:
                        owners[near_j, near_i] = part
