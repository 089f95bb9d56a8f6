"""Turning a mesh to face outwards, as far as its shape tells which side that is."""

import numpy as np

from ...core.arrays import Array
from ...core.mesh.mesh import Mesh
from ...core.mesh.sheets import edge_numbers, sheets_of
from ...core.mesh.validity import merge_equal_points
from .signed_distance import MeshSurface

# An open sheet has an inside only if it bulges: if its volume, over the area of its opening, is
# this fraction of its size. Half a ball has 0.2.
_LEAST_BULGE = 0.02


def facing_outwards(mesh: Mesh) -> Mesh:
    """The same vertices, with those faces turned that face inwards. If none do, the same mesh.

    The mesh may be open, unwelded, inside out in whole or in some pieces, or have stray faces
    turned. A cavity's wall faces the cavity. A sheet that is nearly flat keeps its side.
    """
    if not len(mesh.faces) or mesh._is_closed:
        return mesh
    if mesh.validity.is_solid and not mesh.validity.cavities:
        return mesh
    vertices, faces = merge_equal_points(mesh.vertices, mesh.faces)
    sheets, is_turned = sheets_of(faces, edge_numbers(faces))
    faces = _turned(faces, is_turned)

    # A mesher that winds the other way has done so throughout, in its cavities too.
    whole = np.zeros(len(faces), dtype=np.intp)
    if _face_inwards(vertices, faces, whole)[0]:
        is_turned = ~is_turned
        faces = faces[:, ::-1]

    # A sheet that still faces inwards is right only if it lies within the others.
    is_inward = _face_inwards(vertices, faces, sheets)
    others = Mesh(vertices, faces[~is_inward[sheets]])
    if is_inward.any() and others.area > 0:
        doubted = np.flatnonzero(is_inward[sheets])
        distances = MeshSurface(others).signed_distances(vertices[faces[doubted]].mean(axis=1))
        is_inward &= np.bincount(sheets[doubted], np.sign(distances), len(is_inward)) > 0
    is_turned ^= is_inward[sheets]

    if not is_turned.any():
        return mesh
    outward = Mesh(mesh.vertices, _turned(mesh.faces, is_turned))
    outward.color = mesh.color
    return outward


def _turned(faces: Array, which: Array) -> Array:
    return np.where(which[:, None], faces[:, ::-1], faces)


def _face_inwards(vertices: Array, faces: Array, sheets: Array) -> Array:
    """For each sheet, whether its volume about its own centroid is clearly below zero."""

    def sums(vectors: Array) -> Array:
        return np.column_stack([np.bincount(sheets, axis) for axis in vectors.T])

    a, b, c = vertices[faces.T].astype(np.float64)
    area_vectors = np.cross(b - a, c - a) / 2
    face_areas = np.linalg.norm(area_vectors, axis=1)
    areas = np.bincount(sheets, face_areas)
    middles = (a + b + c) / 3
    centroids = sums(middles * face_areas[:, None]) / np.where(areas > 0, areas, 1)[:, None]
    cones = np.einsum("ij,ij->i", middles - centroids[sheets], area_vectors) / 3
    openings = np.linalg.norm(sums(area_vectors), axis=1)
    return np.bincount(sheets, cones) < -_LEAST_BULGE * openings * np.sqrt(areas)
