"""Invented and lost volume: how much of one solid lies far from any of another.

Both solids are rasterized on one lattice of points. A point that is inside the first and outside
the second counts if its exact distance to the second's surface is over the tolerance. The lattice
depends on the first mesh alone, so the grid of the scan behind either plays no part.
"""

import math

import numpy as np

from ...algorithms.voxelization.scan_lines import rasterize_solid
from ...core.arrays import Array
from ...core.image.geometry import Geometry
from ...core.mesh.bvh import build_bvh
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


def invented_and_lost(found: Mesh, truth: Mesh) -> dict[str, float]:
    """In mm³: what each solid holds that is over `TOLERANCE_MM` from any of the other.

    Either mesh may be empty, inside out, or open. See `_closed` for the inside of an open one.
    """
    found = _closed(found)
    truth = _closed(truth)
    return {
        "invented_volume": _volume_far_from(found, truth),
        "lost_volume": _volume_far_from(truth, found),
    }


def _volume_far_from(solid: Mesh, other: Mesh) -> float:
    if not len(solid.faces):
        return 0.0
    if not len(other.faces):
        return abs(solid.volume)

    # Find the points that only `solid` holds.
    lattice, shape, step = _lattice_around(solid)
    box = slice(0, shape[0]), slice(0, shape[1]), slice(0, shape[2])
    unshared = rasterize_solid(solid, lattice, box, partial=False)
    unshared &= ~rasterize_solid(other, lattice, box, partial=False)
    tree = build_bvh(other)

    def are_beyond(indices: Array, reach: float) -> Array:
        points = lattice.index_to_world(indices)
        return closest_triangles(tree, points, enough=reach)[0] > reach

    # Count them, a layer of blocks at a time.
    middle = _BLOCK // 2
    block_radius = math.sqrt(3) * middle * step
    count = 0
    for first in range(0, shape[0], _BLOCK):
        layer = unshared[first : first + _BLOCK]

        # A block whose centre is far enough is far throughout. That keeps a gross error quick.
        is_far = layer[middle, middle::_BLOCK, middle::_BLOCK].copy()
        centres = np.insert(_BLOCK * np.argwhere(is_far) + middle, 0, first + middle, axis=1)
        is_far[is_far.copy()] = are_beyond(centres, TOLERANCE_MM + block_radius)
        if is_far.any():
            settled = is_far.repeat(_BLOCK, axis=0).repeat(_BLOCK, axis=1)
            count += int(np.count_nonzero(layer & settled))
            layer &= ~settled

        rest = np.column_stack(np.unravel_index(np.flatnonzero(layer), layer.shape))
        rest[:, 0] += first
        count += int(np.count_nonzero(are_beyond(rest, TOLERANCE_MM)))
    return count * step**3


def _lattice_around(mesh: Mesh) -> tuple[Geometry, list[int], float]:
    """A cubic lattice, its shape, which is of whole blocks, and its step in mm."""
    is_used = np.zeros(len(mesh.vertices), dtype=np.bool_)
    is_used[mesh.faces] = True
    places = _AXES @ mesh.vertices[is_used].T
    low = places.min(axis=1)
    sides = places.max(axis=1) - low

    step = max(_FINEST_STEP_MM, float(sides.prod() / _MOST_POINTS) ** (1 / 3))
    shape = [_BLOCK * (int(side / step) // _BLOCK + 1) for side in sides]
    across, down, along = step * _AXES
    origins = (low + step / 2) @ _AXES + np.arange(shape[0])[:, None] * across
    return Geometry(origins, down, along), shape, step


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
