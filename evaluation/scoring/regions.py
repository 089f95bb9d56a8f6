"""A region in patient space: some voxels of a grid, or a mesh."""

from functools import cached_property

import numpy as np

from ...algorithms.surface.marching_cubes import marching_cubes
from ...core.arrays import Array
from ...core.image.geometry import regridded
from ...core.image.structure import Structure
from ...core.image.volume import Box, Volume
from ...core.mesh.mesh import Mesh

# The padding is at least this far below the level, even if no voxel is above it.
_LEAST_PADDING_DEPTH = 1e-3


class Voxels:
    """A structure on its own box of a grid, with one empty voxel all round.

    grid, box: the whole volume, and the part of it that is padded.
    structure: on the padded box.
    inside: its bool array.
    voxel_volumes: in mm³, for each of its slices.
    volume: in mm³, of the voxels that are inside.
    """

    def __init__(self, grid: Volume, box: Box, values: Array, level: float, outside: float) -> None:
        """values: those within `box`. outside: the value of the padding."""
        assert outside <= level
        self.grid = grid
        self.box = box
        padded = np.pad(values, 1, constant_values=outside)
        first_index = np.array([side.start - 1 for side in box])
        geometry = regridded(grid.geometry, first_index, (1, 1, 1), len(padded))
        self.structure = Structure(Volume(padded, geometry), level)
        self.inside = self.structure.mask.data
        self.voxel_volumes = geometry.voxel_volumes
        self.volume = float(np.count_nonzero(self.inside, axis=(1, 2)) @ self.voxel_volumes)

    @classmethod
    def from_mask(cls, grid: Volume, box: Box, inside: Array) -> "Voxels":
        """inside: a bool array of the box's shape."""
        return cls(grid, box, inside.view(np.uint8), level=0.5, outside=0)

    @cached_property
    def mesh(self) -> Mesh:
        return marching_cubes(self.structure)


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
