"""The surface method `smooth`, for one structure or for many labels."""

import numpy as np

from ....core.arrays import Array, positive_number
from ....core.image.structure import Structure
from ....core.image.volume import Volume, has_thick_gap
from ....core.mesh.mesh import Mesh, empty_mesh
from ...interpolation.positions import thick_first
from ..walls.placement import Walls, edge_count, on_caps, walls_of
from ..walls.volumes import sheet_targets, with_room_for
from .copied_labels import copied_solids
from .evidence import GRAY_TOLERANCE, MASK_TOLERANCE
from .grid_detection import LabelGridOption, find_label_grid
from .local_fit import fitted_walls, relaxed_walls
from .placed_walls import PlacedWalls


def smooth(
    stack: Structure, *, smoothness: float = 1.0, label_grid: LabelGridOption = None
) -> Mesh:
    """A smooth surface that is faithful to the voxels. docs/smooth.md explains it.

    Every voxel's centre stays on its own side, each piece and cavity holds a voxel, and the volume
    is kept. On thin slices the topology is the voxels' own.

    smoothness: below 1, the voxels are followed more closely. Above 1 the surface may leave their
        sides, but keeps its pieces and holes.
    label_grid: the coarser grid from which a mask was copied. By default it is detected; "off"
        prevents that; or give its step in mm, as one number or (slice, row, column).
    """
    return _solids(stack, stack.mask, 1, smoothness, label_grid)[0]


def smooth_labels(
    labels: Volume,
    count: int,
    label_map: Volume,
    *,
    smoothness: float = 1.0,
    label_grid: LabelGridOption = None,
) -> list[Mesh]:
    """`smooth` for the labels 1 to `count`, with shared walls. See `walls.network` for their order.

    label_map: the whole map that they were taken from.
    """
    union = Structure(labels.with_data(labels.data != 0), 0.5, _label_map=label_map)
    return _solids(union, labels, count, smoothness, label_grid)


def _solids(
    union: Structure, labels: Volume, count: int, smoothness: float, label_grid: LabelGridOption
) -> list[Mesh]:
    smoothness = positive_number(smoothness, "smoothness")
    if not labels.data.any():
        return [empty_mesh()] * count
    grid = find_label_grid(labels, label_grid, union._label_map) if union.is_mask else None
    if grid is None:
        return _place_walls(union, labels, smoothness).solids(count, smoothness)

    def place_coarse_walls(coarse: Volume) -> PlacedWalls:
        return _place_walls(Structure.from_mask(coarse), coarse, smoothness)

    return copied_solids(labels, grid, count, smoothness, place_coarse_walls)


def _place_walls(union: Structure, labels: Volume, smoothness: float) -> PlacedWalls:
    order = thick_first(labels)
    stack = union.transposed(order)
    if not has_thick_gap(stack.volume):
        walls = walls_of(labels, labels.data)
        tolerance = MASK_TOLERANCE if union.is_mask else GRAY_TOLERANCE
        crossings = _level_crossings(walls, union)
        t, normals = fitted_walls(walls, crossings, tolerance, smoothness)
        targets = sheet_targets(walls)
        if not union.is_mask:
            targets = with_room_for(targets, walls, crossings)
        return PlacedWalls(labels, walls, t, normals, targets)
    from .thick import thick_walls

    grid, walls, t, targets = thick_walls(stack, labels.data.transpose(order), min(smoothness, 1))
    t, normals = relaxed_walls(walls, t)
    return PlacedWalls(grid, walls, t, normals, targets)


def _level_crossings(walls: Walls, union: Structure) -> Array:
    """Where along each edge the values reach the level; for a mask, halfway."""
    t = np.full(edge_count(walls), 0.5)
    free = np.flatnonzero(~on_caps(walls))
    if not union.is_mask:
        starts = walls.net.voxels[free] + walls.first
        ends = starts + np.eye(3, dtype=np.intp)[walls.net.axes[free]]
        near, far = (union.volume.data[*each.T].astype(np.float64) for each in (starts, ends))
        t[free] = (union.level - near) / (far - near)
    return t
