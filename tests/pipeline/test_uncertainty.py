"""Where a reconstruction guessed: as a volume, on a mesh, and in mesh files."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh

import tomosurf as ts
from support.commands import run
from support.lopsided import FOREGROUND, LEVEL, pebble, pebble_labels
from tomosurf.core.mesh.bvh import build_bvh
from tomosurf.core.mesh.closest_points import closest_triangles
from tomosurf.evaluation.sampling import averaged
from tomosurf.phantoms import Scanner, sphere

THIN = pebble((0.75, 0.8, 0.9))
THICK = averaged(THIN, 4)


def test_the_estimate_is_that_of_reconstruct_on_any_grid():
    for like in None, THIN, THICK, pebble((1.1, 1.3, 0.6)):
        found = ts.uncertainty(THICK, like)
        assert np.array_equal(found.estimate.data, ts.reconstruct(THICK, like).data)
        assert np.array_equal(found.volume.corners, found.estimate.corners)
        assert found.volume.shape == found.estimate.shape
        assert 0 <= found.volume.data.min() < 1 < 10 < found.volume.data.max()


def test_it_follows_the_scans_units_and_axes():
    plain = ts.uncertainty(THICK)
    mesh = ts.surface(THICK, LEVEL)
    other = ts.uncertainty(THICK.with_data(3 * THICK.data + 50).transposed((2, 1, 0)))
    assert np.abs(other.volume.data.T - 3 * plain.volume.data).max() < 0.05
    assert other.on(mesh) == pytest.approx(plain.on(mesh), abs=1e-3)


def test_a_wall_across_the_slices_is_measured_and_a_cap_within_a_slab_is_guessed():
    scan = Scanner(0.7, 5, blur=0.5).scan(sphere(22).posed(shift=(0.3, -0.2, 1.1)))
    mesh = ts.surface(scan, 500)
    distances = ts.uncertainty(scan).on(mesh)
    upwards = np.abs(mesh.normals[:, 2])
    assert distances.dtype == np.float32
    assert distances[upwards < 0.1].mean() < 0.1 < 0.25 < distances[upwards > 0.9].mean() < 2
    beyond = mesh.moved(np.eye(4) + 100 * np.eye(4, k=3))
    assert (ts.uncertainty(scan).on(beyond) == 5).all()


def test_each_stack_of_a_scan_with_a_void_has_its_own():
    origins = THICK.geometry.origins
    far = np.concatenate((origins, origins + 80 * THICK.geometry.normal))
    both = replace(
        THICK, data=np.concatenate((THICK.data,) * 2), geometry=replace(THICK.geometry, origins=far)
    )
    alone, mesh = ts.uncertainty(THICK), ts.surface(THICK, LEVEL)
    found = ts.uncertainty(both)
    assert found.volume.data == pytest.approx(np.concatenate((alone.volume.data,) * 2), abs=0.01)
    second = ts.Mesh(mesh.vertices + 80 * THICK.geometry.normal, mesh.faces, mesh.normals)
    assert found.on(second) == pytest.approx(alone.on(mesh), abs=1e-3)


def test_a_second_scan_lowers_it_unless_they_disagree():
    across = averaged(THIN.transposed((2, 1, 0)), 3)
    one, two = (ts.uncertainty(scans, THIN, False).volume for scans in (THICK, [THICK, across]))
    assert two.data.mean() < 0.8 * one.data.mean()

    corner = np.s_[1:3, 17:23, 3:11]
    lesion = across.data.copy()
    lesion[corner] = FOREGROUND
    with pytest.warns(ts.TomosurfWarning, match="disagrees"):
        found = ts.uncertainty([THICK, across.with_data(lesion)], THIN, False).volume
    assert two.data[7, 20, 6] < 20 < 300 < found.data[7, 20, 6]


def test_on_a_real_scan_the_surface_is_worse_where_it_says_so(data):
    thin = ts.load(data / "ct-aorta" / "ct.nii.gz")[30:120, 15:105, 15:105]
    thick = averaged(thin, 3)
    mesh = ts.surface(thick, 250)
    errors = closest_triangles(build_bvh(ts.surface(thin, 250)), mesh.vertices)[0]
    surest, *_, least_sure = np.array_split(errors[np.argsort(ts.uncertainty(thick).on(mesh))], 4)
    assert least_sure.mean() > 2 * surest.mean()


def stored_values(path, name):
    if path.suffix == ".ply":
        return trimesh.load(path, process=False).metadata["_ply_raw"]["vertex"]["data"][name]
    return pytest.importorskip("pyvista").read(path).point_data[name]


@pytest.mark.parametrize("name", ["a.ply", "a.vtp"])
def test_the_command_stores_it_at_the_vertices_that_it_writes(tmp_path, name):
    ts.save(THICK, source := tmp_path / "thick.nrrd")
    flags = "--level", LEVEL, "--uncertainty", "--triangles", 300, "--option", "prior=spline"
    run("mesh", source, "-o", tmp_path / name, *flags, "--space", "RAS")
    scan = ts.load(source)
    mesh = ts.simplify(ts.surface(scan, LEVEL, prior="spline"), triangles=300)
    wanted = ts.uncertainty(scan, method="spline").on(mesh)
    assert np.array_equal(np.ravel(stored_values(tmp_path / name, "uncertainty")), wanted)
    assert ts.load_mesh(tmp_path / name).volume == pytest.approx(mesh.volume)


@pytest.mark.parametrize(
    ("scan", "flags", "cause"),
    [
        (THICK, f"-o a.stl --level {LEVEL}", ".ply, .vtp"),
        (THICK, f"-o a.ply --level {LEVEL} --method smooth", "the method smooth"),
        (THIN, f"-o a.ply --level {LEVEL}", "the method marching-cubes"),
        (pebble_labels(), "-o a.ply --label 3", "a mask"),
        (pebble_labels(), "-o a.ply --split", "labels"),
        (ts.TimeSeries((THICK, THICK), (0, 1)), f"-o a.ply --level {LEVEL}", "--frame"),
    ],
)
def test_what_has_none_is_refused_by_name(tmp_path, monkeypatch, scan, flags, cause):
    monkeypatch.chdir(tmp_path)
    ts.save(scan, "scan.nii")
    assert cause in run("mesh", "scan.nii", *flags.split(), "--uncertainty", code=2)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (lambda n: np.zeros(n), "give them a name"),
        (lambda n: {"two words": np.zeros(n)}, "must be a letter"),
        (lambda n: {"x": np.zeros(n)}, "something else"),
        (lambda n: {"depth": np.zeros(n - 1)}, "depth"),
        (lambda n: {"depth": np.full(n, np.nan)}, "depth"),
    ],
)
def test_values_that_a_file_cannot_hold_are_refused(tmp_path, values, cause):
    mesh = ts.surface(THIN, LEVEL)
    with pytest.raises(ts.InputError, match=cause):
        ts.save(mesh, tmp_path / "a.ply", values=values(len(mesh.vertices)))
    with pytest.raises(ts.InputError, match="one mesh"):
        ts.save({"a": mesh}, tmp_path / "a.ply", values={})
    assert not list(tmp_path.iterdir())
