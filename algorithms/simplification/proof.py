"""After the collapses: the faces that cross, fold, are inside out, or are not proved to be within
the tolerance.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.bvh import Bvh, bvh_of
from ...core.closest_points import closest_triangles
from ...core.disjoint_sets import find_root, unite
from ...core.hausdorff import beyond, greatest_distance
from ...core.intrinsics.lanes import LANES
from ...core.jit import jit
from ...core.mesh_measures import twice_area_vector
from ...core.self_intersections import crossing_faces
from ...core.vectors import cross, dot, get, normalized, sub
from .complexes import Complex, Part, others_of

# Two faces on an edge are folded if the angle between them is less than this. TetGen fails on such.
_FOLDED = math.cos(math.radians(5))


class Proof:
    """Each call looks again only at what has changed since the last, or was at fault then."""

    def __init__(
        self, mesh: Complex, parts: Sequence[Part], tree: Bvh, tolerance: float | None
    ) -> None:
        self.mesh, self.parts, self.tolerance = mesh, parts, tolerance
        self._trees = {0: tree} if len(parts) == 1 else {}
        self._roots = np.arange(len(mesh.points), dtype=np.int32)
        _find_sheets(mesh.original_faces, self._roots)
        self._volumes = [self._sheet_volumes(part) for part in parts]
        self._originals_at_fault: dict[int, Array] = {}
        # At the last call: the faces that there were and their corners, and which were proved.
        self._seen, self._corners = np.empty(0, np.intp), np.empty((0, 3, 3), np.float32)
        self._is_proved = np.zeros(len(mesh.faces), np.bool_)

    def faults(self) -> Array:
        """(n, 3) the vertices of each face, present or original, that is at fault."""
        mesh, alive = self.mesh, np.flatnonzero(self.mesh.alive)
        faces = mesh.faces[alive]
        found = [faces[crossing_faces(mesh.points, faces)]]
        _mark_folds(mesh, alive, is_folded := np.zeros(len(alive), np.bool_))
        found.append(faces[is_folded])
        found += map(self._inverted, self.parts, self._volumes)
        if self.tolerance is not None:
            has_moved = (mesh.points[mesh.faces[self._seen]] != self._corners).any(axis=(1, 2))
            is_outdated = has_moved | ~mesh.alive[self._seen]
            self._is_proved[self._seen[is_outdated]] = False
            outdated = np.full(len(mesh.faces), -1, dtype=np.int32)
            outdated[self._seen[is_outdated]] = np.flatnonzero(is_outdated)
            far = []
            for n, part in enumerate(self.parts):
                rows = outdated[part.faces]
                far.append(self._new_beyond(n, self.tolerance))
                found.append(
                    self._originals_beyond(n, self.tolerance, self._corners[rows[rows >= 0]])
                )
            self._seen, self._corners = alive, mesh.points[faces]
            self._is_proved[alive], self._is_proved[np.concatenate(far)] = True, False
            found.append(mesh.faces[np.concatenate(far)])
        return np.concatenate(found)

    def greatest_error(self) -> float:
        """The Hausdorff distance between each part and its original, at most."""
        errors = []
        for n in range(len(self.parts)):
            tree, faces = self._original(n), self.mesh.faces[self._present(n)]
            errors.append(greatest_distance(self.mesh.points, faces, tree))
            errors.append(
                greatest_distance(
                    self.mesh.originals, tree.faces, bvh_of(self.mesh.points, faces)[0]
                )
            )
        return max(errors)

    def _sheet_volumes(self, part: Part) -> Array:
        """For each face of the part, six times the signed volume of its connected sheet."""
        totals, volumes = np.zeros(len(self._roots)), np.zeros(len(part.faces), np.float32)
        _fill_volumes(self.mesh, part, self._roots, totals, volumes)
        return volumes

    def _inverted(self, part: Part, before: Array) -> Array:
        """The faces of specks that have turned inside out."""
        is_inverted = (np.sign(self._sheet_volumes(part)) == -np.sign(before)) & (before != 0)
        return self.mesh.faces[part.faces[is_inverted & self.mesh.alive[part.faces]]]

    def _present(self, n: int) -> Array:
        return np.sort(self.parts[n].faces[self.mesh.alive[self.parts[n].faces]])

    def _original(self, n: int) -> Bvh:
        if n not in self._trees:
            tree = bvh_of(self.mesh.originals, self.mesh.original_faces[self.parts[n].faces])[0]
            self._trees[n] = tree
        return self._trees[n]

    def _new_beyond(self, n: int, tolerance: float) -> Array:
        present = self._present(n)
        new = present[~self._is_proved[present]]
        return new[beyond(self.mesh.points, self.mesh.faces[new], self._original(n), tolerance)]

    def _originals_beyond(self, n: int, tolerance: float, outdated: Array) -> Array:
        """outdated: (m, 3, 3) the former corners of the part's faces that have changed or gone."""
        mesh, tree = self.mesh, self._original(n)
        is_doubtful = np.ones(len(tree.faces), np.bool_)
        if n in self._originals_at_fault:
            is_doubtful = _near(tree, outdated, tolerance)
            is_doubtful[self._originals_at_fault[n]] = True
        if len(doubtful := np.flatnonzero(is_doubtful)):
            now = bvh_of(mesh.points, mesh.faces[self._present(n)])[0]
            doubtful = doubtful[beyond(mesh.originals, tree.faces[doubtful], now, tolerance)]
        self._originals_at_fault[n] = doubtful
        return tree.faces[doubtful]


