from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from scipy.ndimage import shift

import tomosurf as ts
from support.commands import run
from support.lopsided import pebble, pebble_depth
from support.solids import ORIGIN, assert_solid, sampled, voxel_centres
from tomosurf.algorithms.filters.resampling import Sampler
from tomosurf.algorithms.reconstruction import PRIORS
from tomosurf.core.transforms import degrees_turned, rigid, transformed
from tomosurf.evaluation.sampling import averaged, zoomed
from tomosurf.phantoms import Scanner, named, sphere

every_prior = pytest.mark.parametrize("method", PRIORS)


def distance(mesh, truth):
    return ts.score_surface(mesh, truth, samples=5000)["mean_distance"]


def averaged_back(thin, scan):
    """By sampling each slab finely, with no code of the product's."""
    heights = (thin.geometry.origins - scan.geometry.origins[0]) @ scan.geometry.normal
    means = np.zeros(scan.shape)
    for k, origin in enumerate(scan.geometry.origins):
        places = scan.slice_positions[k] + scan.thickness * (np.arange(120) - 59.5) / 120
        for n, count in zip(
            *np.unique(np.abs(places[:, None] - heights).argmin(axis=1), return_counts=True),
            strict=True,
        ):
            foot = origin + (heights[n] - scan.slice_positions[k]) * scan.geometry.normal
            means[k] += (
                count / 120 * shift(thin.data[n], -thin.world_to_index(foot)[1:], mode="nearest")
            )
    return means


def test_tricubic_sampling_is_exact_for_a_quadratic():
    def formula(p):
        x, y, z = np.moveaxis(p - ORIGIN, -1, 0)
        return x * y - 2 * z * z + 3 * x

    sampler = Sampler(sampled(formula, (9, 11, 13)))
    points = ORIGIN + np.random.default_rng(0).uniform(1.5, 7, (50, 3))
    assert sampler.at(points) == pytest.approx(formula(points), abs=1e-3)
    assert np.isnan(sampler.at(points + 40)).all()


@every_prior
@pytest.mark.parametrize(
    "options",
    [{}, {"thickness": 2.0}, {"thickness": 6.0}, {"tilt": 18}, {"gap": 3.3, "pixel": (0.9, 0.7)}],
    ids=["abutting", "apart", "overlapping", "tilted", "not whole"],
)
def test_it_averages_back_to_the_scan_and_beats_a_zoom(method, options):
    scanner, torus = Scanner(**{"pixel": 1, "gap": 4, "blur": 0.5} | options), named("torus")
    thin = ts.reconstruct(scan := scanner.scan(torus), method=method)
    assert thin.thickness == pytest.approx(min(scan.spacing), rel=0.15)
    assert np.abs(averaged_back(thin, scan) - scan.data).mean() < 1
    assert np.allclose(thin.corners.min(axis=0), scan.corners.min(axis=0), atol=1e-3)
    found, plain = (ts.surface(each, 500, "marching-cubes") for each in (thin, zoomed(scan, thin)))
    assert distance(found, torus) < (0.7 if method == "learned" else 1.1) * distance(plain, torus)


@every_prior
def test_slices_that_are_thin_already_come_back_as_they_are(method):
    scan = pebble((1.1, 0.9, 1.0))
    assert np.abs(ts.reconstruct(scan, method=method).data - scan.data).max() < 0.5


@every_prior
def test_uneven_gaps_and_a_missing_slice(method):
    whole = Scanner(1, 1, thickness=3, blur=0.5).scan(ball := sphere(20))
    kept = np.cumsum([0, 3, 3, 3, 3, 3, 6, 3, 3, 4, 4, 4, 4, 4])
    geometry = replace(whole.geometry, origins=whole.geometry.origins[kept])
    scan = replace(whole, data=whole.data[kept], geometry=geometry)
    thin = ts.reconstruct(scan, method=method)
    assert thin.geometry.is_regular
    assert np.abs(averaged_back(thin, scan) - scan.data).mean() < 1
    assert distance(ts.surface(thin, 500), ball) < 0.15


