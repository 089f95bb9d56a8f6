"""From closed meshes to Hermite data.

Marching cubes and `smooth` put their vertices on the edges of a grid. Sampled on that grid, their
surfaces come back as they were. Any other surface is sampled twice as finely.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, frozen, unit
from ...core.image.geometry import Geometry, regridded, resliced, slices_at
from ...core.image.volume import Volume, has_thick_gap
from ...core.kernels.jit import inline, jit
from ...core.kernels.vectors import along, get, put, scale
from ...core.limits import check_limit
from ...core.mesh.measures import vertex_normals
from ...core.mesh.mesh import Mesh
from ..interpolation.positions import surface_positions, thick_first
from .hermite import INDEX_BITS, HermiteGrid
from .voxel_form import labels_of

# Vertices are float32. One that is within this many last digits of a grid plane lies on it.
_ROUNDING_IN_LAST_DIGITS = 2.0

# In steps. Rounding may put a grid point that is this near to a surface on either side of it.
_AT_A_POINT = 1e-4

# In steps: a vertex this near to the scan's edge lies on a cap.
_ON_A_CAP = 0.01

# Faces with fewer square pixels than this are too fine for a grid on which they were not made.
_LEAST_FACE_AREA = 1.5

# A grid is not refined beyond this many voxels, which take about a gigabyte to shape.
_MOST_REFINED_VOXELS = 100_000_000

# Grid points of room on each side of a mesh.
_ROOM = 1


def hermite_grid(meshes: Sequence[Mesh], scan: Volume, box: Array | None = None) -> HermiteGrid:
    """meshes: the solids of the labels from 1. They may touch, but not overlap.
    scan: the volume from which they were made.
    box: (2, 3) the low and high corner of the part of the world that is wanted.
    """
    geometry, shape = _working_grid([mesh for mesh in meshes if len(mesh.faces)], scan, box)
    empty = Volume(np.broadcast_to(False, shape), geometry)
    grid = HermiteGrid.of_labels(empty.with_data(labels_of(meshes, empty)))
    keys = grid.edges.keys
    if not len(keys):
        return grid
    indices = [_snapped_indices(mesh.vertices, geometry) for mesh in meshes]
    for mesh, own in zip(meshes, indices, strict=True):
        if len(mesh.faces):
            normals = vertex_normals(mesh.vertices, mesh.faces)
            _find_crossings(own, frozen(mesh.faces), normals, keys, grid.fractions, grid.normals)
    grid.normals[:] = unit(grid.normals)
    return grid.with_junctions_at(np.concatenate(indices))


def working_order(scan: Volume) -> tuple[int, int, int]:
    """The scan's axes in the order that its `hermite_grid` has them."""
    return thick_first(scan) if has_thick_gap(scan) else (0, 1, 2)


def _working_grid(
    meshes: Sequence[Mesh], scan: Volume, box: Array | None
) -> tuple[Geometry, tuple[int, ...]]:
    """The part of the scan's grid that holds the meshes, with thick gaps divided into steps."""
    stack = scan.transposed(working_order(scan))
    geometry = stack.geometry
    if has_thick_gap(scan):
        geometry = resliced(geometry, slices_at(geometry, surface_positions(stack[:, :1, :1])))
    if not meshes:
        return regridded(geometry, (0, 0, 0), (1, 1, 1), 1), (1, 1, 1)
    indices = _snapped_indices(np.concatenate([mesh.vertices for mesh in meshes]), geometry)
    low, high = _window(indices, np.array((len(geometry.origins), *stack.shape[1:])))
    if box is not None:
        corners = geometry.world_to_index(np.stack(np.meshgrid(*box.T), axis=-1).reshape(-1, 3))
        slack = _ROOM + _sway(geometry)
        low = np.clip(np.floor(corners.min(axis=0) - slack), low, high)
        high = np.clip(np.ceil(corners.max(axis=0) + slack), low, high)
    shape = (high - low + 1).astype(int)
    check_limit("voxels", shape.prod(dtype=float), "The shaping")

    is_on_grid = np.mean((indices % 1 == 0).sum(axis=1) == 2) > 0.5
    face_area = sum(mesh.area for mesh in meshes) / sum(len(mesh.faces) for mesh in meshes)
    is_coarse = face_area >= _LEAST_FACE_AREA * math.prod(geometry.spacing[1:])
    if is_on_grid or is_coarse or 8 * shape.prod() > _MOST_REFINED_VOXELS:
        return regridded(geometry, low, (1, 1, 1), shape[0]), tuple(shape)
    # Half steps from a quarter step off, so that no point lies on a voxel's face or on a slice.
    return regridded(geometry, low - 0.25, (0.5, 0.5, 0.5), 2 * shape[0]), tuple(2 * shape)


