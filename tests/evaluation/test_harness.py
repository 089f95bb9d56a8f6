import csv
import json
import logging
import sys
from dataclasses import asdict, replace
from html.parser import HTMLParser
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import tomosurf as ts
from support import outside_methods
from support.commands import run
from support.dicom import egg_series, write
from support.lopsided import box
from tomosurf.evaluation.peers import peer_methods
from tomosurf.evaluation.ranking import standings
from tomosurf.evaluation.rows import Row
from tomosurf.phantoms import Scanner, sphere

QUICK = {"experiments": ["slices"], "every": [3]}


def figures(results):
    return [replace(row, seconds=0) for row in results.rows]


@pytest.fixture
def cohort(tmp_path):
    paths = [tmp_path / f"{radius}.nii.gz" for radius in (7, 9, 20)]
    for path in paths:
        ts.save(Scanner(1, 1).mask(sphere(int(path.name.split(".")[0]))), path)
    return paths


def test_only_the_dropped_slices_are_scored():
    stripes = np.zeros((8, 1, 10), bool)
    stripes[:, 0, :2] = stripes[1::2, 0, :6] = True
    results = ts.evaluate(ts.Volume.from_array(stripes), methods=["nearest"], every=[2])
    assert [row.scores for row in results.rows] == [
        pytest.approx({"dice": 0.5, "area_error": 200 / 3, "volume_error": 200 / 3}, rel=1e-5)
    ]


def test_outside_methods_are_scored_and_a_failure_is_never_dropped_from_a_mean():
    def flaky(scan, level):
        if scan.spacing[0] > 1:
            raise RuntimeError("too thick")
        return ts.surface(scan, level, "marching-cubes")

    methods = [
        "cuberille",
        "shape-linear",
        outside_methods.vandal,
        outside_methods.repeat_below,
        flaky,
    ]
    rows = ts.evaluate(sphere(8), methods=methods, every=[3], gaps=[1, 3]).rows
    slices = standings([row for row in rows if row.experiment == "slices"], ["dice"])
    assert [each.method for each in slices] == ["shape-linear", "repeat_below", "vandal"]
    assert (slices[1].failures, slices[2].failures, slices[2].means["dice"]) == (0, 2, 0)
    _, last = standings([row for row in rows if row.experiment == "surfaces"], ["mean_distance"])
    assert (last.method, last.means["mean_distance"], last.failures) == ("flaky", None, 2)
    assert any(
        row.error.startswith("RuntimeError: too thick (test_harness.py, line") for row in rows
    )


