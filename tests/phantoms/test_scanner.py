"""Each setting of the simulated scanner."""

import numpy as np
import pytest

from support.solids import voxel_centres
from tomosurf.phantoms import Scanner, cone, sphere
from tomosurf.phantoms.phantom import trusted_phantom

CONE = cone(4, 7).posed((20, -35, 10), (11.3, -6.2, 4.9))
SIN_20, COS_20 = np.sin(np.radians(20)), np.cos(np.radians(20))


def half_space(axis, edge):
    """All below `edge` along an axis, scanned round the origin."""
    return trusted_phantom("half", lambda points: edge - points[axis], ((-4, -4, -4), (4, 4, 4)))


@pytest.mark.parametrize(
    ("settings", "steps"),
    [
        ({}, [(0, 0, 2), (0, 0.9, 0), (0.7, 0, 0)]),
        ({"orientation": "coronal"}, [(0, 2, 0), (0, 0, -0.9), (0.7, 0, 0)]),
        ({"orientation": "sagittal"}, [(-2, 0, 0), (0, 0, -0.9), (0, 0.7, 0)]),
        ({"turn": (0, 0, 90)}, [(0, 0, 2), (-0.9, 0, 0), (0, 0.7, 0)]),
        ({"tilt": 20}, [(0, 0, 2 / COS_20), (0, 0.9 * COS_20, -0.9 * SIN_20), (0.7, 0, 0)]),
    ],
    ids=["axial", "coronal", "sagittal", "turned", "tilted"],
)
def test_the_grid_holds_the_whole_phantom_and_a_mask_its_voxel_centres(settings, steps):
    mask = Scanner((0.9, 0.7), 2, **settings).mask(CONE)
    assert pytest.approx(np.array(steps)) == mask.geometry.affine[:3, :3].T
    assert np.array_equal(mask.data, CONE.at(voxel_centres(mask)) >= 0)
    corners = mask.world_to_index(CONE.corners)
    assert (corners > 0.99).all()
    assert (corners < np.subtract(mask.shape, 1.99)).all()


def test_the_two_values_and_the_level_between_them():
    scanner = Scanner(1, 1, outside=-700, inside=300)
    scan = scanner.scan(sphere(4))
    assert (scan.data[0, 0, 0], scan.data.max(), scanner.level) == (-700, 300, -200)
    assert (scan.modality, scan.data.dtype) == ("CT", np.float32)


@pytest.mark.parametrize(("thickness", "slab"), [(None, 3), (1.6, 1.6), (5, 5)])
def test_a_slice_is_the_mean_over_its_thickness(thickness, slab):
    scan = Scanner(0.2, 3, thickness=thickness).scan(half_space(2, 0.4))
    heights = scan.geometry.origins[:, 2]
    expected = 1000 * np.clip(0.5 + (0.4 - heights) / slab, 0, 1)
    assert scan.data[:, 5, 7] == pytest.approx(expected, abs=6)
    assert scan.thickness == slab


@pytest.mark.parametrize(("axis", "line"), [(0, np.s_[2, 3, :]), (1, np.s_[2, :, 3])], ids="xy")
def test_blur_is_in_millimetres_along_rows_and_columns_alike(axis, line):
    def centre_and_variance(blur):
        scan = Scanner((0.5, 0.3), 2, blur=blur, outside=-300).scan(half_space(axis, 0.75))
        places, falls = voxel_centres(scan)[line][:, axis], -np.diff(scan.data[line])
        between = (places[1:] + places[:-1]) / 2
        centre = np.average(between, weights=falls)
        return centre, np.average((between - centre) ** 2, weights=falls)

    (_, sharp), (centre, blurred) = map(centre_and_variance, (0, 0.8))
    assert (centre, blurred - sharp) == pytest.approx((0.75, 0.8**2), abs=0.03)


def test_blur_stays_within_its_slice():
    scan = Scanner(0.5, 2, blur=2).scan(half_space(2, 1))
    assert set(np.round(scan.data[:, 4, 4], -2)) == {0, 1000}


def test_noise_has_no_bias_and_the_given_spread_inside_and_outside():
    clean, noisy = (Scanner(0.5, 1, noise=n, outside=-300).scan(sphere(6)).data for n in (0, 25))
    for region in clean > 900, clean < -200:
        noise = (noisy - clean)[region]
        assert (noise.mean(), noise.std()) == pytest.approx((0, 25), abs=1.5)


def test_a_series_has_one_grid_that_holds_every_frame():
    frames = [CONE, CONE.posed(shift=(9, -4, 6))]
    series = Scanner(0.8, 1.5).mask_series(frames, (0.2, 0.7))
    assert series.times.tolist() == [0.2, 0.7]
    for mask, phantom in zip(series, frames, strict=True):
        assert np.array_equal(mask.data, phantom.at(voxel_centres(mask)) >= 0)
        assert mask.data.sum() * 0.8 * 0.8 * 1.5 == pytest.approx(CONE.volume, rel=0.08)
