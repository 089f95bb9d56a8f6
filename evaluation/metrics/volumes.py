"""Invented and lost volume: how much of one solid lies far from any of another.

Both solids are rasterized on one lattice of points. A point that is inside the first and outside
the second counts if its exact distance to the second's surface is over the tolerance. The lattice
depends on the first mesh alone, so the grid of the scan behind either plays no part.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...algorithms.voxelization.scan_lines import rasterize_solid
from ...core.arrays import Array
from ...core.image.geometry import Geometry
from ...core.image.volume import Box
from ...core.mesh.bvh import Bvh, build_bvh
from ...core.mesh.closest_points import closest_triangles
from ...core.mesh.mesh import Mesh
from ...core.transforms import rigid

#: Tissue this near to the other solid is misplaced, which the distances measure, and not invented.
TOLERANCE_MM = 2.0

_FINEST_STEP_MM = 0.5  # Eight points to a mm³, which measure a lump of 30 mm³ to a few percent.
_MOST_POINTS = 30_000_000  # Beyond this the step grows, to bound time and memory. A head: 0.65 mm.

# The lattice's axes, as rows. They are oblique, since a face that lay along them,
# as a scan's caps and terraces would, would gain or lose a whole layer of points at once.
_AXES = rigid((13, -9, 7))[:3, :3]

_BLOCK = 5  # Points along a side of a block that one distance can settle. Odd, to have a centre.
_LEAST_OWN_AREA = 0.6  # Of the capped mesh. A flat sheet has 0.5, and half a ball 0.67.
_POINTS_AT_ONCE = 1_000_000  # Bounds the memory for their indices and places.


class Lattice(NamedTuple):
    """A cubic lattice of whole blocks. step: in mm."""

    geometry: Geometry
    box: Box
    step: float

    def inside(self, mesh: Mesh) -> Array:
        return rasterize_solid(mesh, self.geometry, self.box, partial=False)

    def points(self, indices: Array) -> Array:
        """The places of (n, 3) indices into an array that `inside` has made."""
        return self.geometry.index_to_world(indices + [side.start for side in self.box])

    def covers(self, mesh: Mesh) -> bool:
        places = _places(mesh)
        first = self.points(np.zeros((1, 3)))[0] @ _AXES.T
        last = first + self.step * np.array([side.stop - side.start - 1 for side in self.box])
        return bool((places.min(axis=1) >= first).all() and (places.max(axis=1) <= last).all())


class Solid:
    """The solid that a mesh means, with what a comparison needs of it made once, on first use.

    surface: the mesh as it was given. It may be empty, inside out, or open.
    closed: the same with its holes capped. See `_closed`.
    """

    def __init__(self, surface: Mesh) -> None:
        self.surface = surface
        self.closed = _closed(surface)

    @property
    def volume(self) -> float:
        return abs(self.closed.volume)

    @property
    def is_inside_out(self) -> bool:
        """A sheet's caps can enclose either side of it, so most of the area must be its own."""
        return self.closed.volume < 0 and self.surface.area > _LEAST_OWN_AREA * self.closed.area

    @property
    def components(self) -> int:
        return self.surface.validity.components

    @property
    def genus(self) -> int | None:
        """None if it is not manifold. Capping a hole adds no handle."""
        return self.closed.validity.genus

    @cached_property
    def surface_tree(self) -> Bvh:
        return build_bvh(self.surface)

    @cached_property
    def closed_tree(self) -> Bvh:
        return self.surface_tree if self.closed is self.surface else build_bvh(self.closed)

    @cached_property
    def lattice(self) -> Lattice:
        return _lattice_around(self.closed)

    @cached_property
    def inside(self) -> Array:
        """For each point of its own lattice."""
        return self.lattice.inside(self.closed)


def invented_and_lost(found: Mesh | Solid, truth: Mesh | Solid) -> dict[str, float]:
    """In mm³: what each solid holds that is over `TOLERANCE_MM` from any of the other.

    To compare many meshes with one truth, give that as the same `Solid` each time.
    """
    found = found if isinstance(found, Solid) else Solid(found)
    truth = truth if isinstance(truth, Solid) else Solid(truth)
    if not len(found.closed.faces) or not len(truth.closed.faces):
        return {"invented_volume": found.volume, "lost_volume": truth.volume}

    lattice = truth.lattice
    in_found = lattice.inside(found.closed)
    lost = _volume_far_from(truth.inside, in_found, found, lattice)

    # Most results invent nothing, and the truth's lattice shows that with no more rasterizing.
    invented = 0.0
    if (
        not lattice.covers(found.closed)
        or lattice.step > 2 * found.lattice.step  # Too coarse to show it.
        or _volume_far_from(in_found, truth.inside, truth, lattice)
    ):
        in_truth = found.lattice.inside(truth.closed)
        invented = _volume_far_from(found.inside, in_truth, truth, found.lattice)
    return {"invented_volume": invented, "lost_volume": lost}


