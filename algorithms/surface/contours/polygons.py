"""`stitch`: a solid from plain polygons, as drawn by hand or stored in an RTSTRUCT file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ....core.arrays import Array, finite_array, positive_number, unit
from ....core.errors import InputError, log
from ....core.geometry import Geometry
from ....core.mesh import Mesh, join
from ....core.text import some_of
from .grouping import look_left, segments_of
from .matching import MATCHING_RATIO
from .sections import area_and_centroid
from .stitching import stitched

_SAME_PLANE_MM = 0.05
_SAME_POINT_MM = 1e-3


def stitch(
    polygons: Iterable[ArrayLike],
    *,
    bridge_gaps: bool = True,
    thickness: float | None = None,
    matching_ratio: float = MATCHING_RATIO,
) -> Mesh:
    """A solid through closed polygons in parallel planes, capped half a gap beyond the outermost.

    Their order, first points and directions make no difference. One inside another is a hole.

    polygons: each (n, 3) x, y, z in mm. Those in one plane must not cross.
    bridge_gaps: stitch across every gap. If False, one of over 1.5 times the usual gap is taken
        for slices with nothing on them, as an RTSTRUCT file means it.
    thickness: mm; needed only if there is a single plane.
    matching_ratio: as for `tomosurf.contours.triangulate`.
    """
    if isinstance(polygons, Mapping):
        raise InputError(f"Give one region's polygons, by its name: {some_of(polygons)}.")
    loops = [
        loop
        for n, polygon in enumerate(polygons)
        for loop in _simple_loops(finite_array(polygon, (None, 3), f"Polygon {n}"))
    ]
    if not loops:
        raise InputError("There is no polygon with an area to stitch.")
    loops = sorted(map(_canonical, loops), key=lambda loop: loop[:2].tolist())
    axes = _axes(loops)
    heights, sections = _by_plane([loop @ axes.T for loop in loops])
    if len(heights) == 1 and thickness is None:
        raise InputError(
            "All polygons lie in one plane. Give the slice's `thickness` (`--spacing`)."
        )
    gaps = np.diff(heights)
    usual = (
        np.quantile(gaps, 0.5, method="lower")
        if len(gaps)
        else positive_number(thickness, "thickness")
    )
    cuts = np.flatnonzero((not bridge_gaps) & (gaps > 1.5 * usual)) + 1
    if len(cuts):
        log.info(
            "Nothing is drawn in %d stretches of slices, so the solid has gaps there.", len(cuts)
        )
    return join(
        [
            stitched(
                [_oriented(sections[k]) for k in planes],
                Geometry(heights[planes, None] * axes[2], axes[1], axes[0], usual * axes[2]),
                matching_ratio,
            )
            for planes in np.split(np.arange(len(heights)), cuts)
        ]
    )


def _area_vector(loop: Array) -> Array:
    return np.cross(loop - loop[0], np.roll(loop, -1, axis=0) - loop[0]).sum(axis=0) / 2


def _simple_loops(polygon: Array) -> Iterator[Array]:
    """Cut at repeated points, which undoes the keyholes that RTSTRUCT uses for holes."""
    path: dict[tuple[float, ...], Array] = {}
    keys = map(tuple, np.round(polygon / _SAME_POINT_MM).tolist())
    loops = []
    for key, point in zip(keys, polygon, strict=True):
        if key in path:
            loops.append([point])
            while next(reversed(path)) != key:
                loops[-1].append(path.popitem()[1])
        else:
            path[key] = point
    for loop in map(np.array, [*loops, list(path.values())]):
        if len(loop) >= 3 and np.linalg.norm(_area_vector(loop)) > _SAME_POINT_MM**2:
            yield loop


def _canonical(loop: Array) -> Array:
    """From its least point towards the lesser neighbour, however it was given."""
    loop = np.roll(loop, -np.lexsort(loop.T[::-1])[0], axis=0)
    return loop if loop[1].tolist() < loop[-1].tolist() else np.roll(loop[::-1], 1, axis=0)


def _axes(loops: list[Array]) -> Array:
    """(3, 3): two directions within the planes and the one across, right-handed."""
    normal = unit(max(map(_area_vector, loops), key=lambda area: float(area @ area)))
    main = int(np.argmax(np.abs(normal)))
    normal *= np.sign(normal[main])
    second = unit(np.cross(normal, np.eye(3)[(main + 1) % 3]))
    return np.stack((np.cross(second, normal), second, normal))


def _by_plane(loops: list[Array]) -> tuple[Array, list[list[Array]]]:
    for loop in loops:
        if np.ptp(loop[:, 2]) > 2 * _SAME_PLANE_MM:
            raise InputError(
                f"A polygon strays {np.ptp(loop[:, 2]):.3g} mm out of the plane of the largest. "
                "All must be flat and parallel."
            )
    heights = np.array([loop[:, 2].mean() for loop in loops])
    order = np.argsort(heights, kind="stable")
    planes = np.split(order, np.flatnonzero(np.diff(heights[order]) > _SAME_PLANE_MM) + 1)
    sections = [[loops[n][:, :2] for n in sorted(plane)] for plane in planes]
    return np.array([heights[plane].mean() for plane in planes]), sections


def _oriented(section: list[Array]) -> list[Array]:
    """Each with the inside on its left, without repeats, and sharing no point with another."""
    distinct = {contour.tobytes(): np.array(contour) for contour in section}
    contours = list(distinct.values())
    seen: set[tuple[float, ...]] = set()
    for contour in contours:
        for n, key in enumerate(map(tuple, np.round(contour / _SAME_POINT_MM).tolist())):
            if key in seen:
                inwards = unit(
                    (contour[n - 1] + 2 * contour[(n + 1) % len(contour)]) / 3 - contour[n]
                )
                contour[n] += 5 * _SAME_POINT_MM * inwards
            seen.add(key)
    segments, owners = segments_of(contours)
    numbers = np.arange(len(contours))
    oriented = []
    for n, contour in enumerate(contours):
        is_hole, _ = look_left(segments, owners, numbers, n, *(contour[0] + contour[1]) / 2)
        forwards = (area_and_centroid(contour)[0] > 0) != is_hole
        oriented.append(contour if forwards else contour[::-1].copy())
    return oriented
