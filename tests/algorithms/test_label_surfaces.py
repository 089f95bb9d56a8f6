"""What `smooth` guarantees for masks and label maps, and how closely it follows touching labels."""

import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial import KDTree

import tomosurf as ts
from support.solids import ORIGIN, SPACING, assert_solid, inside, voxel_centres
from tomosurf.core.mesh.self_intersections import crossing_faces
from tomosurf.phantoms import Phantom, Scanner, named, sphere

BOUNDS = (-21,) * 3, (21,) * 3
EDGE_NEIGHBOURS = ndimage.generate_binary_structure(3, 2)
SPACINGS = st.sampled_from([(1, 1, 1), SPACING, (0.7, 1.0, 0.8), (3, 1, 0.8), (0.6, 0.7, 4)])


def blobs(seed, count):
    noise = np.random.default_rng(seed).random((count + 1, 5, 6, 7))
    return ndimage.gaussian_filter(noise, (0, *[seed % 3 * 0.4] * 3)).argmax(axis=0)


def cavities(mask):
    return ndimage.label(np.pad(~mask, 1, constant_values=True))[1] - 1


def distance(mesh, truth):
    return ts.score_surface(mesh, truth, samples=4000)["mean_distance"]


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(1, 3), SPACINGS)
def test_random_labels_keep_their_voxels_and_gain_no_piece_or_cavity(seed, count, spacing):
    scan = ts.Volume.from_array(blobs(seed, count), spacing, ORIGIN)
    centres = voxel_centres(scan).reshape(-1, 3)
    for name, mesh in ts.label_surfaces(scan).items():
        own, found = scan.data == int(name.split()[1]), mesh.validity
        assert_solid(mesh)
        assert not crossing_faces(mesh.vertices, mesh.faces).any()
        assert np.array_equal(inside(mesh, centres), own.ravel())
        assert found.pieces <= ndimage.label(own)[1]
        assert mesh.volume == pytest.approx(own.sum() * np.prod(spacing), rel=0.25)
        if count == 1 and max(spacing) < 2:
            assert found.pieces == ndimage.label(own, EDGE_NEIGHBOURS)[1]
            assert found.cavities == cavities(own)


@given(st.integers(0, 999))
def test_labels_that_fill_the_scan_leave_no_gap_and_do_not_overlap(seed):
    meshes = ts.label_surfaces(ts.Volume.from_array(blobs(seed, 2) + 1, SPACING, ORIGIN))
    assert sum(m.volume for m in meshes.values()) == pytest.approx(210 * np.prod(SPACING), rel=1e-3)


@pytest.mark.parametrize("spacing", [(1, 1, 1), (5, 2, 1), (1, 2, 5)])
def test_a_lone_voxel_keeps_its_place_and_volume(spacing):
    scan = ts.Volume.from_array(np.pad([[[True]]], ((1, 2), (2, 2), (3, 3))), spacing)
    mesh = ts.surface(scan)
    middle = (mesh.vertices.min(axis=0) + mesh.vertices.max(axis=0)) / 2
    assert middle == pytest.approx(scan.index_to_world((1, 2, 3)), abs=0.05)
    assert mesh.volume == pytest.approx(np.prod(spacing), rel=0.05)


@pytest.mark.parametrize(("gap", "thickness"), [(1, 1.2), (4, 2)])
def test_a_thin_closed_wall_stays_closed(gap, thickness):
    for lift in 0.5, 0.9, 3.3:
        wall = ts.phantoms.shell(24, thickness).posed(shift=(0.13, -0.21, lift))
        mask = Scanner(1 if gap == 1 else 0.5, gap).mask(wall)
        if gap == 1:  # Sampling leaves pinholes, which the surface would rightly keep.
            mask = mask.with_data(mask.data | (np.abs(wall.at(voxel_centres(mask))) < 0.05))
        found = ts.surface(mask).validity
        assert (found.pieces, found.cavities, found.genus) == (1, 1, 0)


@pytest.mark.parametrize("gap", [1, 4])
def test_axes_cropping_padding_and_a_distant_speck_change_nothing(gap):
    mask = Scanner(1, gap).mask(named("torus"))
    plain = ts.surface(mask).vertices
    padded = np.pad(mask.data, ((3, 1), (2, 70), (5, 0)))
    padded[4, -3, 7] = True
    origin = mask.index_to_world((-3, -2, -5))
    for other in (
        mask.transposed((2, 1, 0)),
        mask[:, 2:, 1:-2],
        ts.Volume.from_array(padded, mask.spacing, origin),
    ):
        assert KDTree(ts.surface(other).vertices).query(plain)[0].mean() < 0.02


