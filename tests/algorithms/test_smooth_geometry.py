"""`smooth` gives the same shape on sheared, tilted, transposed and mirrored grids."""

from functools import cache

import numpy as np
import pytest

import tomosurf as ts
from support.solids import assert_solid, voxel_centres
from tomosurf.phantoms import rounded_box, torus, vessel

THIN = (1.2, 1.0, 0.9)
THICK = (3.5, 1.0, 0.9)
BOX = rounded_box((26, 21, 17), 6).posed((21, -13, 17), (0.3, -0.2, 0.9))
RING = torus(10, 4).posed((32, 14, 0), (0.3, -0.2, 0.9))

# In mm along the second axis for each mm along the first. None changes a voxel's volume.
SHEARS = {
    "straight": {},
    "gantry tilt": {(0, 1): 0.55},
    "tilt both ways": {(0, 1): -0.3, (0, 2): 0.45},
    "within slices": {(1, 2): 0.55},
    "whole pixels": {(0, 1): 3 / 3.5},  # From each thick slice to the next.
}


def distances(phantom, spacing, shear="straight"):
    """The phantom's signed distance, on a grid that holds it."""
    directions = np.eye(3)
    for (axis, towards), amount in SHEARS[shear].items():
        directions[towards, axis] = amount
    affine = np.eye(4)
    affine[:3, :3] = (directions * spacing)[::-1]
    corners = phantom.corners @ np.linalg.inv(affine[:3, :3]).T
    affine[:3, 3] = affine[:3, :3] @ (np.floor(corners.min(axis=0)) - 1)
    grid = ts.Volume.from_array(np.zeros(np.ptp(corners, axis=0).astype(int) + 5), affine=affine)
    return grid.with_data(phantom.at(voxel_centres(grid)))


def mask_of(scan):
    return scan.with_data(scan.data >= 0)


def apart(mesh, other):
    return ts.score_surface(mesh, other, samples=2000)["mean_distance"]


@cache
def error(spacing, shear, gray):
    scan = distances(BOX, spacing, shear)
    mesh = ts.surface(scan, 0, "smooth") if gray else ts.surface(mask_of(scan), method="smooth")
    assert_solid(mesh)
    assert mesh.volume == pytest.approx(BOX.volume, rel=0.015)
    return np.abs(BOX.distance(mesh.vertices[mesh.faces].mean(axis=1))).mean()


@pytest.mark.parametrize("gray", [False, True], ids=["mask", "gray"])
@pytest.mark.parametrize("shear", ["gantry tilt", "tilt both ways", "within slices"])
@pytest.mark.parametrize("spacing", [THIN, THICK], ids=["thin", "thick"])
def test_a_sheared_grid_is_as_accurate_as_a_straight_one(spacing, shear, gray):
    assert error(spacing, shear, gray) < 1.2 * error(spacing, "straight", gray)


def test_a_tilt_that_samples_the_same_points_gives_the_same_surface():
    straight, tilted = (
        ts.surface(mask_of(distances(RING, THICK, shear))) for shear in ("straight", "whole pixels")
    )
    assert apart(tilted, straight) < 0.04


@pytest.mark.parametrize("spacing", [THIN, THICK], ids=["thin", "thick"])
def test_labels_on_a_sheared_grid_keep_their_volumes_with_the_thick_axis_last(spacing):
    scan = distances(RING, spacing, "within slices")
    halves = (scan.data >= 0) * (1 + (voxel_centres(scan) @ (0.8, 0.5, 0.3) > 2))
    meshes = ts.label_surfaces(scan.with_data(halves).transposed((2, 1, 0)))
    voxels = np.bincount(halves.ravel())[1:] * np.prod(spacing)
    assert [mesh.volume for mesh in meshes.values()] == pytest.approx(voxels, rel=0.04)


@pytest.mark.parametrize("spacing", [THIN, THICK], ids=["thin", "thick"])
def test_axis_order_and_mirroring_change_only_the_triangles(spacing):
    mask = mask_of(distances(vessel(), spacing, "tilt both ways"))
    others = [mask.transposed((1, 2, 0))]
    for axis in range(3):
        affine = mask.geometry.affine
        affine[:, 3] += (mask.shape[axis] - 1) * affine[:, axis]
        affine[:, axis] *= -1
        others.append(ts.Volume.from_array(np.flip(mask.data, axis), affine=affine))
    plain = ts.surface(mask)
    assert max(apart(ts.surface(other), plain) for other in others) < 0.025


def test_sections_far_apart_with_microscopic_pixels():
    inside = np.zeros((4, 14, 17), bool)
    inside[1:3, 3:10, 4:15] = True
    mesh = ts.surface(ts.Volume.from_array(inside, (0.04, 0.0005, 0.0006)), method="smooth")
    assert mesh.validity.is_solid
    assert mesh.volume == pytest.approx(inside.sum() * 0.04 * 0.0005 * 0.0006, rel=0.1)
