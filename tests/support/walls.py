"""How meshes lie to each other."""

import numpy as np

import tomosurf as ts
from tomosurf.core.mesh.bvh import build_bvh
from tomosurf.core.mesh.closest_points import closest_triangles


def distances(mesh, other):
    """From each vertex of one mesh to the surface of another."""
    return closest_triangles(build_bvh(other), mesh.vertices)[0]


def _welded(meshes):
    """All faces as one mesh, each once, and how many of the meshes have each."""
    corners = np.concatenate([mesh.vertices[mesh.faces] for mesh in meshes.values()])
    points, faces = np.unique(corners.reshape(-1, 3) + 0, axis=0, return_inverse=True)
    faces = faces.reshape(-1, 3)
    _, once, uses = np.unique(np.sort(faces), axis=0, return_index=True, return_counts=True)
    return ts.Mesh(points, faces[once]), uses


def crossings_between(meshes):
    """The faces that pass through another, with each shared wall counted once."""
    return _welded(meshes)[0].crossing_faces


def shared_area(meshes):
    mesh, uses = _welded(meshes)
    return ts.Mesh(mesh.vertices, mesh.faces[uses > 1]).area
