"""The distance from points to a surface, positive outside it.

The side is told by the angle-weighted pseudonormal at the nearest point, which is right at edges
and corners too: Bærentzen and Aanæs, "Signed distance computation using the angle weighted
pseudonormal", IEEE TVCG 11(3), 2005, doi:10.1109/TVCG.2005.49.
"""

import math
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.sparse import coo_array

from ...core.arrays import Array, frozen
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_ranges
from ...core.kernels.vectors import Vec, add, cross, dot, get, length, normalized, put, sub
from ...core.mesh.bvh import Bvh, build_bvh, corners_of
from ...core.mesh.closest_points import closest_triangles, squared_to_triangle, way_to_face
from ...core.mesh.measures import face_areas
from ...core.mesh.mesh import Mesh
from ...core.mesh.validity import merge_equal_points
from ...phantoms import Phantom
from ..exact import bounded_distances, exact_mesh

_TOUCHING = 1e-7  # A face touches a point within this fraction of its own size: over rounding.


class Surface(Protocol):
    """What distances are measured to. Points are (n, 3), in mm."""

    @property
    def mesh(self) -> Mesh: ...

    def signed_distances(self, points: Array) -> Array:
        """(n,) mm, positive outside."""


class PhantomSurface:
    def __init__(self, phantom: Phantom) -> None:
        self.phantom = phantom

    @cached_property
    def mesh(self) -> Mesh:
        return exact_mesh(self.phantom)

    def signed_distances(self, points: Array) -> Array:
        distances = -self.phantom.distance(points)
        return np.copysign(bounded_distances(self.phantom, points, np.abs(distances)), distances)


class MeshSurface:
    """mesh: its outside is the side that it faces, also if it is open. Distances need some area."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh

    def signed_distances(self, points: Array) -> Array:
        return self.search(points)[0]

    def search(self, points: Array) -> tuple[Array, Array]:
        """The signed distances, and the (n, 3) nearest points of the surface."""
        points = frozen(points.astype(np.float64))
        distances, faces = closest_triangles(self._tree, points)
        feet = np.empty(points.shape)
        starts, around = self._faces_at_vertices

        def finish(start: int, stop: int) -> None:
            own = slice(start, stop)
            _sign(self._tree, starts, around, points[own], faces[own], distances[own], feet[own])

        parallel_ranges(finish, len(points))
        return distances, feet

    def are_beyond(self, points: Array, reach: float) -> Array:
        """Whether each point is further than this from the surface. Near ones cost little."""
        return closest_triangles(self._tree, points, enough=reach)[0] > reach

    @cached_property
    def _tree(self) -> Bvh:
        """With equal points merged, so that faces find their neighbours, and no face of no area."""
        vertices, faces = merge_equal_points(self.mesh.vertices, self.mesh.faces)
        has_area = face_areas(vertices, faces) > 0
        assert has_area.any()
        return build_bvh(Mesh(vertices, faces[has_area]))

    @cached_property
    def _faces_at_vertices(self) -> tuple[Array, Array]:
        """`around[starts[v]:starts[v + 1]]` are the tree's faces at vertex v."""
        faces = self._tree.faces
        owners = np.repeat(np.arange(len(faces), dtype=np.int32), 3)
        table = coo_array((np.ones(faces.size, np.bool_), (faces.ravel(), owners))).tocsr()
        return table.indptr.astype(np.int64), table.indices.astype(np.int64)


@jit
def _sign(
    tree: Bvh,
    starts: Array,
    around: Array,
    points: Array,
    faces: Array,
    distances: Array,
    feet: Array,
) -> None:
    """Fill in `feet`, the nearest points on these faces, and negate the distances from inside."""
    for n in range(len(points)):
        point = get(points, n)
        face = faces[n]
        way = way_to_face(tree.corners, face, point)
        vertex = _heaviest_corner(tree, face, add(point, way))

        # The search is in single precision, and beside a sharp tip a near tie has another side.
        for neighbour in around[starts[vertex] : starts[vertex + 1]]:
            other_way = way_to_face(tree.corners, neighbour, point)
            if dot(other_way, other_way) < dot(way, way):
                face = neighbour
                way = other_way
        foot = add(point, way)
        put(feet, n, foot)

        # Sum the normals of the faces that touch the foot.
        vertex = _heaviest_corner(tree, face, foot)
        height = 0.0
        for neighbour in around[starts[vertex] : starts[vertex + 1]]:
            height -= _weighted_height(tree, neighbour, foot, way)
        if height < 0:
            distances[n] = -distances[n]


@inline
def _heaviest_corner(tree: Bvh, face: int, foot: Vec) -> int:
    """The vertex of greatest barycentric weight. Every face that touches `foot` has it."""
    a, b, c = corners_of(tree.corners, face)
    to_a, to_b, to_c = sub(a, foot), sub(b, foot), sub(c, foot)
    weights = length(cross(to_b, to_c)), length(cross(to_c, to_a)), length(cross(to_a, to_b))
    corner = 0 if weights[0] >= weights[1] else 1
    return tree.faces[face, corner if weights[corner] >= weights[2] else 2]


@inline
def _weighted_height(tree: Bvh, face: int, foot: Vec, way: Vec) -> float:
    """`way` along a face's normal, times the angle that the face fills around `foot`.

    That is its own angle at a corner, a straight one at an edge, and none if it does not touch.
    """
    a, b, c = corners_of(tree.corners, face)
    to_a, to_b, to_c = sub(a, foot), sub(b, foot), sub(c, foot)
    normal = cross(sub(b, a), sub(c, a))
    slack = _TOUCHING**2 * length(normal)  # A squared length.
    if squared_to_triangle(to_a, to_b, to_c) > slack:
        angle = 0.0
    elif dot(to_a, to_a) <= slack:
        angle = math.atan2(length(normal), dot(sub(b, a), sub(c, a)))
    elif dot(to_b, to_b) <= slack:
        angle = math.atan2(length(normal), dot(sub(c, b), sub(a, b)))
    elif dot(to_c, to_c) <= slack:
        angle = math.atan2(length(normal), dot(sub(a, c), sub(b, c)))
    else:
        angle = math.pi
    return angle * dot(way, normalized(normal))
