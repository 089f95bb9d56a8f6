import numpy as np
import pytest

import tomosurf as ts
from support.commands import run
from support.solids import ORIGIN, assert_solid, sampled
from tomosurf.algorithms.fusion import FUSIONS, dual_nets
from tomosurf.algorithms.fusion.attraction import NetNodes, Weights, pulls
from tomosurf.core.transforms import degrees_turned, rigid
from tomosurf.phantoms import Scanner, named, rounded_box, sphere

every_method = pytest.mark.parametrize("method", FUSIONS)
AXIAL, SAGITTAL = Scanner(1, 4), Scanner(1, 5, orientation="sagittal")
SHIFT = (2.0, -1.5, 1.7)


def error(mesh, phantom):
    return ts.score_surface(mesh, phantom, samples=4000)["mean_distance"]


@every_method
@pytest.mark.parametrize("turn", [(0, 0, 0), (3, 0, 4)])
@pytest.mark.parametrize("name", ["rounded-box", "vessel"])
def test_the_pose_is_found_and_two_scans_beat_one(method, name, turn):
    phantom, motion = named(name), rigid(turn, SHIFT)
    first, second = AXIAL.mask(phantom), SAGITTAL.mask(phantom.posed(turn, SHIFT))
    fused = ts.fuse([first, second], method)
    assert_solid(fused.mesh)
    left_over = fused.poses[1] @ motion
    assert np.linalg.norm(left_over[:3, 3]) < 0.5
    assert degrees_turned(left_over) < 1
    singles = first, second.moved(np.linalg.inv(motion))
    # The paper's claim is about its own single net, which shrinks.
    alone = {"keep_volume": method != "dual-surface-nets"}
    assert error(fused.mesh, phantom) < 0.8 * min(
        error(ts.surface(s, method="surface-nets", **alone), phantom) for s in singles
    )


