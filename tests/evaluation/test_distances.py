"""The distances of one pair of regions: on a grid, in 2D, and between fitted surfaces."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import tomosurf as ts
from support.scoring_peers import figures_of, random_pair, region_of
from support.solids import ORIGIN, SPACING, sampled
from tomosurf.core.mesh.bvh import build_bvh
from tomosurf.core.mesh.closest_points import closest_triangles
from tomosurf.core.mesh.measures import face_areas
from tomosurf.evaluation.scoring import distances
from tomosurf.evaluation.scoring.cell_search import cell_search
from tomosurf.evaluation.scoring.measures import MEASURES, SURFACES, LesionRules, mesh_of

DISTANCES = ("hd", "hd95", "assd")


def transform(turn=(0.3, -0.5, 0.8), shift=(4, -9, 2)):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(turn).as_matrix()
    matrix[:3, 3] = shift
    return matrix


TILT = np.eye(4) + 0.35 * np.outer(np.eye(4)[1], np.eye(4)[2])
GRIDS = {
    "plain": lambda scan: scan,
    "thick": lambda scan: ts.Volume.from_array(scan.data, (5, 0.6, 0.7)),
    "mirrored and oblique": lambda scan: scan[::-1].moved(transform()),
    "tilted": lambda scan: scan.moved(TILT),
}


def by_the_mesh(start, end):
    points, faces = start.mesh.vertices, start.mesh.faces
    areas = np.bincount(faces.ravel(), np.repeat(face_areas(points, faces) / 3, 3))
    return closest_triangles(build_bvh(end.mesh), points)[0], areas


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize(("blur", "fraction"), [(0, 0.5), (1.5, 0.02)], ids=["noise", "sparse"])
def test_the_cell_search_equals_a_search_of_the_mesh(grid, blur, fraction, monkeypatch):
    """Noise has every case of a cell. Sparse blobs have vertices beyond the search's radius."""
    masks = [random_pair(seed, (14, 25, 33), blur, fraction)[0] for seed in (1, 2)]
    found, truth = (GRIDS[grid](ts.Volume.from_array(mask, SPACING, ORIGIN)) for mask in masks)
    regions = region_of(found[2:, 3:, :-4]), region_of(truth)
    monkeypatch.delattr(distances, "_boundary")  # So that only the cell search can answer.
    for (measured, areas), pair in zip(
        distances.voxel_distances(*regions), (regions, regions[::-1]), strict=True
    ):
        expected, expected_areas = by_the_mesh(*pair)
        assert np.sort(measured) == pytest.approx(np.sort(expected), abs=2e-4)
        assert np.sort(areas) == pytest.approx(np.sort(expected_areas), rel=1e-3)
        assert measured @ areas == pytest.approx(expected @ expected_areas, rel=1e-4)
        assert fraction > 0.1 or measured.max() > cell_search(truth.geometry).radius


def test_uneven_slices_are_measured_where_they_are():
    found, truth = np.zeros((2, 6, 9, 11), dtype=bool)
    found[1:5, 2:7, 3:9] = True
    truth[1:3, 2:7, 3:9] = True
    grid = ts.Volume.from_array(truth, SPACING, slice_positions=[0, 1, 2, 3, 7, 9])
    assert figures_of(grid.with_data(found), grid)["hd"] == pytest.approx(8 - 2.5, abs=0.3)


@pytest.mark.parametrize("surface", SURFACES)
def test_empty_regions(surface):
    full = ts.Volume.from_array(random_pair(0)[0], SPACING)
    empty = full.with_data(np.zeros_like(full.data))
    miss = dict.fromkeys(("dice", "iou", "nsd"), 0) | dict.fromkeys(DISTANCES, math.inf)
    assert figures_of(empty, full, surface=surface) == miss | {"volume_error": 100}
    assert figures_of(full, empty, surface=surface) == miss | {"volume_error": math.inf}
    neither = figures_of(empty, empty, surface=surface)
    assert list(neither) == list(MEASURES)
    assert all(map(math.isnan, neither.values()))


def test_what_is_refused():
    mask = ball(8)
    with pytest.raises(ts.InputError, match="voxels, smooth"):
        figures_of(mask, mask, surface="fitted")
    with pytest.raises(ts.InputError, match='"monai" is defined on voxels only'):
        figures_of(ts.surface(mask, method="marching-cubes"), mask, surface="monai")


# 2D images


def disc(radius, pixel=(0.9, 0.7), thickness=3.0, soft=False):
    centre = np.add(ORIGIN, (31.2, 30.4, 0))
    shape = (1, int(62 / pixel[0]), int(64 / pixel[1]))
    depth = sampled(
        lambda p: radius - np.linalg.norm(p - centre, axis=-1), shape, (thickness, *pixel)
    )
    return depth.with_data(1 / (1 + np.exp(-depth.data)) if soft else depth.data >= 0)


@pytest.mark.parametrize(("surface", "error"), [("voxels", 0.7), ("smooth", 0.5)])
def test_two_discs_are_scored_by_areas_and_outlines(surface, error):
    figures = figures_of(disc(25), disc(20), 4, surface=surface)
    assert figures["iou"] == pytest.approx(0.64, abs=0.005)
    assert [figures[name] for name in DISTANCES] == pytest.approx([5, 5, 5], abs=error)
    assert figures["assd"] == pytest.approx(5, abs=error / 5)
    assert figures["nsd"] == 0


