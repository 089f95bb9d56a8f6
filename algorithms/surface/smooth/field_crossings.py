"""Where the walls cross the fine grid's edges: at the place where two labels' fields are equal.

An edge has two ends and two sides. The lower side is the region that holds its lower end.

    lower end  o--------x--------------o  upper end
               lower side | upper side
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ..walls.placement import Walls, edge_count, on_caps
from .label_fields import FAR, LabelField

_LOWER = 0
_UPPER = 1

# Where a voxel has its label against the fields, the wall passes it by this fraction of a step for
# each pixel of disagreement, up to one. So a near miss leaves no bump, and a lone speck a body.
_FORCED_STANDOFF = 0.3

_MIN_DIVISOR = 1e-20  # For edges with an overruled end, whose interpolated place is not used.


class EdgeSamples(NamedTuple):
    """values: (2, sides) float32. For the lower and upper end, the field of each side's label.
    owners: (sides,) int32, the number of the field that holds each side's own end; -1 for the
        background.
    """

    values: Array
    owners: Array


def sample_edges(walls: Walls, fields: list[LabelField]) -> EdgeSamples:
    """Read the fields at both ends of every edge that a wall crosses."""
    net = walls.net
    count = edge_count(walls)
    lower_ends = net.voxels[:count] + walls.first
    upper_ends = lower_ends + np.eye(3, dtype=np.int32)[net.axes[:count]]
    beyond_boxes = np.where(net.regions > 0, -FAR, FAR).astype(np.float32)
    values = np.tile(beyond_boxes, (2, 1))
    owners = np.full(2 * count, -1, dtype=np.int32)

    by_label = np.argsort(net.regions, kind="stable")
    highest_label = max(field.label for field in fields)
    label_starts = np.searchsorted(net.regions[by_label], np.arange(highest_label + 2))

    for number, field in enumerate(fields):
        low, high = np.array([(side.start, side.stop) for side in field.box]).T

        # A label's sides are in the order of their slices, so those near the box are consecutive.
        sides = by_label[label_starts[field.label] : label_starts[field.label + 1]]
        start, stop = np.searchsorted(lower_ends[sides >> 1, 0], (low[0] - 1, high[0]))
        sides = sides[start:stop]

        for end, ends in (_LOWER, lower_ends), (_UPPER, upper_ends):
            voxels = ends[sides >> 1]
            in_box = ((voxels >= low) & (voxels < high)).all(axis=1)
            covered = sides[in_box]
            distances = field.distances[*(voxels[in_box] - low).T]

            # Where clusters' boxes overlap, the one in which the voxel lies deepest counts.
            is_deeper = distances > field.sign * values[end, covered]
            values[end, covered[is_deeper]] = field.sign * distances[is_deeper]
            if not field.is_background:
                is_own_end = covered & 1 == end
                owners[covered[is_deeper & is_own_end]] = number
    return EdgeSamples(values, owners)


def crossing_fractions(walls: Walls, samples: EdgeSamples) -> Array:
    """(edge vertices,) how far along its edge each lies."""
    at_lower_end, at_upper_end = samples.values

    # By how much, at each end, the field of that voxel's own label exceeds the other's.
    lower_lead = at_lower_end[_LOWER::2] - at_lower_end[_UPPER::2]
    upper_lead = at_upper_end[_UPPER::2] - at_upper_end[_LOWER::2]
    lower_is_forced = lower_lead <= 0
    upper_is_forced = upper_lead <= 0

    fractions = lower_lead / np.maximum(lower_lead + upper_lead, _MIN_DIVISOR)
    fractions = np.where(lower_is_forced, _standoff(lower_lead), fractions)
    fractions = np.where(upper_is_forced, 1 - _standoff(upper_lead), fractions)
    fractions[on_caps(walls) | (lower_is_forced & upper_is_forced)] = 0.5
    return np.clip(fractions.astype(np.float64), walls.margin, 1 - walls.margin)


def _standoff(lead: Array) -> Array:
    disagreement = -lead / 2  # A difference of two fields is twice the distance from their wall.
    return _FORCED_STANDOFF * np.minimum(disagreement, 1)
