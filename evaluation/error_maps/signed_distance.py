"""The distance from points to a surface, positive outside it.

The side is told by the angle-weighted pseudonormal at the nearest point, which is right at edges
and corners too: Bærentzen and Aanæs, "Signed distance computation using the angle weighted
pseudonormal", IEEE TVCG 11(3), 2005, doi:10.1109/TVCG.2005.49.
"""

from functools import cached_property
from typing import Protocol

import numpy as np

from ...core.arrays import Array, degrees_between, unit
from ...core.mesh.bvh import Bvh, build_bvh
from ...core.mesh.closest_points import closest_triangles
from ...core.mesh.mesh import Mesh
from ...core.mesh.validity import merge_equal_points
from ...phantoms import Phantom
from ..exact import exact_mesh

# A point whose height over its nearest face is this fraction of its distance lies over that face.
_OVER_THE_FACE = 1 - 1e-6

_ASTRAY_FACTOR = 3  # A phantom's distance is doubted if it is so many times its formula's value.
_AT_A_CORNER = 1e-4  # As a fraction of an edge. The search for the nearest face is no more exact.


class Surface(Protocol):
    """What distances are measured to. Points are (n, 3), in mm."""

    @property
    def mesh(self) -> Mesh: ...

    def signed_distances(self, points: Array) -> Array:
        """(n,) mm, positive outside."""

    def nearest(self, points: Array) -> Array:
        """(n, 3): the nearest points of the surface."""


class PhantomSurface:
    def __init__(self, phantom: Phantom) -> None:
        self.phantom = phantom

    @cached_property
    def mesh(self) -> Mesh:
        return exact_mesh(self.phantom)

    def signed_distances(self, points: Array) -> Array:
        distances = -self.phantom.distance(points)
        if self.phantom.is_distance:
            return distances
        # A search for the nearest point can go astray within a thin part. The mesh bounds it.
        least = np.abs(self.phantom.at(points))
        astray = np.abs(distances) > _ASTRAY_FACTOR * least
        if astray.any():
            most = np.maximum(closest_triangles(self._tree, points[astray])[0], least[astray])
            distances[astray] = np.clip(distances[astray], -most, most)
        return distances

    def nearest(self, points: Array) -> Array:
        return self.phantom.nearest(points)

    @cached_property
    def _tree(self) -> Bvh:
        return build_bvh(self.mesh)


class MeshSurface:
    """mesh: its outside is the side that it faces, also if it is open. Distances need some area."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh

    def signed_distances(self, points: Array) -> Array:
        distances, faces = closest_triangles(self._tree, points)
        heights = self._heights(points, faces)

        # Beside an edge or a corner, the nearest face's own plane may lie on the wrong side.
        beside = np.abs(heights) < _OVER_THE_FACE * distances
        if beside.any():
            feet, sides, along = self._nearest_on_edges(points[beside], faces[beside])
            normals = self._pseudonormals(faces[beside], sides, along)
            heights[beside] = np.einsum("ij,ij->i", points[beside] - feet, normals)
        return np.where(heights < 0, -distances, distances)

    def nearest(self, points: Array) -> Array:
        distances, faces = closest_triangles(self._tree, points)
        heights = self._heights(points, faces)
        feet = points - heights[:, None] * self._face_normals[faces]
        beside = np.abs(heights) < _OVER_THE_FACE * distances
        feet[beside] = self._nearest_on_edges(points[beside], faces[beside])[0]
        return feet

    def _heights(self, points: Array, faces: Array) -> Array:
        """Over the planes of these faces."""
        offsets = points.astype(np.float64) - self._welded.vertices[self._tree.faces[faces, 0]]
        return np.einsum("ij,ij->i", offsets, self._face_normals[faces])

    def _nearest_on_edges(self, points: Array, faces: Array) -> tuple[Array, Array, Array]:
        """On each face's border: the point, the number of its side, and the fraction along that.

        Side k runs from corner k to the next.
        """
        starts = self._corners(faces)
        edges = np.roll(starts, -1, axis=1) - starts
        offsets = points[:, None] - starts
        along = np.einsum("ijk,ijk->ij", offsets, edges) / np.einsum("ijk,ijk->ij", edges, edges)
        along = np.clip(along, 0, 1)
        misses = offsets - along[..., None] * edges
        sides = np.einsum("ijk,ijk->ij", misses, misses).argmin(axis=1)
        each = np.arange(len(points))
        return points - misses[each, sides], sides, along[each, sides]

    def _pseudonormals(self, faces: Array, sides: Array, along: Array) -> Array:
        normals = self._edge_normals[self._edge_numbers[faces, sides]]
        corners = self._tree.faces[faces, (sides + (along > 0.5)) % 3]
        at_a_corner = np.minimum(along, 1 - along) < _AT_A_CORNER
        normals[at_a_corner] = self._vertex_normals[corners[at_a_corner]]
        return normals

    def _corners(self, faces: Array | slice) -> Array:
        return self._welded.vertices[self._tree.faces[faces]].astype(np.float64)

    @cached_property
    def _welded(self) -> Mesh:
        """With equal points merged, so that faces find their neighbours, and no face of no area."""
        vertices, faces = merge_equal_points(self.mesh.vertices, self.mesh.faces)
        has_area = _area_vectors(vertices[faces].astype(np.float64)).any(axis=1)
        assert has_area.any()
        return Mesh(vertices, faces[has_area])

    @cached_property
    def _tree(self) -> Bvh:
        return build_bvh(self._welded)

    @cached_property
    def _face_normals(self) -> Array:
        return unit(_area_vectors(self._corners(slice(None))))

    @cached_property
    def _edge_numbers(self) -> Array:
        return edge_numbers(self._tree.faces)

    @cached_property
    def _edge_normals(self) -> Array:
        return _sums(self._edge_numbers, np.ones(self._edge_numbers.shape), self._face_normals)

    @cached_property
    def _vertex_normals(self) -> Array:
        corners = self._corners(slice(None))
        angles = degrees_between(
            np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
        )
        return _sums(self._tree.faces, angles, self._face_normals)


def edge_numbers(faces: Array) -> Array:
    """(m, 3): a number from 0 for each side of each face, the same for all that share the edge."""
    following = np.roll(faces, -1, axis=1)
    keys = np.minimum(faces, following).astype(np.int64) << 32 | np.maximum(faces, following)
    return np.unique(keys.ravel(), return_inverse=True)[1].reshape(-1, 3)


def _area_vectors(corners: Array) -> Array:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def _sums(owners: Array, weights: Array, normals: Array) -> Array:
    """For each owner, the weighted sum of its faces' normals. owners, weights: (faces, 3)."""
    return np.column_stack(
        [np.bincount(owners.ravel(), (weights * axis[:, None]).ravel()) for axis in normals.T]
    )
