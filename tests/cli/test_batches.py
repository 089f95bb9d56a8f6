"""`mesh` and `render` on many scans."""

import csv
import logging
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageColor
from pydicom.data import get_testdata_file

import tomosurf as ts
from support.batch_workers import dying_on_thick
from support.cohorts import label_map
from support.commands import run
from support.input_files import write_inputs
from support.lopsided import LEVEL
from tomosurf.core.errors import log, warn
from tomosurf.core.kernels.threads import parallel_map
from tomosurf.renderer.contact_sheets import Mark
from tomosurf.workflows.batches import finished, running
from tomosurf.workflows.batches.names import named
from tomosurf.workflows.batches.remarks import collected_remarks

QUICK = {"method": "marching-cubes", "workers": 1}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    write_inputs(folder := tmp_path_factory.mktemp("inputs"))
    shutil.copy(get_testdata_file("rtstruct.dcm"), folder / "outlines.dcm")
    return folder


@pytest.fixture(autouse=True)
def here(inputs, tmp_path, monkeypatch):
    shutil.copytree(inputs, tmp_path / "Dr O'Neil")
    monkeypatch.chdir(tmp_path / "Dr O'Neil")


def copy(source, target):
    Path(target).parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(source, target)


def results_in(folder):
    files = (path for path in Path(folder).glob("[!.]*") if not path.name.startswith("batch-"))
    return {path.name: path.read_bytes() for path in files}


def statuses(batch):
    return {row["scan"]: row["status"] for row in batch.rows}


