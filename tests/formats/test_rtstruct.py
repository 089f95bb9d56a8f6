import numpy as np
import pydicom
import pytest
from pydicom.data import get_testdata_file

import tomosurf as ts
from support.commands import run

# Three rectangles of 400 x 300 mm, 10 mm apart, and two regions that are single points.
RTSTRUCT = get_testdata_file("rtstruct.dcm", download=False)


@pytest.mark.parametrize("label", [(), ("--label", "Patient"), ("--label", 1)])
def test_a_region_becomes_a_solid(label, tmp_path):
    assert "3,600.00 ml, solid" in run("mesh", RTSTRUCT, "-o", tmp_path / "a.stl", *label)
    assert ts.load_mesh(tmp_path / "a.stl").vertices.min(axis=0).tolist() == [-200, -150, -205]


def test_points_are_no_regions_and_the_error_lists_those_that_are(tmp_path):
    assert list(ts.load_contours(RTSTRUCT)) == ["patient"]
    assert "1 (patient)" in run(
        "mesh", RTSTRUCT, "-o", tmp_path / "a.stl", "--label", "Isocenter 1", code=2
    )
    with pytest.raises(ts.ReadError, match="load_contours"):
        ts.load(RTSTRUCT)


def test_a_file_cut_short_among_its_outlines_is_refused(tmp_path):
    pydicom.dcmread(RTSTRUCT, force=True).save_as(path := tmp_path / "a.dcm")
    whole = path.read_bytes()
    for length in range(whole.index(b"CLOSED_PLANAR"), whole.rindex(b"CLOSED_PLANAR") + 60, 3):
        path.write_bytes(whole[:length])
        with pytest.raises(ts.ReadError):
            ts.load_contours(path)


def ring(radius, z, x=0.0):
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    return np.column_stack((x + radius * np.cos(angles), radius * np.sin(angles), np.full(60, z)))


def structure_set(path, regions, kind="CLOSED_PLANAR"):
    def item(**tags):
        (made := pydicom.Dataset()).update(tags)
        return made

    dataset = pydicom.dcmread(RTSTRUCT, force=True)
    del dataset.ReferencedFrameOfReferenceSequence
    numbered = list(enumerate(regions, 1))
    dataset.StructureSetROISequence = [item(ROINumber=n, ROIName=name) for n, name in numbered]
    dataset.ROIContourSequence = [
        item(
            ReferencedROINumber=n,
            ROIDisplayColor=[255, 51, 0],
            ContourSequence=[
                item(ContourGeometricType=kind, ContourData=np.round(each, 4).ravel().tolist())
                for each in regions[name]
            ],
        )
        for n, name in numbered
    ]
    dataset.save_as(path)
    return path


def test_the_planes_come_from_all_regions_and_one_bad_region_stops_no_other(tmp_path):
    planes = [*range(0, 31, 3), 36, 42, 48]
    regions = {
        "cord": [ring(4, z) for z in planes],
        "clips": [ring(2, z, 20) for z in (3, 15, 27)],
        "single": [ring(2, 42, 30)],
        "speck": [ring(1, 9)[:2]],
    }
    with pytest.warns(ts.TomosurfWarning, match="Skipped speck"):
        meshes = ts.region_surfaces(ts.load_contours(structure_set(tmp_path / "a.dcm", regions)))
    assert [mesh.validity.pieces for mesh in meshes.values()] == [1, 3, 1]
    volumes = np.pi * np.array((16 * 52.5, 4 * 9, 4 * 6))
    assert [mesh.volume for mesh in meshes.values()] == pytest.approx(volumes, rel=0.005)
    assert meshes["cord"].color == (1, 0.2, 0)


def test_in_a_folder_the_planes_are_the_scans(tmp_path):
    scan = ts.Volume.from_array(np.arange(1600).reshape(25, 8, 8), (2, 1, 1))
    ts.save(scan, folder := tmp_path / "study")
    structure_set(folder / "rs.dcm", {"Clips": [ring(2, z) for z in (10, 16, 22)]})
    assert "3 pieces" in run("mesh", folder, "--label", "clips", "-o", tmp_path / "a.stl")
    assert ts.load_mesh(tmp_path / "a.stl").volume == pytest.approx(3 * 4 * np.pi * 2, rel=0.005)
    assert "1 Clips, 3 outlines" in run("info", folder)


def test_exclusive_or(tmp_path):
    polygons = [ring(10, z, x) for z in (0, 3, 6) for x in (-6, 6)]
    regions = ts.load_contours(
        structure_set(tmp_path / "a.dcm", {"x": polygons}, "CLOSEDPLANAR_XOR")
    )
    mesh, lens = ts.region_surfaces(regions)["x"], 200 * np.arccos(0.6) - 96
    assert mesh.volume == pytest.approx(9 * (200 * np.pi - 2 * lens), rel=0.005)
    assert (mesh.validity.is_solid, mesh.crossing_faces) == (True, 0)


def test_smooth_is_nearer_to_a_ball_than_stitching_is():
    ball = {"ball": [ring(np.sqrt(225 - z * z), z) for z in np.arange(-13.0, 15, 4)]}
    meshes = [ts.region_surfaces(ball, method)["ball"] for method in ("smooth", "contours")]
    errors = [
        np.abs(np.linalg.norm(m.vertices[m.faces].mean(1), axis=1) - 15).mean() for m in meshes
    ]
    assert errors[0] < 0.5 * errors[1]


def test_real_regions_are_solids_of_their_reference_volume(data):
    meshes = ts.region_surfaces(ts.load_contours(data / "files/rtstruct-breast/rtss.dcm"))
    millilitres = [14880.49, 1.29, 400.05, 439.70, 2005.11, 0.67, 0.51, 13.16, 63.83]
    assert [m.volume / 1000 for m in meshes.values()] == pytest.approx(millilitres, rel=0.02)
    assert {(m.validity.is_solid, m.crossing_faces) for m in meshes.values()} == {(True, 0)}


@pytest.mark.parametrize("name", ["STS_019-PET", "STS_025-MR_T1", "STS_042-CT"])
def test_real_outlines_give_their_reference_mask(name, data, tmp_path):
    folder = data / "files/rtstruct-with-scan"
    run("voxelize", folder / name, "--like", folder / name, "-o", tmp_path / "a.nrrd")
    scores = ts.score(tmp_path / "a.nrrd", folder / f"{name}-mask.nii.gz")
    assert scores.summary()["all"]["dice"]["mean"] > 0.999


def test_regions_are_chosen_by_name_or_number_and_keep_their_points(tmp_path):
    regions = {"cord": [ring(4, 3)], "clips": [ring(2, z, 20) for z in (3, 6)]}
    path = structure_set(tmp_path / "a.dcm", regions)
    for label in "Clips", 2:
        found = ts.load_contours(path, label)
        assert list(found) == ["clips"]
        assert np.allclose(found["clips"], regions["clips"], atol=1e-4)
