"""Other libraries' images and meshes, in memory; and the files that their readers must accept."""

from dataclasses import replace

import lib3mf
import numpy as np
import pytest
import pyvista

import tomosurf as ts
from support.places import assert_same_in_space
from support.solids import ball
from tomosurf.core.transforms import rigid

SCAN = ts.Volume.from_array(np.arange(24, dtype="i2").reshape(4, 3, 2), (3, 2, 1)).moved(
    rigid((20, -35, 10), (40, -7, 300))
)


@pytest.fixture(scope="module")
def mesh():
    return ts.surface(ball(5)[0], 0)


@pytest.mark.parametrize("way", ["to_simpleitk", "to_nibabel"])
def test_images_go_there_and_back(way):
    labels = replace(SCAN, label_names={3: "liver"})
    assert_same_in_space(found := ts.load(image := getattr(labels, way)()), SCAN)
    assert found.label_names == {3: "liver"}
    series = ts.load(getattr(ts.TimeSeries([SCAN, SCAN], (1, 1.5)), way)())
    assert series.times.tolist() == [1, 1.5]
    assert_same_in_space(series[1], SCAN)
    with pytest.raises(ts.InputError, match="load"):
        ts.Volume.from_array(image)


def test_the_images_lie_where_their_libraries_say():
    place, image = SCAN.index_to_world((3, 2, 1)), SCAN.to_simpleitk()
    assert image.TransformIndexToPhysicalPoint((1, 2, 3)) == pytest.approx(place)
    assert SCAN.to_nibabel().affine[:3] @ (1, 2, 3, 1) == pytest.approx(place * (-1, -1, 1))
    made = ts.Volume.from_array(
        SCAN.data, (3, 2, 1), image.GetOrigin(), direction=image.GetDirection()
    )
    assert_same_in_space(made, SCAN)


@pytest.mark.parametrize("way", ["to_trimesh", "to_pyvista"])
def test_meshes_go_there_and_back(way, mesh):
    other = getattr(mesh, way)()
    assert other.volume == pytest.approx(mesh.volume) == ts.load_mesh(other).volume


def test_a_notebook_shows_a_volume():
    assert SCAN._repr_png_().startswith(b"\x89PNG")


def test_lib3mf_accepts_our_units_names_and_colors(mesh, tmp_path):
    (moved := mesh.moved(rigid((0, 0, 0), (50, 0, 0)))).color = (1, 0.2, 0)
    ts.save({"a": mesh, "<é>": moved}, path := tmp_path / "a.3mf")
    model = lib3mf.get_wrapper().CreateModel()
    (reader := model.QueryReader("3mf")).SetStrictModeActive(True)
    reader.ReadFromFile(str(path))
    assert (reader.GetWarningCount(), model.GetUnit()) == (0, lib3mf.ModelUnit.MilliMeter)
    parts, found = model.GetMeshObjects(), []
    while parts.MoveNext():
        part = parts.GetCurrentMeshObject()
        found.append((part.GetName(), part.GetTriangleCount(), part.IsManifoldAndOriented()))
    assert found == [("a", len(mesh.faces), True), ("<é>", len(mesh.faces), True)]
    again = ts.load_meshes(path)["<é>"]
    assert (again.color, again.volume) == ((1, 0.2, 0), pytest.approx(moved.volume))


def test_vtk_reads_our_vtp_and_we_read_its(mesh, tmp_path):
    ts.save(mesh, tmp_path / "a.vtp", space="RAS")
    theirs = pyvista.read(tmp_path / "a.vtp")
    assert np.array_equal(theirs.points, mesh.vertices * (-1, -1, 1))
    assert np.array_equal(theirs.regular_faces, mesh.faces)
    for surface, binary in (theirs, True), (theirs, False), (theirs.strip(), True):
        surface.save(tmp_path / "b.vtp", binary=binary)
        found = ts.load_mesh(tmp_path / "b.vtp")
        assert found.volume == pytest.approx(mesh.volume, rel=1e-4)
        assert found.vertices.max(axis=0) == pytest.approx(mesh.vertices.max(axis=0))
