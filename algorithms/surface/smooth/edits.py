"""Voxels that were painted on the scan's grid, after the labels had been copied from a coarser one.

The coarse surface is laid back onto the scan's grid, and round the edits the scan's own voxels
replace it. The walls of that mixture keep to the coarse surface wherever their voxels do.
"""

import numpy as np
from scipy import ndimage

from ....core.arrays import Array
from ....core.image.volume import Volume, bounding_box
from ....core.mesh.bvh import build_bvh
from ....core.mesh.closest_points import closest_triangles
from ....core.mesh.mesh import Mesh
from ...segmentation.regions import fill_holes
from ...voxelization.scan_lines import box_around, rasterize_solid
from ..walls.placement import Walls, edge_count, on_caps, walls_of
from ..walls.volumes import sheet_targets
from .connectivity import remove_unrooted
from .evidence import MASK_TOLERANCE
from .label_grid import LabelGrid
from .local_fit import fitted_walls
from .placed_walls import PlacedWalls

_ALL_NEIGHBOURS = np.ones((3, 3, 3), dtype=np.bool_)

# A label was drawn on the scan's grid if this share of its voxels differs from the coarse ones.
_DRAWN_SHARE = 0.1

_KNOWN_TOLERANCE = 0.05  # Of an edge, for a vertex on the coarse surface: its neighbours follow it.


def edited_region(grid: LabelGrid, labels: Array, coarse: Array) -> Array:
    """The coarse voxels in which the scan's own labels must be kept.

    An edit is known only by differing from most of its coarse voxel. The paint may as well be that
    majority, so such a voxel is kept whole.
    """
    edited = grid.copied(coarse) != labels
    edit_counts = grid.count_owned(edited)
    if not edit_counts.any():
        return edit_counts > 0

    # A stroke large enough to cover the face of a coarse voxel may have filled the next one.
    strokes, _ = ndimage.label(edit_counts, _ALL_NEIGHBOURS)
    sizes = np.bincount(strokes.ravel(), edit_counts.ravel())
    is_wide = sizes >= np.floor(grid.steps).prod() / np.floor(grid.steps).max()
    region = ndimage.binary_dilation(is_wide[strokes]) | (edit_counts > 0)
    is_drawn = np.isin(coarse, _drawn_labels(labels, edited))
    region |= ndimage.binary_dilation(is_drawn, _ALL_NEIGHBOURS)

    # An edit stays joined to the voxels of its label that it touches, even at a stair's corner.
    voxels = np.argwhere(edited)
    owners = grid.owners()
    for step in np.vstack((np.eye(3, dtype=np.intp), -np.eye(3, dtype=np.intp))):
        neighbours = np.clip(voxels + step, 0, np.subtract(labels.shape, 1))
        alike = neighbours[labels[*neighbours.T] == labels[*voxels.T]]
        region[*(each[at] for each, at in zip(owners, alike.T, strict=True))] = True
    return region


def _drawn_labels(labels: Array, edited: Array) -> Array:
    values, edits = np.unique(labels[edited], return_counts=True)
    sizes = np.array([np.count_nonzero(labels == value) for value in values])
    return values[(values != 0) & (edits >= _DRAWN_SHARE * sizes)]


def walls_with_edits(
    scan: Volume, grid: LabelGrid, coarse: Array, region: Array, solids: list[Mesh]
) -> PlacedWalls:
    """Walls on the scan's grid.

    coarse: the labels of the coarse voxels.
    region: from `edited_region`.
    solids: of the coarse voxels, for the labels from 1.
    """
    # A coarse surface stays short of the next coarse voxel's centre.
    coarse_box = bounding_box(region | (coarse != 0), 1)
    assert coarse_box is not None, "something was edited"
    grid, box = grid.cropped(coarse_box)
    part = scan[box]
    rounded = _rasterized(solids, part)
    labels = _mixture(grid, part.data, coarse[coarse_box], rounded, region[coarse_box])

    walls = walls_of(part, labels)
    t, is_known = _crossings(walls, part, rounded, solids)
    tolerances = np.where(is_known, _KNOWN_TOLERANCE, MASK_TOLERANCE)
    fitted, normals = fitted_walls(walls, t, tolerances, reach=0)
    return PlacedWalls(part, walls, np.where(is_known, t, fitted), normals, sheet_targets(walls))


