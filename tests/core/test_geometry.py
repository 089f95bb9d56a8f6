"""Where voxels lie, and what each property of a volume or a structure says, by hand."""

from dataclasses import replace

import numpy as np
import pytest

import tomosurf as ts
from support.solids import ORIGIN, SPACING, voxel_centres

DATA = np.arange(-20, 40, dtype=np.int16).reshape(3, 4, 5)
SCAN = ts.Volume.from_array(DATA, SPACING, ORIGIN)
#: From [slice, row, column]: sheared, mirrored and off the origin.
AFFINE = np.array([[0.2, 0, -0.7, 11], [0.5, 0.9, 0, -4], [2, 0, 0, 30], [0, 0, 0, 1]])
#: A quarter turn about z, and a shift.
MOTION = np.array([[0.0, -1, 0, 5], [1, 0, 0, -7], [0, 0, 1, 2], [0, 0, 0, 1]])


def test_an_affine_maps_slice_row_and_column():
    for geometry in (
        ts.Geometry.from_affine(AFFINE, 3),
        ts.Volume.from_array(DATA, affine=AFFINE).geometry,
    ):
        assert geometry.index_to_world((2, 1, 3)) == pytest.approx((9.3, -2.1, 34))
        assert geometry.affine == pytest.approx(AFFINE)
        assert geometry.normal == pytest.approx((0, 0, 1))
        assert geometry.spacing == pytest.approx((2, 0.9, 0.7))
        assert geometry.voxel_volumes == pytest.approx([2 * 0.9 * 0.7] * 3)
        assert geometry.tilt_degrees == pytest.approx(np.degrees(np.arctan(np.hypot(0.2, 0.5) / 2)))
        assert (geometry.mirrored, geometry.is_regular) == (True, True)
    assert not SCAN.geometry.mirrored


def test_a_directions_columns_are_the_axes_and_the_origin_stays():
    scan = ts.Volume.from_array(DATA, SPACING, ORIGIN, thickness=2.2, direction=MOTION[:3, :3])
    assert scan.index_to_world((2, 1, 3)) - ORIGIN == pytest.approx((-0.9, 2.1, 2.6))
    assert scan.thickness == 2.2


def test_uneven_slices():
    geometry = ts.Geometry.from_spacing(4, (9, 0.5, 0.4), ORIGIN, (1, 2, 4, 10))
    assert geometry.origins[:, 2] - ORIGIN[2] == pytest.approx((1, 2, 4, 10))
    assert geometry.slice_positions == pytest.approx((0, 1, 3, 9))
    assert geometry.spacing == pytest.approx((2, 0.5, 0.4))
    assert geometry.voxel_volumes == pytest.approx(0.2 * np.array((1, 1.5, 4, 6)))
    heights = geometry.index_to_world([(-1, 0, 0), (1.25, 0, 0), (4, 0, 0)])[:, 2]
    assert heights - ORIGIN[2] == pytest.approx((0, 2.5, 16))
    assert not geometry.is_regular
    with pytest.raises(ts.InputError, match="gaps of 1 to 6 mm"):
        _ = geometry.affine


def test_a_lone_slice_keeps_its_step_when_it_is_moved():
    geometry = ts.Geometry([ORIGIN], (0, 0.9, 0), (0.7, 0, 0), (1, 0, -3)).moved(MOTION)
    assert geometry.steps == pytest.approx(np.array([(0, 1, -3)]))
    assert (geometry.spacing[0], *geometry.normal) == pytest.approx((3, 0, 0, -1))


@pytest.mark.parametrize(
    ("usual", "wide", "is_void"), [(2, 24, False), (2, 26, True), (6, 29, False), (6, 31, True)]
)
def test_a_void_is_over_25_mm_and_five_usual_gaps(usual, wide, is_void):
    heights = np.cumsum((0, usual, usual, usual, wide))
    scan = ts.Volume.from_array(np.arange(30).reshape(5, 2, 3), SPACING, ORIGIN, heights)
    assert scan.geometry.voids.tolist() == [3] * is_void
    assert [stack.shape[0] for stack in scan.stacks()] == ([4, 1] if is_void else [5])
    assert scan.stacks()[-1].spacing[0] == pytest.approx(usual)
    assert np.allclose(voxel_centres(scan.stacks()[-1])[-1], voxel_centres(scan)[-1])


def test_the_corners_lie_half_a_voxel_out():
    assert SCAN.corners.min(axis=0) - ORIGIN == pytest.approx((-0.35, -0.45, -0.65))
    assert SCAN.corners.max(axis=0) - ORIGIN == pytest.approx((3.15, 3.15, 3.25))


def test_moving_a_volume_moves_every_voxel():
    x, y, z = np.moveaxis(voxel_centres(SCAN), -1, 0)
    assert np.allclose(voxel_centres(SCAN.moved(MOTION)), np.stack((5 - y, x - 7, z + 2), axis=-1))


def test_other_data_keep_the_place_and_thickness_but_not_the_meaning():
    scan = replace(SCAN, modality="CT", thickness=2.2, padding=(0, 1), label_names={1: "a"})
    other = scan.with_data(DATA > 3)
    assert (other.geometry, other.thickness) == (scan.geometry, 2.2)
    assert (other.modality, other.padding, other.label_names) == ("", None, {})


def test_padding_includes_both_its_ends_and_becomes_the_lowest_measured_value():
    values = np.array([[-9, -8, -7, -6, 4, np.nan, np.inf, -np.inf, 2]])
    measured = replace(ts.Volume.from_array(values), padding=(-9, -7)).measured()
    assert measured.data.ravel().tolist() == [-6, -6, -6, -6, 4, -6, 4, -6, 2]


def test_a_modality_makes_small_whole_numbers_gray_and_names_make_them_labels():
    scan = SCAN.with_data(DATA % 4)
    kinds = [replace(scan, **about).kind for about in ({}, {"modality": "MR"})]
    assert kinds == ["labels", "gray"]
    assert replace(SCAN, data=DATA > 0, label_names={1: "a"}).kind == "labels"


def test_a_structures_box_and_volume():
    data = np.full((5, 8, 11), -3.0)
    data[1:3, 4:7, 2:7] = 2.5
    structure = ts.Structure(ts.Volume.from_array(data, SPACING, ORIGIN, (0, 1, 4, 5, 6)), 2.5)
    assert structure.bounding_box(0) == np.s_[1:3, 4:7, 2:7]
    assert structure.bounding_box((2, 3, 1)) == np.s_[0:5, 1:8, 1:8]
    assert structure.voxel_volume == pytest.approx((2 + 2) * 3 * 0.9 * 5 * 0.7)
    assert (structure.is_empty, structure.is_mask) == (False, False)
    assert (replace(structure, level=2.6).is_empty, structure[3:].bounding_box(1)) == (True, None)


def test_whole_numbers_are_inside_from_the_next_one_above_a_level():
    for level in -2.5, 2.5, 3:
        assert np.array_equal(ts.Structure(SCAN, level).mask.data, np.greater_equal(DATA, level))
    structure = ts.Structure.from_mask(SCAN, "not zero").transposed((2, 0, 1))
    assert np.array_equal(structure.mask.data, DATA.transpose(2, 0, 1) != 0)
    assert structure.description == "not zero"


def test_the_frames_of_a_series_share_their_place_and_their_times_increase():
    for frames, times in ([SCAN, SCAN[::-1]], (0, 1)), ([SCAN, SCAN], (1, 1)):
        with pytest.raises(ts.InputError):
            ts.TimeSeries(frames, times)