@every_method
def test_oblique_scans_of_different_regions(method):
    phantom = named("rounded-box")
    partial = Scanner(1, 4, orientation="sagittal", turn=(0, 20, 25)).mask(
        phantom.posed(shift=SHIFT)
    )
    partial = partial[:, : partial.shape[1] * 3 // 5]
    fused = ts.fuse([partial, AXIAL.mask(phantom)], method)
    assert_solid(fused.mesh)
    assert fused.poses[1][:3, 3] == pytest.approx(SHIFT, abs=0.5)
    assert fused.mesh.volume == pytest.approx(phantom.volume, rel=0.03)


def test_scans_agree_as_well_where_the_edge_of_one_cuts_the_structure():
    def ball(points):
        return np.linalg.norm(points - ORIGIN - (11.2, 9.6, 12.3), axis=-1) < 8

    axial = sampled(ball, (14, 29, 38), (2.0, 0.7, 0.6))
    sagittal = sampled(ball, (46, 25, 11), (0.6, 0.8, 2.2))
    whole, cut = (
        ts.fuse([first, sagittal], "dual-surface-nets", register=False).agreement[1]
        for first in (axial, axial[:, 13:])
    )
    assert cut == pytest.approx(whole, abs=0.015)


def test_the_edge_of_a_scan_is_not_taken_for_the_end_of_a_rod():
    def rod(points):
        x, y, _ = np.moveaxis(points - ORIGIN, -1, 0)
        return np.hypot((x - 11.2) / 7, (y - 9.1) / 4.5) < 1

    axial = sampled(rod, (14, 27, 38), (2.0, 0.7, 0.6))
    sagittal = sampled(rod, (46, 24, 11), (0.6, 0.8, 2.2))
    whole, part = (ts.fuse([first, sagittal], "dual-surface-nets") for first in (axial, axial[3:7]))
    assert part.agreement == pytest.approx(whole.agreement, abs=0.01)
    assert part.poses[1] == pytest.approx(np.eye(4))


def test_a_turn_that_the_shape_does_not_fix_is_left_alone():
    fused = ts.fuse(
        [AXIAL.mask(sphere(20)), SAGITTAL.mask(sphere(20).posed(shift=SHIFT))], "dual-surface-nets"
    )
    assert degrees_turned(fused.poses[1]) < 1


@every_method
def test_scans_that_disagree_give_a_warning_and_those_apart_are_refused(method):
    with pytest.warns(ts.TomosurfWarning, match="disagree"):
        assert_solid(ts.fuse([AXIAL.mask(sphere(16)), SAGITTAL.mask(sphere(11))], method).mesh)
    with pytest.raises(ts.InputError, match="do not overlap"):
        ts.fuse([AXIAL.mask(sphere(9)), SAGITTAL.mask(sphere(9).posed(shift=(0, 90, 0)))], method)


def test_where_scans_contradict_each_other_the_surface_runs_midway():
    scans = [AXIAL.mask(sphere(20)), SAGITTAL.mask(rounded_box((40, 40, 40), 6))]
    with pytest.warns(ts.TomosurfWarning, match="disagree"):
        mesh = ts.fuse(scans, register=False).mesh
    assert (mesh.validity.components, mesh.validity.genus) == (1, 0)
    towards_a_corner = (mesh.vertices @ np.ones(3)).max() / np.sqrt(3)
    assert towards_a_corner == pytest.approx((20 + 14 * np.sqrt(3) + 6) / 2, abs=1.5)


def dual(scans, **options):
    return ts.fuse(scans, "dual-surface-nets", register=False, **options)


def test_dilation_lets_nodes_leave_their_cells_to_meet():
    scans = [AXIAL.mask(sphere(20)), SAGITTAL.mask(sphere(18.5))]
    held, free = dual(scans, dilation=0), dual(scans, dilation=0.3)
    assert held.displacements[0].max() < np.linalg.norm((4, 1, 1)) / 2 < free.displacements[0].max()
    assert sphere(18.5).volume < free.mesh.volume < held.mesh.volume < sphere(20).volume


def test_the_normal_weight_keeps_a_thin_plates_walls_apart():
    plate = rounded_box((36, 3, 36), 1).posed((6, 0, 5), (0.2, 0.3, 0.1))
    scans = [AXIAL.mask(plate), SAGITTAL.mask(plate)]
    plain, weighted, curved = (
        dual(scans, normal_weight=n, curvature_weight=c).mesh for n, c in ((0, 0), (4, 0), (4, 5))
    )
    assert error(weighted, plate) < error(plain, plate)
    assert not np.array_equal(weighted.vertices, curved.vertices)


def test_the_convergence_share_decides_when_to_stop():
    scans = [AXIAL.mask(sphere(12)), SAGITTAL.mask(sphere(12))]
    assert (
        0.3
        <= dual(scans, convergence=0.3).converged
        < 0.9
        <= dual(scans, convergence=0.9).converged
    )


def test_real_hips_from_two_scans_thinned_four_times(abdomen_labels):
    hips = ts.segment(abdomen_labels, label=["hip_left", "hip_right"])
    for row in ts.evaluate(hips, experiments=["fusion"]).rows:
        assert row.scores["nodes_near_truth"] >= 98
        assert row.scores.get("nodes_near_cell", 100) > 97


def test_sigma_is_the_reach_of_attraction():
    scans = [Scanner(1, 1).mask(sphere(radius)) for radius in (10, 11.5)]
    near, far = (ts.fuse(scans, "dual-surface-nets", False, sigma=s).mesh.volume for s in (0.3, 2))
    assert near == pytest.approx(sphere(11.5).volume, rel=0.04)
    assert far < 0.9 * near


def test_eq_4_takes_each_nets_own_curvature(monkeypatch):
    seen = []

    def spy(own, other, weights):
        seen.append(own.curvatures)
        return pulls(own, other, weights)

    monkeypatch.setattr(dual_nets, "pulls", spy)
    for radius in 6, 12:
        scans = [Scanner(1, 1, orientation=o).mask(sphere(radius)) for o in ("axial", "sagittal")]
        ts.fuse(scans, "dual-surface-nets", False, curvature_weight=1)
        assert abs(np.median(seen[-1])) == pytest.approx(1 / radius, rel=0.3)


def test_a_node_is_drawn_to_the_one_whose_curvature_is_like_its_own():
    up = np.array([(0.0, 0, 1)] * 2)
    own = NetNodes(np.zeros((1, 3)), up[:1], np.array([0.5]), np.ones(1))
    other = NetNodes(up * [[1], [-1]], up, np.array([0.5, -0.5]), np.ones(2))
    offsets = [pulls(own, other, Weights(1.0, 0.0, weight))[0][0] for weight in (0.0, 2.0)]
    assert offsets == pytest.approx([0, np.tanh(1)])


def test_no_register_trusts_the_headers(tmp_path):
    ts.save(AXIAL.mask(box := named("rounded-box")), tmp_path / "a.nii")
    ts.save(SAGITTAL.mask(box.posed(shift=(1, 1, 0))), tmp_path / "b.nii")
    job = "fuse", tmp_path / "a.nii", tmp_path / "b.nii", "-o", tmp_path / "a.stl"
    assert "moved by 0.00 mm" in run(*job, "--no-register")
    assert "moved by 1." in run(*job)


def test_a_turn_is_found_far_from_the_origin_of_the_world():
    phantom = named("rounded-box")
    turn = (3, 0, 4)
    far_from_near = rigid(shift=(-140, 210, -630))
    scans = [AXIAL.mask(phantom), SAGITTAL.mask(phantom.posed(turn, SHIFT))]
    fused = ts.fuse([scan.moved(far_from_near) for scan in scans], "dual-surface-nets")
    left_over = np.linalg.inv(far_from_near) @ fused.poses[1] @ far_from_near @ rigid(turn, SHIFT)
    assert np.linalg.norm(left_over[:3, 3]) < 0.5
    assert degrees_turned(left_over) < 1
