"""Regions of a plane, as Shapely's polygons: to and from contours, and their triangulation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from ....core.arrays import Array
from ....core.jit import jit
from .grouping import segments_of
from .sections import area_and_centroid


def region_of(contours: Sequence[Array]) -> Any:
    """What lies within an odd number of some contours, none of which touch."""
    if len(contours) == 1:
        return shapely.polygons(contours[0])
    sizes = [abs(area_and_centroid(contour)[0]) for contour in contours]
    ordered = [contours[n] for n in np.argsort(sizes)[::-1]]
    discs = np.array([shapely.polygons(contour) for contour in ordered], dtype=object)
    inner, outer = shapely.STRtree(discs).query(
        shapely.points(np.reshape([contour[0] for contour in ordered], (-1, 2))), "within"
    )
    parents = np.full(len(discs), -1)
    np.maximum.at(parents, inner, outer)
    shells = np.flatnonzero(np.bincount(inner, minlength=len(discs)) % 2 == 0)
    return shapely.MultiPolygon(
        [(ordered[n], [ordered[hole] for hole in np.flatnonzero(parents == n)]) for n in shells]
    )


def contours_of(region: Any) -> list[Array]:
    """A region's boundaries, with the inside on their left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region)))
    return [shapely.get_coordinates(ring)[:-1] for ring in rings if not ring.is_empty]


def inset(region: Any, by: float) -> Any:
    """The region, shrunk. No two of its boundaries then touch, and it has no tiny edge."""
    return shapely.simplify(shapely.buffer(region, -by, join_style="mitre", mitre_limit=2), by / 4)


def triangles_within(contours: Sequence[Array]) -> Array:
    """The constrained Delaunay triangulation of `region_of`, anticlockwise, as point numbers."""
    points = np.concatenate(contours) @ (1, 1j)
    pieces = shapely.constrained_delaunay_triangles(region_of(contours))
    corners = (shapely.get_coordinates(pieces) @ (1, 1j)).reshape(-1, 4)[:, :3]
    order = np.argsort(points)
    faces = order[np.searchsorted(points[order], corners)]
    return faces[:, ::-1]  # GEOS gives every triangle clockwise.


def distances_to(contours: Sequence[Array], points: Array) -> Array:
    """From each point to the nearest contour; infinite if there is none."""
    distances = np.full(len(points), np.inf)
    if contours:
        edges = np.ascontiguousarray(segments_of(contours)[0].T)
        _nearest_edges(edges, np.ascontiguousarray(points[:, :2]), distances)
    return distances


@jit
def _nearest_edges(edges: Array, points: Array, distances: Array) -> None:
    for n in range(len(points)):
        least = np.inf
        for edge in range(edges.shape[1]):
            x, y = points[n, 0] - edges[0, edge], points[n, 1] - edges[1, edge]
            dx, dy = edges[2, edge] - edges[0, edge], edges[3, edge] - edges[1, edge]
            along = min(max((x * dx + y * dy) / (dx * dx + dy * dy), 0.0), 1.0)
            least = min(least, (x - along * dx) ** 2 + (y - along * dy) ** 2)
        distances[n] = np.sqrt(least)
