"""The six displays that Crawford and others compare."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ..algorithms.surface.cuberille import context_normals, gradient_normals, voxel_faces
from ..algorithms.surface.marching_cubes import marching_cubes
from ..core.arrays import Array
from ..core.image.structure import Structure
from ..core.mesh.mesh import Mesh, join
from .rasterizer.drawing import PER_FACE, PER_VERTEX, Triangles, rasterize
from .ray_caster.casting import ray_caster
from .ray_caster.dividing_cubes import dividing_cubes
from .scene import Scene
from .view import Hits, View, no_hits


def _isosurface_mesh(structure: Structure) -> Mesh:
    return join([marching_cubes(stack) for stack in structure.stacks()])


def _extent(structure: Structure) -> Callable[[], Array]:
    """Every display frames the marching cubes vertices, so that their pictures line up."""
    return cache(lambda: _isosurface_mesh(structure).vertices)


def _without_a_mesh(
    structure: Structure, color: Array, method: Callable[[Structure], Callable[[View, Hits], None]]
) -> Scene:
    painters = [method(stack) for stack in structure.stacks()]

    def trace(view: View) -> Hits:
        hits = no_hits(view, color)
        for paint in painters:
            paint(view, hits)
        return hits

    return Scene(_extent(structure), trace)


def _cuberille(structure: Structure, color: Array, face_normals: Callable[..., Array]) -> Scene:
    meshes = []
    normals = []
    for stack in structure.stacks():
        mesh, net = voxel_faces(stack)
        meshes.append(mesh)
        normals.append(np.repeat(face_normals(stack, net), 2, axis=0))
    mesh = join(meshes)
    triangles = Triangles(mesh.vertices, mesh.faces, np.concatenate(normals), PER_FACE, color[None])
    return Scene(_extent(structure), lambda view: rasterize(triangles, view, closed=True))


def raycast_depth(structure: Structure, color: Array) -> Scene:
    """The first hit of each ray, the nearer the brighter."""
    return replace(raycast_gradient(structure, color), shaded_by="depth")


def raycast_gradient(structure: Structure, color: Array) -> Scene:
    """The first hit of each ray, lit by the gradient there."""
    return _without_a_mesh(structure, color, ray_caster)


def cuberille_context(structure: Structure, color: Array) -> Scene:
    """Voxel faces, each lit as its neighbouring faces suggest."""
    return _cuberille(structure, color, context_normals)


def cuberille_gradient(structure: Structure, color: Array) -> Scene:
    """Voxel faces, each lit by the gradient at its middle."""
    return _cuberille(structure, color, gradient_normals)


def marching_cubes_display(structure: Structure, color: Array) -> Scene:
    """Triangles, lit by the gradients at their vertices."""
    mesh = _isosurface_mesh(structure)
    triangles = Triangles(mesh.vertices, mesh.faces, mesh.normals, PER_VERTEX, color[None])
    return Scene(lambda: mesh.vertices, lambda view: rasterize(triangles, view, closed=True))


def dividing_cubes_display(structure: Structure, color: Array) -> Scene:
    """Points a pixel apart, each lit by its gradient."""
    return _without_a_mesh(structure, color, dividing_cubes)