def test_more_smoothness_adds_no_piece_or_hole():
    scan = ts.Volume.from_array(np.pad(blobs(4, 1).repeat(2, axis=0), 2) > 0)
    plain, stiff = (ts.surface(scan, smoothness=s, label_grid="off") for s in (1, 3))
    assert stiff.validity == plain.validity
    assert stiff.area < plain.area
    assert not crossing_faces(stiff.vertices, stiff.faces).any()


def test_a_ball_within_a_ball_and_a_halved_ball_from_thick_slices():
    outer, inner = sphere(20).posed(shift=(0.1, -0.2, 0.9)), sphere(11).posed(shift=(2.3, -1.5, 2))
    mask = Scanner(0.6, 4.5).mask(outer)
    points = voxel_centres(mask)
    host, core = ts.label_surfaces(mask.with_data(mask.data * 1 + (inner.at(points) >= 0))).values()
    assert distance(core, inner) < 1.1 * distance(ts.surface(Scanner(0.6, 4.5).mask(inner)), inner)
    hollow = Phantom("host", lambda p: np.minimum(outer.at(p.T), -inner.at(p.T)), BOUNDS)
    assert distance(host, hollow) < 0.08
    assert KDTree(host.vertices).query(core.vertices)[0].max() == 0

    def above(p):
        return p @ (0.5, 0.3, 0.81) - 1.3

    halves = ts.label_surfaces(mask.with_data(mask.data * (1 + (above(points) > 0))))
    half = Phantom("half", lambda p: np.minimum(outer.at(p.T), above(p.T)), BOUNDS)
    assert distance(halves["label 2"], half) < 0.14


def copied(coarse, spacing):
    shape = (np.multiply(coarse.shape, coarse.spacing) / spacing).astype(int) - 1
    grid = ts.Volume.from_array(np.zeros(shape), spacing, coarse.geometry.origins[0] - 0.4)
    nearest = np.round(coarse.world_to_index(voxel_centres(grid))).astype(int)
    return grid.with_data(coarse.data[*np.moveaxis(nearest, -1, 0)])


@pytest.mark.parametrize("name", ["sphere", "torus"])
def test_labels_copied_from_a_coarser_grid_are_fitted_to_that(name, caplog):
    coarse = Scanner(3, 3).mask(phantom := named(name))
    fine = copied(coarse, (1.3, 0.977, 0.977))
    with caplog.at_level(logging.INFO, "tomosurf"):
        direct, found, stated, off = (
            ts.score_surface(ts.surface(scan, label_grid=grid), phantom, samples=3000)
            for scan, grid in ((coarse, None), (fine, None), (fine, 3), (fine, "off"))
        )
    assert "made on a grid of" in caplog.text
    for each in found, stated:
        assert each["mean_distance"] < 2 * direct["mean_distance"]
        assert each["normal_error"] < 1.4 * direct["normal_error"] < off["normal_error"]
    with pytest.raises(ts.InputError, match="not copied from such a grid"):
        ts.surface(fine, label_grid=4.4)


def test_plain_shapes_are_not_taken_for_copies(caplog):
    box, stairs, pyramid = np.zeros((3, 46, 90, 90), bool)
    box[4:20, 8:32, 12:48] = True
    for n in range(3, 43, 4):
        stairs[n : n + 4, 4:44, 4 : 5 + n] = pyramid[n : n + 4, n:-n, n:-n] = True
    tubes = [Scanner(*grid).mask(named("tube")) for grid in ((1, 4), (1, 6), (0.6, 4.5))]
    with caplog.at_level(logging.INFO, "tomosurf"):
        for scan in *map(ts.Volume.from_array, (box, stairs, pyramid)), *tubes:
            ts.surface(scan)
    assert "made on a grid" not in caplog.text


@pytest.mark.parametrize("folder", ["ct-abdomen", "labels-upsampled"])
def test_real_labels_are_solids_with_their_voxels_pieces_and_volume(data, folder):
    scan = ts.load(data / folder / "labels.nii.gz")
    meshes, boxes = ts.label_surfaces(scan), ndimage.find_objects(scan.data)
    assert len(meshes) == sum(map(bool, boxes))
    for number, name in scan.label_names.items():
        if name in meshes:
            own, found = scan.data[boxes[number - 1]] == number, meshes[name].validity
            assert found.is_solid
            assert found.pieces <= ndimage.label(own)[1]
            assert found.cavities <= cavities(own)
            assert meshes[name].volume == pytest.approx(own.sum() * np.prod(scan.spacing), rel=0.05)
    assert meshes["liver"].vertices[:, 0].mean() < meshes["spleen"].vertices[:, 0].mean()
