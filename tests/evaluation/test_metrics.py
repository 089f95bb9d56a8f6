from dataclasses import replace

import numpy as np
import pytest
import trimesh
from skimage.measure import marching_cubes

import tomosurf as ts
from tomosurf.core.mesh.bvh import build_bvh
from tomosurf.core.mesh.closest_points import closest_triangles
from tomosurf.core.transforms import rigid
from tomosurf.evaluation.exact import exact_mesh
from tomosurf.evaluation.metrics.surfaces import Reference
from tomosurf.phantoms import sphere


def ours(mesh):
    return ts.Mesh(mesh.vertices, mesh.faces)


def ball(radius):
    return ours(trimesh.creation.icosphere(5, radius))


@pytest.mark.parametrize("truth", [ball(20), sphere(20)], ids=["mesh", "phantom"])
def test_concentric_spheres(truth):
    scores = ts.score_surface(ball(20.3), truth, samples=5000)
    for name in "mean_distance", "p95_distance", "max_distance":
        assert scores[name] == pytest.approx(0.3, abs=0.008)
    assert scores["volume_error"] == pytest.approx(100 * (1.015**3 - 1), abs=0.1)
    assert scores["normal_error"] < 0.7
    assert (scores["components"], scores["genus"], scores["solid"]) == (1, 0, 1)


def test_retriangulating_changes_nothing():
    box = trimesh.creation.box((30, 20, 10))
    vertices, faces = box.vertices, box.faces
    for _ in range(5):  # One end only, so that counting vertices or faces would be far off.
        vertices, faces = trimesh.remesh.subdivide(
            vertices, faces, vertices[faces][..., 0].min(axis=1) > 14
        )
    coarse, fine = (
        ts.score_surface(mesh, sphere(11)) for mesh in (ours(box), ts.Mesh(vertices, faces))
    )
    for name in "mean_distance", "p95_distance", "max_distance", "normal_error", "volume_error":
        assert fine[name] == pytest.approx(coarse[name], rel=0.01), name


def test_a_missing_part_is_found_from_the_other_side():
    one = trimesh.creation.box((2, 2, 2))
    two = ours(one + one.copy().apply_translation((10, 0, 0)))
    scores = ts.score_surface(ours(one), two)
    assert scores["max_distance"] == pytest.approx(10)
    assert scores["mean_distance"] == pytest.approx(9 / 3, rel=0.01)


def test_nearest_triangles_agree_with_brute_force():
    rng = np.random.default_rng(0)
    mesh, points = (
        ts.Mesh(rng.normal(size=(150, 3)), np.arange(150).reshape(-1, 3)),
        rng.normal(size=(60, 3)) * 2,
    )
    triangles = mesh.vertices[mesh.faces].astype(float)
    expected = [
        np.linalg.norm(
            trimesh.triangles.closest_point(triangles, np.tile(p, (50, 1))) - p, axis=1
        ).min()
        for p in points
    ]
    assert closest_triangles(build_bvh(mesh), points)[0] == pytest.approx(expected)


def test_mask_scores_by_hand():
    truth, found = np.zeros((2, 3, 1, 20), bool)
    truth[0, 0, :10] = truth[1, 0, :4] = True
    found[0, 0, 2:10] = found[1, 0, :6] = found[2, 0, :1] = True
    expected = {"dice": 24 / 29, "area_error": (20 + 50) / 2, "volume_error": 100 / 14}
    assert ts.score_masks(found, truth) == pytest.approx(expected)


def test_frame_scores_by_hand():
    truth = ts.render(ball(20), size=64, background="black")
    same = ts.score_frame(truth, truth)
    assert same == {
        "ssim": 1,
        "rmse": 0,
        "psnr": 100,
        "silhouette": 1,
        "depth_error": 0,
        "normal_error": 0,
    }
    spoiled = ts.Frame(truth.image ^ 1, truth.depth + 0.5, -truth.normals, truth.camera)
    scores = ts.score_frame(spoiled, truth)
    assert [
        scores[name] for name in ("rmse", "psnr", "depth_error", "normal_error")
    ] == pytest.approx((1, 48.13, 0.5, 180), rel=1e-3)
    assert ts.score_frame(ts.render(ball(10), truth.camera), truth)["silhouette"] == pytest.approx(
        0.25, abs=0.01
    )


