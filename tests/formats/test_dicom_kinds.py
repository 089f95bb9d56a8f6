"""Repeats, mosaics and SPECT; and the validity of what we write."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pydicom
import pytest

import tomosurf as ts
from support.commands import python
from support.dicom import egg_series, image, write
from support.places import assert_same_in_space

REPEATS = {
    "instance numbers alone": ({"InstanceNumber": [1, 5, 9]}, [0, 1, 2]),
    "midnight": ({"AcquisitionTime": ["235950", "000000", "000010"]}, [0, 10, 20]),
    "days": (
        {
            "AcquisitionTime": ["12", "11", "10"],
            "AcquisitionDate": ["20240101", "20240102", "20240103"],
        },
        [0, 82800, 165600],
    ),
    "a jittering clock": (
        {"AcquisitionTime": ["101010.002", "101010.0", "101010.001"], "InstanceNumber": [1, 5, 9]},
        [0, 1, 2],
    ),
    "a jittering trigger": (
        {"TriggerTime": [412, 380, 395], "AcquisitionTime": ["101010", "101011", "101012"]},
        [0, 1, 2],
    ),
    "misleading numbers": (
        {"TriggerTime": [0, 40, 80], "InstanceNumber": [9, 1, 5]},
        [0, 0.04, 0.08],
    ),
}


@pytest.mark.parametrize("kind", REPEATS)
def test_repeats_come_in_the_order_of_time(kind, tmp_path):
    tags, times = REPEATS[kind]
    images = []
    for t, k in np.ndindex(3, 3):
        own = {
            name: values[t] + k if name == "InstanceNumber" else values[t]
            for name, values in tags.items()
        }
        images.append(image(np.full((2, 2), t * k, "i2"), (0, 0, k), **own))  # One slice is blank.
    series = ts.load(write(tmp_path, images[::-1]))
    assert [frame.data[1, 0, 0] for frame in series] == [0, 1, 2]
    assert series.times == pytest.approx(times)


@pytest.mark.parametrize(
    ("folder", "reference"),
    [
        ("mosaic/axial", "mosaic/axial"),
        ("mosaic/sagittal", "mosaic/sagittal"),
        ("ge-fmri/dicom", "ge-fmri/all-ten"),
    ],
)
def test_real_series_equal_those_of_dcm2niix(folder, reference, data):
    series, expected = ts.load(data / "files" / folder), ts.load(data / f"files/{reference}.nii.gz")
    assert len(series) == 2
    for n in 0, 1:
        assert_same_in_space(series[n], expected[n])


def test_spect_is_placed_by_its_detector_and_projections_are_refused(tmp_path):
    detector = pydicom.Dataset()
    detector.ImagePositionPatient, detector.ImageOrientationPatient = (
        [5, 6, 100],
        [1, 0, 0, 0, 1, 0],
    )
    spect = image(
        np.repeat(np.arange(3, dtype="i2"), 4).reshape(6, 2),
        Rows=2,
        NumberOfFrames=3,
        Modality="NM",
        ImagePositionPatient=None,
        ImageOrientationPatient=None,
        SpacingBetweenSlices=-4,
        DetectorInformationSequence=[detector],
        ImageType=["ORIGINAL", "PRIMARY", "RECON TOMO"],
    )
    scan = ts.load(write(tmp_path, [spect]))
    assert dict(zip(scan.data[:, 0, 0], scan.geometry.origins[:, 2], strict=True)) == {
        0: 100,
        1: 96,
        2: 92,
    }
    for kind, name in ("TOMO", "projections"), ("VFRAME", "United Imaging"):
        spect.ImageType[2], spect.Modality = kind, "NM" if kind == "TOMO" else "MR"
        with pytest.raises(ts.ReadError, match=name):
            ts.load(write(tmp_path, [spect]))


def test_one_file_of_a_series_tells_of_the_others(tmp_path):
    with pytest.warns(ts.TomosurfWarning, match="give the folder"):
        ts.load(write(tmp_path, egg_series()) / "3.dcm")


def test_a_folder_named_dl_does_no_harm(tmp_path):
    write(tmp_path / "dl", egg_series())
    assert "15 x 36" in python("import tomosurf; print(tomosurf.load('dl'))", cwd=tmp_path)


def test_written_series_are_distinct_and_tied_to_their_scan(tmp_path):
    scan = ts.load(write(tmp_path / "in", egg_series(FrameOfReferenceUID="1.2.3.9")))
    mask = ts.segment(scan, 500).mask
    stretched = mask.moved(np.diag((2, 2, 1, 1)))
    headers = []
    for n, volume in enumerate(
        (mask, ts.interpolate(mask), replace(mask, modality="CT"), stretched)
    ):
        ts.save(volume, tmp_path / str(n))
        headers.append(pydicom.dcmread(tmp_path / str(n) / "tomosurf-00001.dcm"))
    assert [each.FrameOfReferenceUID == "1.2.3.9" for each in headers] == [True, True, True, False]
    assert len({each.SOPInstanceUID for each in headers}) == 4


@pytest.mark.skipif(not shutil.which("dciodvfy"), reason="needs dicom3tools")
@pytest.mark.parametrize(
    "kind", ["CT", "MR", "PT", "", "CT frames", "MR frames", "labels", "a.dcm"]
)
def test_dciodvfy_finds_no_error(kind, tmp_path):
    scan = ts.load(
        write(tmp_path / "in", egg_series(StudyInstanceUID="1.2.3", FrameOfReferenceUID="1.2.9"))
    )
    labels = replace(ts.segment(scan, 500).mask, label_names={1: "é"}, label_colors={1: (1, 0, 0)})
    thing = (
        labels if kind in ("labels", "a.dcm") else replace(scan, modality=kind[:2], padding=(0, 0))
    )
    path = tmp_path / ("a.dcm" if kind == "a.dcm" else "out")
    ts.save(ts.TimeSeries([thing] * 2, (0, 1)) if "frames" in kind else thing, path)
    file = path if path.is_file() else path / "tomosurf-00001.dcm"
    said = subprocess.run(["dciodvfy", file], capture_output=True, text=True, check=False).stderr
    assert said
    assert [line for line in said.splitlines() if line.startswith("Error")] == []
