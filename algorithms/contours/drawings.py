"""From polygons as they were drawn to clean sections, each on its slice."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...core.arrays import Array, finite_array, positive_number, unit
from ...core.errors import InputError, log
from ...core.image.geometry import Geometry
from ...core.mesh.outlines import Outlines, area_vector
from ...core.text import some_of
from .planar import contours_of, inset

_SAME_PLANE_MM = 0.05
_SAME_POINT_MM = 1e-3

# A polygon is a hole in a larger one that covers this fraction of it.
_NESTED = 0.98

# With no scan to tell, a gap is taken for slices with nothing on them if it is this many times as
# wide as those on both sides.
_UNUSUAL = 1.5
_THICKEST_SLICE_MM = 10.5  # A wider gap need only be unusual against the narrow ones.


class Drawing(NamedTuple):
    """Sections on the slices of a geometry with pixels of 1 mm. The first and last are empty."""

    sections: list[list[Array]]
    geometry: Geometry


def drawing_of(
    polygons: Iterable[ArrayLike], bridge_gaps: bool, thickness: float | None
) -> Drawing:
    """The arguments are those of `stitch`."""
    if isinstance(polygons, Mapping):
        raise InputError(f"Give one region's polygons, by its name: {some_of(polygons)}.")
    known = polygons if isinstance(polygons, Outlines) else Outlines([])
    loops = [
        loop
        for n, polygon in enumerate(polygons)
        for loop in _simple_loops(finite_array(polygon, (None, 3), f"Polygon {n}"))
    ]
    if not loops:
        raise InputError("There is no polygon with an area to stitch.")
    loops = sorted(map(_canonical, loops), key=lambda loop: loop[:2].tolist())
    axes = _axes(loops)
    heights, drawn = _by_plane([loop @ axes.T for loop in loops])
    planes, places = _planes(heights, known, axes[2], thickness)
    kept = np.arange(places[0] - 1, places[-1] + 2)
    if bridge_gaps:
        kept = np.r_[kept[0], places, kept[-1]]
    elif count := np.count_nonzero(np.diff(places) > 1):
        log.info("Nothing is drawn in %d stretches of slices; --bridge-gaps spans them.", count)
    sections = {k: _combined(each, known.exclusive) for k, each in zip(places, drawn, strict=True)}
    if not any(sections.values()):
        raise InputError("The polygons enclose no area.")
    return Drawing(
        [sections.get(k, []) for k in kept],
        Geometry(planes[kept, None] * axes[2], axes[1], axes[0]),
    )


def _planes(
    heights: Array, known: Outlines, normal: Array, thickness: float | None
) -> tuple[Array, Array]:
    """The heights of all slices and of one more at each end; and which are those drawn on."""
    others = np.sort(np.zeros(0) if known.planes is None else known.planes @ normal)
    others = others[np.diff(others, prepend=-np.inf) > _SAME_PLANE_MM]
    same = max(_SAME_PLANE_MM, np.diff(others).min() / 4) if len(others) > 1 else _SAME_PLANE_MM
    planes = np.union1d(heights, others[np.abs(others[:, None] - heights).min(axis=1) > same])
    gaps = np.diff(planes)
    if not gaps.size:
        if thickness is None:
            raise InputError(
                "All polygons lie in one plane. Give the slice's `thickness` (`--spacing`)."
            )
        gaps = np.array([positive_number(thickness, "thickness")])
    elif not known.planes_are_complete:
        planes, gaps = _with_undrawn_slices(planes)
    planes = np.r_[planes[0] - gaps[0], planes, planes[-1] + gaps[-1]]
    return planes, np.searchsorted(planes, heights)


def _with_undrawn_slices(planes: Array) -> tuple[Array, Array]:
    """The planes with an empty one beside each that borders a stretch of them; and usual gaps."""
    gaps = np.diff(planes)
    narrow = np.quantile(gaps, 0.25, method="lower")
    is_stretch = gaps > max(_UNUSUAL * narrow, _THICKEST_SLICE_MM)
    # A gap at an end has one neighbour only, so it may also be a change of the scan's pace.
    beside = np.pad(np.where(is_stretch, narrow, gaps), 1, constant_values=_UNUSUAL * narrow)
    is_stretch |= gaps > _UNUSUAL * np.maximum(beside[:-2], beside[2:])
    usual = np.where(is_stretch, narrow, gaps)
    below, above = planes[:-1][is_stretch], planes[1:][is_stretch]
    steps = np.pad(usual, 1, mode="edge")
    up, down = steps[:-2][is_stretch], steps[2:][is_stretch]
    has_room = above - below > up + down + narrow / 2
    empty = (below + up)[has_room], (above - down)[has_room], ((below + above) / 2)[~has_room]
    return np.sort(np.concatenate((planes, *empty))), usual


def _combined(loops: list[Array], exclusive: bool) -> list[Array]:
    """One plane's polygons as contours that do not touch."""
    shapes = shapely.make_valid(
        [shapely.polygons(loop) for loop in loops], method="structure", keep_collapsed=False
    )
    if exclusive:
        region = reduce(shapely.symmetric_difference, shapes)
    else:
        shapes = shapes[np.argsort(-shapely.area(shapes), kind="stable")]
        areas = shapely.area(shapes)
        depths = np.zeros(len(shapes), dtype=int)
        for n in range(1, len(shapes)):
            covers = shapely.area(shapely.intersection(shapes[:n], shapes[n])) > _NESTED * areas[n]
            depths[n] = depths[:n][covers & (_NESTED * areas[:n] > areas[n])].max(initial=-1) + 1
        region = shapely.union_all(shapes[depths == 0])
        for depth in range(1, depths.max() + 1):
            combine = shapely.difference if depth % 2 else shapely.union
            region = combine(region, shapely.union_all(shapes[depths == depth]))
    if shapely.minimum_clearance(region) < _SAME_POINT_MM or not region.boundary.is_simple:
        region = inset(region, 3 * _SAME_POINT_MM)
    return contours_of(region)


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
        if len(loop) >= 3 and np.linalg.norm(area_vector(loop)) > _SAME_POINT_MM**2:
            yield loop


def _canonical(loop: Array) -> Array:
    """From its least point towards the lesser neighbour, however it was given."""
    loop = np.roll(loop, -np.lexsort(loop.T[::-1])[0], axis=0)
    return loop if loop[1].tolist() < loop[-1].tolist() else np.roll(loop[::-1], 1, axis=0)


def _axes(loops: list[Array]) -> Array:
    """(3, 3): two directions within the planes and the one across, right-handed."""
    normal = unit(max(map(area_vector, loops), key=lambda area: float(area @ area)))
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