def _mixture(grid: LabelGrid, given: Array, coarse: Array, rounded: Array, region: Array) -> Array:
    """The `given` labels within the region and the `rounded` ones elsewhere, as connected as given.

    The seam, and the sampling of thin parts, can leave specks, cut necks and close openings. Specks
    are removed, and the region grows over the others.
    """
    is_middle = np.zeros(given.shape, dtype=np.bool_)
    is_middle[np.ix_(*grid.middles())] = True
    while True:
        is_kept = grid.copied(region)
        labels = np.where(is_kept, given, rounded).astype(np.int32)
        remove_unrooted(labels, is_kept | (is_middle & (labels == given)))
        round_cavities = ndimage.binary_dilation(grid.count_owned(_new_cavities(labels, given)))
        faults = (_cuts(grid, labels, coarse) | round_cavities) & ~region
        if not faults.any():
            return labels
        region = region | faults


def _new_cavities(labels: Array, given: Array) -> Array:
    """The voxels of each cavity of a label that meets none of its given cavities."""
    found = np.zeros(labels.shape, dtype=np.bool_)
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        if box is None or not (cavities := _cavities(labels[box] == label)).any():
            continue
        numbers, _ = ndimage.label(cavities)
        known = numbers[_cavities(given == label)[box]]
        found[box] |= cavities & ~np.isin(numbers, known)
    return found


def _cavities(mask: Array) -> Array:
    return fill_holes(mask) & ~mask


def _cuts(grid: LabelGrid, labels: Array, coarse: Array) -> Array:
    """The coarse voxels that share a face with one of their label, but lie in another piece."""
    pieces = np.zeros(labels.shape, dtype=np.int32)
    for label, box in enumerate(ndimage.find_objects(labels + 1)):
        if box:
            pieces[box] += ndimage.label(labels[box] == label)[0]
    pieces *= labels == grid.copied(coarse)
    for axis, starts in enumerate(grid.starts):
        pieces = np.maximum.reduceat(pieces, starts[:-1], axis)

    cuts = np.zeros(coarse.shape, dtype=np.bool_)
    for axis in range(3):
        own, piece, cut = (np.moveaxis(each, axis, 0) for each in (coarse, pieces, cuts))
        is_parted = (own[1:] == own[:-1]) & (piece[1:] != piece[:-1])
        cut[1:] |= is_parted
        cut[:-1] |= is_parted
    return cuts


def _rasterized(solids: list[Mesh], grid: Volume) -> Array:
    """The label of the solid that holds each voxel's centre."""
    labels = np.zeros(grid.shape, dtype=np.int32)
    for label, solid in enumerate(solids, start=1):
        if len(solid.faces):
            low, high = np.clip(box_around(solid.vertices, grid.geometry), 0, grid.shape)
            slices, rows, columns = map(slice, low, high)
            box = slices, rows, columns
            labels[box][rasterize_solid(solid, grid.geometry, box, partial=False)] = label
    return labels


def _crossings(
    walls: Walls, grid: Volume, rounded: Array, solids: list[Mesh]
) -> tuple[Array, Array]:
    """For each edge vertex, the fraction at which a solid crosses its edge, and whether one does.

    rounded: the labels that the solids give.
    """
    net = walls.net
    free = np.flatnonzero(~on_caps(walls))
    lower = net.voxels[free] + walls.first
    upper = lower + np.eye(3, dtype=np.int32)[net.axes[free]]
    sides = net.regions.reshape(-1, 2)[free]
    is_crossed = (rounded[*lower.T] == sides[:, 0]) & (rounded[*upper.T] == sides[:, 1])
    crossed_by = np.where(is_crossed, sides.max(axis=1), 0)

    t = np.full(edge_count(walls), 0.5)
    for label in np.unique(crossed_by[is_crossed]):
        own = np.flatnonzero(crossed_by == label)
        tree = build_bvh(solids[label - 1])
        below, above = (
            closest_triangles(tree, grid.index_to_world(ends[own]))[0] for ends in (lower, upper)
        )
        t[free[own]] = below / (below + above)
    is_known = np.zeros(len(t), dtype=np.bool_)
    is_known[free] = is_crossed
    return np.clip(t, walls.margin, 1 - walls.margin), is_known
