"""Scenes of meshes and of points, in plain colors or colored by a value."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, finite_array
from ...core.errors import InputError, choose
from ...core.mesh.mesh import Mesh, Points, checked, join
from ..scene import Scene
from ..view import Hits, View
from .drawing import FLAT, PER_VERTEX, Triangles, draw_points, rasterize

_SHADINGS = {"smooth": PER_VERTEX, "flat": FLAT}
_NO_VALUE = (128, 128, 128, 255)


def mesh_scene(meshes: Sequence[Mesh], colors: Sequence[Array], shading: str) -> Scene:
    """colors: for each mesh, (n, 4) uint8 per vertex or (1, 4) for all of it."""
    meshes = [checked(mesh) for mesh in meshes]  # A kernel trusts every index.
    whole = triangles_of(meshes, colors, shading)
    parts = [triangles_of([mesh], [own], shading) for mesh, own in zip(meshes, colors, strict=True)]

    def trace(view: View) -> Hits:
        if not any(view.cut_normal):
            return rasterize(whole, view, closed=all(mesh._is_closed for mesh in meshes))
        # One by one, so that a mesh inside another keeps its own cap. The later cap is on top.
        return reduce(_nearer, (rasterize(part, view) for part in parts))

    return Scene(lambda: whole.vertices, trace)


def triangles_of(meshes: Sequence[Mesh], colors: Sequence[Array], shading: str) -> Triangles:
    """Checked meshes as one."""
    whole = join(meshes)
    each = zip(meshes, colors, strict=True)
    spread = [np.broadcast_to(own, (len(mesh.vertices), 4)) for mesh, own in each]
    joined = np.concatenate(spread) if len(meshes) > 1 else colors[0]
    return Triangles(
        whole.vertices, whole.faces, whole.normals, choose(_SHADINGS, shading, "shading"), joined
    )


def _nearer(earlier: Hits, later: Hits) -> Hits:
    wins = (later.depth <= earlier.depth)[..., None]
    return Hits(
        np.minimum(earlier.depth, later.depth),
        np.where(wins, later.normals, earlier.normals),
        np.where(wins, later.colors, earlier.colors),
    )


def points_scene(points: Points, colors: Array, side: float) -> Scene:
    points = Points(points.positions, points.normals)
    return Scene(lambda: points.positions, lambda view: draw_points(points, colors, side, view))


def mapped_colors(
    values: ArrayLike, count: int, colormap: str, value_range: tuple[float, float] | None
) -> tuple[Array, tuple[str, float, float]]:
    """(count, 4) uint8 from one of matplotlib's color maps, and the `Scene.scale`. NaN is gray."""
    import matplotlib

    numbers = np.asarray(values)
    if numbers.shape != (count,) or numbers.dtype.kind not in "biuf":
        raise InputError(f"values must be one number per vertex: ({count},), not {numbers.shape}.")
    known = np.isfinite(numbers)
    numbers = numbers.astype(np.float64)
    if value_range is None:
        low, high = (numbers[known].min(), numbers[known].max()) if known.any() else (0, 1)
    else:
        low, high = finite_array(value_range, (2,), "value_range")
    if colormap not in matplotlib.colormaps:
        raise InputError(f"matplotlib has no color map {colormap!r}. Try 'viridis' or 'coolwarm'.")
    fractions = (np.where(known, numbers, low) - low) / (high - low or 1)
    colors: Array = matplotlib.colormaps[colormap](np.clip(fractions, 0, 1), bytes=True)
    colors[~known] = _NO_VALUE
    return colors, (colormap, float(low), float(high))
