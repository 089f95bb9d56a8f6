"""Cropping, closing, margins, hollowing and voxelization, against shapes that are known exactly."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import tomosurf as ts
from support.commands import run
from support.solids import assert_solid, ball, sampled, voxel_centres
from support.walls import distances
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


def plates(gap, spacing, axis):
    """Two slabs with a gap between them, which is off the grid. Returns its middle too."""
    middle = np.array((7.13, 8.21, 9.37))

    def formula(points):
        offsets = np.abs(points - middle)
        return np.minimum(offsets[..., axis] - gap / 2, 6 - offsets.max(axis=-1))

    shape = np.round(19 / np.array(spacing)).astype(int)
    scan = sampled(formula, shape, spacing, (0, 0, 0))
    return scan, middle


@pytest.mark.parametrize("axis", [0, 2])
@pytest.mark.parametrize("gap", [1.5, 3.1])
def test_closing_bridges_a_gap_only_if_its_ball_does_not_fit(gap, axis):
    scan, middle = plates(gap, (1.1, 0.9, 0.8), axis)
    ends = ts.surface(scan, 0, "marching-cubes").vertices
    flat = ends[np.sort(np.abs(ends - middle), axis=1)[:, 2] < 3, axis]
    width = np.ptp(flat)  # As the voxels have it.
    for radius, pieces in (0.48 * width, 2), (0.54 * width, 1):
        assert ts.surface(scan, 0, "marching-cubes", closing=radius).validity.pieces == pieces


@pytest.mark.parametrize("method", [None, "marching-cubes"])
def test_a_radius_is_in_millimetres_across_thick_slices_too(method):
    blocks = np.zeros((11, 38, 39), bool)
    blocks[[1, 2, 3, 4, 6, 7, 8, 9], 4:-4, 5:-4] = True
    scan = ts.Volume.from_array(blocks, (3, 1, 0.9), (4, -9, 20))
    plain = ts.surface(scan, method=method)
    assert ts.surface(scan, method=method, closing=0.8).validity.pieces == 2
    assert ts.surface(scan, method=method, closing=2.5).validity.pieces == 1
    grown = ts.surface(scan, method=method, margin=0.6)
    assert np.ptp(grown.vertices, axis=0) - np.ptp(plain.vertices, axis=0) == pytest.approx(
        [1.2] * 3, abs=0.08
    )


def test_closing_puts_an_exact_fillet_between_two_balls():
    centres = CENTRE + np.outer((-1, 1), (3.5, 2.0, 1.0))
    apart = np.linalg.norm(centres[1] - CENTRE)
    points = voxel_centres(FIELD)
    scan = FIELD.with_data(
        np.max([5 - np.linalg.norm(points - c, axis=-1) for c in centres], axis=0)
    )
    offsets = ts.surface(scan, 0, "marching-cubes", closing=3).vertices - CENTRE
    along = offsets @ (centres[1] - CENTRE) / apart
    across = np.sqrt(np.sum(offsets**2, axis=1) - along**2)
    from_ring = np.hypot(along, across - np.sqrt(8**2 - apart**2))[np.abs(along) < 1.2]
    assert len(from_ring) > 50
    assert np.abs(from_ring - 3).max() < 0.1


def test_opening_rounds_a_box_to_its_radius():
    half = np.array((9.0, 7.5, 6.0))
    scan = FIELD.with_data((half - np.abs(voxel_centres(FIELD) - CENTRE)).min(axis=-1))
    assert_solid(mesh := ts.surface(scan, 0, "marching-cubes", opening=3.5))
    beyond = np.maximum(np.abs(mesh.vertices - CENTRE) - (half - 3.5), 0)
    assert np.abs(np.linalg.norm(beyond, axis=1) - 3.5).max() < 0.06


def test_the_edge_of_the_scan_stops_no_ball_of_an_opening():
    slab = ball(spacing=(1.1, 0.9, 0.8))[0][13:15]
    plain = ts.surface(slab, 0, "marching-cubes")
    assert ts.surface(slab, 0, "marching-cubes", opening=4).volume == pytest.approx(
        plain.volume, rel=0.002
    )


def test_opening_parts_two_bodies_whose_balls_cover_the_neck():
    centres = CENTRE + np.outer((-1, 1), (4.6, 1.5, 0.5))
    points = voxel_centres(FIELD)
    depths = [
        r - np.linalg.norm(points - c, axis=-1) for r, c in zip((5.2, 5.6), centres, strict=True)
    ]
    scan = FIELD.with_data(np.maximum(*depths))
    assert ts.surface(scan, 0, "marching-cubes", opening=3.5).validity.pieces == 1
    for options, kept, radius in ({"seed": centres[0]}, 0, 5.2), ({"largest": 1}, 1, 5.6):
        mesh = ts.surface(scan, 0, "marching-cubes", opening=3.5, **options)
        assert np.abs(np.linalg.norm(mesh.vertices - centres[kept], axis=1) - radius).max() < 0.7


@pytest.mark.parametrize("spacing", [(1, 0.7, 0.7), (1.25, 0.98, 0.98), (3, 0.8, 0.7)])
def test_one_voxel_grows_into_a_ball(spacing):
    dot = np.zeros((7, 9, 8), bool)
    dot[2, 5, 3] = True
    scan = ts.Volume.from_array(dot, spacing, (3, -7, 11))
    assert_solid(mesh := ts.surface(scan, margin=5))
    reach = np.linalg.norm(mesh.vertices - scan.index_to_world((2, 5, 3)), axis=1)
    assert 5 < reach.min() <= reach.max() < 5 + max(spacing)
    assert ts.segment(scan, margin=5).voxel_volume == pytest.approx(mesh.volume, rel=0.1)


def vessel():
    z, y, x = np.mgrid[:34, :26, :29]
    path = [
        (4 + 26 * t, 13 + 8 * np.sin(6 * t), 14 + 9 * np.cos(6 * t)) for t in np.linspace(0, 1, 200)
    ]
    near = [(z - k) ** 2 + (y - j) ** 2 + (x - i) ** 2 < 1.3**2 for k, j, i in path]
    return ts.Volume.from_array(np.any(near, axis=0), (1.1, 0.9, 0.8), (5, -3, 40))


def rough():
    noise = gaussian_filter(np.random.default_rng(4).normal(size=(16, 19, 22)), 1.2)
    values = noise / noise.std()
    values[:, [0, -1]] = values[:, :, [0, -1]] = -2  # Only the first and last slice cut it.
    return ts.Volume.from_array(values, (1.1, 0.9, 0.8), (5, -3, 40))


@pytest.mark.parametrize(
    ("scan", "level"), [(vessel(), None), (rough(), 0.2)], ids=["thin", "rough"]
)
@pytest.mark.parametrize(
    ("options", "sign"),
    [({"closing": 1.4}, 1), ({"margin": 0.15}, 1), ({"opening": 0.9}, -1), ({"margin": -0.15}, -1)],
)
def test_an_operation_only_adds_or_only_removes(scan, level, options, sign):
    plain, shaped = ts.surface(scan, level), ts.surface(scan, level, **options)
    assert_solid(shaped)
    assert shaped.crossing_faces == 0
    fine = ts.Volume.from_array(np.zeros((150, 100, 100), bool), (0.27,) * 3, (4, -4, 39))
    change = sign * (ts.voxelize(shaped, fine).data * 1 - ts.voxelize(plain, fine).data)
    assert np.sum(change < 0) * 0.27**3 < 0.002 * plain.area  # A mean of 2 µm.
    assert sign * (shaped.volume - plain.volume) >= 0
    before, after = (ts.segment(scan, level, **each).mask for each in ({}, options))
    after = ts.voxelize(after, before).data != 0
    assert not (sign * (after * 1 - before.data) < 0).any()


def test_closing_makes_no_new_piece_and_opening_no_new_cavity():
    plain = ts.surface(rough(), 0.9).validity
    assert ts.surface(rough(), 0.9, closing=2).validity.pieces <= plain.pieces
    plain = ts.surface(rough(), -0.6).validity
    assert ts.surface(rough(), -0.6, opening=1.2).validity.cavities <= plain.cavities


def test_a_wall_far_thinner_than_a_voxel_is_never_pierced():
    assert_solid(mesh := ts.surface(rough(), 0.2, hollow=0.12))
    assert mesh.crossing_faces == 0
    assert mesh.volume < 0.6 * ts.surface(rough(), 0.2).volume


def test_a_hollow_structure_gets_voxels_that_hold_its_wall():
    wall = ts.segment(FIELD, 0, hollow=0.9)
    assert wall.voxel_volume == pytest.approx(4 / 3 * np.pi * (12**3 - 11.1**3), rel=0.03)
    found = ts.surface(replace(wall), method="marching-cubes").validity
    assert (found.pieces, found.cavities, found.genus) == (1, 1, 0)


@pytest.mark.parametrize("margin", [-0.4, 0.3, 3.7])
def test_the_gray_values_of_a_shaped_structure_hold_its_surface(margin):
    scan = FIELD.with_data(np.round(300 + 500 * np.tanh(FIELD.data / 3)).astype(np.int16))
    voxels = replace(ts.segment(scan, 300, margin=margin))  # A copy has only its voxels.
    assert np.abs(radii(ts.surface(voxels, method="marching-cubes")) - 12 - margin).max() < 0.06


def test_a_cap_keeps_its_rim_when_another_part_is_cut():
    scan = FIELD.with_data(FIELD.data >= 0)[:14]
    box = [CENTRE - 99, CENTRE + np.array((5.3, 99, 99))]
    for method in "smooth", "marching-cubes":
        plain, cut = (ts.surface(scan, method=method, crop=each) for each in (None, box))
        kept = plain.vertices[:, 0] < CENTRE[0] + 4
        assert distances(plain, cut)[kept].max() < 0.1
        assert cut.vertices[:, 0].max() == pytest.approx(CENTRE[0] + 5.3, abs=0.03)


def test_a_crop_may_cut_within_the_last_half_voxel():
    scan = FIELD.with_data(FIELD.data >= 0)[:14]
    height = scan.index_to_world((13.2, 0, 0))[2]
    mesh = ts.surface(scan, crop=[CENTRE - 99, (99, 99, height)])
    assert mesh.vertices[:, 2].max() == pytest.approx(height, abs=0.03)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 0, 2)])
@pytest.mark.parametrize("options", [{}, {"margin": 0.2, "crop": (-99, -99, 2, 99, 99, 99)}])
@pytest.mark.parametrize("level", [None, 400])
def test_holes_are_filled_within_the_slices_of_the_scanner(order, options, level):
    _, j, i = np.indices((6, 30, 34))
    depth = 2 - np.abs(np.hypot(j - 14.3, i - 16.6) - 9)
    values = depth >= 0 if level is None else 400 + 300 * np.tanh(depth)
    pipe = ts.Volume.from_array(values, (3, 0.9, 0.8)).transposed(order)
    assert ts.surface(pipe, level, fill_holes=True, **options).validity.genus == 1
    assert ts.surface(pipe, level, fill_holes="slices", **options).validity.genus == 0


def test_a_slit_that_a_margin_closes_is_then_filled_within_its_slices():
    _, j, i = np.indices((6, 34, 36))
    ring = np.abs(np.hypot(j - 16.3, i - 17.6) - 9) < 2
    pipe = ts.Volume.from_array(ring & ((np.abs(j - 16.5) > 1) | (i < 17)), (1.2, 0.9, 0.8))
    plain, filled = (ts.surface(pipe, margin=1.5, fill_holes=each) for each in (True, "slices"))
    assert (plain.validity.genus, filled.validity.genus) == (1, 0)
    assert filled.volume > 1.2 * plain.volume
