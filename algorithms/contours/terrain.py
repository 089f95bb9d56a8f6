"""The surface between any two sections, as two height fields that cannot cross themselves.

The core is what both sections cover, inset slightly so that it touches neither's contours. One
height field rises from the lower contours to the core's, and the other from there to the upper
ones. Each is a constrained Delaunay triangulation, at heights where the two sections' distance
fields, interpolated linearly, are zero. That makes branches, holes that open, and ends alike.
"""

from collections.abc import Sequence

import numpy as np
import shapely

from ...core.arrays import Array
from .caps import Patch
from .delaunay import triangles_within
from .grouping import segments_of
from .planar import contours_of, distances_to, inset, region_of
from .sections import area_and_centroid

# No point but a contour's own comes nearer to a slice than this fraction of the gap.
_CLEARANCE = 0.04

# The core's inset, as a fraction of the usual edge or of the gap, whichever is shorter.
_INSET = 0.02

# Where the other section is far, a part closes as if it were only this many of its own
# half-widths away, or one gap.
_REACH = 1.5


def terrain(
    lower: Sequence[Array], upper: Sequence[Array], gap: float, *, level: bool, inset_factor: float
) -> Patch:
    """The patch for one of `groups`, with the lower contours' points first, then the upper ones'.

    level: keep the core at mid-gap, so that the two height fields cannot meet each other either.
    inset_factor: the core's inset, in multiples of the usual one.
    """
    edges = segments_of([*lower, *upper])[0]
    usual_edge = float(np.median(np.hypot(*(edges[:, 2:] - edges[:, :2]).T)))
    inset_mm = inset_factor * _INSET * min(gap, usual_edge)
    common = lower and upper and shapely.intersection(region_of(lower), region_of(upper))
    core = contours_of(inset(common, inset_mm)) if common else []
    flat = np.concatenate([*lower, *upper, *core])
    first_upper = sum(map(len, lower))
    first_core = len(edges)
    heights = np.where(np.arange(len(flat)) < first_upper, 0.0, 1.0)
    below, above = (distances_to(side, flat[first_core:]) for side in (lower, upper))
    heights[first_core:] = 0.5 if level else np.clip(below / (below + above), *_within(1))
    points = np.column_stack((flat, heights))
    faces = []
    for side, own in enumerate((lower, upper)):
        if own:
            numbers = np.r_[(0, first_upper)[side] : (first_upper, first_core)[side]]
            numbers = np.r_[numbers, first_core : len(flat)]
            half = points[numbers]
            half[:, 2] = np.abs(half[:, 2] - side)
            new, triangles = _height_field(own, core, half, gap, 0.5 if level else 1.0)
            new[:, 2] = np.abs(new[:, 2] - side)
            numbers = np.r_[numbers, len(points) + np.arange(len(new))]
            points = np.vstack((points, new))
            faces.append(numbers[triangles[:, :: 1 - 2 * side]])
    is_cavity = max((area_and_centroid(each)[0] for each in (*lower, *upper)), key=abs) < 0
    return points, np.concatenate(faces)[:, :: -1 if is_cavity else 1]


def _within(top: float) -> tuple[float, float]:
    return _CLEARANCE, top - _CLEARANCE


def _height_field(
    own: Sequence[Array], core: Sequence[Array], points: Array, gap: float, top: float
) -> Patch:
    """New points and all faces, from `own` at height 0 up to the core.

    A chord from a contour back to one of its own kind would lie flat, so its middle is lifted, or
    for the core lowered. So is the middle of a contour of just three points.
    """
    faces = triangles_within([*own, *core])
    count = sum(map(len, own))
    ends = np.sort(np.stack((faces, np.roll(faces, -1, axis=1)), axis=-1), axis=-1)
    edges, edge_of, uses = np.unique(
        ends @ (len(points), 1), return_inverse=True, return_counts=True
    )
    a, b = np.divmod(edges, len(points))
    is_split = (uses == 2) & ((a < count) == (b < count))
    is_alone = (uses[edge_of] == 1).all(axis=1)
    new = np.vstack(((points[a] + points[b])[is_split] / 2, points[faces[is_alone]].mean(axis=1)))
    is_pit = new[:, 2] > 0
    to_own, to_core = distances_to(own, new), distances_to(core, new)
    near, far = np.where(is_pit, (to_core, to_own), (to_own, to_core))
    fraction = np.clip(
        near / (near + np.minimum(far, np.maximum(_REACH * near, gap))), *_within(top)
    )
    new[:, 2] = np.where(is_pit, new[:, 2] * (1 - fraction), fraction)

    middles = np.where(is_split, len(points) + np.cumsum(is_split) - 1, -1)[edge_of]
    centres = len(points) + is_split.sum() + np.arange(is_alone.sum())
    tents = [
        np.column_stack((faces[is_alone, n - 1], faces[is_alone, n], centres)) for n in range(3)
    ]
    return new, np.concatenate((_subdivided(faces[~is_alone], middles[~is_alone]), *tents))


def _subdivided(faces: Array, middles: Array) -> Array:
    """middles: the new point on the edge from each corner to the next, or -1."""
    counts = (middles >= 0).sum(axis=1)
    parts = []
    for count in range(4):
        rows = np.flatnonzero(counts == count)[:, None]
        # Turned so that the first edge is the one that differs from the other two.
        odd = ((middles[rows[:, 0]] >= 0) == (count == 1)).argmax(axis=1)
        turn = (odd[:, None] + np.arange(3)) % 3
        a, b, c = faces[rows, turn].T
        ab, bc, ca = middles[rows, turn].T
        parts += (
            [(a, b, c)],
            [(a, ab, c), (ab, b, c)],
            [(a, b, bc), (a, bc, ca), (ca, bc, c)],
            [(a, ab, ca), (ab, b, bc), (bc, c, ca), (ab, bc, ca)],
        )[count]
    return np.concatenate([np.column_stack(part) for part in parts])
