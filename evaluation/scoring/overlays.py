"""The outlines of a result and its truth on the slice where they differ most, as SVG paths."""

from typing import NamedTuple

import numpy as np
from skimage.measure import find_contours

from ...core.arrays import Array, unit
from ...core.image.volume import Volume, labels_at
from ...core.mesh.mesh import Mesh
from .overlap import grid_around, voxels_of_mesh
from .regions import Region, Voxels

_MOST_SAMPLES = 200_000  # Of a region's voxels, to find the worst slice.
_MOST_PIXELS = 300  # Along a side of the picture. A larger region is sampled more coarsely.
_LEAST_PIXELS = 12  # So that a speck does not fill the picture.
_MARGIN = 0.08  # Of the longer side, all round.
_VIEW_BOX = 1000  # The picture's side in SVG units, so that whole numbers are fine enough.

# For a slice across x, y and z: the directions of the picture's right and down, in LPS.
_RIGHT_AND_DOWN = np.array(
    [[(0, 1, 0), (0, 0, -1)], [(1, 0, 0), (0, 0, -1)], [(1, 0, 0), (0, 1, 0)]], dtype=float
)


class Overlay(NamedTuple):
    """found, truth: SVG path data in a square of `size` units, or "" if there is no outline.
    slice_number: from 0, in the case's own voxels. None for meshes and for a 2D image.
    width: of the square, in mm.
    """

    found: str
    truth: str
    slice_number: int | None
    width: float
    size: int = _VIEW_BOX


def overlay(found: Region | None, truth: Region | None, grid: Volume | None) -> Overlay:
    """At least one region must be there. grid: whose slices are shown. Meshes have none."""
    like = grid or grid_around([each for each in (found, truth) if isinstance(each, Mesh)])
    ours, theirs = (voxels_of_mesh(x, like) if isinstance(x, Mesh) else x for x in (found, truth))
    masks = [None if each is None else each.structure.mask for each in (ours, theirs)]
    samples = [_samples(each, like) for each in (ours, theirs)]
    if not any(len(each.indices) for each in samples):  # Meshes that hold no voxel's centre.
        return Overlay("", "", None, 0.0)

    number = _worst_slice(samples, masks)
    on_it = np.vstack([each.indices[np.round(each.indices[:, 0]) == number] for each in samples])
    window = _window(like, number, on_it)
    found_path, true_path = (_outline(mask, window) for mask in masks)
    has_slices = grid is not None and grid.shape[0] > 1 and 0 <= number < grid.shape[0]
    return Overlay(found_path, true_path, number if has_slices else None, window.width)


class _Samples(NamedTuple):
    """Some of a region's voxels: (n, 3) in the world and in the grid, and the mm³ of each."""

    points: Array
    indices: Array
    weight: float


class _Window(NamedTuple):
    """points: (rows, columns, 3) in the world, on the grid's own pixels.
    picture_from_pixel: 2 x 3, from (row, column, 1) of those to (right, down) in SVG units.
    width: in mm.
    """

    points: Array
    picture_from_pixel: Array
    width: float


def _samples(region: Voxels | None, grid: Volume) -> _Samples:
    voxels = np.empty(0, np.intp) if region is None else np.flatnonzero(region.inside)
    if region is None or not len(voxels):
        return _Samples(np.empty((0, 3)), np.empty((0, 3)), 0.0)
    chosen = voxels[:: len(voxels) // _MOST_SAMPLES | 1]  # An odd step reaches every column.
    own_indices = np.transpose(np.unravel_index(chosen, region.inside.shape))
    points = region.structure.volume.index_to_world(own_indices)
    return _Samples(points, grid.world_to_index(points), region.volume / len(chosen))


def _worst_slice(samples: list[_Samples], masks: list[Volume | None]) -> int:
    """That with the most volume in only one of the two; and among equals, with the most in all."""
    numbers = np.concatenate([np.round(each.indices[:, 0]).astype(np.intp) for each in samples])
    errors = np.concatenate(
        [
            own.weight
            * (np.ones(len(own.points)) if other is None else labels_at(other, own.points) == 0)
            for own, other in zip(samples, masks[::-1], strict=True)
        ]
    )
    slices, slice_of_sample, counts = np.unique(numbers, return_inverse=True, return_counts=True)
    return int(slices[np.lexsort((counts, np.bincount(slice_of_sample, errors)))[-1]])


def _window(grid: Volume, number: int, indices: Array) -> _Window:
    """A square around (n, 3) indices on one slice, turned as a radiologist would see it."""
    low = indices[:, 1:].min(axis=0)
    high = indices[:, 1:].max(axis=0)
    pixel = np.array(grid.spacing[1:])
    width = max(((high - low + 2) * pixel).max() * (1 + 2 * _MARGIN), _LEAST_PIXELS * pixel.min())
    stride = np.ceil(width / pixel / _MOST_PIXELS)
    counts = np.ceil(width / pixel / stride).astype(int) + 2
    middle = (low + high) / 2
    first = np.floor(middle - stride * (counts - 1) / 2)

    geometry = grid.geometry
    steps = np.array((geometry.row_step, geometry.column_step)) * stride[:, None]
    corner, centre = grid.index_to_world([(number, *first), (number, *middle)])
    points = corner + np.moveaxis(np.indices(tuple(counts)), 0, -1) @ steps

    wanted = _RIGHT_AND_DOWN[np.argmax(np.abs(geometry.normal))]
    right = unit(wanted[0] - (wanted[0] @ geometry.normal) * geometry.normal)
    down = np.cross(geometry.normal, right)
    axes = np.array((right, down * np.sign(down @ wanted[1]))) * (_VIEW_BOX / width)
    offset = axes @ (corner - centre) + _VIEW_BOX / 2
    return _Window(points, np.column_stack((axes @ steps.T, offset)), float(width))


def _outline(mask: Volume | None, window: _Window) -> str:
    if mask is None:
        return ""
    inside = np.pad(labels_at(mask, window.points) != 0, 1)
    path = []
    for loop in find_contours(inside, 0.5):
        pixels = loop - 1  # Less the padding.
        corners = _corners(pixels) @ window.picture_from_pixel[:, :2].T
        rounded = np.round(corners + window.picture_from_pixel[:, 2]).astype(int)
        path.append(f"M{' '.join(map(str, rounded.ravel()))}Z")
    return "".join(path)


def _corners(loop: Array) -> Array:
    """Of a closed line whose last point repeats its first: the points at which it turns."""
    steps = np.diff(loop, axis=0)
    return loop[:-1][(steps != np.roll(steps, 1, axis=0)).any(axis=1)]
