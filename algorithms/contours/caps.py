"""Closing contours that have no partner in the next slice."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, prefix_sum
from ...core.kernels.jit import jit
from ...core.kernels.vectors import put
from .delaunay import triangles_within
from .sections import area_and_centroid

#: (points, faces): x, y and fraction of the gap, with the contours' own points first; and triangles
#: that face outwards. A cap's gap lies above its contours.
Patch = tuple[Array, Array]

_SHOULDER_HEIGHT = 0.3  # In gaps: of the ring between a dome's contour and its top.
_SHOULDER_SCALE = 0.7  # That ring's size against the contour's, which rounds a cone into a dome.
_TOP_HEIGHT = 0.48  # In gaps: just under half, so that domes from two slices never meet.


def dome(contour: Array) -> Patch | None:
    """None unless every edge is in sight of the centroid."""
    count = len(contour)
    points = np.empty((2 * count + 1, 3))
    faces = np.empty((3 * count, 3), dtype=np.int32)
    return (points, faces) if _dome(contour, points, faces) else None


@jit
def _dome(contour: Array, points: Array, faces: Array) -> bool:
    """Whether it could be made."""
    area, x, y = area_and_centroid(contour)
    count = len(contour)
    points[-1, 0], points[-1, 1], points[-1, 2] = x, y, _TOP_HEIGHT
    for a in range(count):
        b = (a + 1) % count
        dx, dy = contour[a, 0] - x, contour[a, 1] - y
        if (dx * (contour[b, 1] - y) - dy * (contour[b, 0] - x)) * area <= 1e-6 * area**2:
            return False
        points[a, 0], points[a, 1], points[a, 2] = contour[a, 0], contour[a, 1], 0.0
        shoulder = points[count + a]
        shoulder[0], shoulder[1] = x + _SHOULDER_SCALE * dx, y + _SHOULDER_SCALE * dy
        shoulder[2] = _SHOULDER_HEIGHT
        c, d = count + a, count + b
        for row, face in enumerate(((a, b, d), (a, d, c), (c, d, 2 * count))):
            put(faces, 3 * a + row, face)
    return True


def lid(contours: Sequence[Array]) -> Patch:
    """Walls up to mid-gap and a flat top, so that the section keeps its slice's whole volume."""
    flat = np.concatenate(contours)
    points = np.column_stack((np.tile(flat, (2, 1)), np.repeat((0, 0.5), len(flat))))
    return points, np.concatenate((walls(contours), triangles_within(contours) + len(flat)))


def walls(contours: Sequence[Array]) -> Array:
    """The faces from some contours' points up to a copy of them, which is numbered next."""
    starts = prefix_sum(np.array(list(map(len, contours))))
    a = np.arange(starts[-1])
    b = np.arange(starts[-1]) + 1
    count = starts[-1]
    b[starts[1:] - 1] = starts[:-1]
    return np.vstack(
        (np.column_stack((a, b, b + count)), np.column_stack((a, b + count, a + count)))
    )
