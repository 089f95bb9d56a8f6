"""Labels that were copied from a coarser grid: how they are found, and what becomes of edits."""

import logging
from functools import cache

import numpy as np
import pytest
from scipy import ndimage

import tomosurf as ts
from support.solids import SPACING, assert_solid, inside, voxel_centres
from tomosurf.algorithms.surface.smooth.grid_detection import find_label_grid
from tomosurf.phantoms import Scanner, sphere, torus, tube

RING = torus(14, 7).posed((32, 14, 0), (0.4, -1.1, 0.9))


def copied(coarse, spacing, offset=(-0.4, 0.1, -0.7), rounded=lambda x: np.floor(x + 0.5)):
    """By nearest neighbour. offset: in mm, from the first coarse centre to the first new one."""
    picks = [
        rounded((start + new * np.arange(int((size - 1) * old / new))) / old).astype(int)
        for size, old, new, start in zip(coarse.shape, coarse.spacing, spacing, offset, strict=True)
    ]
    origin = coarse.geometry.origins[0] + offset[::-1]
    return ts.Volume.from_array(coarse.data[np.ix_(*picks)], spacing, origin)


def error(mesh, phantom):
    return np.abs(phantom.distance(mesh.vertices[mesh.faces].mean(axis=1)))


@cache
def ring():
    return copied(Scanner(3, 3).mask(RING), (1.3, 0.98, 0.8))


def found_steps(scan, option=None):
    grid = find_label_grid(scan, option, None)
    return grid and (grid.steps * scan.spacing).tolist()


@pytest.mark.parametrize("step", [2.5, 3])
@pytest.mark.parametrize("spacing", [(0.8, 0.8, 0.8), (1.1, 0.98, 0.7)])
def test_a_copy_is_nearly_as_accurate_as_the_coarse_mask(step, spacing):
    for turn in (0, 0, 0), (20, -35, 50):
        phantom = RING.posed(turn)
        coarse = Scanner(step, step).mask(phantom)
        direct = error(ts.surface(coarse), phantom).mean()
        assert error(ts.surface(copied(coarse, spacing)), phantom).mean() < 1.25 * direct


@pytest.mark.parametrize("spacing", [(1.5, 0.7, 1), (0.5, 0.75, 2)])
def test_boundaries_on_voxel_centres_may_go_either_way(spacing):
    halves_to_even = copied(Scanner(3, 3).mask(RING), spacing, (0, 0, 0), np.round)
    assert found_steps(halves_to_even) == pytest.approx((3, 3, 3))


def test_a_step_that_is_no_round_number_and_coarse_voxels_that_are_no_cubes():
    scan = copied(Scanner((2.13, 2.87), 4.4).mask(RING), SPACING)
    assert found_steps(scan) == pytest.approx((4.4, 2.13, 2.87), rel=0.01)


def ball_at(scan, voxel, radius):
    return np.linalg.norm(voxel_centres(scan) - scan.index_to_world(voxel), axis=-1) < radius


