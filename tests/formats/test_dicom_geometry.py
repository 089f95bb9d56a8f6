"""Where the slices go."""

import copy
import shutil

import numpy as np
import pytest

import tomosurf as ts
from support.dicom import AXIAL, CENTRE, RADII, assert_is_the_egg, decimals, egg_series, write
from tomosurf.core.transforms import rigid

TILTED = (1, 0, 0, 0, np.cos(0.35), -np.sin(0.35))
ORIENTATIONS = {
    "axial": AXIAL,
    "feet first": (-1, 0, 0, 0, 1, 0),
    "sagittal": (0, 1, 0, 0, 0, -1),
    "oblique": rigid((25, -40, 15))[:2, :3].ravel(),
}


@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_any_orientation_with_shuffled_names_and_equal_instance_numbers(orientation, tmp_path):
    slices = egg_series(ORIENTATIONS[orientation], InstanceNumber=1)
    scan = ts.load(write(tmp_path, [slices[n] for n in np.random.default_rng(0).permutation(15)]))
    assert_is_the_egg(scan)
    mesh = ts.surface(scan, 500, "marching-cubes")
    assert np.abs(np.linalg.norm((mesh.vertices - CENTRE) / RADII, axis=1) - 1).max() < 0.02
    assert mesh.volume == pytest.approx(4 / 3 * np.pi * RADII.prod(), rel=0.03)


@pytest.mark.parametrize("tag", [None, 20, -20])
def test_tilt_and_gaps_come_from_positions_whatever_the_tags_say(tag, tmp_path):
    heights = np.cumsum([-13] + [1.5] * 8 + [3] * 5)
    wrong = {"GantryDetectorTilt": tag, "SliceThickness": 9, "SpacingBetweenSlices": 7}
    scan = ts.load(write(tmp_path, egg_series(TILTED, heights, (0, 0, 1), **wrong)))
    assert_is_the_egg(scan)
    assert scan.geometry.tilt_degrees == pytest.approx(np.degrees(0.35))


def test_jitter_is_passed_over_in_silence(tmp_path):
    heights = np.arange(-14, 15, 2.0) + np.random.default_rng(0).uniform(-0.001, 0.001, 15)
    scan = ts.load(write(tmp_path / "in", egg_series(heights=heights)))
    ts.save(scan, tmp_path / "out.nii")
    assert_is_the_egg(ts.load(tmp_path / "out.nii"), 0.7)
    assert np.array_equal(ts.interpolate(scan, level=500).data[::3], scan.data >= 500)


def test_a_missing_slice_is_reported_with_its_place(tmp_path):
    write(tmp_path, egg_series())
    (tmp_path / "5.dcm").unlink()
    with pytest.warns(ts.TomosurfWarning, match=r"missing.* 4 mm .*4\.dcm at 15\.4 mm and 6\.dcm"):
        assert_is_the_egg(ts.load(tmp_path))


def test_a_gap_of_180_mm_is_reported_and_left_empty(tmp_path):
    slices = egg_series()
    for dataset in slices[8:]:
        dataset.ImagePositionPatient = decimals(np.add(dataset.ImagePositionPatient, (0, 0, 178)))
    with pytest.warns(ts.TomosurfWarning, match="180 mm between slices 7 and 8"):
        scan = ts.load(write(tmp_path, slices))
    assert ts.surface(scan, 500).volume == pytest.approx(4 / 3 * np.pi * RADII.prod(), rel=0.05)
    assert np.isinf(ts.render(scan, size=101, level=500).depth[50]).all()


@pytest.mark.parametrize("absent", ["ImagePositionPatient", "PixelSpacing"])
def test_missing_geometry_needs_a_spacing(absent, tmp_path, recwarn):
    write(tmp_path, egg_series(**{absent: None})[::-1])
    with pytest.raises(ts.ReadError, match=r"has no .*\.dcm.*--spacing"):
        ts.load(tmp_path)
    scan = ts.load(tmp_path, spacing=(2, 0.9, 0.7))
    assert scan.spacing == pytest.approx((2, 0.9, 0.7))
    assert len(recwarn) == (absent == "ImagePositionPatient")
    assert ts.surface(scan, 500).volume == pytest.approx(4 / 3 * np.pi * RADII.prod(), rel=0.03)


def test_one_slice_is_as_thick_as_it_says(tmp_path):
    scan = ts.load(write(tmp_path, egg_series(heights=[0], SliceThickness=5)) / "0.dcm")
    assert np.ptp(ts.surface(scan, 500).vertices[:, 2]) == pytest.approx(5)


@pytest.mark.parametrize(
    ("tag", "values", "times"),
    [
        ("TriggerTime", (0, 40, 100), (0, 0.04, 0.1)),
        ("AcquisitionTime", ("095958", "100001.5", "100010"), (0, 3.5, 12)),
        ("TemporalPositionIdentifier", (1, 2, 3), (0, 1, 2)),
    ],
)
def test_the_same_positions_at_several_times_are_a_time_series(tag, values, times, tmp_path):
    slices = [
        s
        for n in (2, 0, 1)
        for s in egg_series(RescaleSlope=1, RescaleIntercept=n, **{tag: values[n]})
    ]
    series = ts.load(write(tmp_path, slices))
    assert series.times == pytest.approx(times)
    assert [frame.data.min() for frame in series] == [59, 60, 61]
    with pytest.raises(ts.InputError, match="time series of 3 frames"):
        ts.surface(series, 500)


def test_different_images_at_one_position_are_refused(tmp_path):
    slices = egg_series()
    other = copy.deepcopy(slices[4])
    other.PixelData = slices[7].PixelData
    with pytest.raises(ts.ReadError, match=r"4\.dcm, 15\.dcm"):
        ts.load(write(tmp_path, [*slices, other]))


def test_a_copied_file_is_left_out_and_named(tmp_path):
    write(tmp_path, egg_series())
    shutil.copy(tmp_path / "3.dcm", tmp_path / "3 (copy).dcm")
    with pytest.warns(ts.TomosurfWarning, match=r"3 \(copy\)\.dcm \(a copy\)"):
        assert ts.load(tmp_path).shape[0] == 15
