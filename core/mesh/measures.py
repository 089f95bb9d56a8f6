"""Area, volume and normals of (n, 3) float32 vertices and (m, 3) int32 faces."""

import math
from functools import partial

import numpy as np

from ..arrays import Array, frozen
from ..kernels.jit import inline, jit
from ..kernels.threads import parallel_map
from ..kernels.vectors import Vec, add, cross, dot, get, length, normalized, put, sub

# Sums are taken over runs of a fixed length, so that they do not depend on the number of threads.
_FACES_IN_A_RUN = 2**17


def area_and_volume(vertices: Array, faces: Array) -> tuple[float, float]:
    """In mm² and mm³. The volume is negative if the faces point inwards."""
    runs = [frozen(faces[n : n + _FACES_IN_A_RUN]) for n in range(0, len(faces), _FACES_IN_A_RUN)]
    sums = parallel_map(partial(_area_and_volume, frozen(vertices)), runs)
    return math.fsum(area for area, _ in sums), math.fsum(volume for _, volume in sums)


def vertex_normals(vertices: Array, faces: Array) -> Array:
    """(n, 3) float32: the area-weighted mean of the face normals around each vertex."""
    normals = np.zeros(vertices.shape, dtype=np.float32)
    _fill_vertex_normals(frozen(vertices), frozen(faces), normals)
    return normals


@inline
def twice_area_vector(vertices: Array, faces: Array, face: int) -> Vec:
    """The face's outward normal, as long as twice its area."""
    a = get(vertices, faces[face, 0])
    return cross(sub(get(vertices, faces[face, 1]), a), sub(get(vertices, faces[face, 2]), a))


@jit
def _area_and_volume(vertices: Array, faces: Array) -> tuple[float, float]:
    apex = get(vertices, 0)  # Near the mesh, so that far from the origin no digits cancel.
    area = volume = 0.0
    for face in range(len(faces)):
        normal = twice_area_vector(vertices, faces, face)
        area += length(normal)
        volume += dot(normal, sub(get(vertices, faces[face, 0]), apex))
    return area / 2, volume / 6


@jit
def _fill_vertex_normals(vertices: Array, faces: Array, normals: Array) -> None:
    for face in range(len(faces)):
        normal = twice_area_vector(vertices, faces, face)
        for corner in range(3):
            vertex = faces[face, corner]
            put(normals, vertex, add(get(normals, vertex), normal))
    for vertex in range(len(normals)):
        put(normals, vertex, normalized(get(normals, vertex)))


def face_vectors(vertices: Array, faces: Array) -> Array:
    """(m, 3) float64: each face's outward normal, as long as twice its area."""
    vectors = np.empty(faces.shape)
    _fill_face_vectors(frozen(vertices), frozen(faces), vectors)
    return vectors


def face_areas(vertices: Array, faces: Array) -> Array:
    vectors = face_vectors(vertices, faces)
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors)) / 2


@jit
def _fill_face_vectors(vertices: Array, faces: Array, vectors: Array) -> None:
    for face in range(len(faces)):
        put(vectors, face, twice_area_vector(vertices, faces, face))


@jit
def renumber(corners: Array, numbers: Array, used: Array) -> int:
    """Number the vertices from 0 as they occur, and list them. `numbers` is left at -1 again."""
    count = 0
    for n in range(len(corners)):
        if numbers[corners[n]] < 0:
            numbers[corners[n]] = count
            used[count] = corners[n]
            count += 1
        corners[n] = numbers[corners[n]]
    for vertex in used[:count]:
        numbers[vertex] = -1
    return count
