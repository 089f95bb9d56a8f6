"""Times and memory that have no peer. They are reported; only the work itself is asserted."""

import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import tomosurf as ts
from tomosurf.core.mesh.mesh import join
from tomosurf.core.transforms import rigid
from tomosurf.evaluation.sampling import averaged
from tomosurf.phantoms import Scanner, sphere

# Linux keeps the peak of a new program's own memory here. `ru_maxrss` would inherit its parent's.
MEASURED = """
import atexit, re, runpy, sys
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
runpy.run_module(sys.argv.pop(1), run_name="__main__")
"""


def command(*arguments, cwd, module="tomosurf", **environment):
    """Seconds, peak megabytes, and what it printed."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", MEASURED, module, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | environment,
        check=True,
        capture_output=True,
        text=True,
    )
    return (
        time.perf_counter() - start,
        int(done.stdout.split()[-1]) / 1000,
        done.stdout + done.stderr,
    )


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def test_help(note, tmp_path):
    runs = [command("--help", cwd=tmp_path) for _ in range(5)]
    note(f"{np.median([run[0] for run in runs]):.2f} s")
    assert "mesh" in runs[0][2]


@pytest.mark.parametrize("level", [300, "bone"])
def test_first_and_second_run(note, chest, chest_dicom, tmp_path, level):
    job = "mesh", chest_dicom, "--level", level, "-o", "a.stl", "--preview", "a.png"
    first, second = (command(*job, cwd=tmp_path, TOMOSURF_CACHE=str(tmp_path)) for _ in range(2))
    mesh = ts.load_mesh(tmp_path / "a.stl")
    allowed = (3 * chest.data.nbytes + 2 * mesh.vertices.nbytes + mesh.faces.nbytes) / 1e6
    note(
        f"{first[0]:.1f} s, then {second[0]:.1f} s; "
        f"{second[1]:.0f} MB of {allowed:.0f} (3 scans + mesh)"
    )
    assert "Compiling" in first[2]
    assert "Compiling" not in second[2]


def test_ten_times_the_voxels(note, chest, tmp_path):
    runs = []
    for copies in 1, 1, 10:
        ts.save(
            ts.Volume.from_array(np.tile(chest.data[80:180], (copies, 1, 1)), chest.spacing),
            tmp_path / "a.nii",
        )
        runs.append(
            command(
                "mesh", "a.nii", "--level", 300, "-o", "a.stl", "--preview", "a.png", cwd=tmp_path
            )
        )
    _, small, large = runs
    note(f"{large[0] / small[0]:.1f} times the time, {large[1] / small[1]:.1f} times the memory")
    assert "1000 slices" in large[2]


def test_smooth(note, chest, tmp_path):
    ts.save(ts.segment(chest, "bone").mask[::4], tmp_path / "a.nii")
    seconds, peak, said = command(
        "mesh", "a.nii", "-o", "a.stl", "--method", "smooth", cwd=tmp_path
    )
    note(f"{seconds:.1f} s and {peak:.0f} MB for every 4th slice of the chest's bone")
    assert "ml, solid" in said


@pytest.mark.parametrize("display", ["volume", "mip"])
def test_see_through_command(note, chest_dicom, tmp_path, display):
    runs = [
        command("render", chest_dicom, "--display", display, "-o", "a.png", cwd=tmp_path)
        for _ in range(4)
    ]
    note(f"{np.median([run[0] for run in runs[1:]]):.1f} s")
    assert "Wrote" in runs[0][2]


def test_thick_chest(note, chest, tmp_path):
    ts.save(averaged(chest, 5, "box"), tmp_path / "a.nii")
    job = "mesh", "a.nii", "--level", "bone", "-o", "a.stl"
    _, (seconds, peak, said) = (command(*job, cwd=tmp_path) for _ in range(2))
    note(f"{seconds:.1f} s and {peak:.0f} MB from 5 mm slabs to the bone's mesh")
    assert "reconstruct" in said


@pytest.mark.parametrize("job", ["reconstruct", "mesh"])
def test_head_beside_a_zoom(note, data, tmp_path, job):
    """The ratios hold from one machine to the next, as seconds do not."""
    head = data / "ct-head-tilted"
    if job == "mesh":
        ours = "mesh", head, "--level", 300, "-o", "ours.stl"
        theirs = head, "zoom.stl", 300
    else:
        ours = "reconstruct", head, "-o", "ours.nii"
        theirs = head, "zoom.nii"
    path = os.pathsep.join((str(Path(__file__).parent), os.environ.get("PYTHONPATH", "")))
    zoom = partial(command, *theirs, cwd=tmp_path, module="zoom_script", PYTHONPATH=path)

    _, *rounds = [(command(*ours, cwd=tmp_path)[:2], zoom()[:2]) for _ in range(4)]
    (seconds, peak), (zoom_seconds, zoom_peak) = np.median(rounds, axis=0)
    note(
        f"{seconds:.1f} s and {peak:.0f} MB: {seconds / zoom_seconds:.1f} times the zoom's time, "
        f"{peak / zoom_peak:.1f} times its memory"
    )
    (own,), (peer,) = (tmp_path.glob(f"{name}.*") for name in ("ours", "zoom"))
    assert own.stat().st_size == pytest.approx(peer.stat().st_size, rel=0.5)


def test_print_job(note, data, tmp_path):
    shaping = "--closing", 2, "--fill-holes", "--largest", 1
    job = "mesh", data / "ct-phantom-pair/thick.nii.gz", "--level", "bone", "-o", "a.stl"
    _, shaped, plain = (command(*job, *each, cwd=tmp_path) for each in (shaping, shaping, ()))
    note(f"{shaped[0]:.0f} s and {shaped[1]:.0f} MB; without shaping {plain[0]:.0f} s")
    assert "solid, 1 piece, 0 cavities" in shaped[2]


def test_simplification_grows_linearly(note, chest):
    one = ts.surface(chest, 300, "marching-cubes")
    many = join([one.moved(rigid((0, 0, 0), (0, 0, 300 * n))) for n in range(6)])
    ts.simplify(ts.surface(chest[:5], 300), triangles=5000)
    (_, short), (result, long) = (
        timed(partial(ts.simplify, m, triangles=len(m.faces) // 5)) for m in (one, many)
    )
    note(f"{short:.1f} s for {len(one.faces):,} triangles, {long:.1f} s for {len(many.faces):,}")
    assert len(result.faces) == pytest.approx(len(many.faces) / 5, rel=0.01)


@pytest.mark.parametrize("method", ["contours", "fast-triangulation"])
def test_stitching(note, data, method):
    aorta = ts.segment(ts.load(data / "ct-aorta/aorta.nii.gz"))
    lungs = ts.segment(ts.load(data / "ct-aorta/ct.nii.gz"), "lung", fill_holes="slices")
    ts.surface(lungs, method=method)
    runs = [timed(partial(ts.surface, each, method=method)) for each in (aorta, lungs)]
    note(f"{runs[0][1]:.2f} s for ct-aorta's aorta, {runs[1][1]:.2f} s for its lungs")
    assert all(mesh.validity.is_solid for mesh, _ in runs)


def test_dual_surface_nets(note):
    scans = [
        Scanner(0.1, gap, orientation=o).mask(sphere(24))
        for gap, o in ((0.4, "axial"), (0.5, "sagittal"))
    ]
    fused, seconds = timed(lambda: ts.fuse(scans, "dual-surface-nets"))
    note(f"{seconds:.1f} s for nets of {[len(net) for net in fused.displacements]} nodes")
    assert fused.mesh.volume == pytest.approx(sphere(24).volume, rel=0.01)


def test_evaluate(note, chest, tmp_path):
    ts.save(chest[40:220, 200:420, 160:340], tmp_path / "a.nii")
    for name, subject in (
        ("the phantoms", ()),
        ("a scan of 180 x 220 x 180", ("a.nii", "--level", 300)),
    ):
        seconds, _, said = command("evaluate", *subject, "-o", "report", cwd=tmp_path)
        note(f"{seconds:.0f} s for {name}" + ", with compiling" * ("Compiling" in said))
        assert "Failed" not in said
