"""Closing a hollow object whose last section is a ring.

The top of a skull, thinner than the gap, can lie wholly between two slices. The ring below it
ends, but it is no open rim if its hole has been narrowing fast enough to close within the gap.
Then its outer wall and its hole each get a cap, and the dome is what lies between the two.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ..filters.distance import euclidean_distance
from .ends import Caps, cap_field, find_caps

_LEAST_HOLE = 3.0  # In pixels. A narrower hole is too coarsely drawn to tell its pace.
_LATEST_CLOSING = 1.0  # In gaps: at the pace at which it narrows, a hole must close within this.
_HIGHEST = 0.97


class Dome(NamedTuple):
    outer: Caps
    hole: Caps

    def draw(self, field: Array, fraction: float) -> None:
        """Put the dome into a field `fraction` of the way across the gap."""
        flat = field.ravel()
        flat[self.outer.pixels] = cap_field(self.outer, fraction)
        flat[self.hole.pixels] = np.minimum(flat[self.hole.pixels], -cap_field(self.hole, fraction))


def find_dome(
    previous: Array, own: Array, ahead: Array, previous_gap: float, gap: float
) -> Dome | None:
    """From three signed distances in pixels. The dome rises from `own` towards `ahead`."""
    alone = ahead < -gap
    inside = own >= 0
    if not previous_gap or np.count_nonzero(alone & inside) < 2 * np.pi * _LEAST_HOLE:
        return None
    holes = _holes(inside)
    previous_holes = _holes(previous >= 0)
    if not (holes & alone & (own < -_LEAST_HOLE)).any():
        return None
    hole = find_caps(_distance(previous_holes), _distance(holes), alone, previous_gap, gap)
    if hole is None:
        return None
    hole = _only(hole, (hole.depths >= _LEAST_HOLE) & (hole.narrowing * _LATEST_CLOSING >= 1))
    inside.ravel()[hole.pixels[hole.distances >= 0]] = True
    outer = find_caps(
        _distance((previous >= 0) | previous_holes), _distance(inside), alone, previous_gap, gap
    )
    if outer is None:
        return None
    around = np.zeros(own.size, dtype=np.int64)
    around[outer.pixels] = outer.parts
    ring_of = np.zeros(len(hole.depths), dtype=np.int64)
    ring_of[hole.parts] = around[hole.pixels]

    # Both walls keep their own pace, slowed alike if the outer one would reach the next slice.
    outer_reach, hole_reach = (1 / np.maximum(caps.narrowing, 1e-3) for caps in (outer, hole))
    domed = (ring_of > 0) & (hole_reach < outer_reach[ring_of]) & (outer_reach[ring_of] < 2)
    if not domed.any():
        return None
    slowed = np.minimum(_HIGHEST / outer_reach, 1)
    return Dome(
        _paraboloid(
            _only(outer, np.isin(np.arange(len(slowed)), ring_of[domed])), outer_reach * slowed
        ),
        _paraboloid(_only(hole, domed), hole_reach * slowed[ring_of]),
    )


def _holes(inside: Array) -> Array:
    regions, _ = ndimage.label(np.pad(~inside, 1, constant_values=True))
    return regions[1:-1, 1:-1] > 1


def _distance(inside: Array) -> Array:
    return euclidean_distance(inside - np.float32(0.5), (1.0, 1.0))


def _only(caps: Caps, parts: Array) -> Caps:
    kept = parts[caps.parts]
    return caps._replace(
        pixels=caps.pixels[kept], parts=caps.parts[kept], distances=caps.distances[kept]
    )


def _paraboloid(caps: Caps, reaches: Array) -> Caps:
    return caps._replace(reaches=reaches, roundness=np.zeros_like(reaches))
