"""Times and memory that have no peer. They are reported; only the work itself is asserted."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest

import tomosurf as ts
from tomosurf.phantoms import Scanner, sphere

# Linux keeps the peak of a new program's own memory here. `ru_maxrss` would inherit its parent's.
MEASURED = """
import atexit, re, runpy
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
runpy.run_module("tomosurf", run_name="__main__")
"""


def command(*arguments, cwd, **environment):
    """Seconds, peak megabytes, and what it printed."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", MEASURED, *map(str, arguments)],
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


def test_contours(note, chest):
    lungs = ts.segment(chest, "lung")
    ts.surface(lungs[100:110], method="contours")
    mesh, seconds = timed(lambda: ts.surface(lungs, method="contours"))
    note(f"{seconds:.1f} s for the lungs")
    assert mesh.validity.is_solid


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
