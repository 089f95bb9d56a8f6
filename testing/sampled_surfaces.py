"""What is measured of a mesh, whatever the order of its vertices and its triangulation."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

import tomosurf as ts

from .kinds import Array

_AREA_SAMPLES = 50_000  # They fix a mean distance to about 1%.

# A piece is turned over if its normals have this mean cosine with those nearest on the other mesh.
_TURNED_OVER = -0.5


class Distances(NamedTuple):
    """From one surface to another, in mm.

    place: the x, y and z of the greatest.
    radius: of the change there, such as a spike or a speck. It is at most the greatest distance.
    """

    greatest: float
    place: Array
    radius: float
    mean: float


class SampledSurface:
    """A mesh with equal points merged and unused ones dropped. It may be open or empty."""

    def __init__(self, mesh: ts.Mesh) -> None:
        self.mesh = mesh
        self.is_empty = not mesh.area > 0

    @cached_property
    def _welded(self) -> tuple[Array, Array]:
        used, faces = np.unique(self.mesh.faces.ravel(), return_inverse=True)
        vertices, merged = np.unique(self.mesh.vertices[used] + 0.0, axis=0, return_inverse=True)
        return vertices.astype(np.float64), merged.ravel()[faces].reshape(-1, 3)

    @cached_property
    def _edges(self) -> Array:
        """(2, edges): the ends of each, once."""
        vertices, faces = self._welded
        following = np.roll(faces, -1, axis=1)
        keys = np.minimum(faces, following) * len(vertices) + np.maximum(faces, following)
        return np.array(np.divmod(np.unique(keys), len(vertices)))

    @cached_property
    def _area_vectors(self) -> Array:
        vertices, faces = self._welded
        a, b, c = vertices[faces.T]
        return np.cross(b - a, c - a) / 2

    @cached_property
    def _area_samples(self) -> tuple[Array, Array]:
        """Points that each stand for an equal area, and the numbers of their faces."""
        vertices, faces = self._welded
        rng = np.random.default_rng(0)
        totals = np.cumsum(np.linalg.norm(self._area_vectors, axis=1))
        fractions = (np.arange(_AREA_SAMPLES) + rng.random(_AREA_SAMPLES)) / _AREA_SAMPLES
        chosen = np.searchsorted(totals, fractions * totals[-1])
        weights = rng.dirichlet(np.ones(3), _AREA_SAMPLES)
        return np.einsum("ij,ijk->ik", weights, vertices[faces[chosen]]), chosen

    @cached_property
    def topology(self) -> dict[str, object]:
        """By names for a message. A count of faulty edges would depend on the triangulation."""
        validity = self.mesh.validity
        facts: dict[str, object] = {
            "pieces": validity.pieces,
            "cavities": validity.cavities,
            "handles": validity.genus,
            "solid": validity.is_solid,
            "open": bool(validity.open_edges),
            "non-manifold": bool(validity.nonmanifold_edges or validity.nonmanifold_vertices),
        }
        if validity.genus is None and not self.is_empty:
            vertices, faces = self._welded
            euler_characteristic = len(vertices) - self._edges.shape[1] + len(faces)
            facts["holes, plus twice the handles"] = 2 * validity.components - euler_characteristic
        return facts

    def distances_to(self, other: SampledSurface) -> Distances:
        """From an even sample of the area; and since a spike or a speck has too little area to be
        sampled, from every vertex, and from the middle of every edge and face."""
        vertices, faces = self._welded
        middles = vertices[self._edges].mean(axis=0), vertices[faces].mean(axis=1)
        points = np.concatenate((self._area_samples[0], vertices, *middles))
        distances = distances_from(points, other.mesh)
        worst = distances.argmax()
        greatest = distances[worst]
        reaches = np.linalg.norm(points[distances >= greatest / 2] - points[worst], axis=1)
        radius = reaches[reaches <= greatest].max()
        return Distances(greatest, points[worst], radius, distances[:_AREA_SAMPLES].mean())

    def pieces_turned_against(self, other: SampledSurface) -> int:
        """How many pieces face the other way than the other mesh does where they lie."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import KDTree

        vertices, faces = self._welded
        links = np.ones(self._edges.shape[1], dtype=np.bool_), tuple(self._edges)
        graph = coo_array(links, shape=(len(vertices),) * 2)
        pieces = connected_components(graph, directed=False)[1][faces[:, 0]]

        # Find the other's face nearest to each face, by its middle or by a sample on it.
        other_vertices, other_faces = other._welded
        samples, sampled_faces = other._area_samples
        tree = KDTree(np.concatenate((other_vertices[other_faces].mean(axis=1), samples)))
        owners = np.concatenate((np.arange(len(other_faces)), sampled_faces))
        nearest = other._area_vectors[owners[tree.query(vertices[faces].mean(axis=1))[1]]]

        lengths = np.maximum(np.linalg.norm(nearest, axis=1), np.finfo(float).tiny)
        agreement = np.einsum("ij,ij->i", self._area_vectors, nearest) / lengths
        areas = np.bincount(pieces, np.linalg.norm(self._area_vectors, axis=1))
        return int(np.count_nonzero(np.bincount(pieces, agreement) < _TURNED_OVER * areas))


def distances_from(points: Array, mesh: ts.Mesh) -> Array:
    """In mm, from (n, 3) points."""
    return np.abs(ts.signed_errors(ts.Mesh(points, []), mesh))
