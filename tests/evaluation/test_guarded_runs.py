"""A run outlives its methods' crashes and hangs, and a later one takes up what it finished."""

import ctypes
import os
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tomosurf as ts
from support import outside_methods
from tomosurf.evaluation.experiments.context import RunContext
from tomosurf.evaluation.methods.fingerprints import fingerprint
from tomosurf.phantoms import Scanner, named, sphere

SCAN = Scanner((1, 1.3), 1).mask(sphere(6).posed(shift=(1.2, 0.3, 0.4)))


def figures(results):
    return [replace(row, seconds=0) for row in results.rows]


def is_running(process_id):
    status = Path(f"/proc/{process_id}/stat")
    return status.exists() and status.read_text().rpartition(") ")[2][0] != "Z"


@pytest.mark.skipif(sys.platform != "linux", reason="looks for the process in /proc")
def test_a_crash_a_hang_and_an_exit_are_rows_and_the_run_goes_on(tmp_path):
    def segfaults(scan, level, positions):
        ctypes.string_at(0)

    def exits(scan, level, positions):
        sys.exit(3)

    def hangs(scan, level, positions):
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        (tmp_path / "left").write_text(f"{child.pid} {os.environ['TMPDIR']}")
        child.wait()

    def chatty_dice(scan, level, positions):
        print("Loading...")
        return np.random.random((len(positions), *scan.shape[1:])) < 0.5  # noqa: NPY002

    methods = [segfaults, exits, ts.Method(chatty_dice, name="first"), hangs, chatty_dice]
    results = ts.evaluate(
        SCAN, methods=[*methods, "nearest"], experiments=["slices"], every=[3], timeout=2
    )
    rows = {row.method: row for row in results.rows}
    assert "crashed: its process was ended by a signal (Segm" in rows["segfaults"].error
    assert rows["exits"].error.startswith("SystemExit: 3 (test_guarded_runs.py, line")
    assert rows["hangs"].error == "It timed out: there was no result after 2 s."
    assert rows["chatty_dice"].scores == rows["first"].scores != {}
    child, scratch = (tmp_path / "left").read_text().split()
    assert not is_running(child)
    assert not Path(scratch).exists()


def test_a_method_that_cannot_be_pickled_still_runs():
    lock = threading.Lock()

    def locked(scan, level, positions):
        with lock:
            return outside_methods.repeat_below(scan, level, positions)

    results = ts.evaluate([SCAN, SCAN[1:]], methods=[ts.Method(locked), "nearest"], every=[3])
    assert [bool(row.scores) for row in results.rows if row.method == "locked"] == [True, True]


@pytest.fixture
def attempts(monkeypatch):
    """The cases that are run, and not taken from an earlier run. `stop_at` interrupts one."""
    attempt = RunContext._attempt

    class Attempts(list):
        stop_at = None

    def counted(self, key, *rest):
        if len(made) == made.stop_at:
            raise KeyboardInterrupt
        made.append(key[-2:])
        return attempt(self, key, *rest)

    made = Attempts()
    monkeypatch.setattr(RunContext, "_attempt", counted)
    return made


def test_a_run_resumes_within_a_subject_and_gives_the_same_report(tmp_path, attempts):
    def evaluated(folder, methods=("nearest", "shape-linear"), subject=SCAN, **options):
        attempts.clear()
        options = {"experiments": ["slices"], "every": [2, 4], **options}
        return ts.evaluate(subject, tmp_path / folder, methods=methods, **options)

    def pictures(folder):
        page = (tmp_path / folder / "index.html").read_text()
        return [part.partition('"')[0] for part in page.split("data:image/webp")[1:]]

    whole = evaluated("whole")
    attempts.stop_at = 3
    with pytest.raises(KeyboardInterrupt):
        evaluated("parts")
    attempts.stop_at = None
    (cases,) = (tmp_path / "parts" / "finished").iterdir()
    cases.write_bytes(cases.read_bytes() + b'\n{"fingerprint": "", "row": {"exper')
    assert figures(evaluated("parts")) == figures(whole)
    assert attempts == [(4, "shape-linear")]
    assert pictures("parts") == pictures("whole") != []

    evaluated("parts", ["nearest", "shape-cubic"], every=[4, 5])
    assert attempts == [(4, "shape-cubic"), (5, "nearest"), (5, "shape-cubic")]
    edited = SCAN.data.copy()
    edited[0, 0, 0] = True
    for change in {"resume": False}, {"largest": True}, {"subject": SCAN.with_data(edited)}:
        evaluated("parts", **change)
        assert len(attempts) == 4


