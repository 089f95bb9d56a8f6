import logging
from dataclasses import replace

import numpy as np
import pytest

import tomosurf as ts
from support.solids import ball, dice, sampled, voxel_centres


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
def test_thresholds_include_both_ends(dtype):
    values = np.arange(24, dtype=dtype).reshape(2, 3, 4)
    scan = ts.Volume.from_array(values)
    for level, upper in (5, None), (None, 7), (None, 7.5), (5, 7), (6, 6), (-9, 300):
        expected = (values >= (level or 0)) & (values <= (99 if upper is None else upper))
        assert np.array_equal(ts.segment(scan, level, upper=upper).mask.data, expected)


def test_a_level_is_compared_exactly_with_float32():
    scan = ts.Volume.from_array(np.float32([[0.7, 0.8, 0.1]]))  # float32(0.7) < 0.7
    assert ts.segment(scan, 0.7).mask.data.ravel().tolist() == [False, True, False]


def test_a_band_keeps_both_walls_between_voxels():
    volume, centre = ball()
    radii = np.linalg.norm(
        ts.surface(ts.segment(volume, 0, upper=5), None, "marching-cubes").vertices - centre, axis=1
    )
    assert np.minimum(np.abs(radii - 12), np.abs(radii - 7)).max() < 0.05


def test_the_automatic_level_is_announced_and_lies_between_the_classes(caplog):
    volume, _ = ball()
    noisy = np.where(volume.data > 0, 800, 100) + np.random.default_rng(0).normal(
        0, 9, volume.shape
    )
    with caplog.at_level(logging.INFO, "tomosurf"):
        structure = ts.segment(volume.with_data(noisy))
    assert structure.level == pytest.approx(450, abs=2)
    assert f"chose {structure.level:g}" in caplog.text


@pytest.mark.parametrize("mark", [-3000, 30000, np.nan])
def test_padding_and_nan_change_neither_level_nor_surface(mark):
    volume, _ = ball()
    plain = volume.with_data(np.clip(volume.data * 1000, -1000, 1000))
    marked = np.where(volume.data < -4, mark, plain.data)
    padded = replace(plain, data=marked, padding=None if np.isnan(mark) else (mark, mark))
    assert ts.segment(padded).level == pytest.approx(ts.segment(plain).level, abs=25)
    assert np.array_equal(ts.surface(padded, 0).vertices, ts.surface(plain, 0).vertices)


def test_masks_in_any_form_give_the_same_surface():
    volume, _ = ball()
    inside = volume.data > 0
    expected = ts.surface(volume.with_data(inside)).vertices
    for data, level in (
        (inside * 1, None),
        (inside * 255, None),
        (inside * 1.0, 1),
        (inside * 255, 1),
    ):
        assert np.array_equal(ts.surface(volume.with_data(data), level).vertices, expected)


def test_filling_and_keeping_the_largest_leave_the_outer_surface_untouched():
    volume, _ = ball()
    clean = volume.with_data(np.round(volume.data * 100).astype(np.int16))
    flawed = np.where(volume.data > 8, -500, clean.data)
    flawed[0, 0, 0] = 900
    assert ts.surface(clean.with_data(flawed), 0).validity.components == 3
    mended = ts.segment(clean.with_data(flawed), 0, fill_holes=True, largest=1)
    assert np.array_equal(
        *(
            ts.surface(each, method="marching-cubes").vertices
            for each in (mended, ts.segment(clean, 0))
        )
    )


def test_a_pipe_is_filled_slice_by_slice_only():
    pipe = np.zeros((4, 7, 7), bool)
    pipe[:, 1:6, 1:6] = True
    pipe[:, 3, 3] = False
    scan = ts.Volume.from_array(pipe)
    assert not ts.segment(scan, fill_holes=True).mask.data[:, 3, 3].any()
    assert ts.segment(scan, fill_holes="slices").mask.data[:, 3, 3].all()