def test_a_spoiled_or_missing_method_fails_the_baseline(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = (
        "evaluate",
        "phantom:tube",
        "--experiment",
        "surfaces",
        "--gaps",
        2,
        "--method",
        "cuberille",
    )
    mine = "--method", "support.outside_methods:swelling_cubes"
    run(*job, *mine, "-o", "old")
    again = *job, "-o", "new", "--baseline", "old/results.json"
    assert "no figure is worse" in run(*again, *mine)
    assert "swelling_cubes on tube (mask, 2): missing" in run(*again, code=1)
    monkeypatch.setenv("SWELL", "0.4")
    said = run(*again, *mine, code=1)
    assert "swelling_cubes on tube (mask, 2): mean_distance went from" in said
    assert "cuberille on" not in said
    assert "replace the baseline" in run(
        *job, "-o", "old", "--baseline", "old/results.json", code=2
    )


def test_times_are_not_compared_and_a_vacuous_baseline_is_refused():
    row = Row("slices", "a", "mask", 2, "m", {"dice": 0.99}, seconds=1)
    old = ts.Results([row])
    assert ts.regressions(ts.Results([replace(row, seconds=99)]), old) == []
    assert len(ts.regressions(ts.Results([replace(row, scores={"dice": 0.985})]), old)) == 1
    with pytest.raises(ts.InputError, match="no figures"):
        ts.regressions(old, ts.Results([]))


@pytest.mark.parametrize(
    "text", ["", "[]", '{"format_version": 99}', '{"format_version": 1, "rows": [{}]}']
)
def test_what_is_no_results_file_is_refused(text, tmp_path):
    (tmp_path / "results.json").write_text(text)
    with pytest.raises(ts.ReadError, match=r"results\.json"):
        ts.Results.load(tmp_path)


def test_outputs_hold_text_as_text_and_no_patient(tmp_path):
    name = '=cmd()<script>alert("x")$\\frac$'
    scans = [
        write(tmp_path / "Secret Name" / name, egg_series()),
        tmp_path / "Secret Name" / "gone",
    ]
    results = ts.evaluate(scans, tmp_path / "out", level=500, every=[2, 3], workers=1)
    assert ts.Results.load(tmp_path / "out") == results
    assert list(results.problems) == ["gone"]
    files = [path for path in (tmp_path / "out").rglob("*") if path.is_file()]
    assert not any(
        "Secret" in text or "SECRET" in text for text in (path.read_text() for path in files)
    )
    with (tmp_path / "out" / "results.csv").open(newline="") as file:
        assert next(csv.DictReader(file))["subject"] == f"'{name}"
    assert (
        json.loads((tmp_path / "out" / "results.json").read_text())["versions"]["numpy"]
        == np.__version__
    )

    tags, words, page = [], [], HTMLParser()
    page.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    page.handle_data = words.append
    page.feed((tmp_path / "out" / "index.html").read_text())
    assert name in words
    assert not {"script", "link"} & {tag for tag, _ in tags}
    assert {attributes["src"][:11] for tag, attributes in tags if tag == "img"} == {"data:image/"}


def test_each_label_of_a_label_map_is_scored_by_itself():
    mask = Scanner(1, 1).mask(sphere(9))
    labels = mask.data * np.where(np.arange(mask.shape[2]) < 12, 3, 5)
    results = ts.evaluate(
        replace(mask, data=labels, label_names={3: "left"}), methods=["nearest"], every=[2]
    )
    assert [row.subject for row in results.rows] == ["scan: left", "scan: label 5"]


def test_a_rerun_resumes_and_redoes_what_changed(cohort, tmp_path, caplog):
    cohort[1].write_text("unreadable")
    first = ts.evaluate(cohort, tmp_path / "out", workers=2, **QUICK)
    assert (list(first.problems), {row.subject for row in first.rows}) == (
        ["9.nii.gz"],
        {"7.nii.gz", "20.nii.gz"},
    )
    for path in cohort[1:]:
        ts.save(Scanner(1, 1).mask(sphere(11)), path)
    with caplog.at_level(logging.INFO, "tomosurf"):
        second = ts.evaluate(cohort, tmp_path / "out", workers=1, **QUICK)
    assert "1 of 3 were finished" in caplog.text
    assert second.rows[0] == first.rows[0]  # Its very run time.
    assert figures(second) == figures(ts.evaluate(cohort, workers=1, **QUICK))


def test_a_worker_that_dies_takes_only_its_own_scan(cohort):
    method = ts.Method(outside_methods.dies_on_large_scans)
    guarded = ts.evaluate(cohort[::-1], methods=["nearest", method], workers=2, **QUICK)
    assert [(row.subject, row.error) for row in guarded.rows if row.error] == [
        ("20.nii.gz", "It crashed: its process ended with code 9.")
    ]
    assert (len(guarded.rows), guarded.problems) == (6, {})

    fatal = replace(sphere(6), name="fatal", signal=outside_methods.dies_in_a_worker)
    results = ts.evaluate([fatal, cohort[0]], methods=["nearest"], workers=2, **QUICK)
    assert results.problems == {"fatal": "Its process ended with code 9."}
    assert len(results.rows) == 1


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_figures(cohort):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "processes": True,
        "dashboard_address": None,
    }
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        remote = ts.evaluate(cohort, scheduler=cluster.scheduler_address, **QUICK)
        assert cluster.scheduler.n_tasks == 3
    assert figures(remote) == figures(ts.evaluate(cohort, workers=1, **QUICK))


@pytest.mark.slow
def test_the_peers_come_in_by_the_same_door():
    if not (find_spec("itk") and find_spec("vtk")):
        pytest.skip("needs the extra `peers`")
    methods = ["marching-cubes", "nearest", *peer_methods()]
    rows = ts.evaluate("phantom:torus", methods=methods, every=[4], gaps=[2]).rows
    scores = {row.method: row.scores for row in rows if row.input == "mask"}
    assert scores["itk_contours"]["dice"] > scores["nearest"]["dice"]
    assert scores["skimage_marching_cubes"] == pytest.approx(
        scores["marching-cubes"], rel=0.1, abs=0.1
    )
    assert scores["vtk_surface_nets"]["normal_error"] < scores["marching-cubes"]["normal_error"]


def test_results_of_the_first_release_open_and_compare():
    path = Path(__file__).with_name("references") / "results-version-1.json"
    old = ts.Results.load(path)
    assert [asdict(row) for row in old.rows] == json.loads(path.read_text())["rows"]
    assert "Dice" in old._repr_html_()
    kept = replace(old, rows=[row for row in old.rows if row.key[:2] == ("slices", "torus")])
    now = ts.evaluate("phantom:torus", experiments=["slices"], every=[2, 4])
    assert ts.regressions(now, kept, tolerance=0.1) == []


