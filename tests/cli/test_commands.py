import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import tomosurf as ts
from support.commands import run
from support.dicom import CENTRE, RADII, egg_series, write
from support.solids import assert_solid


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test runs in a folder that holds the DICOM series `egg`."""
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "egg", egg_series())
    return tmp_path


def pixels(path):
    with Image.open(path) as picture:
        return np.array(picture)


def test_mesh_writes_a_solid_a_preview_and_a_summary():
    said = run("mesh", "egg", "-o", "a.stl", "--level", 500, "--preview", "a.png")
    mesh = ts.load_mesh("a.stl")
    assert_solid(mesh)
    assert mesh.vertices.mean(axis=0) == pytest.approx(CENTRE, abs=0.2)
    assert mesh.volume == pytest.approx(4 / 3 * np.pi * RADII.prod(), rel=0.03)
    assert f"{len(mesh.faces):,} triangles, {mesh.volume / 1000:.2f} ml, solid" in said
    assert "15 slices 2 mm apart" in said
    assert pixels("a.png")[512, 512].min() > 100


def test_an_automatic_level_is_announced():
    assert "No level was given: chose" in run("mesh", "egg", "-o", "a.ply")


def test_an_empty_result_gives_the_range_of_values(folder):
    assert "run from 59 to 989" in run("mesh", "egg", "-o", "a.stl", "--level", 5000, code=2)
    assert not (folder / "a.stl").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("mesh egg -o missing/a.stl", "no folder missing"),
        ("mesh egg -o a.vtk", ".stl, .ply, .obj, .vtp"),
        ("mesh egg -o a.stl --preview a.txt", ".png"),
        ("mesh egg -o a.stl --view front", "anterior"),
        ("mesh egg -o a.stl --method cubes", "marching-cubes"),
        ("mesh egg -o a.stl --space xyz", "LPS, RAS"),
        ("mesh nowhere -o a.stl", "no file or folder"),
        ("mesh egg -o a.stl --spacing 1,2", "takes 3 numbers"),
        ("interpolate egg -o egg", "is an input"),
        ("render egg -o a.png --size 9999999", "over the limit"),
        ("render egg -o a.png --turntable", ".gif"),
    ],
)
def test_bad_arguments_are_refused_before_the_scan_is_read(arguments, message):
    said = run(*arguments.split(), code=2)
    assert message in said
    assert "Read " not in said


def test_interpolate_writes_a_mask_or_gray_values():
    run("interpolate", "egg", "-o", "a.nii.gz", "--level", 500, "--method", "shape-linear")
    run("interpolate", "egg", "-o", "a.nrrd", "--gray", "--gap", 1)
    scan = ts.load("egg")
    assert np.array_equal(ts.load("a.nii.gz").data[::3], scan.data >= 500)
    assert np.array_equal(ts.load("a.nrrd").data[::2], scan.data)


def test_render_draws_scans_and_meshes_alike():
    run("mesh", "egg", "-o", "a.obj", "--level", 500, "--interpolation", "none")
    look = "--view", "-30,20", "--size", "90x70", "--background", "transparent", "--perspective"
    run("render", "a.obj", "-o", "mesh.png", *look)
    run("render", "egg", "-o", "scan.png", "--level", 500, *look)
    assert pixels("mesh.png").shape == (70, 90, 4)
    assert np.abs(pixels("mesh.png").astype(int) - pixels("scan.png")).mean() < 3
    run(
        "render",
        "egg",
        "-o",
        "a.gif",
        "--display",
        "mip",
        "--turntable",
        "--frames",
        3,
        "--size",
        40,
    )
    assert pixels("a.gif").shape == (40, 40)
    run("slice", "egg", "-o", "planes.png", "--outline", "a.obj", "--size", 80)
    assert np.ptp(pixels("planes.png"), axis=-1).max() > 200  # The outline's color.


@pytest.mark.parametrize(("subject", "columns"), [("egg", 3), ("phantom:torus", 4)])
def test_compare_puts_the_reference_first_where_there_is_one(subject, columns):
    run("compare", subject, "-o", "a.png", "--size", 64, "--view", "left")  # In two bands.
    assert pixels("a.png").shape[1] // 64 == columns


def test_info_lists_series_as_plain_text_and_names_no_patient(folder):
    hostile = "[red]x\x1b[2J"
    write(
        folder / "egg" / "more",
        egg_series(SeriesNumber=3, SeriesInstanceUID="1.9", SeriesDescription=hostile),
    )
    said = run("info", "egg") + run("mesh", "egg", "-o", "a.stl", code=2)
    assert said.count("[red]x") == 2
    assert "\x1b" not in said
    assert [row["series"] for row in json.loads(run("info", "egg", "--json"))["series"]] == [
        "2",
        "3",
    ]
    facts = run("info", "egg", "--series", 2, "--json")
    assert json.loads(facts)["spacing_mm"] == pytest.approx((2, 0.9, 0.7))
    assert "secret" not in (said + facts).lower()


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_ctrl_c_during_long_work_leaves_the_old_output(folder):
    (folder / "a.gif").write_text("old")
    # A job started in the background inherits a deaf ear for Ctrl-C, so that is undone first.
    script = "import signal, tomosurf.cli; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [
        sys.executable,
        "-c",
        f"{script}; tomosurf.cli.main()",
        "render",
        "egg",
        "-o",
        "a.gif",
        "--turntable",
    ]
    with subprocess.Popen([*command, "--frames", "1000"], stderr=subprocess.PIPE, text=True) as job:
        next(line for line in job.stderr if line.startswith("Turning"))
        job.send_signal(signal.SIGINT)
        said = job.stderr.read()
    assert (job.returncode, "Traceback" in said) == (130, False)
    assert (folder / "a.gif").read_text() == "old"


def test_info_explains_the_tilted_head(data):
    said = run("info", data / "ct-head-tilted")
    for words in "18.5 degrees", "gantry tilt", "13 of 4 mm, 1 of 1.08 mm, 13 of 7 mm", "padding":
        assert words in said
    assert "14 slices of 4 mm, 14 slices of 7 mm" in said


@pytest.mark.parametrize(
    ("name", "extent_mm"),
    [
        ("ct-chest", (380, 245, 275)),
        ("ct-head-tilted", (154, 188, 163)),
        ("ct-skull", (140, 200, 160)),
    ],
)
def test_the_main_job_on_real_scans(data, chest_dicom, name, extent_mm):
    scan = chest_dicom if name == "ct-chest" else data / name
    assert " ml, solid" in run(
        "mesh", scan, "-o", "bone.stl", "--level", "bone", "--preview", "bone.png"
    )
    assert np.ptp(ts.load_mesh("bone.stl").vertices, axis=0) == pytest.approx(extent_mm, rel=0.1)


def test_the_tilted_head_can_be_interpolated_into_nifti(data):
    run("interpolate", data / "ct-head-tilted", "-o", "a.nii.gz", "--level", "bone", "--gap", 2)
    assert ts.load("a.nii.gz").geometry.tilt_degrees == pytest.approx(18.5, abs=0.01)


def test_a_label_map_becomes_named_parts_or_files(folder):
    scan = ts.load("egg")
    labels = (scan.data > 500) * 1 + (scan.data > 750)
    ts.save(ts.Volume(labels, scan.geometry, label_names={1: "shell", 2: "../yolk"}), "labels.nrrd")
    assert "../yolk: " in run("mesh", "labels.nrrd", "-o", "a.glb")
    run("mesh", "labels.nrrd", "-o", "a.stl", "--split")
    assert sorted(path.name for path in folder.glob("*.stl")) == ["a-shell.stl", "a-yolk.stl"]
    assert "one solid" in run("mesh", "labels.nrrd", "-o", "a.ply")


def test_a_time_series_becomes_more_frames_meshes_and_an_animation(folder):
    times = [
        s
        for n in range(3)
        for s in egg_series(TriggerTime=100 * n, RescaleSlope=1, RescaleIntercept=80 * n)
    ]
    write(folder / "beat", times)
    run("interpolate", "beat", "-o", "a.nii.gz", "--level", 600, "--frames", 6, "--period", 0.3)
    assert ts.load("a.nii.gz").times == pytest.approx(np.arange(6) * 0.05)
    run("mesh", "a.nii.gz", "-o", "a.stl", "--preview", "a.gif", "--method", "surface-nets")
    volumes = [ts.load_mesh(f"a-{n}.stl").volume for n in range(6)]
    assert volumes[:5] == sorted(volumes[:5])
    with Image.open("a.gif") as animation:
        assert animation.n_frames >= 5


def test_fuse_reports_the_pose_and_how_far_nodes_moved(folder):
    write(folder / "side", egg_series((0, 1, 0, 0, 0, -1)))
    said = run(
        "fuse", "egg", "side", "-o", "a.stl", "--level", 500, "--method", "dual-surface-nets"
    )
    assert "scan 2 moved by 0." in said
    assert "100.0% within a voxel" in said
    assert ts.load_mesh("a.stl").volume == pytest.approx(4 / 3 * np.pi * RADII.prod(), rel=0.03)


@pytest.mark.parametrize("what", ["interpolation", "surfaces", "fusion", "stages"])
def test_every_comparison_draws(what):
    run("compare", "egg", "-o", "a.png", "--what", what, "--level", 500, "--size", 80, "--every", 2)
    assert pixels("a.png").std() > 30


def test_fill_completes_a_sparsely_drawn_mask_and_says_what_it_chose():
    scan = ts.load("egg")
    drawn = (scan.data > 500) & (np.arange(15) % 2 == 1)[:, None, None]
    ts.save(scan.with_data(drawn), "drawn.nii")
    assert "guided" in run("interpolate", "drawn.nii", "-o", "a.nii", "--fill")
    assert np.mean((ts.load("a.nii").data != (scan.data > 500))[3:12]) < 0.01


def test_the_bladder_from_two_real_oblique_series(data):
    scans = (data / "mr-prostate" / plane for plane in ("sag", "tra"))
    options = "--level", 480, "--level", 420, "--seed", "39,-10,-4", "--opening", 4
    said = run("fuse", *scans, "-o", "a.stl", *options, "--method", "dual-surface-nets")
    assert "Warning" not in said
    assert 120 < ts.load_mesh("a.stl").volume / 1000 < 150


def test_the_parts_of_a_glb_come_back_by_name_and_in_colors():
    data = np.zeros((8, 10, 12), "u1")
    data[2:6, 2:8, 2:6], data[2:6, 2:8, 6:10] = 1, 2
    geometry = ts.Volume.from_array(data, (3, 1, 1)).geometry
    ts.save(ts.Volume(data, geometry, label_names={1: "right", 2: "left"}), "labels.nii")
    run("mesh", "labels.nii", "-o", "a.glb")
    parts = ts.load_meshes("a.glb")
    assert list(parts) == ["right", "left"]
    assert all(mesh.validity.is_solid for mesh in parts.values())
    for subject in "a.glb", "labels.nii":
        run("render", subject, "-o", "a.png", "--size", 60)
        assert pixels("a.png")[30, [20, 40]].argmax(axis=1).tolist() == [0, 2]
    run("slice", "labels.nii", "-o", "a.png", "--plane", "axial", "--size", 120, "--no-rulers")
    assert pixels("a.png")[60, [40, 80]].argmax(axis=1).tolist() == [0, 2]
    assert "smooth" in run("mesh", "labels.nii", "-o", "a.glb", "--label", "left")


def test_a_methods_own_options_reach_it():
    job = "mesh", "egg", "-o", "a.ply", "--level", 500, "--method", "surface-nets", "--option"
    run(*job, "sweeps=0", "--option", "keep-volume=false")
    expected = ts.surface(ts.load("egg"), 500, "surface-nets", sweeps=0)
    assert np.allclose(ts.load_mesh("a.ply").vertices, expected.vertices)
    for option, message in ("sweeps", "NAME=VALUE"), ("level=3", "own flag"), ("x=1", "sweeps"):
        assert message in run(*job, option, code=2)


def test_compare_averages_thick_slices_and_adds_error_maps():
    run(
        "compare",
        "phantom:torus",
        "--what",
        "thick",
        "--every",
        4,
        "--errors",
        "--size",
        64,
        "-o",
        "a.png",
    )
    colorfulness = np.ptp(pixels("a.png"), axis=-1)
    top, bottom = colorfulness[:70].max(), colorfulness[75:135].max()
    assert top < 70 < bottom