def rows_of(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def shows(sheet, mark):
    with Image.open(sheet) as picture:
        return (np.array(picture) == ImageColor.getrgb(mark.value)).all(axis=2).any()


def write_slices(folder):
    Path(folder).mkdir(parents=True)
    for number, plane in enumerate(ts.load("mask.nii").data):
        Image.fromarray(255 * plane.astype("u1")).save(f"{folder}/{number}.png")


@pytest.mark.parametrize(
    ("command", "scans", "flags"),
    [
        ("mesh", "gray.nii beat.nii", "-o @.stl --method cuberille --largest 1 --space RAS"),
        ("mesh", "labels.nii outlines.dcm", "-o @.ply --split --tolerance 0.2"),
        ("mesh", "labels.nii beat.nii", "-o @.glb --method surface-nets --option sweeps=2"),
        ("mesh", "thick.nii", f"-o @.vtp --level {LEVEL} --uncertainty --thickness 2"),
        ("mesh", "study", "-o @.3mf --series 7 --method cuberille --preview @.jpg --view left"),
        ("render", "gray.nii labels.nii parts.glb", "-o @.png --size 61x47 --legend --view 20,30"),
        ("render", "beat.nii stone.ply", "-o @.gif --size 31x24 --frames 2"),
        ("render", "gray.nii", "-o @.png --size 31x44 --display mip --background transparent"),
    ],
)
def test_each_file_is_the_single_commands(command, scans, flags):
    Path("alone").mkdir()
    for scan in scans.split():
        run(command, scan, *flags.replace("@", f"alone/{Path(scan).stem}").split())
    given = scans.split() * 2  # A folder that is given alone would be listed.
    run(command, *given, *flags.replace("@", "many/{name}").split(), "--workers", 1)
    assert len(results_in("alone")) >= len(scans.split())
    assert results_in("many") == results_in("alone")


def test_the_table_says_what_each_gave_and_failures_do_not_stop_the_rest():
    Path("cut.nii").write_bytes(Path("gray.nii").read_bytes()[:2000])
    mask = ts.load("mask.nii")
    ts.save(mask.with_data(np.zeros(mask.shape, "u1")), "empty.nii")
    scans = "cut.nii", "gray.nii", "empty.nii", "gone.nii", "labels.nii"
    flags = "--method", "marching-cubes", "--workers", 1
    said = run("mesh", *scans, "-o", "out/{name}/a.glb", *flags, code=2)
    assert "5 scans: 2 done, 3 failed" in said
    assert sorted(path.name for path in Path("out").glob("*/a.glb")) == ["a.glb"] * 2
    assert not Path("out/cut").exists()

    cut, gray, empty, gone, body, knob = rows_of("out/batch-a-glb.csv")
    assert "cut.nii" in cut["error"]
    assert "Nothing is inside" in empty["error"]
    assert "no file or folder gone.nii" in gone["error"]
    mesh = ts.surface(ts.load("gray.nii"), float(gray["level"]), "marching-cubes")
    assert int(gray["triangles"]) == len(mesh.faces)
    assert (float(gray["volume_mm3"]), float(gray["area_mm2"])) == (mesh.volume, mesh.area)
    assert [gray[key] for key in ("pieces", "cavities", "solid")] == ["1", "0", "True"]
    assert gray["method"] == "marching-cubes"
    assert "Otsu" in gray["notes"]
    assert (body["part"], knob["part"], knob["notes"]) == ("body", "knob", "")
    assert f"{int(body['triangles']) + int(knob['triangles']):,}" in said
    assert "Neil" not in said + Path("out/batch-a-glb.csv").read_text()
    assert shows("out/batch-a-glb-sheet.png", Mark.FAILED)


def test_a_rerun_does_only_what_has_changed(monkeypatch):
    def rerun(**options):
        batch = ts.mesh_scans(["gray.nii", "void", "mask.nii"], "{name}.stl", **QUICK | options)
        return [name for name, status in statuses(batch).items() if status == "done"], batch

    def without_status(batch):
        return [row | {"status": ""} for row in batch.rows]

    monkeypatch.setattr(running, "warn", lambda _: None)  # Of the void.
    done, first = rerun()
    assert done == ["gray", "void", "mask"]
    assert not shows(first.sheets[0], Mark.FAILED)
    done, second = rerun()
    assert done == []
    assert without_status(second) == without_status(first)
    Path("gray.stl").unlink()
    assert rerun()[0] == ["gray"]
    Path("mask.stl").write_text("edited")
    assert rerun()[0] == ["mask"]
    os.utime(next(Path("void").iterdir()), (0, 0))
    assert rerun()[0] == ["void"]
    copy("table.txt", "mask.ctbl")
    assert rerun()[0] == ["mask"]
    assert len(rerun(resume=False)[0]) == 3
    assert len(rerun(largest=1)[0]) == 3
    monkeypatch.setattr(finished, "source_digest", lambda *_: "other code")
    assert len(rerun(largest=1)[0]) == 3


def test_a_rerun_sees_a_change_to_voxels_that_a_header_names():
    voxels = ts.load("mask.nii").data.astype("u1")
    voxels.tofile("elsewhere.raw")
    sizes = " ".join(map(str, voxels.shape[::-1]))
    header = f"NDims = 3\nDimSize = {sizes}\nElementSpacing = 1 2 3\nElementType = MET_UCHAR\n"
    Path("a.mhd").write_text(f"{header}ElementDataFile = elsewhere.raw\n")
    ts.mesh_scans("a.mhd", "{name}.stl", **QUICK)
    assert statuses(ts.mesh_scans("a.mhd", "{name}.stl", **QUICK)) == {"a": "reused"}
    os.utime("elsewhere.raw", (0, 0))
    assert statuses(ts.mesh_scans("a.mhd", "{name}.stl", **QUICK)) == {"a": "done"}


def test_an_older_file_of_a_scan_that_now_fails_is_pointed_out():
    ts.mesh_scans("gray.nii", "{name}.stl", **QUICK)
    with pytest.warns(ts.TomosurfWarning) as caught:
        ts.mesh_scans("gray.nii", "{name}.stl", level=9999, **QUICK)
    assert "not a result of this run: gray.stl" in str(caught[0].message)


@pytest.mark.parametrize("output", ["{name}.stl", "out/{name}.stl", "{name}/bone.stl"])
def test_a_folder_stands_for_its_scans_and_not_for_results_in_it(output):
    copy("mask.nii", "cohort/a.nii")
    copy("mask.nii", "cohort/b/mask.nii")
    copy("table.txt", "cohort/readme.txt")
    for status in "done", "reused":
        batch = ts.mesh_scans("cohort", f"cohort/{output}", **QUICK)
        assert statuses(batch) == {"a": status, "b": status}


def test_which_folders_are_one_scan():
    def names(*scans, **options):
        return list(statuses(ts.mesh_scans(scans, "out/{name}.stl", **QUICK, **options)))

    write_slices("slices")
    labels = ts.load("labels.nii")
    for name, number in ("body", 3), ("knob", 7):
        Path("organs").mkdir(exist_ok=True)
        ts.save(labels.with_data(labels.data == number), f"organs/{name}.nii")
    copy("gray.nii", "site/p1.nii")
    copy("thick.nii", "site/p2.nii")
    assert names("slices", spacing=(2, 1, 1)) == ["slices"]
    assert names("study", series=7) == ["study"]
    assert names("organs") == ["body", "knob"]
    assert names("organs", "site") == ["organs", "p1", "p2"]
    copy("gray.nii", "organs/ct.nii")
    with pytest.warns(ts.TomosurfWarning, match=r"organs failed.* give organs/\*"):
        ts.mesh_scans(["organs", "gray.nii"], "mixed/{name}.stl", **QUICK)


def test_a_folder_with_no_scan_is_not_left_out_in_silence():
    copy("mask.nii", "cohort/a.nii")
    copy("table.txt", "cohort/ruined/IM1")
    with pytest.warns(ts.TomosurfWarning, match="No scan was found in ruined"):
        ts.mesh_scans("cohort", "out/{name}.stl", **QUICK)


@pytest.mark.parametrize(
    "expected",
    [
        {"07-ct": "smith/07/raw/ct.nii.gz", "12-ct": "jones/12/raw/ct.nii.gz", "mr": "x/mr.nrrd"},
        {"a-1-ct": "a/1/ct.nii", "b-1-ct": "b/1/ct.nii", "2-ct": "b/2/ct.nii"},
        {"ct": "ct.nii", "deep-ct": "deep/ct.nii"},
        {"a": "a.nii", "A_2": "A.nrrd", "a_3": "a.zip"},
        {"a_b_2": "a b.nii", "a_b": "a_b.nii"},
        {"a": "a.nii", "a_3": "a.nrrd", "a_2": "a_2.nii"},
        {"cmd_x": "=cmd; x.nii", "unnamed": "...nii", "1.2.840.7": "1.2.840.7.mhd"},
    ],
)
def test_names_are_distinct_and_safe_and_hold_no_folder_that_is_not_needed(expected):
    paths = {name: Path("/", path) for name, path in expected.items()}
    assert named(list(paths.values())) == paths


def test_no_output_replaces_an_input_or_another_output():
    write_slices("slices")
    before = results_in("slices")
    with pytest.raises(ts.WriteError, match="among the slices"):
        ts.render_scans(["slices", "gray.nii"], "{name}/3.png")
    with pytest.raises(ts.WriteError, match="is an input"):
        ts.render_scans(["slices/3.png", "gray.nii"], "out/{name}.png", sheet="slices/3.png")
    with pytest.raises(ts.WriteError, match="Two outputs"):
        ts.render_scans(["mask.nii", "gray.nii"], "out/{name}.png", sheet="out/Gray.png")
    assert results_in("slices") == before
    assert not Path("out").exists()

    copy("gray.nii", "beat-1.nii")
    with pytest.warns(ts.TomosurfWarning, match="beat-1.stl could replace a file of another"):
        batch = ts.mesh_scans(["beat-1.nii", "beat.nii"], "out/{name}.stl", **QUICK)
    assert statuses(batch) == {"beat-1": "done", "beat": "failed"}
    assert list(results_in("out")) == ["beat-1.stl"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("mesh gray.nii thick.nii -o a.ply", "-o '{name}-a.ply'"),
        ("mesh gray.nii thick.nii -o out/", "-o 'out/{name}.stl'"),
        ("mesh gray.nii thick.nii -o out/{stem}.obj", "-o 'out/{name}.obj'"),
        ("mesh cohort -o out", "-o 'out/{name}.stl'"),
        ("mesh cohort -o a.stl", "-o '{name}-a.stl'"),
        ("mesh gray.nii -o a.stl --workers 2", "--workers is for a batch"),
        ("mesh gray.nii -o a.stl --preview {name}.png", "-o '{name}-a.stl'"),
        ("mesh cohort -o {name}.stl --preview a.png", "as in {name}-a.png"),
        ("mesh cohort -o out/{name}", "End the name in one of: .stl"),
        ("mesh cohort -o out/{name}.stl --option smothness=2", "no option 'smothness'"),
        ("mesh nowhere -o out/{name}.stl", "no file or folder"),
        ("render gray.nii thick.nii -o a.png", "-o '{name}-a.png'"),
        ("render stone.ply brick.ply -o out", "-o 'out/{name}.png'"),
        ("render cohort -o out/{name}.png --turntable", ".gif"),
    ],
)
def test_a_wrong_call_is_shown_the_right_form(call, message):
    copy("gray.nii", "cohort/a.nii")
    copy("gray.nii", "cohort/b.nii")
    before = set(Path().iterdir())
    assert message in run(*call.split(), code=2)
    assert set(Path().iterdir()) == before


