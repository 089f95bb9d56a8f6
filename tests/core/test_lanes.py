"""Lanes against NumPy, at every length of the last, partly filled group."""

import math

import numpy as np
import pytest

from support.commands import python
from tomosurf.core.kernels.intrinsics.lanes import LANES, convert, pick, true_lanes, where
from tomosurf.core.kernels.intrinsics.memory import (
    gather_records,
    load,
    load_records,
    store,
    store_records,
)
from tomosurf.core.kernels.jit import jit


@jit
def mixed(points, results):
    for first in range(0, len(points), LANES):
        x, y, z = load_records(points, 3 * first, 3)
        rounded = convert(math.floor(x) - math.ceil(z), np.float32)
        store_records(
            results, 2 * first, (where(x < y, math.sqrt(abs(z)), -min(y, 0.5) / x), rounded)
        )


@pytest.mark.parametrize("count", [1, 5, 15, 16, 17, 47])
def test_arithmetic_is_numpys_and_nothing_is_written_beyond_the_end(count):
    x, y, z = (points := np.random.default_rng(count).normal(0, 3, (count, 3)).astype("f4")).T
    results = np.full((count + LANES, 2), 7, np.float32)
    mixed(points, results[:count])
    assert np.array_equal(
        results[:count, 0], np.where(x < y, np.sqrt(np.abs(z)), -np.minimum(y, 0.5) / x)
    )
    assert np.array_equal(results[:count, 1], np.floor(x) - np.ceil(z))
    assert (results[count:] == 7).all()


@jit
def looked_up(table, rows, order, results):
    _, _, last = gather_records(table, load(rows, 0), 3)
    store(results, 0, pick(convert(last, np.int32), load(order, 0)))
    return true_lanes(load(order, 0) > 7)


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2"])
def test_gathering_and_picking_keep_the_sign(dtype):
    random = np.random.default_rng(1)
    table = random.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, (50, 3)).astype(dtype)
    rows, order = (random.integers(0, end, LANES, np.int32) for end in (50, LANES))
    word = looked_up(table, rows, order, results := np.empty(LANES, np.int32))
    assert np.array_equal(results, table[rows, 2][order])
    assert word == (order > 7) @ (1 << np.arange(LANES))


def test_a_processor_without_wide_vectors_gives_the_same_bits(tmp_path):
    script = """
import hashlib, numpy as np, tomosurf as ts
scan = ts.Volume.from_array(np.random.default_rng(0).random((9, 21, 70)), (1.3, 0.9, 0.7))
mesh = ts.surface(scan, 0.6, "marching-cubes")
frames = [ts.render(each, (20, 30), (90, 70)) for each in (mesh, ts.segment(scan, 0.6))]
for array in mesh.vertices, mesh.faces, *(a for f in frames for a in (f.depth, f.image)):
    print(hashlib.sha256(array).hexdigest())
"""
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    assert python(script, cwd=tmp_path, **plain) == python(script, cwd=tmp_path)
