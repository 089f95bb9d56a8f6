"""The plug-in as a user meets it: in a pytest of its own."""

import os
import re
import subprocess
import sys
from pathlib import Path

SUITE = """
import os

import numpy as np
import pytest

import tomosurf as ts


def picture(*words):
    '''Another for any other words.'''
    seed = list(repr((__file__[-16:], words)).encode())
    return ts.Picture(np.random.default_rng(seed).integers(0, 256, (4, 5, 3), dtype=np.uint8))


def test_several(tomosurf_regression):
    tomosurf_regression.check(picture(1))
    tomosurf_regression.check(picture(2, os.environ.get("CHANGE")))
    tomosurf_regression.check(picture(3), "side")


@pytest.mark.parametrize("case", ["a", "A", "x/y::z", "x_y__z"])
def test_cases(case, tomosurf_regression):
    tomosurf_regression.check(picture(case))


class TestOne:
    def test_same(self, tomosurf_regression):
        tomosurf_regression.check(picture(type(self).__name__))


class TestOther(TestOne):
    pass
"""


def pytest_in(folder, *arguments, code=0, **environment):
    inherited = {name: value for name, value in os.environ.items() if "PYTEST" not in name}
    only_ours = "-p", "no:hypothesispytest", "-p", "no:benchmark", "-p", "no:cacheprovider"
    done = subprocess.run(
        [sys.executable, "-m", "pytest", f"--basetemp={folder / 'temp'}", *only_ours, *arguments],
        cwd=folder,
        env=inherited | environment,
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout


def test_a_suite_from_its_first_run_to_an_update(tmp_path):
    for name in "test_one.py", "test_two.py":
        (tmp_path / name).write_text(SUITE)

    def stamps():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("references/*/*")}

    said = pytest_in(tmp_path, code=1)
    assert "14 failed" in said
    assert "the reference is missing" in said
    assert not (tmp_path / "references").exists()

    assert "18 created, 0 updated, 0 kept" in pytest_in(tmp_path, "-n", "2", "--tomosurf-update")
    before = stamps()
    assert len({str(path).casefold() for path in before}) == 18

    changed = "-k", "not (test_two and several)"
    said = pytest_in(tmp_path, *changed, code=1, CHANGE="yes")
    assert "1 failed, 12 passed" in said
    assert Path(re.search(r"Difference: (.*)", said)[1]).stat().st_size
    assert stamps() == before

    said = pytest_in(tmp_path, "--tomosurf-update", *changed, CHANGE="yes")
    (rewritten,) = (path for path, stamp in stamps().items() if stamp != before[path])
    assert rewritten == tmp_path / "references" / "test_one" / "test_several.2.png"
    assert f"updated {rewritten}: pixels that differ" in said
    assert "0 created, 1 updated, 14 kept" in said


def test_it_imports_nothing_heavy_and_pytest_does_not_rewrite_our_modules(tmp_path):
    # pytest learns what to rewrite from the list of files, which an editable install lacks.
    (listing := tmp_path / "like_a_wheel-1.dist-info").mkdir()
    (listing / "METADATA").write_text("Metadata-Version: 2.1\nName: like-a-wheel\nVersion: 1\n")
    (listing / "entry_points.txt").write_text("[pytest11]\ntomosurf = tomosurf.testing.plugin\n")
    (listing / "RECORD").write_text("tomosurf/__init__.py,,\n")
    (tmp_path / "test_light.py").write_text(
        """
import sys

def test_light(pytestconfig):
    assert pytestconfig.getoption("tomosurf_update") is False
    assert not {"numpy", "numba", "matplotlib", "PIL", "scipy"} & set(sys.modules)
    ours = {name for name in sys.modules if name.startswith("tomosurf")}
    assert ours == {"tomosurf", "tomosurf.testing", "tomosurf.testing.plugin"}

def test_unrewritten():
    from tomosurf.core import text

    assert "@pytest_ar" in globals()
    assert "@pytest_ar" not in vars(text)
"""
    )
    assert "2 passed" in pytest_in(tmp_path)