def _volume_far_from(in_solid: Array, in_other: Array, other: Solid, lattice: Lattice) -> float:
    """in_solid, in_other: which points of the lattice each of the two holds."""

    def are_beyond(indices: Array, reach: float) -> Array:
        if not len(indices):
            return np.zeros(0, dtype=np.bool_)
        distances = closest_triangles(other.closed_tree, lattice.points(indices), enough=reach)[0]
        return distances > reach

    # A block whose centre is far enough is far throughout. That keeps a gross error quick.
    unshared = in_solid > in_other
    middle = _BLOCK // 2
    block_radius = math.sqrt(3) * middle * lattice.step
    blocks = np.argwhere(unshared[middle::_BLOCK, middle::_BLOCK, middle::_BLOCK])
    far_blocks = blocks[are_beyond(_BLOCK * blocks + middle, TOLERANCE_MM + block_radius)]
    slices, rows, columns = (side // _BLOCK for side in unshared.shape)
    by_block = unshared.reshape(slices, _BLOCK, rows, _BLOCK, columns, _BLOCK)
    settled = far_blocks[:, 0], slice(None), far_blocks[:, 1], slice(None), far_blocks[:, 2]
    count = int(np.count_nonzero(by_block[settled]))
    by_block[settled] = False

    # The other points are settled one by one.
    rest = np.flatnonzero(unshared)
    for first in range(0, len(rest), _POINTS_AT_ONCE):
        some = np.unravel_index(rest[first : first + _POINTS_AT_ONCE], unshared.shape)
        doubtful = _without_near_neighbour(np.column_stack(some), in_other, lattice.step)
        count += int(np.count_nonzero(are_beyond(doubtful, TOLERANCE_MM)))
    return count * lattice.step**3


def _without_near_neighbour(indices: Array, in_other: Array, step: float) -> Array:
    """Drop the points from which a move of under the tolerance, along an axis, leads into the
    other solid. That is nearly all of a good result's, and far quicker than finding distances."""
    reach = math.ceil(TOLERANCE_MM / step) - 1
    for axis in range(3):
        for move in -reach, reach:
            moved = [*indices.T]
            moved[axis] = np.clip(moved[axis] + move, 0, in_other.shape[axis] - 1)
            indices = indices[~in_other[tuple(moved)]]
    return indices


def _places(mesh: Mesh) -> Array:
    """(3, n): where the vertices lie along the lattice's axes."""
    return _AXES @ used_vertices(mesh).T


def used_vertices(mesh: Mesh) -> Array:
    is_used = np.zeros(len(mesh.vertices), dtype=np.bool_)
    is_used[mesh.faces] = True
    return mesh.vertices[is_used]


def _lattice_around(mesh: Mesh) -> Lattice:
    """With a margin of one block, which holds whatever is within the tolerance of the mesh."""
    places = _places(mesh)
    low = places.min(axis=1)
    sides = places.max(axis=1) - low

    step = max(_FINEST_STEP_MM, float(sides.prod() / _MOST_POINTS) ** (1 / 3))
    shape = [_BLOCK * (int(side / step) // _BLOCK + 1) for side in sides]
    across, down, along = step * _AXES
    origins = (low + step / 2) @ _AXES + np.arange(shape[0])[:, None] * across
    slices, rows, columns = (slice(-_BLOCK, side + _BLOCK) for side in shape)
    return Lattice(Geometry(origins, down, along), (slices, rows, columns), step)


def _closed(mesh: Mesh) -> Mesh:
    """With each hole closed by a fan of triangles from the centre of its rim.

    Many meshers leave an object open where the edge of the scan cuts it. Such rims are flat, and
    the fans then add up to the exact cap, also for rims that are concave or lie within each other.
    """
    if not len(mesh.faces) or not mesh.validity.open_edges:
        return mesh
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    # Merge equal points. An edge is then on a rim if more faces run along it than against it.
    vertices, merged = np.unique(mesh.vertices, axis=0, return_inverse=True)
    faces = merged.ravel()[mesh.faces]
    edges = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    uses = coo_array((np.ones(faces.size), edges), shape=(len(vertices),) * 2).tocsr()
    on_rim = (uses - uses.T) > 0
    starts, ends = on_rim.nonzero()

    pieces = connected_components(on_rim, directed=False)[1]
    _, rims, sizes = np.unique(pieces[starts], return_inverse=True, return_counts=True)
    centres = np.zeros((len(sizes), 3))
    np.add.at(centres, rims, vertices[starts] / sizes[rims, None])
    fans = np.column_stack((ends, starts, len(vertices) + rims))
    return Mesh(np.vstack((vertices, centres)), np.vstack((faces, fans)))
