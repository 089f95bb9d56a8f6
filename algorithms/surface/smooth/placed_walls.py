"""Walls whose vertices have been placed, and the last steps from those to solids."""

from collections.abc import Callable
from typing import NamedTuple

from ....core.arrays import Array
from ....core.image.volume import Volume
from ....core.mesh.mesh import Mesh
from ..walls.placement import Walls, to_indices
from ..walls.solids import solids_of
from ..walls.volumes import Targets, with_volumes


class PlacedWalls(NamedTuple):
    """grid: the volume between whose voxels the walls run.
    t: (edge vertices,) how far along its edge each lies.
    normals: (edge vertices, 3) towards the upper side.
    targets: the volumes to keep.
    """

    grid: Volume
    walls: Walls
    t: Array
    normals: Array
    targets: Targets

    def solids(
        self, count: int, smoothness: float, warp: Callable[[Array], Array] | None = None
    ) -> list[Mesh]:
        """For the labels 1 to `count`, with their volumes kept.

        warp: moves the (n, 3) vertices in the world, last of all.
        """
        points = with_volumes(self.walls, self.t, self.normals, self.targets)
        if smoothness > 1:
            from .fairing import faired

            points = faired(self.walls, points, self.targets, smoothness)
        vertices = self.grid.index_to_world(to_indices(self.walls, points))
        if warp:
            vertices = warp(vertices)
        return solids_of(self.walls.net, vertices, count, mirrored=self.grid.geometry.mirrored)
