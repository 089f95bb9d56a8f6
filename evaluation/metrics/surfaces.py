"""Scores of a mesh against a phantom or another mesh."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, degrees_between, whole_number
from ...core.errors import InputError
from ...core.mesh.bvh import Bvh
from ...core.mesh.closest_points import closest_triangles
from ...core.mesh.measures import face_areas, face_vectors
from ...core.mesh.mesh import Mesh, checked
from ...phantoms import Phantom
from ...phantoms.meshes.solid import MeshField
from ...phantoms.phantom import normal_on_surface
from ..exact import bounded_distances, exact_mesh
from .formulas import SurfaceDistances, percent_error
from .topology import TrueTopology
from .volumes import Solid, invented_and_lost, used_vertices

# Multiples of these two numbers cover the unit square more evenly than random points do.
_PLASTIC = 1.324717957244746 ** np.array((-1.0, -2.0))


def score_surface(mesh: Mesh, truth: Mesh | Phantom, *, samples: int = 50_000) -> dict[str, float]:
    """Score a mesh against the true surface: its distances, normals, volume and topology.

    Either mesh may be open, unwelded or inside out. Volumes and handles are then those of the
    solid that it means, with each hole capped. A result that is inside out has a normal error
    near 180 degrees.

    Parameters
    ----------
    mesh : Mesh
        The result, in patient space.
    truth : Mesh or Phantom
    samples : int
        Distances run from so many points, spread evenly by area over each surface, to the nearest
        point of the other.

    Returns
    -------
    dict of str to float
        `mean_distance`, `p95_distance` and `max_distance` in mm; `normal_error` in degrees;
        `invented_volume` and `lost_volume` in mm³; `volume_error` in %; `solid`; `components` and
        `genus`, beside `true_components` and `true_genus`; `surplus_components`; and
        `topology_error`. A mesh that is not manifold has no genus, and then there is no topology
        error. docs/evaluation.md defines each.

    Raises
    ------
    InputError
        If either mesh is empty.

    Examples
    --------
    >>> import tomosurf as ts
    >>> ring = ts.phantoms.torus()
    >>> mesh = ts.surface(ts.phantoms.Scanner(1, 2).mask(ring))
    >>> ts.score_surface(mesh, ring)["topology_error"]
    0.0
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
        self._solid = Solid(self.mesh)
        self._topology = TrueTopology(self._solid, self.phantom)

    @property
    def _tree(self) -> Bvh:
        return self._solid.surface_tree

    def measure(self, points: Array) -> tuple[Array, Array]:
        """The distance from (n, 3) points, and the outward direction at the nearest place."""
        if self.phantom:
            nearest = self.phantom.nearest(points)
            distances = np.maximum(
                np.linalg.norm(nearest - points, axis=1), np.abs(self.phantom.at(points))
            )
            distances = bounded_distances(self.phantom, points, distances)
            return distances, normal_on_surface(self.phantom, nearest)
        distances, faces = closest_triangles(self._tree, points)
        normals = face_vectors(self.mesh.vertices, self._tree.faces[faces])
        return distances, -normals if self._solid.is_inside_out else normals

    def score(self, mesh: Mesh, within: float | None = None) -> dict[str, float]:
        """within: also give the percentage of both surfaces that is this near to the other."""
        mesh = checked(mesh)
        phantom = self.phantom
        count = len(self._points)
        points, facets = spread_points(mesh, count, "result")
        outwards, normals = self.measure(points)
        solid = Solid(mesh)
        tree = solid.surface_tree
        inwards = closest_triangles(tree, self._points)[0]
        true_area = (phantom and phantom.area) or self.mesh.area
        both_ways = SurfaceDistances(
            np.concatenate((outwards, inwards)), np.repeat((mesh.area, true_area), count)
        )
        volume = (phantom and phantom.volume) or self._solid.volume
        scores = {
            "mean_distance": both_ways.mean(),
            "p95_distance": both_ways.quantile(0.95),
            "max_distance": self._farthest(mesh, tree, both_ways.maximum()),
            "normal_error": degrees_between(facets, normals).mean(),
            **invented_and_lost(solid, self._solid),
            "solid": mesh.validity.is_solid,
            **self._topology.score(solid),
        }
        if within is not None:
            scores["within_half_pixel"] = 100 * both_ways.fraction_within(within)
        if volume > 0:
            scores["volume_error"] = percent_error(solid.volume, volume)
        return {name: float(value) for name, value in scores.items()}

    def _farthest(self, mesh: Mesh, tree: Bvh, sampled: float) -> float:
        """A spike has too little area to be sampled, so the vertices are looked at too."""
        vertices = used_vertices(mesh)
        if self.phantom is None or isinstance(self.phantom.formula, MeshField):
            ways = (tree, used_vertices(self.mesh)), (self._tree, vertices)
            return max(sampled, *(closest_triangles(*way, sampled)[0].max() for way in ways))
        likeliest = np.argsort(np.abs(self.phantom.at(vertices)), kind="stable")[-500:]
        return max(sampled, self.measure(vertices[likeliest].astype(np.float64))[0].max())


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
