"""Thicknesses that differ from slice to slice follow their slices, and never go stale."""

from dataclasses import replace

import nibabel
import numpy as np
import pytest

import tomosurf as ts
from support.dicom import egg_series, write
from tomosurf.algorithms.reconstruction.slabs import slabs_of
from tomosurf.core.image.geometry import resliced
from tomosurf.core.transforms import rigid

THICKNESSES = [2.0, 2.0, 2.5, 3.0, 3.0]
DATA = np.random.default_rng(0).normal(40, 9, (5, 6, 7)).round()
MOTION = rigid((25, -40, 15), (3, -8, 5))
SCAN = ts.Volume.from_array(
    DATA, (3, 0.9, 0.7), (11, -4, 30), thickness=THICKNESSES, direction=MOTION[:3, :3]
)

# A routine head: 4 mm slices, and then 7 mm ones, the first of which covers the last thin one.
HEAD_POSITIONS = np.array([0, 4, 8, 12, 13, 20, 27, 34.0])
HEAD_THICKNESSES = np.repeat([4.0, 7.0], 4)


def head(data):
    return ts.Volume.from_array(data, (1, 0.9, 0.7), (3, 1, 2), HEAD_POSITIONS, HEAD_THICKNESSES)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda scan: scan[1:4, 2:, ::-1], THICKNESSES[1:4]),
        (lambda scan: scan[::-1], THICKNESSES[::-1]),
        (lambda scan: scan[::2], THICKNESSES[::2]),
        (lambda scan: scan.transposed((2, 1, 0))[1:, :, :0:-1], THICKNESSES[:0:-1]),
        (lambda scan: scan.transposed((1, 0, 2)).moved(MOTION), THICKNESSES),
        (lambda scan: scan.with_data(DATA > 40), THICKNESSES),
        (lambda scan: ts.segment(scan, 40).volume, THICKNESSES),
        (lambda scan: ts.reconstruct(scan, like=scan, method="spline"), THICKNESSES),
    ],
)
def test_they_follow_their_slices(change, expected):
    changed = change(SCAN)
    assert changed.thickness is None
    assert changed.slice_thicknesses.tolist() == expected


def test_slices_that_are_alike_have_one_thickness_and_a_given_one_overrides():
    assert SCAN[3:].thickness == 3
    assert SCAN[2:3].thickness == 2.5
    given = replace(SCAN, thickness=4)
    assert given.slice_thicknesses.tolist() == [4] * 5
    assert replace(given, thickness=None).slice_thicknesses is None
    parted = replace(SCAN, geometry=resliced(SCAN.geometry, np.array([0, 1, 2, 40, 41.0])))
    stacks = replace(parted, thickness=THICKNESSES).stacks()
    assert [stack.slice_thicknesses.tolist() for stack in stacks] == [[2, 2, 2.5], [3, 3]]


def test_other_slices_do_not_inherit_them():
    between = replace(SCAN, geometry=resliced(SCAN.geometry, np.arange(5) + 0.25))
    assert between.slice_thicknesses is None
    assert replace(between, geometry=SCAN.geometry).slice_thicknesses is None
    assert replace(SCAN, geometry=SCAN.geometry.moved(MOTION)).slice_thicknesses is None
    assert ts.reconstruct(SCAN, method="spline").thickness == pytest.approx(0.75)


@pytest.mark.parametrize("wrong", [[2, 3], [2, 2, 0, 3, 3], [2, 2, np.nan, 3, 3]])
def test_impossible_ones_are_refused(wrong):
    with pytest.raises(ts.InputError, match="hickness"):
        replace(SCAN, thickness=wrong)


@pytest.mark.parametrize("name", ["a.nii.gz", "a.nrrd", "dicom"])
def test_files_keep_them_for_every_frame(name, tmp_path):
    scan = SCAN if name == "dicom" else SCAN.transposed((2, 1, 0))
    later = replace(scan, data=scan.data + 1)
    ts.save(ts.TimeSeries((scan, later), (0, 0.5)), tmp_path / name)
    for frame in ts.load(tmp_path / name):
        assert frame.slice_thicknesses.tolist() == THICKNESSES
    assert ts.load(tmp_path / name, thickness=1.5)[1].slice_thicknesses.tolist() == [1.5] * 5


def test_a_note_that_another_program_left_on_fewer_slices_is_ignored():
    cropped = SCAN.to_nibabel().slicer[:, :, 1:]
    assert isinstance(cropped, nibabel.Nifti1Image)
    with pytest.warns(ts.TomosurfWarning, match="do not fit its slices"):
        assert ts.load(cropped).slice_thicknesses is None


@pytest.mark.parametrize(("last", "is_known"), [(3, True), (None, False), (40, False)])
def test_dicom_gives_them_if_all_could_be_true(last, is_known, tmp_path):
    slices = egg_series(heights=(-5, -3, -1, 1.5, 4.5))
    for dataset, thickness in zip(slices, (2, 2, 2, 3, last), strict=True):
        dataset.SliceThickness = thickness
    facts = ts.describe(ts.load(write(tmp_path, slices[::-1])))
    assert facts["thickness_mm"] is None
    assert facts["slice_thicknesses_mm"] == ([2, 2, 2, 3, 3] if is_known else None)


def test_each_acquisition_keeps_its_own_pitch_where_two_meet():
    slabs = slabs_of(head(np.zeros((8, 2, 3))))
    assert slabs.pitches == pytest.approx(HEAD_THICKNESSES)
    assert slabs.thicknesses == pytest.approx(HEAD_THICKNESSES)


@pytest.mark.parametrize("step", [1, -1])
def test_a_slice_that_a_thicker_one_covers_does_not_ring(step):
    values = 40.3 + 2 * HEAD_POSITIONS
    values[3] += 30  # The two acquisitions disagree.
    scan = head(values[:, None, None] * np.ones((8, 2, 3)))[::step]
    thin = ts.reconstruct(scan, method="spline")
    heights = thin.geometry.origins[:, 2] - 2
    assert thin.data[:, 1, 2] == pytest.approx(40.3 + 2 * heights, abs=0.5)


def test_repeats_of_one_thickness_become_their_mean_and_the_others_keep_theirs():
    thicknesses = (2, 2, 2, 2, 2, 2, 6, 6)
    positions = np.array((0, 2, 4, 4.2, 6.2, 8.2, 12.2, 18.2))
    data = np.random.default_rng(2).normal(40, 9, (8, 2, 3))
    scan = ts.Volume.from_array(data, (1, 0.2, 0.25), (3, 1, 2), positions, thicknesses)
    back = ts.reconstruct(scan, like=scan, method="spline")
    assert back.data[5:] == pytest.approx(data[5:], abs=0.5)
    assert back.data[2:4].mean(axis=0) == pytest.approx(data[2:4].mean(axis=0), abs=0.5)
