"""Calling a method of each kind with the harness's inputs, and checking what it gives.

A method gets copies, which are its own to spoil, and never the truth.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...algorithms.fusion.result import Fusion
from ...algorithms.interpolation.sweep import on_new_slices
from ...core.arrays import Array
from ...core.colors import as_rgb
from ...core.errors import InputError
from ...core.image.structure import Structure
from ...core.image.volume import Volume, on_grid_of, on_one_grid
from ...core.mesh.mesh import Mesh
from ...core.pictures import Picture
from ...formats.objects import library_of, mesh_from, scan_from
from ...formats.pictures import rgba_fractions
from ...renderer.camera import Camera
from ...renderer.frame import Frame
from ...renderer.scene import BACKGROUND
from .axes import in_axis_order_of

Function = Callable[..., Any]

# A simplifier may overshoot its count by this factor. With more, it would win by its triangles.
_TRIANGLE_ALLOWANCE = 1.1


def interpolate_with(function: Function, structure: Structure, positions: Array) -> Array:
    """(positions, rows, columns): the inside."""
    scan = structure.volume
    shape = len(positions), *scan.shape[1:]
    result = _from_library(function(_own_copy(scan), structure.level, positions.copy()))
    if isinstance(result, Volume):
        result = in_axis_order_of(on_new_slices(scan, positions, np.zeros(shape, np.bool_)), result)
    inside = _voxels(result, shape)
    if inside.dtype != np.bool_ and not np.isin(inside, (0, 1)).all():
        raise InputError("The result is no mask: it must be bool, or 0 and 1.")
    return inside.astype(np.bool_, copy=False)


def mesh_with(function: Function, structure: Structure) -> Mesh:
    result = function(_own_copy(structure.volume), structure.level)
    return _placed(_as_mesh(result), structure.volume.corners, "scan")


def reconstruct_with(function: Function, slabs: Volume, like: Volume) -> Volume:
    """float32 gray values on the grid of `like`, of whose own values the method sees none."""
    empty = on_grid_of(like, slabs, np.zeros(like.shape, np.float32))
    result = _from_library(function(_own_copy(slabs), empty))
    if isinstance(result, Volume):
        result = in_axis_order_of(like, result)
    values = _finite(_voxels(result, like.shape))
    if isinstance(result, Volume) and not on_one_grid(result, like):
        raise InputError("The result does not lie where `like` does. Use `like.with_data(values)`.")
    return on_grid_of(like, slabs, values)


def fuse_with(function: Function, structures: Sequence[Structure]) -> Fusion | Volume:
    """A mesh, or gray values on any grid. The level is the first scan's."""
    scans = [_own_copy(structure.volume) for structure in structures]
    result = _from_library(function(scans, structures[0].level))
    if isinstance(result, Volume):
        return result.with_data(_finite(result.data))
    mesh = _placed(_as_mesh(result), structures[0].volume.corners, "first scan")
    return replace(result, mesh=mesh) if isinstance(result, Fusion) else Fusion(mesh)


def simplify_with(function: Function, mesh: Mesh, triangles: int) -> Mesh:
    result = function(Mesh(mesh.vertices.copy(), mesh.faces.copy()), triangles)
    simplified = _placed(_as_mesh(result), mesh.vertices, "mesh")
    if (kept := len(simplified.faces)) > _TRIANGLE_ALLOWANCE * triangles:
        raise InputError(f"It kept {kept:,} triangles, where {triangles:,} were asked for.")
    return simplified


def draw_with(function: Function, structure: Structure, camera: Camera) -> Picture:
    """An RGB picture on our background. With depths it is a `Frame`, whose normals may be zero."""
    result = function(_own_copy(structure.volume), structure.level, camera)
    if isinstance(result, Frame):
        return replace(result, image=_as_rgb_image(result, camera))
    if not (isinstance(result, tuple) and len(result) == 2):
        return Picture(_as_rgb_image(result, camera))
    depth = np.asarray(result[1], dtype=np.float32)
    if depth.shape != camera.shape:
        raise InputError(f"The depths have shape {depth.shape}, where {camera.shape} was expected.")
    depth = np.where(np.isfinite(depth), depth, np.float32(np.inf))
    normals = np.zeros((*camera.shape, 3), np.float32)
    return Frame(_as_rgb_image(result[0], camera), depth, normals, camera)


#: By kind. Each takes the method first.
ADAPTERS: dict[str, Function] = {
    "interpolation": interpolate_with,
    "surface": mesh_with,
    "reconstruction": reconstruct_with,
    "fusion": fuse_with,
    "simplification": simplify_with,
    "display": draw_with,
}


def _own_copy(scan: Volume) -> Volume:
    return replace(scan, data=scan.data.copy())


def _from_library(result: Any) -> Any:
    is_image = library_of(result) in ("SimpleITK", "nibabel")
    return scan_from(result, None) if is_image else result


def _voxels(result: Any, shape: tuple[int, ...]) -> Array:
    voxels = np.asarray(result.data if isinstance(result, Volume) else result)
    if voxels.dtype.kind not in "biuf":
        raise InputError(f"The result is {type(result).__name__}, not a Volume or an array.")
    if voxels.shape != shape:
        raise InputError(f"The result has shape {voxels.shape}, where {shape} was expected.")
    return np.ascontiguousarray(voxels)


def _finite(values: Array) -> Array:
    with np.errstate(over="ignore"):
        values = values.astype(np.float32, copy=False)
    if count := values.size - np.count_nonzero(np.isfinite(values)):
        raise InputError(f"The result holds NaN or infinity, in {count:,} voxels.")
    return values


def _as_mesh(result: Any) -> Mesh:
    """A new mesh, so that it is checked, and measured as it now is."""
    result = result.mesh if isinstance(result, Fusion) else result
    if isinstance(result, Mesh):
        return Mesh(result.vertices, result.faces)
    if library_of(result):
        return mesh_from(result)
    if isinstance(result, tuple | list) and len(result) >= 2:
        return Mesh(*result[:2])
    raise InputError(f"The result is {type(result).__name__}, not a Mesh or (vertices, faces).")


def _placed(mesh: Mesh, points: Array, what: str) -> Mesh:
    """The mesh, unless it is empty or has no part in the box around the points."""
    if not len(mesh.faces):
        raise InputError("The result is empty.")
    is_below = mesh.vertices.max(axis=0) < points.min(axis=0)
    is_above = mesh.vertices.min(axis=0) > points.max(axis=0)
    if (is_below | is_above).any():
        raise InputError(
            f"The result lies wholly outside the {what}. Vertices must be (x, y, z) in LPS "
            "millimetres, as `scan.index_to_world` gives them."
        )
    return mesh


def _as_rgb_image(result: Any, camera: Camera) -> Array:
    """From gray, RGB or RGBA, as integers to 255 or as floats to 1."""
    image = np.asarray(result.image if isinstance(result, Picture) else result)
    if image.dtype.kind not in "iuf":
        raise InputError(f"The result is {type(result).__name__}, not a picture.")
    if image.shape[:2] != camera.shape or image.shape[2:] not in ((), (3,), (4,)):
        expected = (*camera.shape, 3)
        raise InputError(f"The picture has shape {image.shape}, where {expected} was expected.")
    fractions = rgba_fractions(image)
    opacity = fractions[..., 3:]
    blended = opacity * fractions[..., :3] + (1 - opacity) * np.array(as_rgb(BACKGROUND))
    return np.round(255 * blended).astype(np.uint8)