def test_slices_that_lean_along_their_rows_and_their_columns_are_put_in_line():
    upright = pebble((3.0, 0.9, 0.7))
    sideways = (upright.slice_positions - 8)[:, None] * (0.27, -0.16, 0)
    geometry = replace(upright.geometry, origins=upright.geometry.origins + sideways)
    depths = pebble_depth(voxel_centres(replace(upright, geometry=geometry)))
    thin = ts.reconstruct(ts.Volume(300 + 500 * np.tanh(depths / 1.5), geometry), method="spline")
    mesh = ts.surface(thin, 300, "marching-cubes")
    assert np.abs(pebble_depth(mesh.vertices)).mean() < 0.13


def test_the_thick_axis_threads_and_brightness_change_nothing(monkeypatch):
    scan = Scanner(1, 4, blur=0.5, noise=10).scan(sphere(9))
    thin = ts.reconstruct(scan)
    assert np.array_equal(ts.reconstruct(scan.transposed((2, 1, 0))).data, thin.data.T)
    scaled = ts.reconstruct(scan.with_data(0.01 * scan.data - 7))
    assert np.abs((scaled.data + 7) * 100 - thin.data).max() < 0.1
    monkeypatch.setenv("TOMOSURF_THREADS", "3")
    assert np.array_equal(ts.reconstruct(scan).data, thin.data)


@every_prior
def test_nothing_is_invented(method):
    flat = ts.Volume.from_array(np.full((5, 20, 30), 40.0), (5, 1, 1))
    assert np.abs(ts.reconstruct(flat, method=method).data - 40).max() < 1e-3
    noisy = Scanner(0.8, 5, blur=0.5, noise=40).scan(named("ventricle"))
    assert ts.surface(noisy, 500, prior=method).validity.components == 1


@pytest.mark.parametrize("height", [0, 1.2, 2.5])
def test_a_3_mm_lesion_neither_vanishes_nor_doubles(height):
    thin = ts.reconstruct(
        Scanner(0.7, 5, blur=0.4).scan(lesion := sphere(1.5).posed(shift=(0, 0, height)))
    )
    assert thin.data.sum() * np.prod(thin.spacing) / 1000 == pytest.approx(lesion.volume, rel=0.1)
    assert ndimage.label(thin.data > thin.data.max() / 2)[1] == 1


@pytest.mark.parametrize("gray", [True, False])
def test_where_the_scan_cuts_a_closing_shape_its_end_is_no_plug(gray):
    scanner = Scanner(0.7, 6, blur=0.4)
    scan = (scanner.scan if gray else scanner.mask)(sphere(24))
    mesh = ts.surface(
        scan[: np.flatnonzero(scan.geometry.origins[:, 2] == 18)[0] + 1], 500 if gray else None
    )
    top = mesh.vertices[mesh.vertices[:, 2] > 20.9]
    assert np.hypot(top[:, 0], top[:, 1]).max() < 14.7  # 15.9 on the last slice, and truly 11.6.


def test_a_structure_is_chosen_again_from_the_thin_slices():
    scan = Scanner(1, 4, blur=0.5, noise=200).scan(sphere(12))
    assert ts.surface(scan, 500).validity.components > 3
    assert_solid(mesh := ts.surface(ts.segment(scan, 500, largest=1, fill_holes=True)))
    assert mesh.validity.components == 1


