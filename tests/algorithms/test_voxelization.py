"""Voxelization, voxel by voxel, against boxes and half-spaces whose overlaps are known."""

from dataclasses import replace

import numpy as np
import pytest

import tomosurf as ts
from support.lopsided import box, pebble_labels
from support.solids import ORIGIN, SPACING, voxel_centres

GRID = ts.Volume.from_array(np.full((7, 11, 15), -200.0), SPACING, ORIGIN)
# In voxels. Partial volumes are exact along a row, and in steps of a fifth along the other axes.
FIRST, LAST = np.array((0.9, 2.3, 3.17)), np.array((4.1, 7.7, 11.64))
BRICK = box(*GRID.index_to_world([FIRST, LAST]))

GRIDS = {
    "plain": GRID,
    "mirrored": GRID[:, ::-1],
    "downwards": GRID[::-1, :, ::-1],
    "cutting the shape": GRID[2:, :6, 5:10],
}


def centre_of_mass(volume):
    weights = volume.data * volume.geometry.voxel_volumes[:, None, None]
    return np.average(voxel_centres(volume).reshape(-1, 3), axis=0, weights=weights.ravel())


@pytest.mark.parametrize("name", GRIDS)
def test_each_voxel_gets_the_fraction_of_it_that_is_inside(name):
    indices = GRID.world_to_index(voxel_centres(GRIDS[name]))
    shared = np.minimum(indices + 0.5, LAST) - np.maximum(indices - 0.5, FIRST)
    found = ts.voxelize(BRICK, GRIDS[name], partial=True)
    assert found.data == pytest.approx(shared.clip(0).prod(axis=-1), abs=2e-4)
    assert np.array_equal(voxel_centres(found), voxel_centres(GRIDS[name]))


@pytest.mark.parametrize("name", GRIDS)
def test_a_mask_holds_the_voxels_whose_centres_are_inside(name):
    indices = GRID.world_to_index(voxel_centres(GRIDS[name]))
    expected = ((indices > FIRST) & (indices < LAST)).all(axis=-1)
    assert np.array_equal(ts.voxelize(BRICK, GRIDS[name]).data, expected)


def test_a_slanted_shape_keeps_its_place_on_a_tilted_uneven_grid():
    corners = np.add(ORIGIN, [(1.2, 3.9, 1.1), (11.3, 5.2, 2.4), (3.3, 12.1, 3.2), (4.6, 7.7, 8.3)])
    tetrahedron = ts.Mesh(corners, [(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)])
    heights = np.cumsum(np.resize((0.5, 0.6, 0.55), 18))
    geometry = ts.Geometry(ORIGIN + heights[:, None] * (0, 0.3, 1), (0, 0.6, 0), (0.5, 0, 0))
    grid = ts.Volume(np.zeros((18, 22, 26)), geometry)
    found = ts.voxelize(tetrahedron, grid, partial=True)
    assert centre_of_mass(found) == pytest.approx(corners.mean(axis=0), abs=0.02)

    weights = (voxel_centres(grid) - corners[0]) @ np.linalg.inv(corners[1:] - corners[0])
    inside = (weights > 0).all(axis=-1) & (weights.sum(axis=-1) < 1)
    assert np.array_equal(ts.voxelize(tetrahedron, grid).data, inside)


def test_an_outline_stands_for_its_whole_slice():
    def rectangle(k, columns):
        return GRID.index_to_world(
            [(k, 2.3, 3.2), (k, 7.7, 3.2), (k, 7.7, columns), (k, 2.3, columns)]
        )

    expected = np.zeros(GRID.shape, bool)
    expected[2, 3:8, 4:12] = expected[3, 3:8, 4:7] = True
    assert np.array_equal(ts.voxelize([rectangle(2, 11.6), rectangle(3, 6.4)], GRID).data, expected)


def test_a_dict_gives_labels_from_one_with_names_and_colors():
    chip = box(*GRID.index_to_world([(4.6, 0.5, 0.5), (6.2, 2.5, 3.5)]))
    chip.color = (0.1, 0.2, 0.3)
    found = ts.voxelize({"brick": BRICK, "chip": chip}, GRID)
    assert (found.label_names, found.label_colors) == ({1: "brick", 2: "chip"}, {2: chip.color})
    assert np.array_equal(
        found.data, ts.voxelize(BRICK, GRID).data + 2 * ts.voxelize(chip, GRID).data
    )


def test_labels_on_another_grid_are_those_of_the_nearest_voxel_and_none_beyond():
    labels = replace(pebble_labels()[:, :, :18], label_colors={7: (0, 0, 1)})
    grid = ts.Volume.from_array(np.zeros((9, 13, 17)), (1.7, 1.1, 0.83), np.add(ORIGIN, 2.03))
    found = ts.voxelize(labels, grid)
    nearest = np.round((voxel_centres(grid) - ORIGIN)[..., ::-1] / SPACING).astype(int)
    expected = np.pad(labels.data, ((0, 0), (0, 0), (0, 9)))[*np.moveaxis(nearest, -1, 0)]
    assert np.array_equal(found.data, expected)
    assert (found.label_names, found.label_colors) == (labels.label_names, labels.label_colors)


def test_a_grid_of_the_same_shape_in_another_place_is_another_grid():
    labels = pebble_labels()
    grid = ts.Volume.from_array(labels.data, SPACING, labels.index_to_world((1, 2, 3)))
    expected = np.pad(labels.data[1:, 2:, 3:], ((0, 1), (0, 2), (0, 3)))
    assert np.array_equal(ts.voxelize(labels, grid).data, expected)
