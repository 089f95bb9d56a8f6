"""Regions of a plane, as Shapely's polygons, to and from contours."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from ...core.arrays import Array
from ...core.kernels.jit import jit
from .grouping import segments_of
from .sections import area_and_centroid


def region_of(contours: Sequence[Array]) -> Any:
    """What lies within an odd number of some contours, none of which touch."""
    return shapely.MultiPolygon(
        [(contours[shell], [contours[n] for n in holes]) for shell, *holes in nesting(contours)]
    )


def nesting(contours: Sequence[Array]) -> list[list[int]]:
    """For each piece of `region_of`, the numbers of its outer contour and then of its holes."""
    if len(contours) == 1:
        return [[0]]
    order = np.argsort([-abs(area_and_centroid(contour)[0]) for contour in contours])
    discs = [shapely.polygons(contours[n]) for n in order]
    firsts = shapely.points([contours[n][0] for n in order])
    outer, inner = shapely.STRtree(firsts).query(discs, "contains")
    parents = np.full(len(discs), -1)
    np.maximum.at(parents, inner, outer)
    shells = np.flatnonzero(np.bincount(inner, minlength=len(discs)) % 2 == 0)
    return [[order[n], *order[parents == n]] for n in shells]


def contours_of(region: Any) -> list[Array]:
    """A region's boundaries, with the inside on their left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region)))
    return [shapely.get_coordinates(ring)[:-1] for ring in rings if not ring.is_empty]


def inset(region: Any, by: float) -> Any:
    """The region, shrunk. No two of its boundaries then touch, and it has no tiny edge."""
    return shapely.simplify(shapely.buffer(region, -by, join_style="mitre", mitre_limit=2), by / 4)


def distances_to(contours: Sequence[Array], points: Array) -> Array:
    """From each point to the nearest contour; infinite if there is none."""
    distances = np.full(len(points), np.inf)
    if contours:
        x, y, next_x, next_y = segments_of(contours)[0].T
        dx, dy = next_x - x, next_y - y
        edges = np.array((x, y, dx, dy, dx * dx + dy * dy))
        _nearest_edges(edges, np.ascontiguousarray(points[:, :2]), distances)
    return distances


@jit
def _nearest_edges(edges: Array, points: Array, distances: Array) -> None:
    for n in range(len(points)):
        least = np.inf
        px = points[n, 0]
        py = points[n, 1]
        for edge in range(edges.shape[1]):
            x, y = px - edges[0, edge], py - edges[1, edge]
            if x * x + y * y < 2 * (least + edges[4, edge]):  # Or all of it is further away.
                dx, dy = edges[2, edge], edges[3, edge]
                along = min(max((x * dx + y * dy) / edges[4, edge], 0.0), 1.0)
                least = min(least, (x - along * dx) ** 2 + (y - along * dy) ** 2)
        distances[n] = np.sqrt(least)