def test_an_empty_result_is_a_failure():
    frame = ts.render(ball(5), size=16)
    for score, empty, truth in (
        (ts.score_surface, ts.Mesh([], []), sphere()),
        (ts.score_masks, np.zeros((2, 2, 2)), np.ones((2, 2, 2))),
        (ts.score_frame, ts.render(ts.Mesh([], []), frame.camera), frame),
    ):
        with pytest.raises(ts.InputError, match="empty"):
            score(empty, truth)


def test_masks_may_be_volumes_whose_slices_count_by_their_thickness():
    truth = ts.Volume.from_array(np.ones((3, 2, 2), bool), slice_positions=(0, 1, 4))
    found = truth.with_data(truth.data * np.array((0, 1, 1))[:, None, None])
    assert ts.score_masks(found, truth)["volume_error"] == pytest.approx(100 / 6)
    with pytest.raises(ts.InputError, match="same places"):
        ts.score_masks(ts.Volume.from_array(found.data), truth)


def test_the_95th_percentile_is_neither_the_median_nor_the_greatest():
    flat = trimesh.creation.box((1000, 1000, 1e-3))
    wedge = flat.vertices + np.outer(flat.vertices[:, 0] + 500, (0, 0, 0.01))
    scores = ts.score_surface(ts.Mesh(wedge, flat.faces), ours(flat))
    assert [scores["p95_distance"], scores["max_distance"]] == pytest.approx([9.5, 10], abs=0.03)


def test_an_open_mesh_is_no_solid_and_wrong_topology_is_counted():
    whole = ball(20)
    assert ts.score_surface(ts.Mesh(whole.vertices, whole.faces[1:]), sphere(20))["solid"] == 0
    ring = trimesh.creation.torus(20, 3)
    two = ours(ring + ring.copy().apply_translation((0, 0, 9)))
    assert ts.score_surface(two, sphere(20), samples=500)["topology_error"] == 1 + 2


def test_ssim_falls_with_noise():
    truth = ts.render(ball(20), size=64)
    noisy = replace(
        truth, image=truth.image ^ np.random.default_rng(0).integers(0, 32, (64, 64, 3), "u1")
    )
    assert 0.3 < ts.score_frame(noisy, truth)["ssim"] < 0.8


def test_the_fraction_near_the_truth_can_fail():
    reference = Reference(sphere(20), 3000)
    shifted = ball(20).moved(rigid((0, 0, 0), (6, 0, 0)))
    assert reference.score(ball(20), 0.5)["within_half_pixel"] == 100
    assert reference.score(shifted, 0.5)["within_half_pixel"] == pytest.approx(100 * 0.5 / 6, abs=1)


def test_score_masks_warns_of_labels():
    labels = np.arange(8).reshape(2, 2, 2)
    with pytest.warns(ts.TomosurfWarning, match="`score`"):
        assert ts.score_masks(labels, labels)["dice"] == 1


def test_the_greatest_distance_to_a_blended_phantom_is_that_to_its_fine_mesh():
    head = ts.phantoms.named("head")
    scan = ts.phantoms.Scanner(0.8, 3, blur=0.5).scan(head)
    indices, faces, *_ = marching_cubes(scan.data, 500)
    mesh = ts.Mesh(scan.index_to_world(indices), faces)
    by_formula, by_mesh = (ts.score_surface(mesh, truth) for truth in (head, exact_mesh(head)))
    assert by_formula["max_distance"] == pytest.approx(by_mesh["max_distance"], abs=0.15)
