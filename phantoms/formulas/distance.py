"""The true distance to the surface of a user's formula."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, unit
from ...core.mesh.bvh import bvh_of
from ...core.mesh.mesh import Mesh
from ..fields import Closest, DistanceField, SearchedField
from ..meshes.queries import cast_rays, ways_to_mesh
from .dual_contouring import Contour
from .implicit import ImplicitFunction

_PROJECTION_REACH = 0.2  # In cells: more than the mesh ever sags, and less than a wall is thick.
_HIT_REACH = 0.5  # In cells along a ray, which may be oblique.
_SLIDES = 3  # Each gains a digit or more.
_LEAST_SLIDE = 1e-4  # In cells. A shorter one changes the distance by its square.
_LONGEST_SLIDE = 1.0  # In cells. The mesh has placed the nearest point better than that.
_SLIDE_GAINS = 0.02, 20.0  # The range of a slide's length, over that which suits a plane.
_CREASE_COSINE = (
    0.9999  # A way to the surface that is less aligned with its normal ends on an edge.
)
_ON_SURFACE = 0.01  # In cells. Nearer than this, the way is too short to give a normal.
_POINTS_AT_ONCE = 2**14  # The temporary arrays then stay in the cache.


@dataclass(eq=False)
class GivenDistance(DistanceField):
    """A user's formula that has proved to be the distance itself."""

    function: ImplicitFunction
    mesh: Mesh

    def __call__(self, points: Array) -> Array:
        return self.function(points.T)


class ImplicitField(SearchedField):
    """The signed distance to where a formula changes its sign.

    A fine mesh with sharp creases says which part of the surface is nearest, however far off that
    is. The formula then places the point on the surface itself, and gives the sign.
    """

    def __init__(self, function: ImplicitFunction, contour: Contour, cell: float) -> None:
        self.mesh = contour.mesh
        self._function = function
        self._cell = cell
        self._tree = bvh_of(self.mesh.vertices, self.mesh.faces)[0]
        self._exits = contour.exits

    def __call__(self, points: Array) -> Array:
        """Without the slides of `closest`, which would shorten it by some millionths."""
        rows = np.ascontiguousarray(points.T, np.float64)
        distances = [self._signed(part, self._feet(part)[0]) for part in _in_parts(rows)]
        return np.concatenate(distances)

    def closest(self, points: Array) -> Closest:
        parts = [self._closest(part) for part in _in_parts(points)]
        return Closest(*map(np.concatenate, zip(*parts, strict=True)))

    def first_hits(self, starts: Array, steps: Array) -> Array:
        depths = cast_rays(self._tree, starts, steps)
        hit = np.flatnonzero(np.isfinite(depths))
        reach = _HIT_REACH * self._cell / np.linalg.norm(steps[hit], axis=1)
        before = starts[hit] + (depths[hit] - reach)[:, None] * steps[hit]
        fractions = self._function.crossings(before, before + 2 * reach[:, None] * steps[hit])[0]
        depths[hit] = np.maximum(depths[hit] + (2 * fractions - 1) * reach, 0)
        return np.where(self._function(starts) >= 0, 0.0, depths)

    def _feet(self, points: Array) -> tuple[Array, Array]:
        """The mesh's nearest points, moved onto the surface; and unit directions out of it."""
        ways = ways_to_mesh(self._tree, points)
        exits = unit(self._exits[self._tree.faces[ways.faces]].sum(axis=1))
        return self._projected(points + ways.vectors, exits)[0], exits

    def _projected(self, points: Array, exits: Array) -> tuple[Array, Array]:
        return self._function.projected(points, _PROJECTION_REACH * self._cell * exits)

    def _signed(self, points: Array, feet: Array) -> Array:
        distances = np.linalg.norm(feet - points, axis=1)
        return np.where(self._function(points) >= 0, distances, -distances)

    def _normals(self, feet: Array, exits: Array) -> Array:
        normals = self._function.normals(feet, exits, self._cell)
        return np.where(normals.any(axis=1, keepdims=True), normals, exits)

    def _closest(self, points: Array) -> Closest:
        feet, exits = self._feet(points)
        normals = self._normals(feet, exits)

        # Slide each foot along the surface until the way from it is the normal. The secant rule
        # finds how far the curvature allows, and a slide that brings it no nearer is undone.
        gains = np.ones(len(points))
        for _ in range(_SLIDES):
            pulls = _tangential(points - feet, normals)
            lengths = np.linalg.norm(pulls, axis=1)
            own = np.flatnonzero(lengths > _LEAST_SLIDE * self._cell)
            pulls, lengths = pulls[own], lengths[own]
            gain = np.minimum(gains[own], _LONGEST_SLIDE * self._cell / lengths)
            trials, is_found = self._projected(feet[own] + gain[:, None] * pulls, normals[own])
            trial_normals = self._normals(trials, normals[own])
            remaining = _tangential(points[own] - trials, trial_normals)
            relief = 1 - np.sum(remaining * pulls, axis=1) / lengths**2
            gains[own] = np.clip(gain / np.maximum(relief, 1e-9), *_SLIDE_GAINS)
            before = np.linalg.norm(points[own] - feet[own], axis=1)
            is_nearer = is_found & (np.linalg.norm(points[own] - trials, axis=1) < before)
            feet[own[is_nearer]] = trials[is_nearer]
            normals[own[is_nearer]] = trial_normals[is_nearer]

        distances = self._signed(points, feet)
        outwards = unit(feet - points) * np.sign(distances)[:, None]
        is_askew = np.sum(outwards * normals, axis=1) < _CREASE_COSINE
        is_off_a_crease = is_askew & (np.abs(distances) > _ON_SURFACE * self._cell)
        return Closest(distances, feet, np.where(is_off_a_crease[:, None], outwards, normals))


def _tangential(vectors: Array, normals: Array) -> Array:
    return vectors - normals * np.sum(vectors * normals, axis=1, keepdims=True)


def _in_parts(points: Array) -> list[Array]:
    return np.split(points, range(_POINTS_AT_ONCE, len(points), _POINTS_AT_ONCE))
