"""Closing contours that have no partner in the next slice.

A cap is (points, faces): x, y and fraction of the gap, with the contours' own points first, and
triangles that face outwards if the gap lies above. None reaches mid-gap unless the scan ends there.
"""

import numpy as np
from mapbox_earcut import triangulate_float64

from ....core.arrays import Array
from ....core.jit import jit
from ....core.vectors import put
from .branching import joined
from .matching import simplified
from .sections import area_and_centroid

Patch = tuple[Array, Array]

_LID_HEIGHT = 0.33
_SHOULDER_HEIGHT, _SHOULDER_SCALE, _TOP_HEIGHT = 0.3, 0.7, 0.48

# Points this near to a line, as a fraction of the contour's size, count as on it.
_STRAIGHT = 1e-5


def cap(contours: list[Array], *, at_the_end: bool) -> Patch:
    """A dome if the section allows one; else, and at the end of the scan, a flat lid on walls."""
    if len(contours) == 1 and not at_the_end:
        count = len(contours[0])
        points, faces = np.empty((2 * count + 1, 3)), np.empty((3 * count, 3), dtype=np.int32)
        if _dome(contours[0], points, faces):
            return points, faces
    return _lid(contours, 0.5 if at_the_end else _LID_HEIGHT) or _tent(contours)


@jit
def _dome(contour: Array, points: Array, faces: Array) -> bool:
    """Whether it could be made, which needs every edge to be in sight of the centroid."""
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


def _lid(contours: list[Array], height: float) -> Patch | None:
    """None if the contours are so tangled that no flat triangulation fits them."""
    own = np.concatenate(contours)
    size = float(np.ptp(own, axis=0).max())
    walls, rings, start, top = [], [], 0, len(own)
    for contour in contours:
        # The lid has corners only, since a straight run of points would give flat triangles.
        corners = simplified(contour, _STRAIGHT * size)
        here, ring = np.arange(len(contour)), top + np.arange(len(corners))
        above = ring[np.searchsorted(corners, here, "right") - 1]
        walls.append(np.column_stack((start + here, start + (here + 1) % len(here), above)))
        walls.append(np.column_stack((start + corners, ring, np.roll(ring, 1))))
        rings.append((abs(area_and_centroid(contour)[0]), ring, contour[corners]))
        start, top = start + len(contour), top + len(corners)
    flat = np.concatenate([own, *(corners for _, _, corners in rings)])
    points = np.column_stack((flat, np.where(np.arange(top) < len(own), 0, height)))

    outermost_first = [ring for _, ring, _ in sorted(rings, key=lambda ring: -ring[0])]
    order = np.concatenate(outermost_first)
    # Earcut drops a point that lies in line with two others. Shaken a little, none does.
    shaken = flat[order] + np.random.default_rng(0).normal(0, 1e-9 * size, (len(order), 2))
    ends = np.cumsum([len(ring) for ring in outermost_first], dtype=np.uint32)
    lid = order[triangulate_float64(shaken, ends).reshape(-1, 3)]
    if _twice_areas(flat, lid).sum() * area_and_centroid(flat[outermost_first[0]])[0] < 0:
        lid = lid[:, ::-1].copy()
    rim = {
        (int(a), int(b))
        for ring in outermost_first
        for a, b in zip(ring, np.roll(ring, -1), strict=True)
    }
    if not _mend(flat, lid, rim, (_STRAIGHT * size) ** 2):
        return None
    return points, np.concatenate([*walls, lid]).astype(np.int32)


def _twice_areas(points: Array, faces: Array) -> Array:
    a, b, c = (points @ (1, 1j))[faces.T]
    return ((b - a).conj() * (c - a)).imag


def _mend(points: Array, faces: Array, rim: set[tuple[int, int]], least: float) -> bool:
    """Flip the long edge of each flat triangle. Whether `faces` then fill `rim` exactly."""
    for _ in range(len(faces) + 1):
        edges = zip(
            faces.ravel().tolist(), np.roll(faces, -1, axis=1).ravel().tolist(), strict=True
        )
        slots = {edge: slot for slot, edge in enumerate(edges)}
        if len(slots) < faces.size or {(a, b) for a, b in slots if (b, a) not in slots} != rim:
            return False
        lengths = np.linalg.norm(points[faces] - points[np.roll(faces, -1, axis=1)], axis=2)
        flat = np.flatnonzero(
            _twice_areas(points, faces) ** 2 <= least * lengths.max(axis=1) ** 2 / 100
        )
        touched: set[int] = set()
        for face in flat[np.argsort(-lengths[flat].max(axis=1), kind="stable")]:
            a, b, c = np.roll(faces[face], -lengths[face].argmax()).tolist()
            other, corner = divmod(slots.get((b, a), -1), 3)
            if other >= 0 and not touched & {face, other}:
                d = faces[other, (corner + 2) % 3]
                faces[face], faces[other] = (a, d, c), (d, b, c)
                touched |= {face, other}
        if not touched:
            return len(flat) == 0
    return False


def _tent(contours: list[Array]) -> Patch:
    """A fan to one point, which closes anything."""
    points, walk, saddles = joined(contours)
    fan = np.column_stack((walk, np.roll(walk, -1), np.full(len(walk), len(points))))
    top = (*points[:, :2].mean(axis=0), _TOP_HEIGHT + 0.01)
    return np.vstack((points, top)), np.concatenate((saddles, fan)).astype(np.int32)