def test_fitted_outlines_are_nearer_the_truth_on_long_pixels():
    pair = disc(23, (3, 0.7)), disc(20, (3, 0.7))
    assert figures_of(*pair, surface="smooth")["assd"] == pytest.approx(3, abs=0.1)
    assert figures_of(*pair)["assd"] < 2.8


@pytest.mark.parametrize("surface", SURFACES)
@pytest.mark.parametrize("axes", [(1, 0, 2), (1, 2, 0)])
def test_an_image_may_be_flat_along_any_axis_and_lie_anywhere(surface, axes):
    pair = disc(14), disc(11)
    moved = [each.transposed(axes).moved(transform()) for each in pair]
    expected = figures_of(*pair, 3, surface=surface)
    assert figures_of(*moved, 3, surface=surface) == pytest.approx(expected, abs=1e-3)


def test_the_thickness_of_an_image_has_no_part_and_its_pixels_may_differ():
    expected = figures_of(disc(25), disc(20))
    assert figures_of(disc(25, thickness=0.2), disc(20)) == pytest.approx(expected)
    other = figures_of(disc(25, (0.4, 0.5), 1).transposed((2, 1, 0)), disc(20))
    assert (other["iou"], other["assd"]) == pytest.approx((0.64, 5), rel=0.02)


def test_probabilities_place_an_outline_between_the_pixels():
    figures = figures_of(disc(20.3, soft=True), disc(20, soft=True))
    assert [figures[name] for name in DISTANCES] == pytest.approx([0.3] * 3, abs=0.02)


def test_one_slice_of_a_volume_stays_3d():
    found, truth = (
        ts.Volume.from_array(np.pad(disc(radius).data, ((1, 0), (0, 0), (0, 0))), (3, 0.9, 0.7))
        for radius in (25, 20)
    )
    assert figures_of(found, truth)["nsd"] > 0.6  # Their flat faces coincide.
    assert figures_of(found[1:], truth)["nsd"] > 0.6


def test_images_in_different_planes_share_nothing():
    figures = figures_of(disc(20).moved(transform((0, 0, 0), (0, 0, 10))), disc(20))
    assert (figures["dice"], figures["hd"]) == (0, pytest.approx(10, abs=0.01))


@pytest.mark.parametrize("surface", SURFACES)
def test_single_pixels(surface):
    found, truth = np.zeros((2, 1, 5, 9), dtype=bool)
    found[0, 0, 0] = truth[0, 0, 8] = True
    pair = [ts.Volume.from_array(each, SPACING) for each in (found, truth)]
    figures = figures_of(*pair, surface=surface, lesions=LesionRules(min_volume=0.6))
    assert figures["hd"] == pytest.approx(8 * 0.7, abs=0.2)
    assert figures["lesion_fn"] == 1
    # A pixel has 0.63 mm², and as a voxel it would have 0.82 mm³.
    assert figures_of(*pair, lesions=LesionRules(min_volume=0.7))["lesion_fn"] == 0


# Fitted surfaces


def ball(radius, centre=(27.3, 26.1, 28.8)):
    middle = np.add(ORIGIN, centre)
    return sampled(
        lambda p: np.linalg.norm(p - middle, axis=-1) <= radius, (12, 48, 56), (5, 1.1, 1.0)
    )


def test_two_balls_on_thick_slices():
    smooth = figures_of(ball(23), ball(20), surface="smooth")
    voxels = figures_of(ball(23), ball(20))
    assert (smooth["assd"], smooth["hd95"]) == (pytest.approx(3, abs=0.05), pytest.approx(3, 0.1))
    assert voxels["assd"] < 2.7
    assert voxels["hd95"] > 4
    assert smooth["dice"] == voxels["dice"]


@pytest.mark.parametrize("centre", [(27.3, 26.1, 28.8), (3, 26.1, 52)], ids=["inside", "cut"])
def test_the_fitted_surface_is_that_of_the_whole_scan(centre):
    mask = ball(12, centre)
    assert np.array_equal(mesh_of(region_of(mask), "smooth").vertices, ts.surface(mask).vertices)


def test_equal_masks_are_no_distance_apart_however_they_are_stored():
    mask = ball(12)
    tight = mask[ts.Structure.from_mask(mask).bounding_box(0)]
    for stored in mask, tight, mask.transposed((2, 0, 1))[::-1]:
        figures = figures_of(stored, mask, 0, surface="smooth")
        assert (figures["hd"], figures["nsd"]) == (0, 1)
    shifted = mask.with_data(np.roll(mask.data, 2, axis=2))
    assert figures_of(shifted, mask, surface="smooth")["assd"] == pytest.approx(1, abs=0.05)


def test_a_mask_is_no_distance_from_its_own_fitted_mesh():
    assert figures_of(ts.surface(ball(12)), ball(12), surface="smooth")["hd"] == 0


def test_probabilities_on_thick_slices_are_fitted_too():
    middle = np.add(ORIGIN, (27.3, 26.1, 28.8))
    radii = sampled(lambda p: np.linalg.norm(p - middle, axis=-1), (12, 48, 56), (5, 1.1, 1.0))
    found, truth = (radii.with_data(1 / (1 + np.exp(2 * (radii.data - r)))) for r in (23, 20))
    assert figures_of(found, truth, surface="smooth")["hd95"] == pytest.approx(3, abs=0.2)
    assert figures_of(found, truth)["hd95"] > 3.5