def test_jobs_on_threads_keep_their_own_warnings_and_notes(caplog):
    both_running = threading.Barrier(2, timeout=30)

    def job(name):
        with collected_remarks() as remarks:
            both_running.wait()
            parallel_map(lambda _: (warn(f"{name}!"), log.info("%s.", name)), range(3))
            both_running.wait()
        return remarks

    level = log.level
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(job, "ab")) == [(["a!"], ["a."]), (["b!"], ["b."])]
    assert log.level == level
    with caplog.at_level(logging.INFO, "tomosurf"):
        log.info("Afterwards.")
    assert caplog.messages == ["Afterwards."]


def test_a_long_batch_has_pages():
    with pytest.warns(ts.TomosurfWarning, match="failed"):
        batch = ts.render_scans(
            ["brick.ply", *(f"{number}.nii" for number in range(40))],
            "{name}.png",
            size=20,
            workers=1,
        )
    assert [path.name for path in batch.sheets] == ["batch-png-sheet.png", "batch-png-sheet-2.png"]
    assert all(shows(sheet, Mark.FAILED) for sheet in batch.sheets)


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="needs SIGKILL")
def test_a_dead_worker_is_a_row_also_when_its_scan_is_the_only_one_left(monkeypatch):
    monkeypatch.setattr(running, "worker", dying_on_thick)
    for status in "done", "reused":
        with pytest.warns(ts.TomosurfWarning, match="thick failed. Its process was ended"):
            batch = ts.mesh_scans(["thick.nii", "gray.nii"], "{name}.stl", **QUICK | {"workers": 2})
        assert statuses(batch) == {"thick": "failed", "gray": status}
    run("mesh", "gray.nii", "-o", "alone.stl", "--method", "marching-cubes")
    assert Path("gray.stl").read_bytes() == Path("alone.stl").read_bytes()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::tomosurf.TomosurfWarning")
