"""The surface method `smooth`, for one structure or for many labels."""

from collections.abc import Callable

import numpy as np

from ....core.arrays import Array, positive_number
from ....core.image.structure import Structure
from ....core.image.volume import Volume, has_thick_gap
from ....core.mesh.mesh import Mesh, empty_mesh
from ...interpolation.positions import thick_first
from ..walls.placement import Walls, edge_count, on_caps, to_indices, walls_of
from ..walls.solids import solids_of
from ..walls.volumes import TOLERANCE, Targets, sheet_targets, with_volumes
from .evidence import GRAY_TOLERANCE, MASK_TOLERANCE
from .label_grid import LabelGridOption, find_label_grid
from .local_fit import fitted_walls, relaxed_walls

# With a label grid: the fraction by which a volume may differ from that of the scan's own voxels.
_COPIED_TOLERANCE = 0.04
_MOST_CORRECTIONS = 4  # Correcting one label moves its neighbours' walls, so it is repeated.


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
    scan = labels
    if not labels.data.any():
        return [empty_mesh()] * count
    coarse = find_label_grid(labels, label_grid, union._label_map) if union.is_mask else None
    if coarse:
        labels = coarse.coarse(labels)
        union = Structure.from_mask(labels)
    order = thick_first(labels)
    stack = union.transposed(order)
    if not has_thick_gap(stack.volume):
        grid = labels
        walls = walls_of(labels, labels.data)
        tolerance = MASK_TOLERANCE if union.is_mask else GRAY_TOLERANCE
        t, normals = fitted_walls(walls, _level_crossings(walls, union), tolerance, smoothness)
        targets = sheet_targets(walls)
    else:
        from .thick import thick_walls

        grid, walls, t, targets = thick_walls(
            stack, labels.data.transpose(order), min(smoothness, 1)
        )
        t, normals = relaxed_walls(walls, t)

    def solids_for(targets: Targets) -> list[Mesh]:
        points = with_volumes(walls, t, normals, targets)
        if smoothness > 1:
            from .fairing import faired

            points = faired(walls, points, targets, smoothness)
        vertices = grid.index_to_world(to_indices(walls, points))
        if coarse:
            vertices = scan.index_to_world(
                coarse.clipped(scan.world_to_index(vertices), scan.shape)
            )
        return solids_of(walls.net, vertices, count, mirrored=grid.geometry.mirrored)

    return _near_copied_volumes(scan, walls, targets, solids_for) if coarse else solids_for(targets)


def _near_copied_volumes(
    scan: Volume, walls: Walls, targets: Targets, solids_for: Callable[[Targets], list[Mesh]]
) -> list[Mesh]:
    """A coarse voxel was copied now to one slice and now to two, so a thin label's volume on the
    scan's grid, which is what users measure, can differ from the coarse one. Stay near both."""
    meshes = solids_for(targets)
    owners = np.zeros(len(targets.volumes) + 1, dtype=np.intp)
    owners[targets.groups] = np.maximum(walls.net.regions - 1, 0)
    copied = sum(
        size * np.bincount(image[image != 0].astype(np.intp) - 1, minlength=len(meshes))
        for image, size in zip(scan.data, scan.geometry.voxel_volumes, strict=True)
    )
    for _ in range(_MOST_CORRECTIONS):
        wanted = (copied + 1e-30) / (np.array([mesh.volume for mesh in meshes]) + 1e-30)
        if np.abs(1 / wanted - 1).max() <= _COPIED_TOLERANCE:
            break
        factors = np.clip(1, wanted * (1 - TOLERANCE), wanted * (1 + TOLERANCE))[owners[:-1]]
        targets = targets._replace(
            volumes=targets.volumes * factors, tolerances=targets.tolerances / (1 + (factors != 1))
        )
        meshes = solids_for(targets)
    return meshes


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