def _window(indices: Array, shape: Array) -> tuple[Array, Array]:
    """The first and the last grid point that are needed round vertices at these indices.

    Where the scan's edge cuts a solid with a sharp rim, the window ends with the scan, which keeps
    the rim sharp. Marching cubes bevels the rim, and so does a window that goes on.
    """
    low = np.floor(indices.min(axis=0)) - _ROOM
    high = np.ceil(indices.max(axis=0)) + _ROOM
    beyond = np.maximum(-indices, indices - (shape - 1))
    # Where two edges of the scan meet, the caps of marching cubes have corners too.
    on_one_cap = indices[(beyond > 0).sum(axis=1) == 1]
    rims = on_one_cap[(on_one_cap % 1 != 0).sum(axis=1) > 1]
    for axis in range(3):
        for ends, last, outwards in (low, 0, -1), (high, shape[axis] - 1, 1):
            has_rim = (np.abs(outwards * (rims[:, axis] - last) - 0.5) < _ON_A_CAP).any()
            if has_rim and (outwards * (indices[:, axis] - last)).max() < 0.5 + _ON_A_CAP:
                ends[axis] = last
    return low, high


def _sway(geometry: Geometry) -> Array:
    """(3,): by how many rows and columns the slices' origins stray from a straight line."""
    heights = geometry.slice_positions / max(geometry.slice_positions[-1], 1e-30)
    line = geometry.origins[0] + heights[:, None] * (geometry.origins[-1] - geometry.origins[0])
    in_plane = np.linalg.pinv(np.stack((geometry.row_step, geometry.column_step)))
    return np.r_[0, np.ptp((geometry.origins - line) @ in_plane, axis=0)]


def _snapped_indices(vertices: Array, geometry: Geometry) -> Array:
    """(n, 3) fractional indices, which are whole where only rounding keeps them from being so."""
    indices = geometry.world_to_index(vertices)
    last_digit = float(np.spacing(np.abs(vertices).max(initial=0)))
    finest = min(geometry.gaps.min(), *geometry.spacing[1:])
    whole = np.round(indices)
    is_whole = np.abs(indices - whole) <= _ROUNDING_IN_LAST_DIGITS * last_digit / finest
    return np.where(is_whole, whole, indices)


@jit
def _find_crossings(
    indices: Array, faces: Array, normals: Array, keys: Array, fractions: Array, found: Array
) -> None:
    """Where a face meets an edge that `keys` lists, write the fraction, and the normal to `found`.

    A line that meets a face on its boundary counts. It gives the same place for either neighbour.
    """
    for face in faces:
        a, b, c = indices[face[0]], indices[face[1]], indices[face[2]]
        for axis in range(3):
            u, v = (axis + 1) % 3, (axis + 2) % 3
            area = _twice_area(a[u], a[v], b[u], b[v], c[u], c[v])
            if area == 0:
                continue
            for p in _whole_numbers_among(a[u], b[u], c[u]):
                for q in _whole_numbers_among(a[v], b[v], c[v]):
                    # The barycentric coordinates of the line's point in the face.
                    of_a = _twice_area(p, q, b[u], b[v], c[u], c[v]) / area
                    of_b = _twice_area(p, q, c[u], c[v], a[u], a[v]) / area
                    of_c = _twice_area(p, q, a[u], a[v], b[u], b[v]) / area
                    if min(of_a, of_b, of_c) < 0:
                        continue
                    place = of_a * a[axis] + of_b * b[axis] + of_c * c[axis]
                    normal = scale(get(normals, face[0]), of_a)
                    normal = along(normal, get(normals, face[1]), of_b)
                    normal = along(normal, get(normals, face[2]), of_c)
                    # A crossing at a grid point belongs to the edges on both sides of it.
                    first, last = math.floor(place - _AT_A_POINT), math.floor(place + _AT_A_POINT)
                    for start in range(first, last + 1):
                        key = _key_part(start, axis) | _key_part(p, u) | _key_part(q, v) | axis
                        edge = _position_of(keys, key)
                        if min(start, p, q) >= -1 and keys[edge] == key:
                            fractions[edge] = min(max(place - start, 0.0), 1.0)
                            put(found, edge, normal)


@inline
def _twice_area(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> float:
    return (ax - x) * (by - y) - (ay - y) * (bx - x)


@inline
def _whole_numbers_among(a: float, b: float, c: float) -> range:
    return range(math.ceil(min(a, b, c)), math.floor(max(a, b, c)) + 1)


@inline
def _key_part(index: int, axis: int) -> int:
    return (index + 1) << (2 + INDEX_BITS * (2 - axis))


@inline
def _position_of(keys: Array, key: int) -> int:
    """By bisection: of the last of the rising `keys` that is not greater, or else 0."""
    low, high = 0, len(keys)
    while high - low > 1:
        middle = (low + high) >> 1
        if keys[middle] <= key:
            low = middle
        else:
            high = middle
    return low