def test_thickness_is_kept_by_files_and_by_thinning(tmp_path):
    scan = replace(Scanner(1, 4).scan(sphere(6)), thickness=2.5)
    for name in "a.nii.gz", "a.nrrd", "dicom":
        ts.save(scan, tmp_path / name)
        assert ts.load(tmp_path / name)[::2].thickness == 2.5
    unknown = ts.Volume.from_array(np.zeros((8, 9, 9)), (2, 1, 1))
    assert (unknown[1:].thickness, unknown[::3].thickness, unknown[:, :, ::4].thickness) == (
        None,
        2,
        1,
    )
    assert "Made" in run(
        "reconstruct", tmp_path / "a.nrrd", "-o", tmp_path / "b.nii", "--thickness", 4
    )
    assert np.array_equal(
        ts.load(tmp_path / "b.nii").data, ts.reconstruct(replace(scan, thickness=4)).data
    )


def test_coarse_pixels_are_not_thick_slices():
    scan = ts.Volume.from_array(np.zeros((9, 9, 9)), (1, 3, 3))
    assert ts.describe(scan)["notes"] == []


def test_masks_are_refused_with_the_remedy():
    with pytest.raises(ts.InputError, match="`interpolate`"):
        ts.reconstruct(Scanner(1, 4).mask(sphere(6)))


@pytest.fixture(scope="module")
def aorta(data):
    return ts.load(data / "ct-aorta" / "ct.nii.gz")[30:120, 15:105, 15:105]


@pytest.mark.parametrize(("profile", "bound"), [("box", 0.72), ("triangular", 0.82)])
def test_real_slabs_are_closer_than_a_b_spline_zoom(aorta, profile, bound):
    thick, truth = averaged(aorta, 3, profile), ts.surface(aorta, 250)
    plain = ts.surface(zoomed(thick, aorta), 250)
    assert distance(ts.surface(thick, 250), truth) < bound * distance(plain, truth)


def test_real_scans_with_noise_other_gains_and_wrong_headers(aorta):
    centre, rng = aorta.corners.mean(axis=0), np.random.default_rng(0)
    error = rigid((1.7, -1.7, 1.8), (1.2, -1.1, 1.2), centre)
    scans = [averaged(aorta.transposed(order), 5) for order in ((0, 1, 2), (2, 1, 0), (1, 0, 2))]
    scans = [
        each.with_data(gain * (each.data + rng.normal(0, 10, each.shape)))
        for each, gain in zip(scans, (1, 1.3, 0.8), strict=True)
    ]
    scans[1:] = [each.moved(error) for each in scans[1:]]
    truth = ts.surface(aorta, 250)
    plain = distance(ts.surface(zoomed(scans[0], aorta), 250), truth)
    fused = ts.fuse(scans[:2], level=250)
    left_over = fused.poses[1] @ error
    assert degrees_turned(left_over) < 0.15
    assert transformed(left_over, centre) == pytest.approx(centre, abs=0.15)
    assert distance(fused.mesh, truth) < 0.5 * plain
    assert distance(ts.surface(ts.reconstruct(scans, like=aorta), 250), truth) < 0.35 * plain


def test_a_scan_that_disagrees_with_two_others_is_weighted_down():
    planes = "axial", "sagittal", "coronal"
    scans = [Scanner(1, 4, blur=0.6, orientation=o).scan(sphere(20)) for o in planes]
    points = scans[2].index_to_world(np.moveaxis(np.indices(scans[2].shape), 0, -1))
    scans[2].data[np.linalg.norm(points, axis=-1) < 6] = 0
    with pytest.warns(ts.TomosurfWarning, match="Scan 3 disagrees with the scans before it"):
        thin = ts.reconstruct(scans, register=False)
    assert Sampler(thin).at(np.random.default_rng(0).uniform(-3, 3, (50, 3))).min() > 900


def test_two_takes_of_one_slice_do_not_ring():
    values = (
        np.array([0, 0, 0, 100, -100, 0, 0, 0.0])[:, None, None] + np.arange(64).reshape(8, 8) / 9
    )
    scan = ts.Volume.from_array(values, slice_positions=(0, 4, 8, 12, 13, 17, 21, 25))
    assert np.abs(ts.reconstruct(scan).data).max() < 20
