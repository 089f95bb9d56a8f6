"""A run does what it was asked, in whichever form, or says why it cannot."""

import numpy as np
import pytest
import trimesh

import tomosurf as ts
from support.lopsided import LEVEL, pebble, pebble_labels
from tomosurf.evaluation.methods.adapters import reconstruct_with

QUICK = {"experiments": ["slices"], "every": [4], "level": LEVEL, "workers": 1}


def cubes(scan, level):
    return ts.surface(scan, level, "marching-cubes")


def full(scan, level, positions):
    return np.ones((len(positions), *scan.shape[1:]), bool)


@pytest.mark.slow
def test_convergence_does_not_resume_a_gap_that_had_another_pixel(tmp_path, monkeypatch):
    monkeypatch.setattr("tomosurf.evaluation.experiments.convergence.SCALES", (2, 1))
    monkeypatch.setattr("tomosurf.evaluation.harness.write_outputs", lambda *_: None)
    ball = ts.phantoms.sphere(5).posed(shift=(0.1, 0.2, 0.3))
    job = {"methods": ["marching-cubes"], "experiments": ["convergence"], "workers": 1}
    ts.evaluate(ball, tmp_path, gaps=[1], **job)
    resumed = ts.evaluate(ball, tmp_path, gaps=[2], **job)
    fresh = ts.evaluate(ball, gaps=[2], **job)
    assert [row.scores for row in resumed.rows] == [row.scores for row in fresh.rows]


@pytest.mark.slow
def test_the_two_scans_of_an_organ_far_from_the_origin_are_3_mm_apart():
    apart = []

    def spy(scans, level):
        meshes = [cubes(scan, level) for scan in scans]
        first, second = (mesh.to_trimesh().center_mass for mesh in meshes)
        apart.append(np.linalg.norm(first - second))
        return meshes[0]

    ball = ts.phantoms.sphere(9).posed(shift=(120, -200, 900))
    ts.evaluate(ball, methods=[spy, "dual-surface-nets"], experiments=["fusion"], workers=1)
    assert apart[0] == pytest.approx(3, abs=0.7)


def test_thick_slices_are_made_with_each_factor_that_is_asked_for(monkeypatch):
    groups = []
    monkeypatch.setattr(
        "tomosurf.evaluation.experiments.thick._run", lambda _, group, *__: groups.append(group)
    )
    ts.evaluate(pebble((0.8, 0.9, 0.7)), **QUICK | {"experiments": ["thick"], "every": [3, 4]})
    assert {factor for _, _, factor in groups} == {3, 4}


def test_a_scan_that_gives_no_thick_slices_says_why():
    thin = pebble((0.8, 0.9, 0.7))
    scans = {"thick": thin[::4], "short": thin[8:16], "mask": thin.with_data(thin.data > LEVEL)}
    problems = ts.evaluate(scans, experiments=["thick"], workers=1).problems
    assert "thick slices already, 3.2 mm apart" in problems["thick"]
    assert "fewer than the 9 slices" in problems["short"]
    assert "is a mask" in problems["mask"]


def test_a_run_that_scores_nothing_warns():
    with pytest.warns(ts.TomosurfWarning, match="Nothing was scored"):
        ts.evaluate("phantom:tube", experiments=["time"], workers=1)


def test_subjects_may_come_from_a_glob_but_not_from_an_empty_one(tmp_path):
    ts.save(pebble(), tmp_path / "a.nii")
    results = ts.evaluate(tmp_path.glob("*.nii"), methods=["nearest"], **QUICK)
    assert [row.subject for row in results.rows] == ["a.nii"]
    with pytest.raises(ts.InputError, match="is empty"):
        ts.evaluate(tmp_path.glob("*.nrrd"), methods=["nearest"], **QUICK)


def test_dicts_name_the_subjects_and_the_methods():
    methods = {"mine": full, "theirs": "nearest", "nearest": "nearest"}
    rows = ts.evaluate({"patient 1": pebble()}, methods=methods, **QUICK).rows
    dice = {row.method: row.scores["dice"] for row in rows}
    assert {row.subject for row in rows} == {"patient 1"}
    assert dice["mine"] < dice["theirs"] == dice["nearest"]


def test_a_mesher_is_scored_on_each_label_of_a_label_map():
    rows = ts.evaluate(pebble_labels(), methods=[cubes, "nearest"], every=[4], workers=1).rows
    meshed = {row.subject for row in rows if row.method == "cubes"}
    assert meshed == {row.subject for row in rows}


def test_a_mesh_as_a_subject_is_pointed_to_phantoms(tmp_path):
    box = trimesh.creation.box((8, 6, 4))
    with pytest.raises(ts.InputError, match="from_mesh"):
        ts.evaluate(box)
    box.export(tmp_path / "box.stl")
    assert "phantom:box.stl" in ts.evaluate(tmp_path / "box.stl", workers=1).problems["box.stl"]
    assert ts.phantoms.from_mesh((box.vertices, box.faces)).volume == 192


def test_a_methods_name_in_a_cell_is_pointed_to_method():
    with pytest.raises(ts.ReadError, match=r"ts.Method\('smooth'\)"):
        ts.compare({"ours": "smooth"}, scan=pebble())


def test_a_volume_in_another_axis_order_is_scored_where_it_lies():
    def copied(scan, level, positions):
        like = ts.interpolate_gray(scan, positions=positions)
        return like.with_data(like.data >= level)

    def flipped(scan, level, positions):
        return copied(scan, level, positions)[:, ::-1, ::-1]

    plain, turned = ts.evaluate(pebble(), methods=[copied, flipped, "nearest"], **QUICK).rows[1:]
    assert turned.scores == plain.scores

    thin = pebble()
    found = reconstruct_with(lambda *_: thin.transposed((2, 0, 1))[::-1], thin[::3], thin)
    assert np.array_equal(found.data, thin.data)


def test_a_grid_takes_its_factors_as_an_array():
    job = {"level": LEVEL, "methods": ["cuberille"], "what": "surfaces", "size": 20}
    grids = [ts.compare(pebble(), every=every, **job) for every in ([2, 3], np.arange(2, 4))]
    assert np.array_equal(grids[0].image, grids[1].image)