def test_an_outside_method_is_run_again_only_if_it_has_changed_or_failed(
    tmp_path, attempts, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("helping_hand.py").write_text("STEP = 1\n")
    Path("mine.py").write_text(
        "import numpy as np\n"
        "def near(scan, level, positions):\n"
        "    from helping_hand import STEP\n"
        "    return scan.data[np.searchsorted(scan.slice_positions, positions) - STEP]\n"
        "def broken(scan, level, positions):\n"
        "    raise ValueError\n"
    )

    def evaluated():
        attempts.clear()
        methods = ["nearest", "mine.py:near", "mine.py:broken"]
        results = ts.evaluate(SCAN, "out", methods=methods, experiments=["slices"], every=[3])
        return results.rows[1].scores, [name for _, name in attempts]

    first, _ = evaluated()
    assert evaluated() == (first, ["broken"])
    Path("helping_hand.py").write_text("STEP = 0  # The slice above.\n")
    changed, attempted = evaluated()
    assert (changed != first, attempted) == (True, ["near", "broken"])


def test_a_function_that_follows_the_callers_variables_is_never_resumed(tmp_path, monkeypatch):
    def dice():
        options = {"experiments": ["slices"], "every": [3], "workers": 1}
        methods = ["nearest", outside_methods.dies_on_large_scans]
        return ts.evaluate(SCAN, tmp_path, methods=methods, **options).rows[-1].scores["dice"]

    before = dice()
    everything = lambda scan, _, wanted: np.ones((len(wanted), *scan.shape[1:]))  # noqa: E731
    monkeypatch.setattr(outside_methods, "repeat_below", everything)
    assert dice() < before / 2


@pytest.mark.parametrize("home", ["__main__", "support.outside_methods"])
def test_a_fingerprint_follows_state_code_named_files_and_variables(home, tmp_path, monkeypatch):
    def network(gain, weights=str(tmp_path / "weights.npy")):
        class Network:
            def __init__(self):
                self.gain = np.array([gain])

            def __call__(self, scan, like):
                return np.load(weights) * self.gain * float(os.environ["MY_GAIN"])

        Network.__module__ = home
        return ts.Method(Network())

    np.save(tmp_path / "weights.npy", [1.0])
    monkeypatch.setenv("MY_GAIN", "1")
    seen = [fingerprint(network(1))]
    assert fingerprint(network(1)) == seen[0]
    seen.append(fingerprint(network(2)))
    np.save(tmp_path / "weights.npy", [2.0])
    seen.append(fingerprint(network(1)))
    monkeypatch.setenv("MY_GAIN", "2")
    seen.append(fingerprint(network(1)))
    assert len(set(seen) - {None}) == 4

    tube = named("tube")
    before = fingerprint(tube)
    Scanner(2, 2).mask(tube)
    assert (
        fingerprint(tube)
        == before
        == fingerprint(named("tube"))
        != fingerprint(tube.posed((1, 0, 0)))
    )


def test_reaching_the_other_process_is_not_timed():
    def slow(scan, level, positions):
        time.sleep(0.05)
        return outside_methods.repeat_below(scan, level, positions)

    start = time.perf_counter()
    results = ts.evaluate(
        SCAN, methods=[ts.Method(slow), "nearest"], experiments=["slices"], every=[3]
    )
    assert 0.05 <= results.rows[-1].seconds < (time.perf_counter() - start) / 2
