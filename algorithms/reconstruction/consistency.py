"""What follows any prior: its estimate is made to agree with the slices."""

import numpy as np

from ...core.arrays import Array
from .guard import Guard
from .junctions import are_at_junctions
from .seams import even_out_seams
from .slabs import SAME, Slabs, averaging, combined, linear_matrix, spline_matrix

# Before the exact round come quick ones, which spread what is lacking by linear interpolation. The
# guard undoes a part of each, which a longer step makes up for.
_QUICK_ROUNDS = 2
_RELAXATION = 2.0


def make_consistent(slabs: Slabs, data: Array, edges: Array, thin: Array) -> None:
    """In place, by alternating projections: within what the slices support, and averaging back to
    them. The second comes last, and may overstep the first by a few per cent of an edge's height.
    """
    slack = SAME * slabs.pitches.min()
    if np.diff(edges).max() > slabs.pitches.min() + slack:
        return  # Slices that are thicker than the given ones cannot average back to them.
    even_out_seams(slabs, data, edges, thin)

    # Only the slices whose whole cells the thin ones cover can be averaged back to.
    half = slabs.pitches / 2 - slack
    is_held = (slabs.centres - half > edges[0]) & (slabs.centres + half < edges[-1])
    # Two acquisitions that contradict each other could both be met only by inventing tissue.
    is_held &= ~are_at_junctions(slabs)
    forward = averaging(edges, *slabs.bounds)[is_held]
    quick = _RELAXATION * linear_matrix(slabs, edges)[:, is_held]
    spline = spline_matrix(slabs, edges[:-1], edges[1:])[:, is_held]
    # The spline twice over, since it is a little stiff.
    exact = 2 * spline - spline @ (forward @ spline)

    guard = Guard(slabs, data, edges)
    for back in *[quick] * _QUICK_ROUNDS, exact:
        guard.limit(thin)
        lacking = combined(-forward, thin, data[is_held])
        combined(back, lacking, thin)
