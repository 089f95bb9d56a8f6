"""Distances as MONAI, panoptica and DeepMind's surface-distance define them.

They serve to reproduce published figures. Each takes a set of points for a mask's boundary, and
measures from every point to the nearest of the other set.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ...core.arrays import Array
from ..metrics.formulas import SurfaceDistances
from .cell_search import cell_cases
from .planar import Pixels
from .regions import Voxels

_STEP_DIGITS = 9  # Of a millimetre. Beyond them, steps differ by rounding.


class BoundaryPoints(NamedTuple):
    """points: (n, 3) in mm. weights: (n,) what each stands for."""

    points: Array
    weights: Array

    def distances_to(self, other: "BoundaryPoints") -> SurfaceDistances:
        return SurfaceDistances(KDTree(other.points).query(self.points)[0], self.weights)


#: From the distances of each direction and the tolerance, to hd, hd95, assd and nsd.
Summary = Callable[[SurfaceDistances, SurfaceDistances, float], dict[str, float]]


class Convention(NamedTuple):
    boundary: Callable[[Voxels], BoundaryPoints]
    summary: Summary


def boundary_voxels(region: Voxels) -> BoundaryPoints:
    """The centres of the inside voxels that share a face with an outside one. All count alike."""
    neighbours = ndimage.generate_binary_structure(3, 1)
    if isinstance(region, Pixels):
        neighbours = neighbours[1:2]
    voxels = np.argwhere(region.inside & ~ndimage.binary_erosion(region.inside, neighbours))
    return BoundaryPoints(region.index_to_world(voxels), np.ones(len(voxels)))


def boundary_corners(region: Voxels) -> BoundaryPoints:
    """The corners at which inside and outside voxels meet, each with the area in its cell."""
    geometry = region.grid.geometry
    if isinstance(region, Pixels):
        cases = cell_cases(region.inside)[1:] & 15  # The four corners that lie in the image.
        j, i = np.nonzero((cases[0] != 0) & (cases[0] != 15))
        lengths = _outline_lengths(geometry.row_step, geometry.column_step)
        corners = np.column_stack((np.ones(len(j)), j + 0.5, i + 0.5))
        return BoundaryPoints(region.index_to_world(corners), lengths[cases[0, j, i]])
    cases = cell_cases(region.inside)
    cells = np.argwhere((cases != 0) & (cases != 255))
    # Each step between slices needs a table of areas.
    layer_steps = region.structure.volume.geometry.steps.round(_STEP_DIGITS)
    slice_steps, table_of_layer = np.unique(layer_steps, axis=0, return_inverse=True)
    in_plane = geometry.row_step, geometry.column_step
    tables = np.array([_cell_areas(np.stack((step, *in_plane))) for step in slice_steps])
    areas = tables[table_of_layer.ravel()[cells[:, 0]], cases[*cells.T]]
    return BoundaryPoints(region.index_to_world(cells + 0.5), areas)


def _cell_areas(steps: Array) -> Array:
    """(256,) the area of the surface in a cell, by its case. steps: (3, 3) along its axes."""
    a, b, c = np.moveaxis(_classic_triangles() @ steps, 2, 0)
    return np.linalg.norm(np.cross(b - a, c - a), axis=2).sum(axis=1) / 2


def _outline_lengths(row_step: Array, column_step: Array) -> Array:
    """(16,) the length of marching squares' outline in a cell, by its case."""
    lengths = np.zeros(16)
    lengths[[1, 8, 7, 14]] = np.linalg.norm(row_step - column_step) / 2  # One corner is cut off.
    lengths[[2, 4, 11, 13]] = np.linalg.norm(row_step + column_step) / 2
    lengths[[3, 12]] = np.linalg.norm(column_step)  # One row is inside.
    lengths[[5, 10]] = np.linalg.norm(row_step)  # One column is.
    lengths[9] = 2 * lengths[1]  # Two opposite corners are.
    lengths[6] = 2 * lengths[2]
    return lengths


@cache
def _classic_triangles() -> Array:
    """(256, 4, 3, 3) the corners of each case's triangles, as indices. Unused ones are points.

    surface-distance has Lorensen's triangles round the fewer corners, be those inside or outside.
    Our own table draws other diagonals, which changes the areas.
    """
    from skimage.measure import marching_cubes

    triangles = np.zeros((256, 4, 3, 3))
    for case in range(1, 255):
        fewer = case if case.bit_count() <= 4 else 255 - case
        cell = (fewer >> np.arange(8) & 1).reshape(2, 2, 2).astype(np.float32)
        vertices, faces, _, _ = marching_cubes(cell[::-1, ::-1, ::-1], 0.5, method="lorensen")
        triangles[case, : len(faces)] = 1 - vertices[faces]
    return triangles


def summary_by_area(
    there: SurfaceDistances, back: SurfaceDistances, tolerance: float
) -> dict[str, float]:
    """That of surface-distance, and our own."""
    both_ways = there.pooled_with(back)
    return {
        "hd": both_ways.maximum(),
        "hd95": max(there.quantile(0.95), back.quantile(0.95)),
        "assd": both_ways.mean(),
        "nsd": both_ways.fraction_within(tolerance),
    }


def _summary_of_monai(
    there: SurfaceDistances, back: SurfaceDistances, tolerance: float
) -> dict[str, float]:
    """Its percentiles interpolate between two distances."""
    hd95 = max(np.quantile(there.distances, 0.95), np.quantile(back.distances, 0.95))
    return summary_by_area(there, back, tolerance) | {"hd95": float(hd95)}


def _summary_of_panoptica(
    there: SurfaceDistances, back: SurfaceDistances, tolerance: float
) -> dict[str, float]:
    """It pools the directions for the percentile, and for nothing else."""
    both_ways = there.pooled_with(back)
    return {
        "hd": both_ways.maximum(),
        "hd95": float(np.quantile(both_ways.distances, 0.95)),
        "assd": (there.mean() + back.mean()) / 2,
        "nsd": (there.fraction_within(tolerance) + back.fraction_within(tolerance)) / 2,
    }


#: By their value of `surface=`.
CONVENTIONS = {
    "monai": Convention(boundary_voxels, _summary_of_monai),
    "panoptica": Convention(boundary_voxels, _summary_of_panoptica),
    "surface-distance": Convention(boundary_corners, summary_by_area),
}
