"""Regions of 2D images, which have areas and outlines where others have volumes and surfaces."""

from typing import TypeVar

import numpy as np

from ...core.arrays import Array, unit
from ...core.image.geometry import Geometry
from ...core.image.volume import Volume
from ...core.mesh.mesh import Mesh
from .regions import Region, Voxels

MaybeRegion = TypeVar("MaybeRegion", Region, Region | None)


class Pixels(Voxels):
    """A region of an image that has been laid in the plane z = 0 and made 1 mm thick.

    So its volume is its area in mm².
    """


def flattened(found: MaybeRegion, truth: MaybeRegion) -> tuple[MaybeRegion, MaybeRegion]:
    """Both as `Pixels`, if they are of one-slice images in one plane. Otherwise as they are."""
    present = [region for region in (truth, found) if region is not None]
    images = [each for each in present if isinstance(each, Voxels) and 1 in each.grid.shape]
    if not images or len(images) < len(present) or isinstance(images[0], Pixels):
        return found, truth
    slices = [_as_one_slice(region.grid) for region in images]
    if not _lie_in_one_plane(slices[0], slices[-1]):
        return found, truth
    plane_from_world = _plane_from_world(slices[0].geometry)
    return (
        _laid_flat(found, plane_from_world) if isinstance(found, Voxels) else found,
        _laid_flat(truth, plane_from_world) if isinstance(truth, Voxels) else truth,
    )


def outline(mesh: Mesh) -> Array:
    """(n, 2, 3) the ends of the segments in which a closed mesh meets the plane z = 0."""
    corners = mesh.vertices[mesh.faces].astype(np.float64)
    following = np.roll(corners, -1, axis=1)
    # A corner in the plane counts as below it, so each triangle has two crossing edges or none.
    crosses = (corners[..., 2] > 0) != (following[..., 2] > 0)
    starts, ends = corners[crosses], following[crosses]
    fractions = starts[:, 2:] / (starts[:, 2:] - ends[:, 2:])
    segments = (starts + fractions * (ends - starts)).reshape(-1, 2, 3)
    return segments[(segments[:, 0] != segments[:, 1]).any(axis=1)]


def _flat_axis_first(grid: Volume) -> tuple[int, int, int]:
    return ((0, 1, 2), (1, 0, 2), (2, 0, 1))[grid.shape.index(1)]


def _as_one_slice(grid: Volume) -> Volume:
    return grid.transposed(_flat_axis_first(grid))


def _lie_in_one_plane(first: Volume, second: Volume) -> bool:
    """Whether the thicker slice could hold both: a 2D file's thickness is often made up."""
    _, rows, columns = second.shape
    corners = second.index_to_world([(0, j, i) for j in (0, rows - 1) for i in (0, columns - 1)])
    heights = (corners - first.geometry.origins[0]) @ first.geometry.normal
    return bool(np.abs(heights).max() <= max(first.spacing[0], second.spacing[0]) / 2)


def _plane_from_world(image: Geometry) -> Array:
    """A 4 x 4 transform that projects the world onto the image's plane, as x and y."""
    along = unit(image.column_step)
    matrix = np.zeros((4, 4))
    matrix[:2, :3] = along, np.cross(image.normal, along)
    matrix[:2, 3] = -matrix[:2, :3] @ image.origins[0]
    return matrix


def _laid_flat(region: Voxels, plane_from_world: Array) -> Pixels:
    image = _as_one_slice(region.grid)
    turn, shift = plane_from_world[:3, :3], plane_from_world[:3, 3]
    geometry = Geometry(
        image.geometry.origins @ turn.T + shift,
        turn @ image.geometry.row_step,
        turn @ image.geometry.column_step,
        lone_step=np.array((0.0, 0.0, 1.0)),
    )
    order = _flat_axis_first(region.grid)
    slices, rows, columns = (region.box[axis] for axis in order)
    values = region.values.transpose(order)
    grid = Volume(image.data, geometry)
    return Pixels(grid, (slices, rows, columns), values, region.level, region.outside)