def test_a_cluster_with_threads_gives_the_same():
    distributed = pytest.importorskip("distributed")
    scans = ["void", "gray.nii", "mask.nii", "thick.nii", "beat.nii", "gone.nii"]
    shape = {"n_workers": 1, "threads_per_worker": 3, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **shape) as cluster:
        there = ts.mesh_scans(scans, "there/{name}.ply", scheduler=cluster.scheduler_address)
    here = ts.mesh_scans(scans, "here/{name}.ply", workers=1)
    assert results_in("there") == results_in("here")
    assert [row | {"seconds": 0} for row in there.rows] == [
        row | {"seconds": 0} for row in here.rows
    ]
    assert {row["scan"] for row in there.rows if row["warnings"]} == {"void"}


@pytest.mark.skipif(os.name == "nt", reason="Windows has no time of status change.")
def test_a_scan_replaced_by_one_of_the_same_size_and_date_is_meshed_again(tmp_path):
    volumes = []
    for stop in 6, 12:
        ts.save(label_map((1, 2, stop)), scan := tmp_path / "a.nii")
        os.utime(scan, (0, 0))
        batch = ts.mesh_scans([scan], str(tmp_path / "out/{name}.stl"), workers=1)
        volumes.append(batch.rows[0]["volume_mm3"])
    assert volumes[1] > 2 * volumes[0]
