"""A phantom as the renderer draws it, traced from its formula and not from samples."""

from functools import lru_cache

import numpy as np

from ..algorithms.surface.marching_cubes import marching_cubes
from ..core.arrays import Array
from ..core.colors import IVORY
from ..core.image.structure import Structure
from ..core.image.volume import Volume, first_slice_points
from ..core.kernels.threads import parallel_map, parallel_ranges
from ..core.mesh.bvh import Bvh, build_bvh
from ..core.mesh.closest_points import closest_triangles
from ..core.mesh.mesh import Mesh
from ..phantoms import Phantom
from ..phantoms.fields import DistanceField
from ..phantoms.phantom import normal_on_surface
from ..renderer.scene import Scene, rgba
from ..renderer.view import Hits, View, no_hits, pixel_rays

_SAMPLES_ACROSS = 96
_ASTRAY_FACTOR = 3  # A phantom's distance is doubted if it is so many times its formula's value.


def exact_scene(phantom: Phantom) -> Scene:
    """Under the same lights as every display."""

    def trace(view: View) -> Hits:
        hits = no_hits(view, rgba(IVORY))
        starts, steps = pixel_rays(view)

        def trace_rows(top: int, bottom: int) -> None:
            rows = slice(top, bottom)
            hits.depth[rows], hits.normals[rows] = phantom.trace(starts[rows], steps[rows])

        parallel_ranges(trace_rows, view.height, grain=1 + 16_000 // view.width)
        return hits

    return Scene(lambda: exact_mesh(phantom).vertices, trace)


@lru_cache(4)
def exact_mesh(phantom: Phantom) -> Mesh:
    """A fine mesh whose vertices lie on the true surface, and carry its true normals.

    For a phantom that was made from a mesh, it is that mesh.
    """
    if isinstance(phantom.formula, DistanceField):
        own = phantom.formula.mesh
        is_unposed = np.array_equal(phantom.world_from_shape, np.eye(4))
        return own if is_unposed else own.moved(phantom.world_from_shape)
    low, high = phantom.corners.min(axis=0), phantom.corners.max(axis=0)
    step = float(np.prod(high - low) ** (1 / 3)) / _SAMPLES_ACROSS
    shape = np.ceil((high - low) / step).astype(int)[::-1] + 4
    grid = Volume.from_array(np.empty(shape, np.float32), (step,) * 3, low - 1.37 * step)
    plane = first_slice_points(grid)

    def sample(k: int) -> None:
        # One look at every third row and column shows where the surface cannot be.
        points = plane + np.array((0, 0, k * step))
        coarse = phantom.at(points[::3, ::3]).repeat(3, axis=0).repeat(3, axis=1)
        values = coarse[: shape[1], : shape[2]]
        near = np.abs(values) < 4 * step
        values[near] = phantom.at(points[near])
        grid.data[k] = values

    parallel_map(sample, range(shape[0]))
    rough = marching_cubes(Structure(grid, 0.0))
    vertices = phantom.nearest(rough.vertices)
    return Mesh(vertices, rough.faces, normal_on_surface(phantom, vertices))


def bounded_distances(phantom: Phantom, points: Array, found: Array) -> Array:
    """The distances that a search has found from (n, 3) points, less where it went astray.

    A blended shape's nearest point is found by iteration, which can leap out of a thin part. The
    distance to its fine mesh bounds the true one.
    """
    if phantom.is_distance:
        return found
    least = np.abs(phantom.at(points))
    is_astray = found > _ASTRAY_FACTOR * least
    bounded = found.copy()
    if is_astray.any():
        to_mesh = closest_triangles(_exact_tree(phantom), points[is_astray])[0]
        bounded[is_astray] = np.minimum(found[is_astray], np.maximum(to_mesh, least[is_astray]))
    return bounded


@lru_cache(2)
def _exact_tree(phantom: Phantom) -> Bvh:
    return build_bvh(exact_mesh(phantom))
