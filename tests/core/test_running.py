"""Where the library runs: threads, forks, a read-only home, a warm cache."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import tomosurf as ts
from support.commands import python
from support.solids import ball
from tomosurf.core.errors import collected_warnings, warn
from tomosurf.core.kernels.threads import parallel_map

AREA = """
import logging, sys, tomosurf as ts
logging.basicConfig(level=logging.INFO, stream=sys.stdout)
print(ts.Mesh([(0, 0, 0), (2, 0, 0), (0, 3, 0)], [(0, 1, 2)]).area)
"""


def test_importing_and_help_load_no_heavy_library(tmp_path):
    script = "import sys, tomosurf.cli; print({'numpy', 'numba', 'scipy'} & set(sys.modules))"
    assert python(script, cwd=tmp_path) == "set()\n"


def test_every_public_name_exists():
    assert all(getattr(ts, name) is not None for name in ts.__all__)


def test_compiling_is_announced_and_happens_once(tmp_path):
    first, second = (python(AREA, cwd=tmp_path, TOMOSURF_CACHE=str(tmp_path)) for _ in range(2))
    assert "Compiling" in first
    assert second == "3.0\n"


def test_with_no_writable_folder_kernels_run_uncached(tmp_path):
    (tmp_path / "file").touch()  # Not even root can make a folder under a file.
    nowhere = {"HOME": str(tmp_path / "file" / "home"), "XDG_CACHE_HOME": "", "TOMOSURF_CACHE": ""}
    assert python(AREA, cwd=tmp_path, **nowhere).endswith("3.0\n")
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@pytest.mark.parametrize(
    ("statement", "call"),
    [("from .helper import value", "value()"), ("from . import (\n helper,\n)", "helper.value()")],
)
def test_the_cache_notices_a_change_in_an_imported_helper(tmp_path, statement, call):
    header = "from .core.kernels.jit import inline, jit\n"
    (tmp_path / "outer.py").write_text(f"{header}{statement}\n@jit\ndef kernel(): return {call}\n")
    script = "import tomosurf; tomosurf.__path__.append('.')\n"
    script += "from tomosurf.outer import kernel; print(kernel())"
    for value in "1", "22":
        (tmp_path / "helper.py").write_text(header + f"@inline\ndef value(): return {value}\n")
        assert python(script, cwd=tmp_path, TOMOSURF_CACHE=str(tmp_path)).strip() == value


def test_two_python_threads_at_once_get_the_serial_result():
    def job(radius):
        return ts.render(
            ts.surface(ball(radius)[0], 0, interpolation="shape-cubic"), size=200
        ).image

    radii = [10, 14] * 4
    with ThreadPoolExecutor(2) as pool:
        assert np.array_equal(list(pool.map(job, radii)), list(map(job, radii)))


def test_a_forked_pool_works_after_a_first_call(tmp_path):
    script = """
import multiprocessing, numpy as np, tomosurf as ts
def job(side):
    return round(ts.surface(ts.Volume.from_array(np.ones((side, 300, 300), bool)), method="marching-cubes").volume, -2)
job(40)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map_async(job, (20, 30)).get(100))
"""  # noqa: E501
    assert python(script, cwd=tmp_path, TOMOSURF_THREADS="2") == "[1800000.0, 2700000.0]\n"


def test_an_interrupt_cancels_the_work_not_yet_begun(monkeypatch):
    monkeypatch.setenv("TOMOSURF_THREADS", "2")
    begun = []

    def work(item):
        begun.append(item)
        if item == 0:
            raise KeyboardInterrupt
        time.sleep(0.05)

    with pytest.raises(KeyboardInterrupt):
        parallel_map(work, range(500))
    assert len(begun) < 500
    assert parallel_map(abs, (-1, -2)) == [1, 2]


def test_limits_can_be_lowered_and_raised(monkeypatch):
    monkeypatch.setattr(ts.limits, "triangles", 100)
    with pytest.raises(ts.LimitError, match="TOMOSURF_MAX_TRIANGLES"):
        ts.surface(ball()[0], 0)
    monkeypatch.setenv("TOMOSURF_MAX_TRIANGLES", "1e6")
    assert len(ts.surface(ball()[0], 0).faces) > 100


def test_jobs_side_by_side_collect_their_own_warnings_also_from_the_pool(monkeypatch):
    monkeypatch.setenv("TOMOSURF_THREADS", "2")
    both_collect = threading.Barrier(2, timeout=30)

    def job(name):
        with collected_warnings() as said:
            both_collect.wait()
            parallel_map(lambda n: warn(f"{name} {n % 2}"), range(6))
            both_collect.wait()
        return sorted(said)

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(job, "ab")) == [["a 0", "a 1"], ["b 0", "b 1"]]
    with pytest.warns(ts.TomosurfWarning, match="uncollected"):
        parallel_map(warn, ["uncollected"] * 4)
