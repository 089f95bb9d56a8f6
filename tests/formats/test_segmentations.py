"""Segmentations in and out: Slicer's, DICOM's, and our own labels in every format."""

from dataclasses import replace

import highdicom
import nibabel
import nrrd
import numpy as np
import pydicom
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tomosurf as ts
from support.commands import run
from support.dicom import egg_series, write
from support.places import assert_same_in_space
from tomosurf.core.labels.anatomy import label_color
from tomosurf.core.labels.segments import merge_segments
from tomosurf.core.transforms import rigid

OBLIQUE = rigid((20, -35, 10), (40, -7, 300))
TIES = {"StudyInstanceUID": "1.2.3.7", "FrameOfReferenceUID": "1.2.3.9"}


def voxels_of(scan, label):
    return ts.segment(scan, label=label).mask


@pytest.fixture(scope="module")
def egg(tmp_path_factory):
    return ts.load(write(tmp_path_factory.mktemp("egg"), egg_series(**TIES)))


@pytest.mark.parametrize("name", ["a.nii.gz", "a.seg.nrrd", "dicom", "a.dcm"])
@given(
    seed=st.integers(0, 999),
    names=st.dictionaries(
        st.integers(1, 300), st.text("aé%<:=/ +", min_size=1, max_size=5), min_size=1, max_size=4
    ),
)
@settings(max_examples=8)
def test_overlapping_segments_survive_a_round_trip(name, seed, names, egg, tmp_path_factory):
    rng, grid = np.random.default_rng(seed), egg[3:7, :5, :6]
    names = {n: f"x{text}{n}" for n, text in names.items()}
    masks = {n: rng.random(grid.shape) < 0.4 for n in names}
    data, named, overlaps = merge_segments(
        grid.shape, names, ((n, ..., m) for n, m in masks.items())
    )
    colors = {n: tuple(rng.random(3)) for n in list(names)[1:]}
    data, masks[999] = np.where(data == 0, 999, data.astype("u2")), data == 0  # It has no name.
    labels = replace(
        grid.with_data(data), label_names=named, label_colors=colors, overlaps=overlaps
    )
    ts.save(labels, path := tmp_path_factory.mktemp("out") / name)
    found = ts.load(path)
    for n, mask in masks.items():
        if mask.any():
            assert_same_in_space(voxels_of(found, names.get(n, n)), grid.with_data(mask))
            assert label_color(found, n) == pytest.approx(label_color(labels, n), abs=2e-3)


@pytest.mark.parametrize("name", ["a.nii", "a.nrrd", "dicom"])
@given(
    seed=st.integers(0, 999),
    dtype=st.sampled_from(["u1", "i1", "i2", "u2", "i4", "f4"]),
    frames=st.integers(1, 3),
)
@settings(max_examples=15)
def test_volumes_survive_a_round_trip(name, seed, dtype, frames, tmp_path_factory):
    rng = np.random.default_rng(seed)
    data = rng.integers(-30_000, 30_000, (frames, *rng.integers(1, 6, 3))).astype(dtype)
    place = rigid(rng.uniform(-90, 90, 3), rng.uniform(-300, 300, 3)) @ np.diag(
        (1, rng.choice((1, -1)), 1, 1)
    )
    spacing = rng.uniform(0.2, 4, 3)
    volumes = [ts.Volume.from_array(each, spacing).moved(place) for each in data]
    scan = ts.TimeSeries(volumes, 0.5 * np.arange(frames)) if frames > 1 else volumes[0]
    ts.save(scan, path := tmp_path_factory.mktemp("out") / name)
    found = ts.load(path)
    for volume, frame in zip(volumes, found if frames > 1 else [found], strict=True):
        assert_same_in_space(frame, volume)
    assert frames == 1 or found.times == pytest.approx(scan.times)


def test_overlaps_in_files_of_the_first_release_are_recovered(tmp_path):
    data, names = (
        np.arange(5, dtype="u1").reshape(1, 1, 5),
        {1: "liver", 2: "a + b", 3: "liver + a + b"},
    )
    header = {"space": "LPS", "space directions": np.eye(3)}
    for n, (label, name) in enumerate(names.items()):
        fields = {"ID": f"Segment_{label}", "Layer": 0, "LabelValue": label, "Name": name}
        header |= {f"Segment{n}_{key}": str(value) for key, value in fields.items()}
    nrrd.write(str(tmp_path / "a.nrrd"), data, header, index_order="C")
    table = "".join(f'<Label Key="{label}">{name}</Label>' for label, name in names.items())
    image = nibabel.Nifti1Image(data.T, np.eye(4))
    xml = f"<CaretExtension><LabelTable>{table}</LabelTable></CaretExtension>".encode()
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension(30, xml))
    image.to_filename(tmp_path / "a.nii")
    for found in map(ts.load, (tmp_path / "a.nrrd", tmp_path / "a.nii")):
        assert (found.data.ravel().tolist(), found.overlaps) == ([0, 1, 2, 3, 4], {3: (1, 2)})


