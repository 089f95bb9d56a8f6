"""Scores of a mesh against a phantom or another mesh."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...core.arrays import Array, degrees_between, whole_number
from ...core.errors import InputError
from ...core.mesh.bvh import Bvh, build_bvh
from ...core.mesh.closest_points import closest_triangles
from ...core.mesh.measures import face_areas, face_vectors
from ...core.mesh.mesh import Mesh, checked
from ...phantoms import Phantom
from ...phantoms.phantom import normal_on_surface
from ..exact import exact_mesh
from .formulas import SurfaceDistances, percent_error

# Multiples of these two numbers cover the unit square more evenly than random points do.
_PLASTIC = 1.324717957244746 ** np.array((-1.0, -2.0))


def score_surface(mesh: Mesh, truth: Mesh | Phantom, *, samples: int = 50_000) -> dict[str, float]:
    """Distances in mm both ways, the facets' normal error in degrees, volume and topology.

    Distances run from `samples` points, spread evenly by area over each surface, to the nearest
    point of the other. An empty mesh is refused.
    """
    return Reference(truth, whole_number(samples, "samples")).score(mesh)


class Reference:
    """The true surface, made ready for scoring many meshes."""

    def __init__(self, truth: Mesh | Phantom, samples: int) -> None:
        self.phantom = truth if isinstance(truth, Phantom) else None
        self.mesh = exact_mesh(truth) if isinstance(truth, Phantom) else checked(truth)
        self._points = spread_points(self.mesh, samples, "reference")[0]
        if self.phantom:
            self._points = self.phantom.nearest(self._points)

    @cached_property
    def _tree(self) -> Bvh:
        return build_bvh(self.mesh)

    def measure(self, points: Array) -> tuple[Array, Array]:
        """The distance from (n, 3) points, and the outward direction at the nearest place."""
        if self.phantom:
            nearest = self.phantom.nearest(points)
            distances = np.maximum(
                np.linalg.norm(nearest - points, axis=1), np.abs(self.phantom.at(points))
            )
            return distances, normal_on_surface(self.phantom, nearest)
        distances, faces = closest_triangles(self._tree, points)
        return distances, face_vectors(self.mesh.vertices, self._tree.faces[faces])

    def score(self, mesh: Mesh, within: float | None = None) -> dict[str, float]:
        """within: also give the percentage of both surfaces that is this near to the other."""
        mesh = checked(mesh)
        phantom = self.phantom
        count = len(self._points)
        points, facets = spread_points(mesh, count, "result")
        outwards, normals = self.measure(points)
        tree = build_bvh(mesh)
        inwards = closest_triangles(tree, self._points)[0]
        true_area = (phantom and phantom.area) or self.mesh.area
        both_ways = SurfaceDistances(
            np.concatenate((outwards, inwards)), np.repeat((mesh.area, true_area), count)
        )
        volume = (phantom and phantom.volume) or self.mesh.volume
        validity = mesh.validity
        scores = {
            "mean_distance": both_ways.mean(),
            "p95_distance": both_ways.quantile(0.95),
            "max_distance": self._farthest(mesh, tree, both_ways.maximum()),
            "normal_error": degrees_between(facets, normals).mean(),
            "solid": validity.is_solid,
            "components": validity.components,
        }
        if within is not None:
            scores["within_half_pixel"] = 100 * both_ways.fraction_within(within)
        if volume > 0:
            scores["volume_error"] = percent_error(mesh.volume, volume)
        if validity.genus is not None:
            scores["genus"] = validity.genus
            if phantom and phantom.genus is not None and phantom.components is not None:
                wrong_pieces = abs(validity.components - phantom.components)
                scores["topology_error"] = wrong_pieces + abs(validity.genus - phantom.genus)
        return {name: float(value) for name, value in scores.items()}

    def _farthest(self, mesh: Mesh, tree: Bvh, sampled: float) -> float:
        """A spike has too little area to be sampled, so the vertices are looked at too."""
        vertices = _used_vertices(mesh)
        if self.phantom is None:
            ways = (tree, _used_vertices(self.mesh)), (self._tree, vertices)
            return max(sampled, *(closest_triangles(*way, sampled)[0].max() for way in ways))
        likeliest = np.argsort(np.abs(self.phantom.at(vertices)), kind="stable")[-500:]
        return max(sampled, self.measure(vertices[likeliest].astype(np.float64))[0].max())


def _used_vertices(mesh: Mesh) -> Array:
    used = np.zeros(len(mesh.vertices), dtype=np.bool_)
    used[mesh.faces] = True
    return mesh.vertices[used]


def spread_points(mesh: Mesh, count: int, what: str) -> tuple[Array, Array]:
    """Points that each stand for an equal area, and the direction of their facets."""
    totals = np.cumsum(face_areas(mesh.vertices, mesh.faces))
    if len(totals) == 0 or totals[-1] == 0:
        raise InputError(f"The {what} is empty.")
    # Stratified sampling: each point's place in its stratum of the area is drawn, with a fixed
    # seed, since an even stride could fall in step with a regular mesh.
    fractions = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    faces = mesh.faces[np.searchsorted(totals, fractions * totals[-1])]
    square = (0.5 + np.arange(count)[:, None] * _PLASTIC) % 1
    u, v = np.where(square.sum(axis=1, keepdims=True) > 1, 1 - square, square).T[..., None]
    a, b, c = mesh.vertices[faces.T].astype(np.float64)
    return a + u * (b - a) + v * (c - a), face_vectors(mesh.vertices, faces)
