"""Which files make up the stack."""

import zipfile
from pathlib import Path

import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.fileset import FileSet

import tomosurf as ts
from support.dicom import assert_is_the_egg, egg_series, image, write

BLANK = np.zeros((36, 42), "<i2")
CORONAL = (1, 0, 0, 0, 0, -1)


@pytest.mark.parametrize(
    ("stray", "why"),
    [
        (image(BLANK, ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"]), "localizer"),
        (image(BLANK, orientation=CORONAL), "another orientation"),
        (image(np.zeros((9, 9), "u1"), ImagePositionPatient=None), "no position"),
        (image(BLANK, ImageType=["DERIVED", "SECONDARY", "SCREEN SAVE"]), "screen capture"),
    ],
)
def test_a_stray_image_in_the_series_is_left_out_and_named(stray, why, tmp_path):
    with pytest.warns(ts.TomosurfWarning, match=rf"0\.dcm \({why}\)"):
        assert_is_the_egg(ts.load(write(tmp_path, [stray, *egg_series()])))


def test_several_series_are_listed_and_chosen_by_number_uid_or_description(tmp_path):
    other = egg_series(CORONAL, SeriesInstanceUID="1.2.9", SeriesNumber=7, SeriesDescription="Cor")
    write(tmp_path, egg_series(SeriesDescription="Thin axial") + other[1:])
    with pytest.raises(ts.ReadError, match=r"(?s)--series.*\n2 .*Thin axial\n7 .*coronal +Cor"):
        ts.load(tmp_path)
    assert [ts.load(tmp_path, s).shape[0] for s in (2, "7", "1.2.9", "thin")] == [15, 14, 14, 15]
    with pytest.raises(ts.ReadError, match="No series"):
        ts.load(tmp_path, 3)


@pytest.mark.parametrize(
    ("tag", "first", "second"),
    [
        ("EchoNumbers", 1, 2),
        ("EchoTime", 9.5, 80),
        ("ImageType", ["ORIGINAL", "PRIMARY", "M"], ["ORIGINAL", "PRIMARY", "P"]),
    ],
)
def test_echoes_are_never_merged(tag, first, second, tmp_path):
    later = egg_series(RescaleSlope=1, RescaleIntercept=5, AcquisitionNumber=2, **{tag: second})
    write(tmp_path, later + egg_series(AcquisitionNumber=1, **{tag: first}))
    with pytest.raises(ts.ReadError, match=r"(?s)\n2\.1 .*\n2\.2 "):
        ts.load(tmp_path)
    assert [ts.load(tmp_path, name).data.min() for name in ("2.1", "2.2")] == [59, 64]


@pytest.mark.parametrize("start", [-4, -3.3])
def test_overlapping_acquisitions_are_never_merged(start, tmp_path):
    again = egg_series(heights=start + 2 * np.arange(12), AcquisitionNumber=2)
    with pytest.raises(ts.ReadError, match="acquisition 2"):
        ts.load(write(tmp_path, egg_series(AcquisitionNumber=1) + again))


def test_interleaved_passes_are_one_stack(tmp_path):
    passes = egg_series(AcquisitionNumber=1)[::2] + egg_series(AcquisitionNumber=2)[1::2]
    assert ts.load(write(tmp_path, passes)).shape[0] == 15


def test_the_one_real_stack_among_scouts_and_reports_is_chosen(tmp_path):
    scouts = egg_series(CORONAL, SeriesInstanceUID="1.5", SeriesNumber=1, SeriesDescription="Scout")
    report = image(
        BLANK, SeriesInstanceUID="1.6", SOPClassUID=uid.BasicTextSRStorage, PixelData=None
    )
    dose = image(BLANK, SeriesInstanceUID="1.7", SeriesNumber=999, ImagePositionPatient=None)
    assert ts.load(write(tmp_path, [*scouts[:4], report, dose, *egg_series()])).shape[0] == 15


def test_files_are_found_by_content_at_any_depth_and_in_a_zip(tmp_path):
    folder = tmp_path / "Schädel 頭"
    slices = egg_series(SpecificCharacterSet="ISO_IR 144", SeriesDescription="Череп")
    write(folder / "a" / "b", slices[:9], "IM{}")
    write(folder / "c", slices[9:], "1.2.840.{}.jpg")
    for stray in "README.txt", "viewer.exe", ".DS_Store", "c/._0.dcm":
        (folder / stray).write_bytes(b"\0\5\x16\7 not a slice" * 30)
    (folder / "c" / "loop").symlink_to(folder)
    assert_is_the_egg(ts.load(folder, "череп"))
    with zipfile.ZipFile(tmp_path / "download", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in [*folder.glob("a/b/*"), *folder.glob("c/*.*")]:
            archive.write(path, path.relative_to(tmp_path))
    assert_is_the_egg(ts.load(tmp_path / "download"))


def test_a_dicomdir_leads_to_its_images(tmp_path):
    study = {
        "StudyDate": "20200101",
        "StudyTime": "1200",
        "StudyID": "1",
        "StudyInstanceUID": "1.2",
    }
    files = FileSet()
    for dataset in egg_series(**study):
        files.add(dataset)
    files.write(tmp_path)
    assert_is_the_egg(ts.load(tmp_path / "DICOMDIR"))


@pytest.mark.parametrize("implicit", [True, False])
def test_files_with_no_preamble(implicit, tmp_path):
    for n, dataset in enumerate(egg_series()):
        del dataset.file_meta
        pydicom.dcmwrite(tmp_path / str(n), dataset, implicit_vr=implicit, little_endian=True)
    assert_is_the_egg(ts.load(tmp_path))


@pytest.mark.parametrize("name", ["14.dcm", "IM14"])
def test_a_slice_truncated_anywhere_is_an_error_that_names_it(name, tmp_path):
    path = (write(tmp_path, egg_series()) / "14.dcm").rename(tmp_path / name)
    whole = path.read_bytes()
    for length in [*range(0 if "dcm" in name else 132, 800, 7), len(whole) - 2]:
        path.write_bytes(whole[:length])
        with pytest.raises(ts.ReadError, match=name):
            ts.load(tmp_path)


def test_a_zip_cannot_write_outside_its_folder_or_grow_without_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("../../escaped", bytes(10**6))
    with pytest.raises(ts.ReadError, match=r"no scan in .*a\.zip"):
        ts.load(tmp_path / "a.zip")
    assert list(tmp_path.iterdir()) == [Path(tmp_path / "a.zip")]
    monkeypatch.setattr(ts.limits, "archive_bytes", 10**5)
    with pytest.raises(ts.LimitError, match="TOMOSURF_MAX_ARCHIVE_BYTES"):
        ts.load(tmp_path / "a.zip")