def test_slicers_layers_colors_and_terminology_survive(data, tmp_path):
    source = data / "files/slicer-seg/SegmentationOverlapping.seg.nrrd"
    ts.save(ts.load(source), tmp_path / "a.seg.nrrd")
    (old_layers, old), (layers, new) = (
        nrrd.read(str(p)) for p in (source, tmp_path / "a.seg.nrrd")
    )
    assert layers.shape == old_layers.shape
    for n in range(8):
        for key in "Name", "ID", "Tags":
            assert new[f"Segment{n}_{key}"] == old[f"Segment{n}_{key}"]
        colors = [np.array(h[f"Segment{n}_Color"].split(), float) for h in (old, new)]
        masks = [
            v[int(h[f"Segment{n}_Layer"])] == int(h[f"Segment{n}_LabelValue"])
            for v, h in ((old_layers, old), (layers, new))
        ]
        assert np.array_equal(*colors)
        assert np.array_equal(*masks)


def test_an_early_slicer_segmentation_lies_where_it_was_drawn(data):
    bladder = ts.load(data / "files/old-slicer-seg/bladder-plus-5mm.seg.nrrd")
    points = bladder.index_to_world(np.argwhere(bladder.data))
    expected = [-36.1, -59.6, -65, 29.3, 21.5, -5]
    assert [*points.min(axis=0), *points.max(axis=0)] == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize(
    ("name", "references"),
    [
        ("liver", ["liver_seg"]),
        ("partial_overlaps", ["partial_overlaps-1", "partial_overlaps-2", "partial_overlaps-3"]),
        ("sparse-labelmap-ppv5", ["sparse_labelmap_ppv5_seg"]),
    ],
)
def test_real_segmentation_objects_equal_their_references(name, references, data):
    found = ts.load(data / f"files/dicom-seg/{name}.dcm")
    for reference in (ts.load(data / f"files/dicom-seg/{each}.nrrd") for each in references):
        for label in set(np.unique(reference.data).tolist()) - {
            0,
            5 * ("ppv5" in name),
        }:  # Its padding.
            assert_same_in_space(voxels_of(found, label), voxels_of(reference, label))
    assert found.label_names.keys() - found.overlaps.keys() == found.label_colors.keys() != set()


def test_a_written_object_refers_to_its_scan_and_highdicom_reads_it(egg, tmp_path):
    ts.save(mask := ts.segment(egg, 500).mask, tmp_path / "x.nii")
    run("voxelize", tmp_path / "x.nii", "--like", egg.sources[0].parent, "-o", tmp_path / "a.dcm")
    written = highdicom.seg.segread(tmp_path / "a.dcm")
    uids = [pydicom.dcmread(path).SOPInstanceUID for path in egg.sources]
    assert {keyword: written.get(keyword) for keyword in TIES} == TIES
    assert np.array_equal(written.get_pixels_by_source_instance(uids)[..., 0], mask.data)
    with pytest.raises(ts.WriteError, match="voxelize"):
        ts.save(mask.moved(OBLIQUE), tmp_path / "b.dcm")


def test_fractions_and_slices_that_are_left_out(egg, tmp_path):
    fractions = np.zeros((*egg.shape, 1))
    fractions[[2, 3, 7], 4:9, 5] = np.array([0.2, 0.4, 0.6, 0.8, 1])[:, None]
    ts.save(ts.segment(egg, 500), tmp_path / "a.dcm")
    model = highdicom.seg.segread(tmp_path / "a.dcm")
    images = [pydicom.dcmread(path) for path in egg.sources]
    for image in images:
        image.update(
            {
                e.keyword: e.value
                for e in model
                if e.keyword.startswith(("Patient", "Study", "Acc", "Referring"))
            }
        )
        image.SliceThickness = 2
    made = highdicom.seg.Segmentation(
        images,
        fractions,
        "FRACTIONAL",
        [model.get_segment_description(1)],
        "1.2",
        1,
        "1.3",
        1,
        *"abcd",
    )
    made.save_as(tmp_path / "b.dcm")
    assert_same_in_space(ts.load(tmp_path / "b.dcm"), egg.with_data(fractions[..., 0] > 0.5))
    assert ts.load(tmp_path / "b.dcm", channel=0).data == pytest.approx(fractions[2:8, ..., 0])