def painted(kind):
    """The ring's labels after an edit, and the voxels that were touched."""
    scan = ring()
    labels = scan.data.astype(np.uint8)
    rng = np.random.default_rng(5)
    beside = rng.choice(np.argwhere(ndimage.binary_dilation(scan.data) & ~scan.data), 5)
    within = rng.choice(np.argwhere(scan.data & ~ndimage.binary_erosion(scan.data)), 5)
    if kind == "voxels":
        labels[*beside.T] = 1
        labels[*within.T] = 0
    elif kind == "stroke":
        for along in range(7):
            labels[ball_at(scan, beside[0] + (0, along, along // 2), 1.9)] = 1
    elif kind == "eraser":
        labels[ball_at(scan, within[0], 3.1)] = 0
    elif kind == "new label":
        labels[ball_at(scan, beside[1], 2.4)] = 2
    elif kind == "speck and hole":
        labels[1, 2, 3] = 1
        labels[np.unravel_index(RING.at(voxel_centres(scan)).argmax(), scan.shape)] = 0
    return scan.with_data(labels), labels != scan.data


@pytest.mark.parametrize("kind", ["voxels", "stroke", "eraser", "new label", "speck and hole"])
def test_edits_are_kept_and_the_rest_stays_smooth(kind, caplog):
    scan, touched = painted(kind)
    with caplog.at_level(logging.INFO, "tomosurf"):
        meshes = list(ts.label_surfaces(scan).values())
    assert "made on a grid of 3 x 3 x 3 mm" in caplog.text
    centres = voxel_centres(scan)[touched]
    for label, mesh in enumerate(meshes, start=1):
        own = scan.data == label
        assert_solid(mesh)
        assert not mesh.crossing_faces
        assert np.array_equal(inside(mesh, centres), own[touched])
        assert mesh.validity.pieces == ndimage.label(own)[1]
        assert mesh.validity.cavities == ndimage.label(~own)[1] - 1
        assert mesh.volume == pytest.approx(own.sum() * np.prod(scan.spacing), rel=0.04)

    # Away from the edits, the staircase would be three times as far off.
    unedited = error(ts.surface(ring()), RING)
    assert np.median(error(meshes[0], RING)) < 1.25 * np.median(unedited)


def test_one_label_of_an_edited_map_and_a_stated_step():
    scan, touched = painted("new label")
    centres = voxel_centres(scan)[touched]
    host = ts.surface(ts.segment(scan, label=1), label_grid=3)
    assert not inside(host, centres).any()
    assert np.median(error(host, RING)) < 1.2 * np.median(error(ts.surface(ring()), RING))
    assert inside(ts.surface(ts.segment(scan, label=2)), centres).all()


@pytest.mark.parametrize(("seed", "count", "gap"), [(2, 3, 2.5), (5, 3, 2.5), (7, 4, 6)])
def test_an_edit_makes_no_piece_or_cavity_elsewhere(seed, count, gap):
    noise = np.random.default_rng(seed).random((count, 9, 10, 11))
    blobs = ndimage.gaussian_filter(noise, (0, 0.6, 0.6, 0.6)).argmax(axis=0)
    scan = copied(ts.Volume.from_array(blobs, (gap, 2.5, 2.5)), (2, 0.98, 1.3))
    labels = scan.data.copy()
    labels[4, 7, 9] = (labels[4, 7, 9] + 1) % 3
    assert found_steps(scan.with_data(labels))
    for label, mesh in enumerate(ts.label_surfaces(scan.with_data(labels)).values(), start=1):
        others = np.pad(labels != label, 1, constant_values=True)
        assert mesh.validity.pieces <= ndimage.label(labels == label)[1]
        assert mesh.validity.cavities <= ndimage.label(others)[1] - 1


def test_axis_order_and_padding_do_not_move_the_grid():
    scan, _ = painted("stroke")
    origin = scan.index_to_world((-3, 0, -5))
    padded = ts.Volume.from_array(np.pad(scan.data, ((3, 1), (0, 4), (5, 0))), scan.spacing, origin)

    def middle_of_coarse_voxels(labels):
        coarse = find_label_grid(labels, None, None).coarse(labels)
        return voxel_centres(coarse)[coarse.data > 0].mean(axis=0)

    for other in scan.transposed((1, 2, 0)), padded:
        assert middle_of_coarse_voxels(other) == pytest.approx(middle_of_coarse_voxels(scan))


def test_masks_made_on_their_own_grid_are_not_taken_for_edited_copies():
    rng = np.random.default_rng(0)
    scans = [Scanner(0.8, 1).mask(each) for each in (RING, sphere(5))]
    for pixel, gap, lean, turn in (
        (0.5, 2, 80, 0),
        (0.5, 4, 63, 45),
        (0.5, 6, 20, 45),
        (1, 6, 45, 45),
    ):
        for radius in 1, 2.5:
            rod = tube(radius, 40, lean).posed((0, 0, turn), rng.random(3))
            scans.append(Scanner(pixel, gap).mask(rod))
    for _ in range(15):
        boxes = np.zeros((40, 50, 60), np.uint8)
        for n in range(10):
            boxes[*(slice(a, a + rng.integers(1, 20)) for a in rng.integers(0, 35, 3))] = 1 + n % 3
        scans.append(ts.Volume.from_array(boxes, SPACING))
    assert [found_steps(scan) for scan in scans] == [None] * len(scans)
