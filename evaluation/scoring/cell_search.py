"""Distances between the marching-cubes surfaces of two masks on one regular grid, with no mesh.

A mask's vertices are the midpoints of edges, and its triangles in a cell follow from the cell's
case. So the distance from a vertex to the surface in another cell depends only on the axis of the
vertex's edge, the offset of that cell, and its case. Each such distance is computed once and kept.
A search visits the cells round a vertex, the nearest first, until none can hold a nearer triangle.

Cell [k, j, i] has voxel [k, j, i] as its first corner. See `algorithms.surface.cases`.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...algorithms.surface.cases import EDGE_MIDPOINTS, EDGES, triangle_table
from ...core.arrays import Array
from ...core.image.geometry import Geometry
from ...core.kernels.jit import inline, jit
from ...core.kernels.vectors import get, sub
from ...core.mesh.bvh import build_bvh
from ...core.mesh.closest_points import closest_triangles, squared_to_triangle
from ..metrics.formulas import SurfaceDistances
from .regions import Voxels

# In voxels of the mean size. Within it lie some 900 cells, which take as long to visit as a search
# of the mesh's tree. Vertices that are farther from the other surface are left to that.
_RADIUS = 5.0

# A grid whose voxels are so flat or so sheared that the search would span more cells gets none.
_MOST_CELLS = 50_000

# Each search keeps a table of about 3 MB. The labels of a case share one.
_SEARCHES_KEPT = 4

_UNKNOWN = -1.0  # A squared distance that has not been needed yet.

# For each axis, the corner at the other end of the edge that leaves a cell's first corner.
_CORNER_ALONG = (4, 2, 1)


class CellSearch(NamedTuple):
    """The tables for one size and shape of voxel. Each "3" is the axis of a vertex's edge.

    radius: in mm. reach: (3,) how many cells that spans, along each axis.
    offsets: (3, n, 3) the cells to visit, from that of the vertex. The first four hold its edge.
    bounds: (3, n) for each, the least squared distance that it can give. They rise.
    corners: (3, n, 3) mm from each one's first corner to the vertex.
    squared: (3, n, 256) from the vertex to the surface there, by case. Threads fill it as they go,
        and two that fill one entry write the same value.
    areas: (3, 4, 256) a third of the area of the vertex's triangles, in each of the first four.
    midpoints: (12, 3) mm from a cell's first corner to the middle of each edge.
    triangle_counts, triangle_edges: those of `triangle_table`.
    """

    radius: float
    reach: Array
    offsets: Array
    bounds: Array
    corners: Array
    squared: Array
    areas: Array
    midpoints: Array
    triangle_counts: Array
    triangle_edges: Array


class _Vertices(NamedTuple):
    """edges: (n,) three times the flat index of each one's cell, plus its axis.
    distances: (n,) in mm; infinite if beyond the radius. areas: (n,) in mm².
    """

    edges: Array
    distances: Array
    areas: Array


@lru_cache(_SEARCHES_KEPT)
def cell_search(grid: Geometry) -> CellSearch | None:
    """None if the grid does not suit one."""
    if not grid.is_regular:
        return None
    steps = np.ascontiguousarray(grid.affine[:3, :3].T)
    lengths = np.linalg.norm(steps, axis=1)
    # Shear shortens a path by at most this factor, which is 1 if the axes are perpendicular.
    shortening = np.linalg.svd(steps / lengths[:, None], compute_uv=False).min()
    radius = float(_RADIUS * np.cbrt(lengths.prod()))
    reach = np.ceil(radius / (shortening * lengths)).astype(np.int64) + 1
    if np.prod(2.0 * reach + 1) > _MOST_CELLS:
        return None

    # The cells round a vertex on each axis, by the gap between it and their box.
    cells = np.indices(2 * reach + 1).reshape(3, -1).T - reach
    vertices = np.eye(3)[:, None] / 2
    gaps = np.maximum(np.abs(cells + 0.5 - vertices) - 0.5, 0) * lengths * shortening
    bounds = np.sum(gaps**2, axis=2)
    count = np.count_nonzero(bounds <= radius**2, axis=1).max()
    order = np.argsort(bounds, axis=1, kind="stable")[:, :count]
    offsets = cells[order]

    table = triangle_table(mirrored=False)
    midpoints = np.array(EDGE_MIDPOINTS)[:, ::-1] @ steps
    return CellSearch(
        radius=radius,
        reach=reach,
        offsets=np.ascontiguousarray(offsets),
        bounds=np.ascontiguousarray(np.take_along_axis(bounds, order, axis=1)),
        corners=np.ascontiguousarray((vertices - offsets) @ steps),
        squared=np.full((3, count, 256), _UNKNOWN, dtype=np.float32),
        areas=_vertex_areas(midpoints, offsets[:, :4]),
        midpoints=midpoints,
        triangle_counts=table.counts,
        triangle_edges=table.edges,
    )


def _vertex_areas(midpoints: Array, holders: Array) -> Array:
    """`CellSearch.areas`. holders: (3, 4, 3) the offsets of the cells round an edge."""
    triangles = triangle_table(mirrored=False).edges[:, :15].reshape(256, 5, 3)
    a, b, c = np.moveaxis(midpoints[triangles], 2, 0)
    thirds = np.linalg.norm(np.cross(b - a, c - a), axis=2) / 6  # Unused triangles have no area.
    areas = np.empty((3, 4, 256))
    for axis, holder in np.ndindex(3, 4):
        first_corner = int(-holders[axis, holder] @ _CORNER_ALONG)
        edge = EDGES.index((first_corner, first_corner + _CORNER_ALONG[axis]))
        areas[axis, holder] = np.sum(thirds, axis=1, where=(triangles == edge).any(axis=2))
    return areas


def cell_cases(inside: Array) -> Array:
    """For a bool array, the uint8 case of each cell. It is one shorter along each axis."""
    cases = inside.view(np.uint8)
    cases = cases[:, :, :-1] + cases[:, :, 1:] * np.uint8(2)
    cases = cases[:, :-1] + cases[:, 1:] * np.uint8(4)
    return np.ascontiguousarray(cases[:-1] + cases[1:] * np.uint8(16))


def mask_distances(
    found: Voxels, truth: Voxels, offset: Array, search: CellSearch
) -> tuple[SurfaceDistances, SurfaceDistances]:
    """From each vertex of `found.mesh` to `truth.mesh`, and the other way.

    offset: what to add to an index of `found` for the same voxel of `truth`.
    """
    assert found.is_mask
    assert truth.is_mask
    ours = cell_cases(found.inside)
    theirs = cell_cases(truth.inside)
    there = _near_vertices(ours, theirs, offset, search)
    back = _near_vertices(theirs, ours, -offset, search)
    return _with_far_ones(there, found, truth), _with_far_ones(back, truth, found)


def _near_vertices(own: Array, other: Array, offset: Array, search: CellSearch) -> _Vertices:
    """own, other: the cases of two masks."""
    # The other's cases, over our own cells and as far round them as a search reaches.
    around = np.zeros(own.shape + 2 * search.reach, dtype=np.uint8)
    shift = search.reach - offset
    low = np.maximum(-shift, 0)
    high = np.maximum(np.minimum(other.shape, around.shape - shift), low)
    around[*map(slice, low + shift, high + shift)] = other[*map(slice, low, high)]

    most = 3 * np.count_nonzero((own != 0) & (own != 255))
    room = _Vertices(np.empty(most, dtype=np.int64), np.empty(most), np.empty(most))
    jumps = search.offsets @ np.array(around.strides)
    count = _measure_vertices(own, around, around.ravel(), jumps, search, room)
    return _Vertices(*(column[:count] for column in room))


def _with_far_ones(vertices: _Vertices, start: Voxels, end: Voxels) -> SurfaceDistances:
    far = np.flatnonzero(np.isinf(vertices.distances))
    if len(far):
        cells, axes = np.divmod(vertices.edges[far], 3)
        voxels = np.column_stack(np.unravel_index(cells, np.subtract(start.inside.shape, 1)))
        points = start.index_to_world(voxels + np.eye(3)[axes] / 2)
        vertices.distances[far] = closest_triangles(build_bvh(end.mesh), points)[0]
    return SurfaceDistances(vertices.distances, vertices.areas)


@jit
def _measure_vertices(
    own: Array, around: Array, flat: Array, jumps: Array, search: CellSearch, vertices: _Vertices
) -> int:
    """Returns their number. flat: `around`, raveled. jumps: (3, n) `search.offsets` in that."""
    slices, rows, columns = own.shape
    reach = search.reach
    count = 0
    for k in range(slices):
        for j in range(rows):
            row_start = ((k + reach[0]) * around.shape[1] + j + reach[1]) * around.shape[2]
            for i in range(columns):
                case = own[k, j, i]
                if case == 0 or case == 255:
                    continue
                for axis in range(3):
                    if case & 1 == case >> _CORNER_ALONG[axis] & 1:
                        continue
                    area = 0.0
                    for holder in range(4):
                        by = search.offsets[axis, holder]
                        area += search.areas[axis, holder, own[k + by[0], j + by[1], i + by[2]]]
                    vertices.edges[count] = 3 * ((k * rows + j) * columns + i) + axis
                    vertices.areas[count] = area
                    cell = row_start + i + reach[2]
                    vertices.distances[count] = _nearest(flat, cell, jumps[axis], axis, search)
                    count += 1
    return count


@inline
def _nearest(cases: Array, cell: int, jumps: Array, axis: int, search: CellSearch) -> float:
    """The distance from a vertex of `cell` to the surface in `cases`, if within the radius."""
    best = math.inf
    for visit in range(len(jumps)):
        if search.bounds[axis, visit] >= best:
            break
        case = cases[cell + jumps[visit]]
        if case == 0 or case == 255:
            continue
        if search.squared[axis, visit, case] == _UNKNOWN:
            search.squared[axis, visit, case] = _squared_to_case(axis, visit, case, search)
        best = min(best, search.squared[axis, visit, case])
    return math.sqrt(best) if best <= search.radius**2 else math.inf


@jit
def _squared_to_case(axis: int, visit: int, case: int, search: CellSearch) -> float:
    vertex = get(search.corners[axis], visit)
    edges = search.triangle_edges[case]
    least = math.inf
    for triangle in range(search.triangle_counts[case]):
        a = sub(get(search.midpoints, edges[3 * triangle]), vertex)
        b = sub(get(search.midpoints, edges[3 * triangle + 1]), vertex)
        c = sub(get(search.midpoints, edges[3 * triangle + 2]), vertex)
        least = min(least, squared_to_triangle(a, b, c))
    return least
