"""Label maps as networks and atlases leave them."""

import nibabel
import numpy as np
import pytest

import tomosurf as ts
from support.commands import run
from support.solids import ORIGIN, SPACING


def block(start, stop):
    data = np.zeros((8, 9, 20), bool)
    data[2:6, 2:7, start:stop] = True
    return ts.Volume.from_array(data, SPACING, ORIGIN)


@pytest.fixture
def organs(tmp_path):
    (folder := tmp_path / "organs").mkdir()
    for name, ends in {"rib_1": (1, 4), "rib_2": (6, 9), "liver": (8, 15), "brain": (0, 0)}.items():
        ts.save(block(*ends), folder / f"{name}.nii.gz")
    (folder / "statistics.json").write_text("{}")
    return folder


def test_a_folder_of_masks_is_one_label_map_that_keeps_overlaps(organs):
    scan = ts.load(organs)
    assert np.array_equal(ts.segment(scan, label="liver").mask.data, block(8, 15).data)
    assert np.array_equal(ts.segment(scan, label="rib_2").mask.data, block(6, 9).data)
    assert list(ts.describe(scan)["empty_labels"].values()) == ["brain"]
    assert list(ts.label_surfaces(scan, "rib_*")) == ["rib_1", "rib_2"]
    assert list(ts.label_surfaces(scan, "liver,rib_1")) == ["liver", "rib_1"]
    with pytest.raises(ts.InputError, match="listed, but empty"):
        ts.segment(scan, label="brain")


def test_masks_on_two_grids_are_refused_by_name(organs):
    ts.save(block(1, 4)[1:], organs / "spleen.nii.gz")
    with pytest.raises(ts.ReadError, match=r"spleen\.nii\.gz is on another grid"):
        ts.load(organs)


def test_the_real_folder(data):
    scan = ts.load(data / "labels-folder")
    liver = ts.load(data / "labels-folder" / "liver.nii.gz")
    assert np.array_equal(ts.segment(scan, label="liver").mask.data, liver.data != 0)
    assert "brain" in ts.describe(scan)["empty_labels"].values()


@pytest.mark.parametrize(
    ("table", "encoding"),
    [
        ("# Slicer\n0 none 0 0 0 0\n3 left_lobe 255 51 0 255\n", "utf-8"),
        ("#No. Name R G B A\r\n\r\n3\tleft_lobe   255  51 0  0 # a note\r\n", "utf-16"),
        ("LabelValue;Name;Color_R;Color_G;Color_B\n3;left_lobe;255;51;0\n", "utf-8-sig"),
    ],
)
def test_a_color_table_names_and_colors_the_labels(table, encoding, tmp_path):
    ts.save(block(1, 4).with_data(block(1, 4).data * np.uint8(3)), tmp_path / "in.nii")
    (tmp_path / "table.txt").write_text(table, encoding)
    meshes = ts.label_surfaces(ts.load(tmp_path / "in.nii", colors=tmp_path / "table.txt"))
    assert meshes["left_lobe"].color == pytest.approx((1, 0.2, 0))


def test_labels_stored_with_a_scale_factor_are_labels(tmp_path):
    labels = block(1, 4).data * 1.0 + block(6, 9).data * 2 + block(11, 15).data * 7
    image = nibabel.Nifti1Image(labels, np.eye(4))
    image.set_data_dtype(np.int16)
    nibabel.save(image, tmp_path / "in.nii")
    assert nibabel.load(tmp_path / "in.nii").dataobj.slope != 1
    assert list(ts.describe(ts.load(tmp_path / "in.nii"))["labels"]) == [1, 2, 7]


def test_a_4d_label_map_splits_by_label_and_frame(tmp_path):
    frames = [block(1, 4).with_data(block(1, 4).data + 2 * block(6, n).data) for n in (9, 12)]
    ts.save(ts.TimeSeries(frames, (0, 1)), tmp_path / "in.nii")
    said = run("mesh", tmp_path / "in.nii", "-o", tmp_path / "out.stl", "--split")
    assert len(list(tmp_path.glob("*.stl"))) == 4
    assert said.count("1 piece, 0 cavities") == 4
