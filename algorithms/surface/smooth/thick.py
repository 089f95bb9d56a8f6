"""Walls from thick slices: each label gets a field, and each new voxel the greatest one's label."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.image.structure import Structure
from ....core.image.volume import Volume, bounding_box
from ...interpolation.clusters import with_margins
from ...interpolation.positions import slice_numbers, surface_positions
from ...interpolation.sweep import on_new_slices
from ..walls.placement import Walls, walls_of
from ..walls.volumes import Targets, by_sheet
from .connectivity import join_neighbours, remove_orphans
from .field_crossings import crossing_fractions, sample_edges
from .field_volumes import match_volumes
from .label_fields import LabelField, fit_label_fields, label_new_slices


class ThickWalls(NamedTuple):
    """grid: the labels on the fine grid, whose slices are about a pixel apart.
    walls: between those labels.
    fractions: (edge vertices,) how far along its edge the fields put each.
    targets: the volume of each cluster's given voxels.
    """

    grid: Volume
    walls: Walls
    fractions: Array
    targets: Targets


def thick_walls(union: Structure, labels: Array, smoothness: float) -> ThickWalls:
    """New slices between the given ones, and the walls through all of them.

    union: everything that has a label, with its slices along the first axis.
    labels: on its grid, from 1; 0 for the background. Not all are 0.
    """
    # Crop to the labels, and lay out the fine slices.
    box = bounding_box(labels)
    assert box is not None, "there is a labelled voxel"
    scan, _ = with_margins(union.volume, box)
    labels = with_margins(union.volume.with_data(labels), box)[0].data
    positions = surface_positions(scan)
    numbers = slice_numbers(scan, positions)
    given = np.flatnonzero(numbers % 1 == 0)
    assert len(given) == len(labels), "each given slice is one of the fine slices"

    # Fit the fields, and label the fine voxels by them.
    fields = fit_label_fields(Structure(scan, union.level), labels, positions, smoothness)
    dtype = np.int16 if labels.max() <= np.iinfo(np.int16).max else np.int32
    fine = on_new_slices(scan, positions, np.empty((len(positions), *scan.shape[1:]), dtype))
    fine.data[given] = labels
    label_new_slices(fields, fine.data, given)
    gap_in_pixels = max(scan.spacing) / min(scan.spacing)
    if match_volumes(fields, fine, numbers, gap_in_pixels):
        label_new_slices(fields, fine.data, given)
    _keep_connectivity(fields, fine.data, given)

    # Build the walls, and put their vertices where the fields say.
    walls = walls_of(fine, fine.data)
    samples = sample_edges(walls, fields)
    volumes, tolerances = np.array([field.target for field in fields]).T
    targets = Targets(by_sheet(walls.net, samples.owners), volumes, tolerances)
    return ThickWalls(fine, walls, crossing_fractions(walls, samples), targets)


def _keep_connectivity(fields: list[LabelField], fine: Array, given: Array) -> None:
    """What touches in the given slices stays joined, and no piece or cavity is invented."""
    for field in fields:
        if not field.is_background:
            slices = field.box[0]
            given_in_box = given[(given >= slices.start) & (given < slices.stop)]
            join_neighbours(fine[field.box], given_in_box - slices.start, field.label)
    remove_orphans(fine, given)
