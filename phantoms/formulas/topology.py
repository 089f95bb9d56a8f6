"""Counting a formula's sheets and handles on finer and finer lattices, until the count holds."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ..fields import Topology
from .implicit import ImplicitFunction
from .lattice import Lattice, hidden_points, sampled

#: The cells across a box in each lattice. Each is half as fine again as the one before.
RESOLUTIONS = (64, 96, 144, 216, 324)

_ROUNDING_PASSES = 6  # Of averaging neighbours along each axis: a Gaussian of 1.2 cells.
_MOST_ROUNDED_OFF = 6  # In cells. So much is lost from a wedge of 15 degrees.


class Reading(NamedTuple):
    """What one lattice shows. Either is None if it is ambiguous.

    sharp: the topology of the lattice's points. A sharp crease frays into false specks and handles.
    rounded: that after a slight blur, which mends creases but may wipe out thin parts.
    """

    sharp: Topology | None
    rounded: Topology | None


class Measurement(NamedTuple):
    """lattice: the finest that was needed.
    hidden: (k, 3) points of features that even it has missed.
    """

    topology: Topology
    lattice: Lattice
    hidden: Array


def measure_topology(function: ImplicitFunction, box: Array) -> Measurement:
    """Of a shape that lies within a (2, 3) box."""
    readings = []
    for across in RESOLUTIONS:
        lattice = sampled(function, box, across)
        readings.append(_reading(lattice.inside))
        topology = _settled(readings)
        if topology is not None or across == RESOLUTIONS[-1]:
            hidden = hidden_points(function, lattice)
            if topology is not None and not len(hidden):
                return Measurement(topology, lattice, hidden)
    return Measurement(Topology(), lattice, hidden)


def _settled(readings: list[Reading]) -> Topology | None:
    """Two lattices suffice if both of their counts agree. One count alone needs three."""
    sharp, rounded = zip(*readings, strict=True)
    if len(readings) >= 2 and len({*sharp[-2:], *rounded[-2:]}) == 1:
        return sharp[-1]
    if len(readings) < 3:
        return None
    if sharp[-1] is not None and len(set(sharp[-3:])) == 1:
        return sharp[-1]
    is_contradicted = sharp[-1] is not None and sharp[-2] == sharp[-1] != rounded[-1]
    if len(set(rounded[-3:])) == 1 and not is_contradicted:
        return rounded[-1]
    return None


def _reading(inside: Array) -> Reading:
    from scipy.ndimage import maximum_filter

    inside = np.pad(inside, 1)
    sharp = _unambiguous_topology(inside)
    blurred = _blurred(inside)
    rounded = _unambiguous_topology(blurred)
    if rounded is not None and rounded != sharp:
        reach = 2 * _MOST_ROUNDED_OFF + 1
        is_lost = inside & ~maximum_filter(blurred, reach)
        is_filled = ~inside & ~maximum_filter(~blurred, reach)
        if is_lost.any() or is_filled.any():
            rounded = None
    return Reading(sharp, rounded)


def _blurred(inside: Array) -> Array:
    """Whether most of each point's surroundings are inside, by binomial weights."""
    sums = np.pad(inside, _ROUNDING_PASSES // 2).astype(np.int32)
    for _ in range(_ROUNDING_PASSES):
        sums = sums[1:] + sums[:-1]
        sums = sums[:, 1:] + sums[:, :-1]
        sums = sums[:, :, 1:] + sums[:, :, :-1]
    return sums > 8**_ROUNDING_PASSES // 2


def _unambiguous_topology(inside: Array) -> Topology | None:
    """None if it matters whether points that are only diagonal neighbours count as joined.

    No point of the outermost planes may be inside.
    """
    from scipy.ndimage import label

    outside = ~inside
    diagonally = np.ones((3, 3, 3))
    pieces = label(inside)[1]
    cavities = label(outside)[1] - 1
    characteristic = _euler_characteristic(inside)
    is_alike = (
        # By Alexander duality the outside's is greater by one, if both see the same surface.
        _euler_characteristic(outside) == characteristic + 1
        and label(inside, diagonally)[1] == pieces
        and label(outside, diagonally)[1] - 1 == cavities
    )
    if not (pieces and is_alike):
        return None
    return Topology(pieces + cavities, pieces + cavities - characteristic)


def _euler_characteristic(points: Array) -> int:
    """Points less edges plus squares less cubes, of the lattice's that lie wholly in the set."""
    cells = [(points, 1)]
    for axis in range(3):
        before = (slice(None),) * axis
        cells += [(each[*before, 1:] & each[*before, :-1], -sign) for each, sign in cells]
    return sum(sign * int(np.count_nonzero(each)) for each, sign in cells)