def _near(tree: Bvh, triangles: Array, reach: float) -> Array:
    """Which faces are in a leaf that may come within `reach` of (n, 3, 3) triangles."""
    if not len(triangles):
        return np.zeros(len(tree.faces), np.bool_)
    others = bvh_of(
        triangles.reshape(-1, 3), np.arange(3 * len(triangles), dtype=np.int32).reshape(-1, 3)
    )[0]
    leaves = np.divmod(len(tree.boxes) + np.arange(len(tree.corners)) - 1, LANES)
    low, high = np.split(tree.boxes[leaves[0], :, leaves[1]], 2, axis=1)
    distances = closest_triangles(others, (low + high) / 2, reach)[0]
    is_near = distances <= 1.001 * (reach + np.linalg.norm(high - low, axis=1) / 2)
    return np.repeat(is_near, LANES)[: len(tree.faces)]


@jit
def _mark_folds(mesh: Complex, faces: Array, is_folded: Array) -> None:
    for n, face in enumerate(faces):
        for side in range(3):
            a, b, c = mesh.faces[face, side - 2], mesh.faces[face, side - 1], mesh.faces[face, side]
            start, corner = get(mesh.points, a), mesh.first_corner[a]
            edge = sub(get(mesh.points, b), start)
            normal = normalized(cross(edge, sub(get(mesh.points, c), start)))
            while corner >= 0:
                d, e = others_of(mesh, corner)
                if corner // 3 != face and (d == b or e == b):
                    other = normalized(cross(edge, sub(get(mesh.points, d + e - b), start)))
                    is_folded[n] |= dot(normal, other) > _FOLDED
                corner = mesh.next_corner[corner]


@jit
def _find_sheets(faces: Array, roots: Array) -> None:
    for a, b, c in faces:
        unite(roots, a, b)
        unite(roots, a, c)
    for vertex in range(len(roots)):
        roots[vertex] = find_root(roots, vertex)


@jit
def _fill_volumes(mesh: Complex, part: Part, roots: Array, totals: Array, volumes: Array) -> None:
    for n, face in enumerate(part.faces):
        if mesh.alive[face]:
            root, corner = roots[mesh.faces[face, 0]], get(mesh.points, mesh.faces[face, 0])
            volume = dot(
                twice_area_vector(mesh.points, mesh.faces, face),
                sub(corner, get(mesh.originals, root)),
            )
            totals[root] += -volume if part.is_reversed[n] else volume
    for n, face in enumerate(part.faces):
        volumes[n] = totals[roots[mesh.original_faces[face, 0]]]
