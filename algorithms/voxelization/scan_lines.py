"""Solid voxelization by the nonzero winding rule, along the rows of each slice.

Where a triangle crosses a row, the winding number changes by one. Every test is half-open, and two
triangles compute the same point on their common edge, so no crossing is missed or counted twice.
"""

import math
from itertools import product

import numpy as np

from ...core.arrays import Array, frozen
from ...core.image.geometry import Geometry, origins_at
from ...core.image.volume import Box
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_ranges
from ...core.kernels.vectors import Vec, get, mix
from ...core.mesh.mesh import Mesh

# For partial volumes, each voxel is cut by this many planes, and each plane by this many lines.
# Along a line the fraction is exact.
_SUBSAMPLES = 5


def box_around(points: Array, grid: Geometry) -> tuple[Array, Array]:
    """The first index, and one past the last, of the voxels that the points' box touches."""
    corners = list(product(*zip(points.min(axis=0), points.max(axis=0), strict=True)))
    indices = grid.world_to_index(corners if grid.is_regular else points)
    return np.floor(indices.min(axis=0)).astype(int) - 1, np.ceil(indices.max(axis=0)).astype(
        int
    ) + 2


def rasterize_solid(mesh: Mesh, grid: Geometry, box: Box, *, partial: bool) -> Array:
    """Over a box of the grid, which may reach beyond its slices: whether each voxel's centre is
    inside, or the float32 fraction of it that is."""
    slices, rows, columns = (side.stop - side.start for side in box)
    steps = _SUBSAMPLES if partial else 1
    frame = np.linalg.inv(np.stack((grid.normal, grid.row_step, grid.column_step)))
    places = np.ascontiguousarray((mesh.vertices - grid.origins[0]) @ frame)
    numbers = box[0].start + (np.arange(slices * steps) + 0.5) / steps - 0.5
    planes = (origins_at(grid, numbers) - grid.origins[0]) @ frame + (0, box[1].start, box[2].start)
    # A triangle is cut by the planes from its lowest corner's number up to its highest corner's.
    above = np.searchsorted(planes[:, 0], places[:, 0])
    faces = frozen(mesh.faces)
    result = np.empty((slices, rows, columns), dtype=np.float32 if partial else np.bool_)

    def fill(start: int, stop: int) -> None:
        changes = np.zeros((stop - start, rows, columns + 2), dtype=np.float32)
        _add_crossings(places, faces, above, planes, steps, start * steps, changes)
        winding = np.abs(np.cumsum(changes, axis=2, out=changes)[..., :columns])
        result[start:stop] = np.minimum(winding.round(4), 1) if partial else winding > 0.5

    parallel_ranges(fill, slices, grain=1 + 500_000 // (rows * columns))
    return result


@inline
def _cut(low: Vec, high: Vec, plane: Vec) -> tuple[float, float]:
    _, y, x = mix(low, high, (plane[0] - low[0]) / (high[0] - low[0]))
    return y - plane[1], x - plane[2]


@jit
def _add_crossings(
    places: Array, faces: Array, above: Array, planes: Array, steps: int, first: int, changes: Array
) -> None:
    """steps: planes to a slice. first: the number of the first plane of `changes`."""
    for face in faces:
        a, b, c = above[face[0]], above[face[1]], above[face[2]]
        for n in range(max(min(a, b, c), first), min(max(a, b, c), first + steps * len(changes))):
            start = end = (0.0, 0.0)
            for corner in range(3):
                here, there = face[corner - 1], face[corner]
                if above[here] <= n < above[there]:
                    start = _cut(get(places, here), get(places, there), get(planes, n))
                elif above[there] <= n < above[here]:
                    end = _cut(get(places, there), get(places, here), get(planes, n))
            _add_segment(start, end, steps, changes[(n - first) // steps])


@inline
def _add_segment(
    start: tuple[float, float], end: tuple[float, float], steps: int, changes: Array
) -> None:
    weight = (1.0 if start[0] < end[0] else -1.0) / steps**2
    (low, from_x), (high, to_x) = (start, end) if start[0] < end[0] else (end, start)
    first, last = math.ceil((low + 0.5) * steps - 0.5), math.ceil((high + 0.5) * steps - 0.5)
    for line in range(max(first, 0), min(last, steps * len(changes))):
        x = from_x + (to_x - from_x) * ((line + 0.5) / steps - 0.5 - low) / (high - low)
        x = min(max(x + 0.5 if steps > 1 else np.ceil(x), 0.0), changes.shape[1] - 2.0)
        changes[line // steps, int(x)] += weight * (1 - x % 1)
        changes[line // steps, int(x) + 1] += weight * (x % 1)
