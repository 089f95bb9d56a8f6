"""The distances between the boundaries of two regions, in each direction."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.mesh.bvh import bvh_of
from ...core.mesh.closest_points import closest_triangles
from ...core.mesh.measures import face_areas
from ...core.mesh.mesh import Mesh
from ..metrics.formulas import SurfaceDistances
from ..metrics.surfaces import spread_points
from .cell_search import cell_search, mask_distances
from .fitted import fitted_surface
from .overlap import index_offset
from .planar import Pixels, outline
from .regions import Region, Voxels

#: In mm: float32 vertices that are nearer than this lie on each other.
ON_THE_SURFACE = 1e-4

# A given mesh is sampled at so many points, since its own vertices may be few or uneven.
_SAMPLES = 100_000


class _Boundary(NamedTuple):
    """A surface or an outline.

    vertices, faces: what distances are measured to. A segment is a triangle with no width.
    points, weights: what they are measured from, and the area or length that each stands for.
    """

    vertices: Array
    faces: Array
    points: Array
    weights: Array

    def distances_to(self, other: "_Boundary") -> SurfaceDistances:
        tree, _ = bvh_of(other.vertices, other.faces)
        distances, _ = closest_triangles(tree, self.points, ON_THE_SURFACE)
        return _without_rounding(SurfaceDistances(distances, self.weights))


def voxel_distances(found: Region, truth: Region) -> tuple[SurfaceDistances, SurfaceDistances]:
    """From the result to the truth and back, between their marching-cubes surfaces."""
    if isinstance(found, Voxels) and isinstance(truth, Voxels) and _are_3d_masks(found, truth):
        offset = index_offset(found, truth)
        search = cell_search(truth.grid.geometry)
        if offset is not None and search is not None:
            there, back = mask_distances(found, truth, offset, search)
            return _without_rounding(there), _without_rounding(back)
    ours = _boundary(found, smooth=False)
    theirs = _boundary(truth, smooth=False)
    return ours.distances_to(theirs), theirs.distances_to(ours)


def smooth_distances(found: Region, truth: Region) -> tuple[SurfaceDistances, SurfaceDistances]:
    """From the result to the truth and back, between their fitted surfaces."""
    # A fit moves by a hundredth of a voxel with the order of the axes, and by more where a crop
    # touches the mask. Equal masks are no distance apart, however each is stored.
    if isinstance(found, Voxels) and isinstance(truth, Voxels) and _are_equal_masks(found, truth):
        return voxel_distances(found, truth)
    ours = _boundary(found, smooth=True)
    theirs = _boundary(truth, smooth=True)
    return ours.distances_to(theirs), theirs.distances_to(ours)


def _are_3d_masks(*regions: Voxels) -> bool:
    return all(region.is_mask and not isinstance(region, Pixels) for region in regions)


def _are_equal_masks(found: Voxels, truth: Voxels) -> bool:
    if not (found.is_mask and truth.is_mask):
        return False
    if np.count_nonzero(found.inside) != np.count_nonzero(truth.inside):
        return False
    return not any(each.distances.any() for each in voxel_distances(found, truth))


def _without_rounding(measured: SurfaceDistances) -> SurfaceDistances:
    distances, areas = measured
    return SurfaceDistances(distances * (distances >= ON_THE_SURFACE), areas)


def _boundary(region: Region, *, smooth: bool) -> _Boundary:
    if isinstance(region, Mesh):
        return _boundary_of_given_mesh(region)
    mesh = fitted_surface(region) if smooth else region.mesh
    if isinstance(region, Pixels):
        return _boundary_of_segments(outline(mesh))
    return _Boundary(mesh.vertices, mesh.faces, mesh.vertices, _vertex_areas(mesh))


def _boundary_of_given_mesh(mesh: Mesh) -> _Boundary:
    """Its triangles may be large, so its vertices weigh nothing and serve only the maximum."""
    samples = spread_points(mesh, _SAMPLES, "mesh")[0]
    points = np.vstack((samples, mesh.vertices[_vertex_areas(mesh) > 0]))
    weights = np.zeros(len(points))
    weights[:_SAMPLES] = mesh.area / _SAMPLES
    return _Boundary(mesh.vertices, mesh.faces, points, weights)


def _boundary_of_segments(segments: Array) -> _Boundary:
    """segments: (n, 2, 3)."""
    ends = segments.reshape(-1, 3).astype(np.float32)
    faces = 2 * np.arange(len(segments))[:, None] + (0, 1, 1)
    lengths = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)
    return _Boundary(ends, faces.astype(np.int32), ends, np.repeat(lengths / 2, 2))


def _vertex_areas(mesh: Mesh) -> Array:
    thirds = np.repeat(face_areas(mesh.vertices, mesh.faces) / 3, 3)
    return np.bincount(mesh.faces.ravel(), thirds, len(mesh.vertices))
