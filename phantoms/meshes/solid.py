"""The solid that a closed mesh bounds: all the points that it winds round.

That is the nonzero rule, by which `voxelize` fills a mesh too. A mesh or a piece that is inside out
still bounds its solid. Pieces that overlap bound their union, and faces within it are no surface.
"""

import numpy as np

from ...core.arrays import Array, unit
from ...core.errors import InputError, warn
from ...core.mesh.bvh import Bvh, bvh_of
from ...core.mesh.measures import face_areas, face_vectors
from ...core.mesh.mesh import Mesh
from ...core.mesh.self_intersections import crossings_among
from ...core.mesh.validity import merge_equal_points
from ...core.text import counted
from ..fields import Closest, SearchedField, Topology
from .cutting import cut_faces
from .orientation import consistently_wound
from .queries import are_inside, cast_rays, ways_to_mesh

# These are fractions of the largest coordinate, as rounding errors are.
_PROBE = 1e-12  # How far before and behind a face the solid is looked for.
_WELD = 3e-7  # Points of cuts that are this close are one. It is a few steps of a float32.
_ON_SURFACE = 1e-6  # Nearer than this, the way to the surface is too short to give a normal.

_AREA_ROUNDING = 1e-9  # Relative: the parts of cut faces add up to the whole, within this.
_MOST_IMBALANCE = 1e-5  # Of the area. Rounding a cut surface to float32 leaves less.
_FACES_AT_ONCE = 2**18  # Bounds the memory of probing.


class MeshField(SearchedField):
    """The exact signed distance to the solid that a closed mesh bounds.

    mesh: the solid's surface. It is the given mesh, if that faces outwards and nothing overlaps.
    """

    def __init__(self, given: Mesh) -> None:
        closed = _closed(given)
        self._scale = float(np.abs(closed.vertices).max())
        self._enclosure = _tree_of(closed.vertices, closed.faces)
        self.mesh = _surface_of(closed, self._enclosure, self._scale)
        is_unchanged = self.mesh is closed
        self._surface = (
            self._enclosure if is_unchanged else _tree_of(self.mesh.vertices, self.mesh.faces)
        )
        self._vertices = self.mesh.vertices
        if is_unchanged and np.array_equal(
            closed.vertices[closed.faces], given.vertices[given.faces]
        ):
            self.mesh = given

    @property
    def topology(self) -> Topology:
        """Where sheets touch in an edge or a point, neither can be counted in only one way."""
        validity = self.mesh.validity
        if validity.genus is None:
            return Topology()
        return Topology(validity.components, validity.genus)

    def __call__(self, points: Array) -> Array:
        rows = np.ascontiguousarray(points.T, np.float64)
        return self._signed(rows, ways_to_mesh(self._surface, rows).vectors)

    def closest(self, points: Array) -> Closest:
        ways = ways_to_mesh(self._surface, points)
        distances = self._signed(points, ways.vectors)
        is_on_surface = np.abs(distances) < _ON_SURFACE * self._scale
        outwards = np.where(
            is_on_surface[:, None],
            face_vectors(self._vertices, self._surface.faces[ways.faces]),
            ways.vectors * np.sign(distances)[:, None],
        )
        return Closest(distances, points + ways.vectors, unit(outwards))

    def first_hits(self, starts: Array, steps: Array) -> Array:
        depths = cast_rays(self._surface, starts, steps)
        return np.where(are_inside(self._enclosure, starts), 0.0, depths)

    def _signed(self, points: Array, ways: Array) -> Array:
        distances = np.sqrt(np.einsum("ij,ij->i", ways, ways))
        # A surface that was cut and rounded anew may lie this far from the enclosure.
        clearances = distances - _ON_SURFACE * self._scale
        return np.where(are_inside(self._enclosure, points, clearances), distances, -distances)


def _closed(given: Mesh) -> Mesh:
    """With equal points merged, no unused vertex, and neighbouring faces wound alike."""
    mesh = _without_collapsed_faces(*merge_equal_points(given.vertices, given.faces))
    if not len(mesh.faces):
        raise InputError("The mesh is empty, so it has no inside.")
    if mesh.validity.open_edges or mesh.validity.nonmanifold_edges:
        mesh = Mesh(mesh.vertices, consistently_wound(mesh.vertices, mesh.faces))
    return mesh if mesh.volume >= 0 else Mesh(mesh.vertices, mesh.faces[:, ::-1])


def _without_collapsed_faces(vertices: Array, faces: Array) -> Mesh:
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    is_used = np.zeros(len(vertices), np.bool_)
    is_used[faces] = True
    return Mesh(vertices[is_used], (np.cumsum(is_used) - 1)[faces])


def _tree_of(vertices: Array, faces: Array) -> Bvh:
    """Without the faces of zero area, which lie on the edges of others and have no normal."""
    faces = faces[face_areas(vertices, faces) > 0]
    if not len(faces):
        raise InputError("The mesh encloses no volume.")
    return bvh_of(vertices, faces)[0]


