import logging
import re

import igl
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import tomosurf as ts
from support.commands import run
from support.solids import assert_solid, ball


def distances(mesh, other):
    """By libigl, from the vertices and from seven points on each face."""
    weights = np.vstack((np.eye(3), np.random.default_rng(0).dirichlet((1, 1, 1), 7)))
    points = (weights @ mesh.vertices[mesh.faces].astype(float)).reshape(-1, 3)
    return np.sqrt(
        igl.point_mesh_squared_distance(
            points, other.vertices.astype(float), other.faces.astype(np.int64)
        )[0]
    )


def hausdorff(a, b):
    return max(distances(a, b).max(), distances(b, a).max())


def topology(mesh):
    return mesh.validity.pieces, mesh.validity.cavities, mesh.validity.genus


def bumps(seed):
    """Whole numbers, so that many voxels are at the level."""
    values = gaussian_filter(np.random.default_rng(seed).normal(size=(14, 14, 14)), 1.3)
    return ts.surface(ts.Volume.from_array(np.pad(np.round(40 * values), 1, constant_values=-3)), 1)


@given(st.integers(0, 999), st.sampled_from([0.05, 0.25, 2.0]))
@settings(max_examples=12)
def test_a_tolerance_holds_both_ways_and_the_solid_stays_what_it_was(seed, tolerance):
    mesh = bumps(seed)
    assert_solid(fewer := ts.simplify(mesh, tolerance))
    assert hausdorff(mesh, fewer) <= tolerance
    assert (topology(fewer), fewer.crossing_faces) == (topology(mesh), 0)
    assert fewer.volume == pytest.approx(mesh.volume, rel=0.02)
    assert len(fewer.faces) < (0.85 if tolerance < 0.1 else 0.4) * len(mesh.faces)


def test_a_count_is_reached_and_its_error_is_told(caplog):
    mesh = ts.surface(ball()[0], 0)
    with caplog.at_level(logging.INFO, "tomosurf"):
        fewer = ts.simplify(mesh, triangles=500)
    assert 490 <= len(fewer.faces) <= 500
    told = float(re.search(r"more than (\S+) mm", caplog.text)[1])
    assert 0.99 * hausdorff(mesh, fewer) <= told <= 1.2 * hausdorff(mesh, fewer) < 0.25
    assert fewer.volume == pytest.approx(mesh.volume, rel=1e-4)


def test_a_fine_mesh_gets_down_to_a_few_triangles():
    """Thousands of its vertices then lie round each edge."""
    k, j, i = np.indices((50, 62, 76))
    depth = 1 - np.sqrt(((k - 24.2) / 22) ** 2 + ((j - 30.4) / 28) ** 2 + ((i - 37.7) / 35) ** 2)
    mesh = ts.surface(ts.Volume.from_array(depth, spacing=(0.7, 0.6, 0.5)), 0)
    assert_solid(fewer := ts.simplify(mesh, triangles=12))
    assert len(fewer.faces) <= 12 < 25_000 < len(mesh.faces)
    assert fewer.volume == pytest.approx(mesh.volume, rel=0.01)


def test_walls_stay_shared():
    field, centre = ball()
    sides = np.indices(field.shape)[2] > field.world_to_index(centre)[2]
    halves = ts.simplify(ts.label_surfaces(field.with_data((field.data > 0) * (1 + sides))), 0.2)
    a, b = (
        {frozenset(map(tuple, face)) for face in m.vertices[m.faces].tolist()}
        for m in halves.values()
    )
    wall = ts.Mesh(
        corners := np.array([p for face in a & b for p in face]),
        np.arange(len(corners)).reshape(-1, 3),
    )
    assert wall.area == pytest.approx(np.pi * 12**2, rel=0.05)
    assert len(a) < 600


def test_the_real_skull_at_a_quarter_voxel(data):
    scan = ts.load(data / "ct-skull/ct.nii.gz")[30:60]
    mesh, tolerance = ts.surface(scan, 300), min(scan.spacing) / 4
    assert_solid(fewer := ts.simplify(mesh, tolerance))
    assert len(fewer.faces) < 0.22 * len(mesh.faces)
    assert (topology(fewer), fewer.crossing_faces) == (topology(mesh), 0)
    assert hausdorff(mesh, fewer) <= tolerance


def test_the_commands(tmp_path):
    ts.save(ball()[0], scan := tmp_path / "a.nii")
    run("mesh", scan, "--level", 0, "--triangles", 800, "-o", tmp_path / "a.3mf")
    run("simplify", tmp_path / "a.3mf", "--tolerance", 0.5, "-o", tmp_path / "b.vtp")
    said = run("info", tmp_path / "b.vtp")
    assert (
        len(ts.load_mesh(tmp_path / "b.vtp").faces)
        < 400
        < len(ts.load_mesh(tmp_path / "a.3mf").faces)
        <= 800
    )
    assert "1 piece, 0 cavities" in said
    assert "solid, 0 crossing faces" in said


def test_each_frame_of_a_list_gets_the_whole_count():
    frames = [ts.surface(ball(radius)[0], 0, "marching-cubes") for radius in (6, 7.5, 9)]
    counts = [len(frame.faces) for frame in ts.simplify(frames, triangles=300)]
    assert counts == pytest.approx([295] * 3, abs=5)
