"""The constrained Delaunay triangulation of a region: ear clipping, then Lawson's edge flips.

GEOS has it too, but takes ten times as long as all else in `contours`. It is the fall-back.
"""

from collections.abc import Sequence

import numpy as np
import shapely
from mapbox_earcut import triangulate_float64

from ...core.arrays import Array, prefix_sum
from ...core.kernels.jit import inline, jit
from .planar import nesting, region_of

# Ear clipping drops a point that lies in line with two others. Once all are shaken by this
# fraction of the region's size, none does.
_SHAKE = 1e-8

# The relative rounding error of the in-circle determinant, rounded up.
_ROUNDING = 1e-14


def triangles_within(contours: Sequence[Array]) -> Array:
    """Of what lies within an odd number of the contours: anticlockwise, as point numbers."""
    points = np.concatenate(contours)
    starts = prefix_sum(np.array(list(map(len, contours))))
    size = np.ptp(points, axis=0).max()
    shaken = points - points[0] + np.random.default_rng(0).normal(0, _SHAKE * size, points.shape)
    parts = []
    pieces = nesting(contours)
    for rings in pieces:
        own = np.concatenate([np.arange(starts[n], starts[n + 1]) for n in rings])
        ends = np.cumsum([len(contours[n]) for n in rings], dtype=np.uint32)
        parts.append(own[triangulate_float64(shaken[own], ends).reshape(-1, 3)])
    faces = np.concatenate(parts)
    a, b, c = (shaken @ (1, 1j))[faces.T]
    is_complete = len(faces) == len(points) + 2 * len(contours) - 4 * len(pieces)
    if not is_complete or (((b - a).conj() * (c - a)).imag <= 0).any():
        return _by_geos(contours)
    here, there = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    edges = here * len(points) + there
    opposites = there * len(points) + here
    order = np.argsort(edges)
    twins = order[np.searchsorted(edges[order], opposites) % len(order)]
    twins[edges[twins] != opposites] = -1
    _flip(shaken, here, twins, np.arange(len(here)), np.ones(len(here), dtype=np.bool_))
    return here.reshape(-1, 3)


def _by_geos(contours: Sequence[Array]) -> Array:
    points = np.concatenate(contours) @ (1, 1j)
    pieces = shapely.orient_polygons(shapely.constrained_delaunay_triangles(region_of(contours)))
    corners = (shapely.get_coordinates(pieces) @ (1, 1j)).reshape(-1, 4)[:, :3]
    order = np.argsort(points)
    return order[np.searchsorted(points[order], corners)]


@inline
def _following(edge: int) -> int:
    return edge - 2 if edge % 3 == 2 else edge + 1


@inline
def _in_circle(points: Array, a: int, b: int, c: int, d: int) -> bool:
    """Whether d lies clearly inside the circle through a, b and c, which run anticlockwise."""
    total = size = 0.0
    for p, q, r in (a, b, c), (b, c, a), (c, a, b):
        squared = (points[p, 0] - points[d, 0]) ** 2 + (points[p, 1] - points[d, 1]) ** 2
        left = (points[q, 0] - points[d, 0]) * (points[r, 1] - points[d, 1])
        right = (points[r, 0] - points[d, 0]) * (points[q, 1] - points[d, 1])
        total += squared * (left - right)
        size += squared * (abs(left) + abs(right))
    return total > _ROUNDING * size


@inline
def _pair(twins: Array, edge: int, twin: int) -> None:
    twins[edge] = twin
    if twin >= 0:
        twins[twin] = edge


@jit
def _flip(points: Array, corners: Array, twins: Array, stack: Array, is_pending: Array) -> None:
    """Half-edge n starts at `corners[n]`. One with no twin is part of a contour, and stays."""
    pending = len(stack)
    while pending:
        pending -= 1
        ab = stack[pending]
        ba = twins[ab]
        is_pending[ab] = False
        if ba < 0:
            continue
        bc, ad = _following(ab), _following(ba)
        ca, db = _following(bc), _following(ad)
        if _in_circle(points, corners[ab], corners[bc], corners[ca], corners[db]):
            corners[ab], corners[ba] = corners[db], corners[ca]
            _pair(twins, ab, twins[db])
            _pair(twins, ba, twins[ca])
            _pair(twins, ca, db)
            for edge in ab, bc, ba, ad:
                if not is_pending[edge]:
                    stack[pending] = edge
                    is_pending[edge] = True
                    pending += 1
