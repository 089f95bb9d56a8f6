"""Cropping, closing, margins, hollowing and voxelization, against shapes that are known exactly."""

import numpy as np
import pytest

import tomosurf as ts
from support.commands import run
from support.solids import assert_solid, ball, sampled, voxel_centres
from tomosurf.phantoms import Scanner, sphere

FIELD, CENTRE = ball()


def radii(mesh):
    return np.linalg.norm(mesh.vertices - CENTRE, axis=1)


@pytest.mark.parametrize(("as_mask", "error"), [(False, 0.05), (True, 0.3)])
@pytest.mark.parametrize("margin", [-3.3, 0.4, 6.2])
def test_a_margin_is_in_millimetres_even_beyond_the_scan(margin, as_mask, error):
    scan = (
        FIELD.with_data(FIELD.data >= 0)
        if as_mask
        else FIELD.with_data(np.tanh(FIELD.data / 4) + 0.5)
    )
    assert_solid(mesh := ts.surface(scan, 0.5, margin=margin))
    assert np.abs(radii(mesh) - 12 - margin).max() < error


@pytest.mark.parametrize("wall", [0.8, 2.7])
def test_hollowing_leaves_a_wall_and_the_outside_as_it_was(wall):
    assert_solid(mesh := ts.surface(FIELD, 0, hollow=wall))
    assert (mesh.validity.pieces, mesh.validity.cavities) == (1, 1)
    assert np.abs(np.abs(radii(mesh) - 12 + wall / 2) - wall / 2).max() < 0.08


def test_a_crop_is_flat_wherever_it_falls():
    height = 4.37
    mesh = ts.surface(FIELD, 0, crop=[CENTRE - 99, CENTRE + np.array((99, 99, height))])
    assert mesh.vertices[:, 2].max() - CENTRE[2] == pytest.approx(height, abs=0.01)
    cap = np.pi * (12 - height) ** 2 * (24 + height) / 3
    assert mesh.volume == pytest.approx(4 / 3 * np.pi * 12**3 - cap, rel=0.01)
    with pytest.raises(ts.InputError, match="holds none"):
        ts.segment(FIELD, 0, crop=(0, 0, 0, 1, 1, 1))


@pytest.mark.parametrize(("closing", "pieces"), [(0.5, 2), (3, 1)])
def test_closing_fills_a_slit_and_moves_nothing_else(closing, pieces):
    slit = np.abs(voxel_centres(FIELD)[..., 0] - CENTRE[0]) - 1.2
    mesh = ts.surface(
        FIELD.with_data(np.minimum(FIELD.data, slit)), 0, "marching-cubes", closing=closing
    )
    assert mesh.validity.pieces == pieces
    assert np.abs(radii(mesh)[np.abs(mesh.vertices[:, 0] - CENTRE[0]) > 4] - 12).max() < 0.035


@pytest.mark.parametrize(("least", "topology"), [(1, (2, 2)), (40, (1, 1)), (900, (1, 0))])
def test_specks_and_small_cavities_go(least, topology):
    def formula(points):
        depth = [
            r - np.linalg.norm(points - at, axis=-1)
            for r, at in ((12, 15), (1.8, 3), (1.8, 10), (4, 18))
        ]
        return np.minimum(np.maximum(*depth[:2]), -np.maximum(*depth[2:]))

    found = ts.surface(
        sampled(formula, (31,) * 3, (1,) * 3, (0,) * 3), 0, min_volume=least
    ).validity
    assert (found.pieces, found.cavities) == topology


def test_partial_volumes_sum_to_the_volume_on_a_tilted_grid():
    grid = Scanner(1, 2.5, turn=(9, -14, 20), tilt=12).mask(sphere(10))
    mesh = ts.surface(Scanner(0.5, 0.5).scan(sphere(10)), 500)
    fractions = ts.voxelize(mesh, grid, partial=True).data
    assert fractions.sum(axis=(1, 2)) @ grid.geometry.voxel_volumes == pytest.approx(
        mesh.volume, rel=0.002
    )
    assert np.mean(ts.voxelize(mesh, grid).data != grid.data) < 0.002


def test_meshes_that_overlap_become_labels_that_do(tmp_path):
    ts.save(
        {n: ts.surface(FIELD, at, "marching-cubes") for n, at in (("outer", 0), ("inner", 5))},
        tmp_path / "a.glb",
    )
    ts.save(FIELD, tmp_path / "scan.nii")
    run("voxelize", tmp_path / "a.glb", "--like", tmp_path / "scan.nii", "-o", tmp_path / "a.nrrd")
    for name, level in ("outer", 0), ("inner", 5):
        assert np.array_equal(
            ts.segment(ts.load(tmp_path / "a.nrrd"), label=name).mask.data, FIELD.data >= level
        )


def test_an_open_mesh_is_refused():
    mesh = ts.surface(FIELD, 0)
    with pytest.raises(ts.InputError, match="3 edges belong to one face"):
        ts.voxelize(ts.Mesh(mesh.vertices, mesh.faces[1:]), FIELD)


@pytest.mark.filterwarnings("ignore::tomosurf.TomosurfWarning")
def test_a_real_tilted_uneven_mask_comes_back_exactly(data):
    mask = ts.segment(ts.load(data / "ct-head-tilted/dicom"), 300).mask
    assert np.array_equal(
        ts.voxelize(ts.surface(mask, method="marching-cubes"), mask).data, mask.data
    )
