"""Joining several contours of one slice into one, so that a single band can leave them all.

Each is tied to the nearest of the others by a narrow saddle that rises into the gap:

    a ---- m ---> c+1        The edges a -> b and c -> c+1 are covered by the saddle. The joined
    |      |       |         contour runs a -> m -> c+1, round to c, and back by n -> b.
    b <--- n ----- c

It ties an island to an island, which makes a branch, and a hole to its rim, which opens it.
"""

from collections.abc import Sequence

import numpy as np

from ....core.arrays import Array
from ....core.jit import inline, jit
from ....core.vectors import cross, get, put, sub
from .sections import area_and_centroid

#: How far into the gap a saddle rises. No cap is at this height.
_SADDLE_HEIGHT = 0.4

# Saddles are staggered over this much more of the gap, so that no two can coincide.
_SADDLE_STAGGER = 0.05

# Added to a tie's cost factor for each end that the next slice contradicts. One such end makes it
# count as four times as long.
_CONTRADICTION_COST = 15


def joined(contours: list[Array], opposite: Sequence[Array] = ()) -> tuple[Array, Array, Array]:
    """One closed walk through all the contours, of which the first should be the longest.

    opposite: the contours across the gap. A saddle goes where those differ from these.

    Returns (points, 3) x, y and fraction of the gap, the contours' own points first; the walk as
    numbers of those; and the saddles' triangles, for a band that rises from the walk.
    """
    ends = np.cumsum([len(contour) for contour in contours])
    own, saddles = int(ends[-1]), len(contours) - 1
    points = np.zeros((own + 2 * saddles, 3))
    points[:own, :2] = np.concatenate(contours)
    points[own:, 2] = _SADDLE_HEIGHT + np.linspace(0, _SADDLE_STAGGER, 2 * saddles)
    following = np.arange(1, len(points) + 1)
    following[ends - 1] = np.r_[0, ends[:-1]]
    walk, faces = np.empty(len(points), np.int64), np.empty((4 * saddles, 3), np.int32)
    windings = np.zeros(own, dtype=np.int64)
    for contour in opposite:
        _add_windings(points, contour, windings)
    around_a_hole = sum(area_and_centroid(contour)[0] for contour in opposite) < 0
    covered = windings + around_a_hole > 0
    _tie(
        points, covered, ends, following, np.full(own, np.inf), np.zeros(own, np.int64), walk, faces
    )
    return points, walk, faces


@jit
def _add_windings(points: Array, contour: Array, windings: Array) -> None:
    for n in range(len(contour)):
        x0, y0, x1, y1 = contour[n - 1, 0], contour[n - 1, 1], contour[n, 0], contour[n, 1]
        for point in range(len(windings)):
            x, y = points[point, 0], points[point, 1]
            if (y0 > y) != (y1 > y) and x0 + (x1 - x0) * (y - y0) / (y1 - y0) > x:
                windings[point] += 1 if y1 > y0 else -1


@inline
def _penalty(points: Array, covered: Array, following: Array, loose: int, tied: int) -> float:
    """A saddle across material belongs where the next slice has none, and the other way round."""
    here = get(points, loose)
    onwards, tie = sub(get(points, following[loose]), here), sub(get(points, tied), here)
    across_material = cross(onwards, tie)[2] > 0.0
    contradicted = int(covered[loose] == across_material) + int(covered[tied] == across_material)
    return 1.0 + _CONTRADICTION_COST * contradicted


@jit
def _tie(
    points: Array,
    covered: Array,
    ends: Array,
    following: Array,
    nearest: Array,
    partners: Array,
    walk: Array,
    faces: Array,
) -> None:
    """Prim's algorithm. `nearest` is each loose point's cost of tying to the walk, or else -1."""
    own, start, stop = ends[-1], 0, ends[0]
    for saddle in range(len(ends) - 1):
        nearest[start:stop] = -1.0
        c = -1
        for loose in range(ends[0], own):
            if nearest[loose] < 0.0:
                continue
            for tied in range(start, stop):
                dx, dy = points[loose, 0] - points[tied, 0], points[loose, 1] - points[tied, 1]
                squared = dx**2 + dy**2
                if squared < nearest[loose]:
                    cost = squared * _penalty(points, covered, following, loose, tied)
                    if cost < nearest[loose]:
                        nearest[loose], partners[loose] = cost, tied
            if c < 0 or nearest[loose] < nearest[c]:
                c = loose
        a, m, n = partners[c], own + 2 * saddle, own + 2 * saddle + 1
        b, d = following[a], following[c]
        for axis in range(2):
            points[m, axis] = 0.5 * (points[a, axis] + points[d, axis])
            points[n, axis] = 0.5 * (points[b, axis] + points[c, axis])
        following[a], following[m], following[c], following[n] = m, d, n, b
        for row, face in enumerate(((a, b, n), (a, n, m), (c, d, m), (c, m, n))):
            put(faces, 4 * saddle + row, face)
        contour = 0
        while ends[contour] <= c:
            contour += 1
        start, stop = ends[contour - 1], ends[contour]
    walk[0] = 0
    for step in range(1, len(walk)):
        walk[step] = following[walk[step - 1]]