def _surface_of(closed: Mesh, tree: Bvh, scale: float) -> Mesh:
    """The faces, and parts of faces, that have the solid on one side only. They face outwards."""
    vertices = closed.vertices
    facing = _facing(tree, vertices, tree.faces, scale)
    is_crossing = crossings_among(tree, np.arange(len(tree.faces)))
    if (facing == 1).all() and not is_crossing.any():
        return closed

    # Cut the faces that others pass through, so that each part is wholly in or out.
    suspects = np.flatnonzero(is_crossing | _have_unlike_neighbours(tree.faces, facing))
    cut, pieces = cut_faces(vertices, tree, suspects)
    points = np.concatenate((vertices, pieces.reshape(-1, 3)))
    new_faces = len(vertices) + np.arange(3 * len(pieces)).reshape(-1, 3)
    faces = np.concatenate((np.delete(tree.faces, cut, axis=0), new_faces))
    facing = np.concatenate((np.delete(facing, cut), _facing(tree, points, new_faces, scale)))

    # Slivers that rounding has folded over are no overlap.
    areas, widths = _areas_and_widths(points[faces])
    is_doubled = areas.sum() < closed.area * (1 - _AREA_ROUNDING)
    is_wide = widths > _WELD * scale
    if not is_doubled and (facing[is_wide] == 1).all():
        return closed

    # Keep what faces the outside.
    kept = np.where(facing[:, None] < 0, faces[:, ::-1], faces)[facing != 0]
    surface = _welded(points, kept, len(vertices), _WELD * scale)
    _check_encloses(surface)
    if is_doubled or not facing[is_wide].all() or is_crossing.any():
        _warn_of_overlap(closed, surface, int(np.count_nonzero(is_crossing)))
    return surface


def _have_unlike_neighbours(faces: Array, facing: Array) -> Array:
    """A sheet can pass through another exactly along its own edges. Then no two faces cross, but
    some that share a vertex differ in what they face."""
    sides_seen = np.zeros(faces.max() + 1, np.int8)
    for side in -1, 0, 1:
        sides_seen[faces[facing == side]] += 1  # Once for each vertex, however often it is listed.
    return sides_seen[faces].max(axis=1) > 1


def _areas_and_widths(triangles: Array) -> tuple[Array, Array]:
    sides = triangles - np.roll(triangles, 1, axis=1)
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
    longest = np.linalg.norm(sides, axis=2).max(axis=1)
    return areas, 2 * areas / np.where(longest > 0, longest, 1)


def _check_encloses(surface: Mesh) -> None:
    """The area vectors of a closed surface sum to zero, so a part that is lost or left shows."""
    if not surface.volume > 0:
        raise InputError("The mesh encloses no volume.")
    imbalance = np.linalg.norm(face_vectors(surface.vertices, surface.faces).sum(axis=0))
    if imbalance > _MOST_IMBALANCE * surface.area:
        raise InputError(
            "The mesh passes through itself in a way that cannot be resolved. Unite its pieces in "
            "a mesh editor, or `voxelize` it and take the `surface` of that."
        )


def _facing(tree: Bvh, points: Array, faces: Array, scale: float) -> Array:
    """For each face: 1 with the solid behind it, -1 with it in front, 0 with both or neither."""
    facing = np.empty(len(faces))
    for start in range(0, len(faces), _FACES_AT_ONCE):
        own = slice(start, start + _FACES_AT_ONCE)
        a, b, c = points[faces[own].T].astype(np.float64)
        centroids = (a + b + c) / 3
        probes = _PROBE * scale * unit(np.cross(b - a, c - a))
        behind = are_inside(tree, centroids - probes)
        facing[own] = behind * 1.0 - are_inside(tree, centroids + probes)
    return facing


def _welded(points: Array, faces: Array, first_new: int, reach: float) -> Mesh:
    """With each point from `first_new` on merged with those within `reach` of it."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    if first_new < len(points):
        near = KDTree(points[first_new:]).sparse_distance_matrix(
            KDTree(points), reach, output_type="ndarray"
        )
        ends = near["i"] + first_new, near["j"]
        links = coo_array((np.ones(len(near), np.bool_), ends), (len(points),) * 2)
        groups = connected_components(links, directed=False)[1]
        faces = np.unique(groups, return_index=True)[1][groups][faces]
    return _without_collapsed_faces(points, faces)


def _warn_of_overlap(given: Mesh, surface: Mesh, crossing: int) -> None:
    cause = (
        f"The mesh passes through itself or lies on itself, in {counted(crossing, 'face')}"
        if crossing
        else "A part of the mesh lies within another, and does not face inwards as a cavity would"
    )
    warn(
        f"{cause}. The phantom is the union of all that it encloses, which leaves out "
        f"{max(given.area - surface.area, 0):.3g} of its {given.area:,.6g} mm² of surface."
    )
