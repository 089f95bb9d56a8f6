"""After the collapses: the faces that cross, fold, are inside out, or are not proved to be within
the tolerance.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels.disjoint_sets import find_root, unite
from ...core.kernels.intrinsics.lanes import LANES
from ...core.kernels.jit import jit
from ...core.kernels.threads import parallel_ranges
from ...core.kernels.vectors import cross, dot, get, normalized, sub
from ...core.mesh.bvh import Bvh, bvh_in_order, bvh_of
from ...core.mesh.closest_points import closest_triangles
from ...core.mesh.hausdorff import faces_exceeding_distance, greatest_distance
from ...core.mesh.measures import twice_area_vector
from ...core.mesh.self_intersections import crossings_among
from .complexes import Complex, Part, others_of

# Two faces on an edge are folded if the angle between them is less than this. TetGen fails on such.
_FOLDED = math.cos(math.radians(5))


class _Sheets(NamedTuple):
    """The connected pieces of the complex: each vertex's number among them, and a point on each."""

    numbers: Array
    anchors: Array


class Proof:
    """Each call looks again only at what has changed since the last, or was at fault then."""

    def __init__(
        self, mesh: Complex, parts: Sequence[Part], tree: Bvh, tolerance: float | None
    ) -> None:
        self.mesh = mesh
        self.tolerance = tolerance
        self.parts = list(map(_in_order, parts))
        self._trees = {0: tree} if len(parts) == 1 else {}
        roots = np.arange(len(mesh.points), dtype=np.int32)
        _find_roots(mesh.original_faces, roots)
        firsts, sheets = np.unique(roots, return_inverse=True)
        self._sheets = _Sheets(sheets.astype(np.int32), mesh.originals[firsts])
        self._signs = [self._sheet_signs(part) for part in self.parts]
        # As they were at the last call.
        self._seen = mesh._replace(
            points=mesh.points.copy(), faces=mesh.faces.copy(), alive=np.zeros_like(mesh.alive)
        )
        self._at_fault = np.empty(0, np.intp)
        self._originals_at_fault: dict[int, Array] = {}

    def faults(self) -> Array:
        """(n, 3) the vertices of each face, present or original, that is at fault."""
        mesh = self.mesh
        alive = np.flatnonzero(self.mesh.alive)
        _mark_changes(mesh, self._seen, has_changed := np.empty_like(mesh.alive))
        is_suspect = has_changed.copy()
        is_suspect[self._at_fault] = True
        places = np.flatnonzero(is_suspect[alive])
        suspects = alive[places]
        tree = bvh_in_order(mesh.points, mesh.faces[alive])
        present = [alive[crossings_among(tree, places)], _folded(mesh, suspects)]
        present += map(self._inverted, self.parts, self._signs)
        originals = []
        if (tolerance := self.tolerance) is not None:
            is_new = is_suspect & mesh.alive
            is_outdated = has_changed & self._seen.alive
            for n, (faces, _) in enumerate(self.parts):
                present.append(self._new_faces_too_far(n, tolerance, faces[is_new[faces]]))
                originals.append(
                    self._original_faces_too_far(n, tolerance, faces[is_outdated[faces]])
                )
        self._at_fault = np.concatenate(present)
        changed = np.flatnonzero(has_changed)
        self._seen.points[:] = mesh.points
        self._seen.alive[:] = mesh.alive
        self._seen.faces[changed] = mesh.faces[changed]
        return np.concatenate((mesh.faces[self._at_fault], *originals))

    def greatest_error(self) -> float:
        """The Hausdorff distance between each part and its original, at most."""
        errors = []
        for n in range(len(self.parts)):
            tree = self._original(n)
            faces = self.mesh.faces[self._present(n)]
            errors.append(greatest_distance(self.mesh.points, faces, tree))
            errors.append(
                greatest_distance(
                    self.mesh.originals, tree.faces, bvh_of(self.mesh.points, faces)[0]
                )
            )
        return max(errors)

    def _sheet_signs(self, part: Part) -> Array:
        """For each sheet, the sign of the volume that the part's faces in it enclose."""
        _add_volumes(self.mesh, part, self._sheets, volumes := np.zeros(len(self._sheets.anchors)))
        return np.sign(volumes)

    def _inverted(self, part: Part, before: Array) -> Array:
        """The faces of specks that have turned inside out."""
        is_inverted = self._sheet_signs(part) * before < 0
        if not is_inverted.any():
            return part.faces[:0]
        faces = part.faces[self.mesh.alive[part.faces]]
        return faces[is_inverted[self._sheets.numbers[self.mesh.faces[faces, 0]]]]

    def _present(self, n: int) -> Array:
        return self.parts[n].faces[self.mesh.alive[self.parts[n].faces]]

    def _original(self, n: int) -> Bvh:
        if n not in self._trees:
            tree = bvh_of(self.mesh.originals, self.mesh.original_faces[self.parts[n].faces])[0]
            self._trees[n] = tree
        return self._trees[n]

    def _new_faces_too_far(self, n: int, tolerance: float, new: Array) -> Array:
        corners = self.mesh.faces[new]
        is_far = faces_exceeding_distance(self.mesh.points, corners, self._original(n), tolerance)
        return new[is_far]

    def _original_faces_too_far(self, n: int, tolerance: float, outdated: Array) -> Array:
        """outdated: the part's faces that have changed or gone."""
        mesh = self.mesh
        tree = self._original(n)
        is_doubtful = np.ones(len(tree.faces), np.bool_)
        if n in self._originals_at_fault:
            is_doubtful = _near(tree, self._seen.points[self._seen.faces[outdated]], tolerance)
            is_doubtful[self._originals_at_fault[n]] = True
        if len(doubtful := np.flatnonzero(is_doubtful)):
            now = bvh_of(mesh.points, mesh.faces[self._present(n)])[0]
            is_far = faces_exceeding_distance(mesh.originals, tree.faces[doubtful], now, tolerance)
            doubtful = doubtful[is_far]
        self._originals_at_fault[n] = doubtful
        return tree.faces[doubtful]


