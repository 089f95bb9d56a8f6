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
