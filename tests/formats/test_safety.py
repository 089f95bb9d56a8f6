"""Nothing is lost, and nothing absurd is allocated."""

import sys

import nibabel
import numpy as np
import pytest

import tomosurf as ts
from support.commands import python
from support.dicom import image, write
from support.solids import ball


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
@pytest.mark.parametrize(
    ("name", "writer"),
    [
        ("a.stl", "tomosurf.formats.stl._fill_records"),
        ("a.nii.gz", "nibabel.Nifti1Image.to_stream"),
        ("a.nrrd", "nrrd.write"),
        ("a.png", "PIL.Image.Image.save"),
        ("dicom", "pydicom.Dataset.save_as"),
    ],
)
def test_a_failed_write_leaves_the_old_file_whole(name, writer, failure, tmp_path, monkeypatch):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def fail(*_, **__):
        raise failure

    volume = ball(4)[0]
    thing = {"a.stl": ts.surface(volume, 0), "a.png": ts.render(volume, size=9, level=0)}.get(
        name, volume
    )
    ts.save(thing, tmp_path / name)
    before = contents()
    monkeypatch.setattr(writer, fail)
    with pytest.raises(ts.WriteError if isinstance(failure, OSError) else KeyboardInterrupt):
        ts.save(thing, tmp_path / name)
    assert contents() == before


def test_an_output_never_replaces_its_own_input(tmp_path):
    for name in "a.nii", "dicom":
        ts.save(ball(4)[0], tmp_path / name)
    (tmp_path / "link.nii").symlink_to(tmp_path / "a.nii")
    for source, target in ("a.nii", "a.nii"), ("a.nii", "link.nii"), ("dicom", "dicom"):
        with pytest.raises(ts.WriteError, match="is an input"):
            ts.save(ts.interpolate(ts.load(tmp_path / source), level=0), tmp_path / target)


def test_a_dicom_series_never_replaces_other_files(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(ts.WriteError, match="not empty"):
        ts.save(ball(4)[0], tmp_path)


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_absurd_claims_are_refused_under_a_2_gb_cap(tmp_path):
    for name, side in ("huge", 10_000), ("large", 1200):  # Over the limit; within it but absent.
        header = nibabel.Nifti1Header()
        header.set_data_shape((side,) * 3)
        (tmp_path / f"{name}.nii").write_bytes(header.binaryblock + bytes(99))
        sizes = f"{side} {side} {side}"
        (tmp_path / f"{name}.nrrd").write_text(
            f"NRRD0004\ntype: short\ndimension: 3\nsizes: {sizes}\n"
            "endian: little\nencoding: gzip\n\nxx"
        )
        (tmp_path / f"{name}.mha").write_text(
            f"NDims = 3\nDimSize = {sizes}\nElementType = MET_SHORT\nElementDataFile = LOCAL\nxx"
        )
        claim = {"Rows": side, "Columns": side, "NumberOfFrames": side}
        write(tmp_path, [image(np.zeros((40, 40), "<i2"), **claim)], f"{name}.dcm")
    script = """
import resource, pathlib
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
import tomosurf as ts
jobs = [lambda path=path: ts.load(path) for path in sorted(pathlib.Path().iterdir())]
jobs.append(lambda: ts.interpolate(ts.Volume.from_array([[[0, 1]]] * 9), gap=1e-10))
for job in jobs:
    try:
        job()
    except ts.TomosurfError as error:
        print(type(error).__name__)
"""
    assert python(script, cwd=tmp_path).split() == ["LimitError"] * 4 + ["ReadError"] * 4 + [
        "LimitError"
    ]
