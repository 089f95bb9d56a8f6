"""Solids for labels that were copied from a coarser grid, and perhaps edited since."""

from collections.abc import Callable

import numpy as np

from ....core.arrays import Array
from ....core.image.volume import Volume
from ....core.mesh.mesh import Mesh, empty_mesh
from ..walls.volumes import TOLERANCE
from .edits import edited_region, walls_with_edits
from .label_grid import LabelGrid
from .placed_walls import PlacedWalls

_COPIED_TOLERANCE = 0.04  # The fraction by which a volume may differ from the scan's own voxels'.
_MAX_CORRECTIONS = 4  # Correcting one label moves its neighbours' walls, so it is repeated.
_TINY_MM3 = 1e-30  # Gives a label with no voxel and no solid a ratio of 1.


def copied_solids(
    scan: Volume,
    grid: LabelGrid,
    count: int,
    smoothness: float,
    place_walls: Callable[[Volume], PlacedWalls],
) -> list[Mesh]:
    """The solids of the coarse voxels, with the edits worked in. For the labels 1 to `count`.

    place_walls: the method for labels that were not copied.
    """

    def into_scan(vertices: Array) -> Array:
        return scan.index_to_world(grid.clipped(scan.world_to_index(vertices)))

    coarse = grid.coarse(scan)
    solids = [empty_mesh()] * count
    if coarse.data.any():
        solids = _near_volumes(
            place_walls(coarse),
            _voxel_volumes(scan.with_data(grid.copied(coarse.data)), count),
            lambda placed: placed.solids(count, smoothness, into_scan),
        )
    region = edited_region(grid, scan.data, coarse.data)
    if not region.any():
        return solids

    # The coarse solids are as smooth as was asked. Filtering again would wipe out the edits.
    return _near_volumes(
        walls_with_edits(scan, grid, coarse.data, region, solids),
        _voxel_volumes(scan, count),
        lambda placed: placed.solids(count, smoothness=1),
    )


def _voxel_volumes(scan: Volume, count: int) -> Array:
    """(count,) mm³."""
    volumes = np.zeros(count)
    for image, size in zip(scan.data, scan.geometry.voxel_volumes, strict=True):
        volumes += size * np.bincount(image[image != 0].astype(np.intp) - 1, minlength=count)
    return volumes


def _near_volumes(
    placed: PlacedWalls, volumes: Array, solids_for: Callable[[PlacedWalls], list[Mesh]]
) -> list[Mesh]:
    """A coarse voxel was copied now to one slice and now to two, so a thin label's volume on the
    scan's grid, which is what users measure, can differ from the coarse one. Stay near both.

    volumes: of each label on the scan's grid.
    """
    targets = placed.targets
    has_target = targets.groups >= 0
    solid_of_group = np.zeros(len(targets.volumes), dtype=np.intp)
    solid_of_group[targets.groups[has_target]] = placed.walls.net.regions[has_target] - 1

    solids = solids_for(placed)
    for _ in range(_MAX_CORRECTIONS):
        wanted = (volumes + _TINY_MM3) / (np.array([each.volume for each in solids]) + _TINY_MM3)
        if np.abs(1 / wanted - 1).max() <= _COPIED_TOLERANCE:
            break
        factors = np.clip(1, wanted * (1 - TOLERANCE), wanted * (1 + TOLERANCE))[solid_of_group]
        targets = targets._replace(
            volumes=targets.volumes * factors,
            tolerances=np.where(factors == 1, targets.tolerances, targets.tolerances / 2),
        )
        solids = solids_for(placed._replace(targets=targets))
    return solids