def test_a_two_sided_baseline_catches_a_figure_that_flatters():
    old, new = (ts.Results([Row("slices", "a", "mask", 2, "m", {"dice": d})]) for d in (0.8, 0.9))
    assert [len(ts.regressions(new, old, two_sided=both)) for both in (False, True)] == [0, 1]


def test_a_folder_is_a_cohort_and_a_method_imports_its_neighbours(cohort, tmp_path_factory):
    code = tmp_path_factory.mktemp("code")
    (code / "neighbour.py").write_text("def broken():\n    return 1 / 0\n")
    (code / "mine.py").write_text(
        "import neighbour\n\ndef method(scan, level, positions):\n    neighbour.broken()\n"
    )
    results = ts.evaluate(cohort[0].parent, methods=[f"{code}/mine.py:method"], workers=2, **QUICK)
    assert len({row.subject for row in results.rows}) == 3
    assert {row.error for row in results.rows if row.method == "method"} == {
        "ZeroDivisionError: division by zero (neighbour.py, line 2)"
    }


def test_start_up_is_not_timed():
    def slow_to_start(scan, level, positions):
        if "a_slow_library" not in sys.modules:
            sys.modules["a_slow_library"] = sys
            calls.append("start")
        calls.append("work")
        return outside_methods.repeat_below(scan, level, positions)

    calls = []
    ts.evaluate(Scanner(1, 1).mask(sphere(6)), methods=[slow_to_start], **QUICK)
    assert calls == ["start", "work", "work"]


def test_the_experiment_thick_scores_gray_values_and_surfaces_against_a_zoom():
    scan = Scanner(1, 1, blur=0.6).scan(ts.phantoms.named("torus"))
    rows = ts.evaluate(scan, level=500, experiments=["thick", "thick-fusion"], every=[5]).rows
    found = {(row.experiment, row.input, row.method): row.scores for row in rows}
    for profile in "box", "triangular":
        ours, zoom = (found["thick", profile, name] for name in ("reconstruct", "b-spline"))
        assert ours["mean_distance"] < 0.8 * zoom["mean_distance"]
        assert (ours["psnr"] > zoom["psnr"] + 1, ours["ssim"] > zoom["ssim"]) == (True, True)
        assert found["thick-fusion", profile, "three scans"]["psnr"] > zoom["psnr"]


def test_an_experiment_that_refuses_a_scan_leaves_it_the_others():
    mask = Scanner(1, 1).mask(sphere(6))
    with pytest.warns(ts.TomosurfWarning, match="`convergence` takes phantoms only"):
        results = ts.evaluate(mask, methods=["nearest"], experiments="convergence,slices")
    assert (len(results.rows), results.problems) == (4, {})


def test_a_users_phantom_is_not_taken_for_ours_of_the_same_name():
    mesh = ts.surface(Scanner(2, 2).mask(sphere(6)), method="marching-cubes")
    options = {"methods": ["nearest"], "experiments": ["slices", "time"], "every": [4]}
    results = ts.evaluate(ts.phantoms.from_mesh(mesh, name="ventricle"), **options)
    assert {row.experiment for row in results.rows} == {"slices"}


def test_the_greatest_distance_to_a_mesh_phantom_reaches_its_corners():
    block = box((0, 0, 0), (30, 20, 10))
    rounded = ts.surface(Scanner(2, 2, blur=2).scan(ts.phantoms.from_mesh(block)), 500)
    as_phantom, as_mesh = (
        ts.score_surface(rounded, truth, samples=300)["max_distance"]
        for truth in (ts.phantoms.from_mesh(block), block)
    )
    assert as_phantom == pytest.approx(as_mesh, rel=1e-4)


def test_the_methods_notes_are_not_repeated_for_each_case(caplog):
    mask = Scanner(1, 1).mask(sphere(6))
    with caplog.at_level(logging.INFO, "tomosurf"):
        ts.evaluate(mask, methods=["fast-triangulation"], experiments=["surfaces"])
        during = len(caplog.records)
        ts.surface(mask, method="fast-triangulation")
    assert "fast_triangulation" not in [record.module for record in caplog.records[:during]]
    assert "fast_triangulation" in [record.module for record in caplog.records[during:]]


def test_masks_on_one_grid_in_a_folder_for_each_patient_are_a_cohort(tmp_path):
    mask = Scanner(1, 1).mask(sphere(7))
    for patient, first_column in ("p1", 8), ("p2", 12):
        (tmp_path / patient).mkdir()
        part = mask.data & (np.arange(mask.shape[2]) >= first_column)
        ts.save(mask.with_data(part), tmp_path / patient / "mask.nii.gz")
    results = ts.evaluate(tmp_path, methods=["nearest"], workers=1, **QUICK)
    assert [record.unit for record in results.subjects.values()] == ["p1", "p2"]
