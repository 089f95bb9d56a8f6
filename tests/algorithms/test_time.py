import numpy as np
import pytest

import tomosurf as ts
from support.solids import dice, sampled, voxel_centres
from tomosurf.phantoms import Scanner, ventricle


def discs(radii, times):
    def frame(radius):
        return sampled(
            lambda p: np.hypot(p[..., 0], p[..., 1]) < radius,
            (2, 70, 84),
            (3, 0.6, 0.5),
            (-20.9, -20.8, 0),
        )

    return ts.TimeSeries([frame(radius) for radius in radii], times)


def radii(series):
    return [np.sqrt(frame.data[0].sum() * np.prod(frame.spacing[1:]) / np.pi) for frame in series]


def test_uneven_times():
    given = discs((5, 7, 15, 17), (0, 0.2, 1.0, 1.2))
    made = ts.interpolate_time(given, (0.1, 0.2, 0.5, 0.8), method="shape-cubic")
    assert radii(made) == pytest.approx((6, 7, 10, 13), abs=0.15)
    assert np.array_equal(made[1].data, given[1].data)


def test_a_cycle_wraps_round():
    given = discs((16, 12, 6, 10), (0, 1, 2, 3))
    made = ts.interpolate_time(given, (-0.5, 3.5, 4), period=4, method="shape-linear")
    assert radii(made) == pytest.approx((13, 13, 16), abs=0.15)
    assert ts.interpolate_time(given, frames=8, period=4).times.tolist() == [
        n / 2 for n in range(8)
    ]
    for options, message in (
        ({"times": [3.5]}, "give a `period`"),
        ({"period": 3}, "must be longer"),
    ):
        with pytest.raises(ts.InputError, match=message):
            ts.interpolate_time(given, **options)


def test_new_frames_slices_and_pixels_in_one_call():
    phases = np.arange(8) / 8
    given = Scanner(2, 5).mask_series([ventricle(phase) for phase in phases], phases)
    (made,) = ts.interpolate_time(given, [0.19], period=1, gap=1, pixel=1)
    assert made.spacing == pytest.approx((1, 1, 1))
    assert dice(made.data, ventricle(0.19).at(voxel_centres(made)) >= 0) > 0.96


def test_labels_keep_their_numbers_through_time_and_finer_pixels():
    frames = [
        f.with_data(f.data * np.where(np.arange(84) < 42, 3, 8)) for f in discs((6, 14), (0, 1))
    ]
    (made,) = ts.interpolate_time(ts.TimeSeries(frames, (0, 1)), [0.5], pixel=0.25)
    assert np.bincount(made.data[0].ravel())[[3, 8]] * 0.25**2 == pytest.approx(
        np.pi * 50, rel=0.05
    )


def test_the_real_ventricles_volume_with_every_second_phase_dropped(data):
    whole = ts.load(data / "mr-heart-cine" / "left-ventricle.nii.gz")
    made = ts.interpolate_time(
        ts.TimeSeries(whole.frames[::2], whole.times[::2]), whole.times[1::2]
    )
    errors = [
        a.data.sum() / np.count_nonzero(b.data) - 1
        for a, b in zip(made, whole.frames[1::2], strict=True)
    ]
    assert np.abs(errors).mean() < 0.035


def test_a_long_pause_in_a_cycle_is_not_overshot():
    given = discs((14, 11, 8, 7, 8, 11, 14), range(7))
    assert radii(ts.interpolate_time(given, [11], period=16)) == pytest.approx([15], abs=1.5)
    with pytest.warns(ts.TomosurfWarning, match="same unit"):
        made = ts.interpolate_time(given, [3000], period=7000)
    assert radii(made) == pytest.approx([15], abs=1.5)


def test_a_growing_ball_stays_a_ball():
    def frame(radius):
        return sampled(
            lambda p: np.linalg.norm(p, axis=-1) < radius, (37, 51, 65), origin=(-22.3,) * 3
        )

    middle = ts.interpolate_time(ts.TimeSeries([frame(8), frame(20)], (0, 1)), [0.5])[0]
    assert dice(middle.data, frame(14).data) > 0.95
    sides = np.ptp(voxel_centres(middle)[middle.data], axis=0)
    assert sides == pytest.approx([28] * 3, abs=2)


@pytest.mark.parametrize("period", [None, 5.5])
def test_when_the_clock_starts_changes_only_the_times(period):
    times = np.array((0, 1.1, 2.0, 3.6))
    early, late = (
        ts.interpolate_time(discs((16, 12, 6, 10), start + times), frames=5, period=period)
        for start in (0, 2.25)
    )
    assert late.times == pytest.approx(early.times + 2.25)
    assert radii(late) == pytest.approx(radii(early), abs=0.01)
