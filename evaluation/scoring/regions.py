"""A region in patient space: some voxels of a grid, or a mesh."""

from functools import cached_property

import numpy as np

from ...algorithms.surface.marching_cubes import marching_cubes
from ...core.arrays import Array
from ...core.image.geometry import origins_at, regridded
from ...core.image.structure import Structure, at_least
from ...core.image.volume import Box, Volume
from ...core.mesh.mesh import Mesh

# The padding is at least this far below the level, even if no voxel is above it.
_LEAST_PADDING_DEPTH = 1e-3


class Voxels:
    """A structure on its own box of a grid, with one empty voxel all round.

    grid, box: the whole volume, and the part of it that is padded.
    values, level: those within the box, and where their inside starts. A mask's are bool.
    outside: the value of the padding.
    first_index: (3,) where the padded box starts in the grid.
    inside: the bool array of the padded box.
    voxel_volumes: in mm³, for each of its slices.
    volume: in mm³, of the voxels that are inside.
    """

    def __init__(self, grid: Volume, box: Box, values: Array, level: float, outside: float) -> None:
        assert outside <= level
        inside = values if values.dtype == np.bool_ else at_least(values, level)
        # Then the surface runs halfway between voxels everywhere.
        self.is_mask = values is inside or (
            level == 0.5 and outside == 0 and np.array_equal(values, inside)
        )
        self.grid = grid
        self.box = box
        self.values = inside if self.is_mask else values
        self.level = level
        self.outside = outside
        self.first_index = np.array([side.start - 1 for side in box])
        self.inside = np.zeros(np.add(inside.shape, 2), dtype=np.bool_)
        self.inside[1:-1, 1:-1, 1:-1] = inside

        geometry = grid.geometry
        faces = origins_at(geometry, self.first_index[0] - 0.5 + np.arange(len(self.inside) + 1))
        pixel = np.cross(geometry.column_step, geometry.row_step)
        self.voxel_volumes = np.abs(np.diff(faces, axis=0) @ pixel)
        self.volume = volume_of(self.inside, self.voxel_volumes)

    @classmethod
    def from_mask(cls, grid: Volume, box: Box, inside: Array) -> "Voxels":
        """inside: a bool array of the box's shape."""
        return cls(grid, box, inside, level=0.5, outside=0)

    @cached_property
    def structure(self) -> Structure:
        """On the padded box."""
        if self.is_mask:
            padded = self.inside.view(np.uint8)
        else:
            padded = np.pad(self.values, 1, constant_values=self.outside)
        geometry = regridded(self.grid.geometry, self.first_index, (1, 1, 1), len(padded))
        return Structure(Volume(padded, geometry), self.level)

    @cached_property
    def mesh(self) -> Mesh:
        return marching_cubes(self.structure)

    def index_to_world(self, indices: Array) -> Array:
        """indices: (n, 3) in the padded box."""
        return self.grid.index_to_world(indices + self.first_index)


def volume_of(inside: Array, voxel_volumes: Array) -> float:
    """In mm³, of a bool array. voxel_volumes: for each of its slices."""
    bits = np.packbits(inside.reshape(len(inside), inside[:1].size), axis=1)
    # Counting bits is several times as fast as `count_nonzero` along axes.
    return float(np.bitwise_count(bits).sum(axis=1) @ voxel_volumes)


Region = Voxels | Mesh


def voxel_region(structure: Structure) -> Voxels | None:
    """None if nothing is inside."""
    box = structure.bounding_box(1)
    if box is None:
        return None
    level = structure.level
    values = structure.volume.data[box].astype(np.float32)
    # The greatest value, mirrored in the level, caps a mask half a step beyond the scan's edge.
    outside = min(2 * level - float(values.max()), level - _LEAST_PADDING_DEPTH)
    return Voxels(structure.volume, box, values, level, outside)
