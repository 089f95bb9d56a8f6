"""The small steps that the methods share, each against SciPy, brute force or a known answer."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist

import tomosurf as ts
from support.solids import ORIGIN, sampled, voxel_centres
from tomosurf.algorithms.filters.boxes import box_morphology
from tomosurf.algorithms.filters.distance import distance_in_space
from tomosurf.algorithms.filters.images import rescale_image, slopes, warped
from tomosurf.algorithms.filters.resampling import Sampler
from tomosurf.algorithms.fusion.consensus import ScanEstimate
from tomosurf.algorithms.interpolation import key_slices
from tomosurf.algorithms.interpolation.optical_flow import optical_flow
from tomosurf.algorithms.interpolation.outputs import follow_ends
from tomosurf.algorithms.interpolation.positions import surface_positions
from tomosurf.algorithms.interpolation.spline import spline_between, support_of
from tomosurf.algorithms.reconstruction.profiles import profile_basis, profile_shares
from tomosurf.algorithms.reconstruction.slabs import averaging, slabs_of, spline_matrix
from tomosurf.algorithms.reconstruction.tilt import shifted
from tomosurf.algorithms.registration.pyramid import block_means, blurred_to
from tomosurf.algorithms.registration.rigid import central_differences
from tomosurf.algorithms.segmentation import regions
from tomosurf.algorithms.segmentation.labels import label_volumes
from tomosurf.algorithms.segmentation.thresholds import automatic_level, threshold

HEIGHTS = np.array((0, 1, 2, 3, 4, 7, 10, 13, 16.0))
PIXEL = (0.5, 0.3)
SLOPE = np.array((3.0, -5.0, 7.0))


def noise(*shape):
    return np.random.default_rng(5).normal(size=shape).astype(np.float32)


def ramp(points):
    return ((points - ORIGIN) @ SLOPE).astype(np.float32)


def uneven(data, **more):
    return ts.Volume.from_array(data, (1, *PIXEL), ORIGIN, HEIGHTS, **more)


@pytest.mark.parametrize("reaches", [(1, 0, 2), (2, 5, 3), (0, 4, 7)])
def test_a_box_dilates_and_erodes_as_scipys_filters_do(reaches):
    mask = noise(9, 17, 23) > 2.9
    sizes = 2 * np.array(reaches) + 1
    grown = ndimage.maximum_filter(mask, sizes, mode="nearest")
    assert np.array_equal(box_morphology(np.logical_or, mask, reaches), grown)
    assert np.array_equal(box_morphology(np.logical_and, ~mask, reaches), ~grown)


def test_distances_in_space_are_to_the_nearest_crossing_on_uneven_slices():
    scan = uneven(ndimage.gaussian_filter(noise(9, 8, 11), 1.2))
    centres = voxel_centres(scan)
    crossings = []
    for axis in range(3):
        values = np.moveaxis(scan.data, axis, 0)
        places = np.moveaxis(centres, axis, 0)
        crosses = (values[:-1] >= 0) != (values[1:] >= 0)
        fractions = (values[:-1] / (values[:-1] - values[1:]))[..., None]
        crossings.append((places[:-1] + fractions * np.diff(places, axis=0))[crosses])
    nearest = cdist(centres.reshape(-1, 3), np.concatenate(crossings)).min(axis=1)
    found = distance_in_space(scan.data, [HEIGHTS, 0.5 * np.arange(8), 0.3 * np.arange(11)])
    # A crossing keeps a thousandth of a step from a voxel's centre.
    assert found.ravel() == pytest.approx(nearest * np.sign(scan.data).ravel(), abs=0.004)


def test_warping_is_bilinear_and_continues_the_border():
    image = noise(7, 12)
    offsets = 2 * noise(2, 7, 12)[:, ::-1].copy()
    wanted = ndimage.map_coordinates(image, np.indices((7, 12)) + offsets, order=1, mode="nearest")
    assert warped(image, offsets) == pytest.approx(wanted, abs=1e-4)


def test_rescaling_keeps_the_centre_and_slopes_are_per_pixel():
    def plane(shape, step):
        rows, columns = (step * (np.arange(n) - (n - 1) / 2) for n in shape)
        return (3 * rows[:, None] - 5 * columns).astype(np.float32)

    assert rescale_image(plane((9, 14), 1), (4, 7), 2) == pytest.approx(plane((4, 7), 2))
    by_row, by_column = slopes(plane((9, 14), 1))
    assert by_row[1:-1] == pytest.approx(3)
    assert by_column[:, 1:-1] == pytest.approx(-5)


def test_optical_flow_finds_the_shift_of_a_section():
    rows, columns = np.indices((44, 57))
    lower, upper = (
        (7 - np.hypot(rows - j, columns - i)).astype(np.float32) for j, i in ((24, 21), (19, 30))
    )
    on_outline = np.abs(7 - np.hypot(rows - 21.5, columns - 25.5)) < 1
    motion = optical_flow(lower, upper)[:, on_outline].mean(axis=1)
    assert motion == pytest.approx((-5, 9), rel=0.1)  # Its damping holds it back a little.


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("way", [-1, 1])
def test_a_sampler_reaches_half_a_voxel_beyond_every_side(axis, way):
    scan = sampled(ramp, (6, 8, 11))
    indices = np.full((2, 3), 2.0)
    indices[:, axis] = (way > 0) * (scan.shape[axis] - 1) + way * np.array((0.45, 0.6))
    within, beyond = Sampler(scan, outside=-777).at(scan.index_to_world(indices))
    outermost = scan.data[tuple(indices[0].round().astype(int))]
    assert (within, beyond) == pytest.approx((outermost, -777), abs=0.8)  # A cubic overshoots.


def test_the_spline_across_uneven_slices_is_scipys_natural_one():
    positions = np.array((1.0, 3.5, 5.5, 9.0))
    images = noise(4, 3, 5)
    found = spline_between(images.__getitem__, support_of(positions, 1, cubic=True), 0.3)
    assert found == pytest.approx(CubicSpline(positions, images, bc_type="natural")(4.1), abs=1e-5)


def test_a_spline_passes_over_slices_that_are_too_near_on_either_side():
    positions = np.array((0, 3, 4.5, 5, 9, 9.5, 12, 20))
    assert support_of(positions, 3, cubic=True) == ((1, 3, 4, 6), (2, 4, 3))


@pytest.mark.parametrize("rounding", [-1e-5, 1e-5])
def test_rounding_does_not_choose_the_slices_round_a_missing_one(rounding):
    positions = np.array((0, 1, 2, 4 + rounding, 5, 6))
    assert support_of(positions, 2, cubic=True).slices == (1, 2, 3, 4)


def test_each_gap_is_divided_by_itself_and_each_end_has_its_own_gap():
    scan = ts.Volume.from_array(np.zeros((3, 2, 2)), (1, 0.9, 0.6), ORIGIN, (0, 1.2, 3.6))
    assert surface_positions(scan) == pytest.approx((-0.4, *(0.6 * np.arange(7)), 4.4))


@pytest.mark.parametrize(
    ("inner", "ends"), [(5, (-1, -4)), (0, (2, 2))], ids=["closing", "opening"]
)
def test_only_a_closing_shape_keeps_its_pace_beyond_the_ends(inner, ends):
    field = np.array((2, 2, inner, 2, 2), np.float32)
    follow_ends(field, np.array((-2, 0, 2, 3, 5.0)), 3)
    assert field[[0, -1]] == pytest.approx(ends)


def test_slabs_have_their_own_pitch_and_the_stated_thickness():
    slabs = slabs_of(uneven(np.zeros((9, 2, 2))))
    assert slabs.thicknesses == pytest.approx((1, 1, 1, 1, 1, 3, 3, 3, 3))
    assert (*slabs.ends, slabs.pixel) == pytest.approx((-0.5, 17.5, np.sqrt(0.15)))
    lows, highs = slabs_of(uneven(np.zeros((9, 2, 2)), thickness=0.8)).bounds
    assert (lows, highs) == (pytest.approx(HEIGHTS - 0.4), pytest.approx(HEIGHTS + 0.4))


def test_averaging_weighs_by_overlap_and_the_outermost_slices_go_on():
    matrix = averaging(np.array((0, 1, 3, 4.0)), np.array((-1, 2.5)), np.array((1.5, 6.5)))
    assert matrix == pytest.approx(np.array([(0.8, 0.2, 0), (0, 0.125, 0.875)]))


def test_the_profile_of_a_ramp_is_that_ramp():
    edges = np.linspace(0.3, 15.2, 12)
    matrix = spline_matrix(slabs_of(uneven(np.zeros((9, 2, 2)))), edges[:-1], edges[1:])
    assert matrix @ HEIGHTS == pytest.approx((edges[1:] + edges[:-1]) / 2, abs=0.01)


@pytest.mark.parametrize("fill", [0.4, 1.0])
def test_no_profile_changes_the_mean_over_its_slab(fill):
    basis = profile_basis(np.linspace(-fill, fill, 7), fill)
    assert basis.mean(axis=0) == pytest.approx(0, abs=1e-9)
    places = fill * (1 - (np.arange(1000) + 0.5) / 3000)
    assert basis[-1, 1] == pytest.approx(np.cos(np.pi * (places + 1.5) / 3).mean())


def test_the_shares_of_neighbouring_profiles_add_up_to_one():
    edges = np.array((-0.9, -0.3, 0.45, 0.8, 1.3, 1.9, 2.4))
    assert sum(profile_shares(edges - centre) for centre in (-2, 0, 2)) == pytest.approx(1)
    assert profile_shares(edges)[[1, 3, 5]] == pytest.approx((1, 0.45, 0))


def test_images_are_shifted_by_fractions_of_a_pixel():
    def wave(rows, columns):
        return np.sin(0.4 * rows) + np.cos(0.3 * columns)

    (found,) = shifted(wave(*np.indices((20, 26)))[None], np.array([(1.3, -0.6)]), (22, 25))
    rows, columns = np.indices((22, 25))
    assert np.abs(found - wave(rows - 1.3, columns + 0.6))[6:-6, 5:-5].max() < 0.02


def test_block_means_lie_at_their_blocks_centres():
    coarse = block_means(sampled(ramp, (6, 9, 12)), 2.9)
    assert coarse.shape == (3, 3, 3)
    assert coarse.data == pytest.approx(ramp(voxel_centres(coarse)), abs=1e-3)


def test_a_blur_is_as_wide_in_millimetres_along_every_axis():
    dot = sampled(lambda points: 0 * ramp(points), (15, 21, 27))
    dot.data[7, 10, 13] = 1
    weights = blurred_to(dot, 2.0, own_variance=0.25, truncate=4).data
    offsets = voxel_centres(dot) - dot.index_to_world((7, 10, 13))
    variances = np.tensordot(weights, offsets**2, 3) + 0.25 * np.square(dot.spacing[::-1])
    assert variances == pytest.approx((4, 4, 4), rel=0.01)


def test_gradients_are_per_millimetre():
    (gradient,) = central_differences(ramp, np.array([ORIGIN]), 0.3)
    assert gradient == pytest.approx(SLOPE, abs=1e-4)


def test_the_distance_to_a_scans_data_is_in_millimetres():
    mask = sampled(lambda points: ramp(points) > 20, (4, 8, 11), (3.0, 0.9, 0.7))
    estimate = ScanEstimate(ts.segment(mask), mask)
    points = mask.index_to_world([(1.2, 3, 4), (1.9, 3, 4), (2, -1, 4), (2, 3, 12)])
    assert estimate.distance_to_data(points) == pytest.approx((0.6, 0.3, 3 * 0.9, 3 * 1.4))


def two_specks():
    """Twelve voxels among the close slices, and six, of more volume, among the others."""
    data = np.zeros((9, 11, 16), np.uint8)
    data[2, 2:5, 3:7] = 3
    data[6, 7:9, 10:13] = 7
    return uneven(data)


def test_volumes_and_the_largest_piece_are_in_cubic_millimetres():
    labels = two_specks()
    assert label_volumes(labels) == pytest.approx({"label 3": 1.8, "label 7": 2.7})
    largest = ts.segment(labels.with_data(labels.data > 0), largest=1)
    assert np.array_equal(largest.mask.data, labels.data == 7)


def test_the_nearest_piece_is_nearest_in_millimetres():
    labels = two_specks()
    point = labels.index_to_world((4, 7, 10))  # Two slices from each, and right under label 7.
    piece, apart = regions.nearest_piece(labels.with_data(labels.data > 0), point)
    assert np.array_equal(piece, labels.data == 3)
    assert apart == pytest.approx(np.linalg.norm((2, 1.5, 1.2)))


def test_pieces_join_across_edges_but_not_corners():
    data = np.zeros((9, 5, 6), bool)
    data[1, 1, 1] = data[2, 2, 1] = data[3, 3, 2] = True
    assert regions.connected_components(uneven(data))[1] == pytest.approx((0, 0.3, 0.15))


@pytest.mark.parametrize("across", [None, 0, 1, 2])
def test_holes_are_filled_as_scipy_fills_them(across):
    mask = noise(7, 9, 12) > -0.5
    if across is None:
        wanted = ndimage.binary_fill_holes(mask)
    else:
        planes = map(ndimage.binary_fill_holes, np.moveaxis(mask, across, 0))
        wanted = np.stack(list(planes), axis=across)
    assert np.array_equal(regions.fill_holes(mask, across), wanted)


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
@pytest.mark.parametrize(("lower", "upper"), [(90, None), (None, 90), (70.5, 120), (100, 100)])
def test_a_threshold_is_exact_and_any_voxel_can_be_flipped_across_it(dtype, lower, upper):
    data = np.clip(100 + 30 * noise(9, 8, 11), 0, 255).round().astype(dtype)
    structure = threshold(uneven(data), lower, upper)
    assert np.array_equal(structure.mask.data, (data >= (lower or 0)) & (data <= (upper or 255)))
    assert np.array_equal(regions.with_inside(structure, data % 2 == 0).mask.data, data % 2 == 0)


@pytest.mark.parametrize("gain", [1, 0.001])
def test_the_automatic_level_is_midway_between_classes_of_unequal_size(gain):
    data = -140 + 5 * noise(9, 8, 11)
    data[:, :2] += 600
    assert automatic_level(uneven(gain * data)) == pytest.approx(160 * gain, rel=0.01)


@pytest.mark.parametrize("axis", range(3))
def test_drawn_slices_are_found_along_any_axis(axis):
    mask = np.zeros((12, 14, 17), bool)
    mask[[0, 4, 5, 11], 1:, 2:] = True
    mask = np.moveaxis(mask, 0, axis)
    assert [key_slices.sheets_along(mask, each) for each in range(3)] == list(3 * np.eye(3)[axis])
    gaps = key_slices.gaps_to_fill(mask, axis, np.zeros(12, bool))
    assert gaps.tolist() == [1, 2, 3, 6, 7, 8, 9, 10]


def test_a_filled_cone_follows_uneven_slices():
    def cone(points):
        x, y, z = np.moveaxis(points - ORIGIN, -1, 0)
        return np.hypot(x - 8.1, y - 7.7) < 2.5 + 0.3 * z

    whole = sampled(cone, (9, 32, 54), (1, *PIXEL), slice_positions=HEIGHTS)
    drawn = replace(whole, data=whole.data * np.isin(np.arange(9), (1, 8))[:, None, None])
    areas = ts.fill_between_slices(drawn, method="shape-linear").data.sum(axis=(1, 2))
    assert areas == pytest.approx((0, *whole.data[1:].sum(axis=(1, 2))), rel=0.07)