def test_presets_give_their_structure_and_not_the_table_or_the_air():
    def parts(p):
        x, y, z = np.moveaxis(p, -1, 0)
        body = np.hypot(x / 90, y / 60) < 1
        lungs = np.sqrt(((np.abs(x) - 42) / 28) ** 2 + (y / 35) ** 2 + (z / 40) ** 2) < 1
        return body, lungs, np.hypot(x, y - 35) < 12, np.abs(y - 73) < 2.5

    def hounsfield(p):
        body, lungs, spine, table = parts(p)
        return np.select((spine, lungs, body, table), (700, -820, 30, 600), -1000)

    scan = sampled(hounsfield, (40, 130, 170), (2.5, 1.3, 1.2), (-101, -80, -49))
    body, lungs, spine, _ = parts(voxel_centres(scan))
    for preset, expected in ("bone", spine), ("skin", body), ("lung", lungs):
        assert np.array_equal(ts.segment(scan, preset).mask.data, expected), preset


def test_a_dry_skull_round_a_soft_insert_is_bone_and_its_holder_is_not():
    def parts(p):
        x, y, z = np.moveaxis(p, -1, 0)
        radius = np.sqrt(x**2 + (y / 1.2) ** 2 + z**2)
        brow = np.sqrt(x**2 + (y + 53) ** 2 + z**2) < 16
        return (np.abs(radius - 48) < 2) | brow, radius < 26, np.abs(y - 70) < 1.5

    scan = sampled(
        lambda p: np.select(parts(p), (700, 100, 600), -1000),
        (54, 116, 90),
        (2, 1.3, 1.2),
        (-53, -73, -54),
    )
    assert np.array_equal(ts.segment(scan, "bone").mask.data, parts(voxel_centres(scan))[0])


def test_skin_stops_where_the_body_does_and_drops_the_sheet_that_it_lies_on():
    body = np.zeros((41, 70, 90), bool)
    body[:40, 10:50, 20:70] = True  # It ends one slice before the scan does.
    hounsfield = np.where(body, 30, -1000)
    hounsfield[:40, 52] = hounsfield[:40, 50:52, 40] = 100
    skin = ts.segment(ts.Volume.from_array(hounsfield, (0.9, 0.8, 0.7)), "skin")
    assert np.array_equal(skin.mask.data, body)


def test_presets_on_the_real_chest(chest, lungs):
    bone, dense = ts.segment(chest, "bone").mask.data, chest.data >= 300
    assert dense[:, 452:].any()
    assert not bone[:, 452:].any()
    assert dice(bone[:, :400, 60:450], dense[:, :400, 60:450]) > 0.999
    assert 2400 < ts.surface(lungs).volume / 1000 < 3200


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": "bones"}, "bone, skin, lung"),
        ({"level": "bone"}, "for CT in Hounsfield units"),
        ({"level": np.nan}, "finite"),
        ({"level": 5, "upper": 2}, "above the upper"),
        ({"label": 9}, "The labels are: 1, 2"),
        ({"label": 1, "level": 1}, "not both"),
        ({"largest": 0}, "at least 1"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ts.InputError, match=message):
        ts.segment(ts.Volume.from_array(np.arange(27).reshape(3, 3, 3) % 3), **options)


def test_a_seed_keeps_the_piece_at_or_nearest_to_it():
    scan = ts.Volume.from_array([[[1, 1, 1, 0, 1, 0, 0, 1]]], (3, 2, 0.5), (10, 0, 0))
    for x, kept in (12, [4]), (13.1, [7]), (-9, [0, 1, 2]):
        assert np.flatnonzero(ts.segment(scan, seed=(x, 0, 0)).mask.data).tolist() == kept


def test_opening_cuts_a_leak_and_leaves_the_surface_elsewhere_untouched():
    volume, _ = ball()
    leaky = np.pad(volume.data, ((0, 0), (0, 0), (0, 30)), constant_values=-5)
    leaky[12, 16, 20:] = leaky[:, :, -9:] = 5
    scan = volume.with_data(leaky)
    kept = ts.segment(scan, 0, opening=3, seed=scan.index_to_world([12, 16, 20])).mask.data
    assert not kept[:, :, 42:].any()
    assert np.array_equal(kept[:, :, :36], leaky[:, :, :36] >= 0)
