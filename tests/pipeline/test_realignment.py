"""Shifted slices are found, named and mended, and anatomy that slants or curves is left alone."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import tomosurf as ts
from support.commands import run
from support.shifts import LEVEL, ONE_SLICE, SLICES, SPACING, grove, in_pixels, tubes, with_shifts
from tomosurf.algorithms.realignment import shifts as shifts_module
from tomosurf.core.transforms import rigid
from tomosurf.phantoms.catalogue import named

NUMBERS = np.arange(SLICES)[:, None]
PATTERNS = {
    "one slice": ONE_SLICE,
    "less than a pixel": (NUMBERS == 11) * (0.5, 0.6),
    "far": (NUMBERS == 11) * (-7.4, 6.2),
    "alternate slices": NUMBERS % 2 * (-0.7, 1.6),
    "pairs": NUMBERS // 2 % 2 * (1.4, 2.2),
    "a step": (NUMBERS >= 13) * (-2.3, 0.8),
    "a step and a slice": (NUMBERS >= 15) * (1.2, 2.1) + ONE_SLICE,
}
SHIFTED = with_shifts(grove(), ONE_SLICE)
TILT = 18.0
TILT_STEP = np.tan(np.radians(TILT)) * SPACING[0] / SPACING[1]


def found_in(scan):
    return in_pixels(scan, ts.slice_shifts(scan))


def rms(a, b):
    return np.sqrt(np.mean((a.data - b.data) ** 2))


@pytest.mark.parametrize("tilt", [0, TILT])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_known_shifts_are_recovered(pattern, tilt):
    shifts = PATTERNS[pattern]
    found = found_in(with_shifts(grove(tilt), shifts))
    assert found == pytest.approx(shifts, abs=0.2)
    assert np.array_equal(found.any(axis=1), shifts.any(axis=1))


def test_jitter_is_removed_but_for_its_slow_part():
    shifts = np.random.default_rng(3).normal(0, 1.5, (SLICES, 2))
    left = shifts - found_in(with_shifts(grove(), shifts))
    assert left.std(axis=0).max() < 0.7
    assert np.diff(left, 2, axis=0).std() < 0.2


@pytest.mark.parametrize(
    "path",
    [
        lambda z: (8 + 0.5 * z, 40 - 0.55 * z),
        lambda z: (23 + 8 * np.sin(z / 4), 24 + 8 * np.cos(z / 4)),
        lambda z: (14 + 0.6 * np.abs(z - 28), 20 + 0.1 * z),
        lambda z: (23 + 8 * np.tanh((z - 31) / 8), 20 + 0 * z),
    ],
    ids=["slanting", "helix", "kink", "S-bend"],
)
def test_a_lone_tube_is_not_straightened(path):
    scan = tubes([path], 5)
    assert ts.realign(scan) is scan


@pytest.mark.parametrize("name", ["torus", "tube", "vessel", "cone"])
def test_a_phantom_has_no_shifts(name):
    scanner = ts.phantoms.Scanner((1.1, 0.9), 3.5, blur=0.5, noise=15, tilt=12)
    assert not ts.slice_shifts(scanner.scan(named(name))).any()


def test_the_shifts_follow_the_scan_through_axes_flips_motion_and_brightness():
    expected = ts.slice_shifts(SHIFTED)
    assert expected[7] == pytest.approx((-1.3 * 0.8, 2.6 * 0.9, 0), abs=0.15)
    motion = rigid((25, -40, 15), (3, -8, 5))
    other = replace(SHIFTED, data=5 - 1e-4 * SHIFTED.data)[::-1, ::-1].transposed((2, 1, 0))
    found = ts.slice_shifts(other.moved(motion))[::-1] @ motion[:3, :3]
    assert found == pytest.approx(expected, abs=0.1)
    assert rms(ts.realign(SHIFTED.transposed((1, 0, 2))).transposed((1, 0, 2)), grove()) < 6


def test_missing_slices_and_voids_are_no_shifts():
    kept = np.r_[0:4, 5:10, 12:SLICES]
    origins = grove().geometry.origins[kept] + (kept[:, None] > 15) * (4, 3, 60)
    scan = ts.Volume(SHIFTED.data[kept], replace(grove().geometry, origins=origins))
    assert found_in(scan) == pytest.approx(ONE_SLICE[kept], abs=0.2)


def test_a_wrong_position_in_one_header_is_a_shift():
    origins = grove().geometry.origins + (NUMBERS == 9) * (1.9, -1.2, 0)
    scan = replace(grove(), geometry=replace(grove().geometry, origins=origins))
    assert ts.slice_shifts(scan) == pytest.approx(origins - grove().geometry.origins, abs=0.15)


def test_a_long_stack_is_taken_in_parts(monkeypatch):
    monkeypatch.setattr(shifts_module, "_PART", 12)
    monkeypatch.setattr(shifts_module, "_OVERLAP", 4)
    shifts = (NUMBERS < 5) * (2.2, 1.4) + (NUMBERS == 14) * (-1.8, 2.0)
    assert found_in(with_shifts(grove(), shifts)) == pytest.approx(shifts, abs=0.25)


@pytest.mark.parametrize("shape", [(1, 30, 20), (3, 30, 20), (6, 1, 40), (6, 9, 200), (9, 20, 24)])
def test_noise_and_tiny_scans_have_none(shape):
    scan = ts.Volume.from_array(np.random.default_rng(1).normal(40, 9, shape), SPACING)
    assert np.array_equal(ts.slice_shifts(scan), np.zeros((shape[0], 3)))


def test_realigning_moves_only_the_shifted_slice_and_keeps_the_rest():
    scan = replace(SHIFTED, modality="CT", thickness=[3] * 10 + [2] * 10)
    mended = ts.realign(scan)
    assert rms(mended[7:8], grove()[7:8]) < 0.15 * rms(scan[7:8], grove()[7:8])
    assert np.array_equal(np.delete(mended.data, 7, 0), np.delete(scan.data, 7, 0))
    assert (mended.geometry, mended.modality) == (scan.geometry, "CT")
    assert np.array_equal(mended.slice_thicknesses, scan.slice_thicknesses)
    assert ts.realign(mended) is mended


def series_of(scan):
    return ts.TimeSeries([scan, replace(scan, data=scan.data + 30)], (0, 0.5))


CALLS = {
    "reconstruct": lambda scan, **own: ts.reconstruct(scan, method="spline", **own).data,
    "surface": lambda scan, **own: ts.surface(scan, LEVEL, prior="spline", **own).vertices,
    "fuse": lambda scan, **own: (
        ts.fuse(
            [grove()[5:10], scan[:12]], register=False, level=LEVEL, prior="spline", **own
        ).mesh.vertices
    ),
    "segment": lambda scan, **own: ts.segment(scan, LEVEL, largest=2, **own).mask.data,
    "interpolate": lambda scan, **own: ts.interpolate(scan, "nearest", LEVEL, **own).data,
}


@cache
def left_as_it_is(call):
    return CALLS[call](SHIFTED, realign=False)


@pytest.mark.parametrize("call", CALLS)
def test_the_option_equals_the_function(call):
    mended = CALLS[call](SHIFTED, realign=True)
    assert np.array_equal(mended, CALLS[call](ts.realign(SHIFTED)))
    assert not np.array_equal(mended, left_as_it_is(call))


@pytest.mark.parametrize("call", ["reconstruct", "surface", "fuse"])
def test_by_default_they_are_named_and_left(call):
    name = "scan 2" if call == "fuse" else "the scan"
    with pytest.warns(ts.TomosurfWarning, match=rf"In {name}.* slice 7 by 2\.[56] mm.*--realign"):
        plain = CALLS[call](SHIFTED)
    assert np.array_equal(plain, left_as_it_is(call))


def test_a_segmented_structure_remembers_the_choice():
    for choice in True, False:
        direct = CALLS["surface"](SHIFTED, realign=choice)
        structure = ts.segment(SHIFTED, LEVEL, realign=choice)
        assert np.array_equal(ts.surface(structure, prior="spline").vertices, direct)
    later = ts.surface(ts.segment(SHIFTED, LEVEL), prior="spline", realign=False)
    assert np.array_equal(later.vertices, direct)


def test_all_frames_of_a_series_move_alike():
    first, second = ts.realign(series_of(SHIFTED))
    assert rms(first, grove()) < 6
    assert second.data == pytest.approx(first.data + 30, abs=0.01)
    meshes = ts.frame_surfaces(series_of(SHIFTED), LEVEL, "marching-cubes", realign=True)
    assert np.array_equal(meshes[0].vertices, ts.surface(first, LEVEL, "marching-cubes").vertices)


def test_what_has_no_gray_values_is_refused_by_name():
    mask = SHIFTED.with_data(SHIFTED.data > LEVEL)
    labels = replace(mask, data=mask.data.astype(np.uint8), label_names={1: "tubes"})
    square = np.array([(0, 0, 0), (5, 0, 0), (5, 5, 0), (0, 5, 0)])
    for call in (
        lambda: ts.realign(mask),
        lambda: ts.surface(mask, realign=True),
        lambda: ts.surface(ts.segment(SHIFTED, LEVEL), realign=True),
        lambda: ts.label_surfaces(labels, realign=True),
        lambda: ts.interpolate(labels, realign=True),
        lambda: ts.interpolate_time(ts.TimeSeries([labels] * 2, (0, 1)), realign=True),
        lambda: ts.region_surfaces({"a": [square]}, thickness=1, realign=True),
        lambda: ts.reconstruct(SHIFTED, realign="yes"),
    ):
        with pytest.raises(ts.InputError, match="realign"):
            call()


@pytest.mark.parametrize(
    "job",
    [
        f"mesh {{}} -o a.ply --level {LEVEL} --option prior=spline",
        "interpolate {} -o a.nii --gray",
        "render {} -o a.png --display mip --size 40x50",
    ],
)
def test_the_flag_equals_the_function(job, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ts.save(SHIFTED, "given.nii")
    ts.save(ts.realign(ts.load("given.nii")), "mended.nii")
    output = tmp_path / job.split()[3]
    assert "Realigned slice 7" in run(*job.format("given.nii").split(), "--realign")
    flagged = output.read_bytes()
    run(*job.format("mended.nii").split())
    assert output.read_bytes() == flagged


def test_describe_names_them():
    assert any("slice 7 by" in note for note in ts.describe(SHIFTED)["notes"])


@pytest.mark.parametrize(("rows", "first"), [(2, 0), (2, 1), (4, 3)])
def test_the_rotations_of_a_tilted_gantry_are_mended_by_default(rows, first):
    shifts = ((NUMBERS + first) % rows - (rows - 1) / 2) * (TILT_STEP, 0)
    scan = with_shifts(grove(TILT), shifts)
    assert found_in(scan) == pytest.approx(shifts, abs=1e-6)
    with pytest.warns(ts.TomosurfWarning, match="tilted gantry"):
        plain = CALLS["reconstruct"](scan)
    assert np.array_equal(plain, CALLS["reconstruct"](scan, realign=True))


@pytest.mark.parametrize("step", [(2 * TILT_STEP, 0), (0, TILT_STEP), (TILT_STEP, 1)])
def test_other_shifts_under_a_tilt_are_not_put_down_to_the_gantry(step):
    scan = with_shifts(grove(TILT), NUMBERS % 2 * step)
    with pytest.warns(ts.TomosurfWarning, match="as after a movement"):
        plain = CALLS["reconstruct"](scan)
    assert np.array_equal(plain, CALLS["reconstruct"](scan, realign=False))


@pytest.mark.parametrize("plane", ["tra", "cor"])
def test_a_real_series_has_none_but_shows_a_shift_of_one_pixel(plane, data):
    scan = ts.load(data / "mr-prostate" / plane)
    assert not ts.slice_shifts(scan).any()
    shifts = (np.arange(scan.shape[0])[:, None] == 8) * (0.8, 0.6)
    assert found_in(with_shifts(scan, shifts)) == pytest.approx(shifts, abs=0.25)


def test_the_tilted_head_has_its_pairs_mended(data):
    head = ts.load(data / "ct-head-tilted")
    expected = np.zeros((28, 2))
    expected[15::2, 0] = -7 * np.tan(np.radians(18.5)) / head.spacing[1]
    assert found_in(head) == pytest.approx(expected, abs=0.01)
    assert not ts.slice_shifts(ts.realign(head)).any()