def _in_order(part: Part) -> Part:
    order = np.argsort(part.faces, kind="stable")
    return Part(part.faces[order], part.is_reversed[order])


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
def _mark_changes(mesh: Complex, seen: Complex, has_changed: Array) -> None:
    for face in range(len(has_changed)):
        has_changed[face] = mesh.alive[face] != seen.alive[face]
        for corner in range(3 * mesh.alive[face]):
            vertex = mesh.faces[face, corner]
            has_moved = get(mesh.points, vertex) != get(seen.points, vertex)
            has_changed[face] |= has_moved or vertex != seen.faces[face, corner]


def _folded(mesh: Complex, faces: Array) -> Array:
    is_folded = np.zeros(len(faces), np.bool_)
    parallel_ranges(
        lambda a, b: _mark_folds(mesh, faces[a:b], is_folded[a:b]), len(faces), grain=4096
    )
    return faces[is_folded]


@jit
def _mark_folds(mesh: Complex, faces: Array, is_folded: Array) -> None:
    for n, face in enumerate(faces):
        for side in range(3):
            a, b, c = mesh.faces[face, side - 2], mesh.faces[face, side - 1], mesh.faces[face, side]
            start = get(mesh.points, a)
            corner = mesh.first_corner[a]
            edge = sub(get(mesh.points, b), start)
            normal = normalized(cross(edge, sub(get(mesh.points, c), start)))
            while corner >= 0:
                d, e = others_of(mesh, corner)
                if corner // 3 != face and (d == b or e == b):
                    other = normalized(cross(edge, sub(get(mesh.points, d + e - b), start)))
                    is_folded[n] |= dot(normal, other) > _FOLDED
                corner = mesh.next_corner[corner]


@jit
def _find_roots(faces: Array, roots: Array) -> None:
    for a, b, c in faces:
        unite(roots, a, b)
        unite(roots, a, c)
    for vertex in range(len(roots)):
        roots[vertex] = find_root(roots, vertex)


@jit
def _add_volumes(mesh: Complex, part: Part, sheets: _Sheets, volumes: Array) -> None:
    for n, face in enumerate(part.faces):
        if mesh.alive[face]:
            vertex = mesh.faces[face, 0]
            sheet = sheets.numbers[vertex]
            arm = sub(get(mesh.points, vertex), get(sheets.anchors, sheet))
            volume = dot(twice_area_vector(mesh.points, mesh.faces, face), arm) / 6
            volumes[sheet] += -volume if part.is_reversed[n] else volume
