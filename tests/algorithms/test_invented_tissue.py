"""Reconstruction puts no bone where there is none, and leaves no seam, whatever the prior does."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.special import ndtr

import tomosurf as ts
from tomosurf.algorithms.reconstruction import PRIORS, one_scan
from tomosurf.algorithms.reconstruction.ensemble import PLANS, plan_for
from tomosurf.algorithms.reconstruction.guard import Guard
from tomosurf.algorithms.reconstruction.resizing import resized
from tomosurf.algorithms.reconstruction.slabs import slabs_of, spline
from tomosurf.evaluation.sampling import averaged, zoomed

BONE_HU = 300
CENTRE = np.array((0.0, 19.0, 12.0))  # Of the head, in mm along slices, rows and columns.


def crown(pixel, radius, bone, scalp, bone_value, headroom):
    """Thin slices through the top of a head, and each voxel's height over the bone in mm.

    headroom: mm from the top of the bone to the top of the scan.
    """
    shape = np.round(np.array((36, 64, 26)) / pixel).astype(int)
    places = (np.moveaxis(np.indices(shape), 0, -1) + 0.5) * pixel
    centre = np.add(CENTRE, (shape[0] * pixel - headroom - radius, 0, 0))
    heights = np.linalg.norm(places - centre, axis=-1) - radius

    def below(height):
        return ndtr((height - heights) / (0.8 * pixel))

    values = -1000 + 1030 * below(scalp) + (bone_value - 30) * (below(0) - below(-bone))
    return ts.Volume.from_array(values.astype(np.float32), (pixel,) * 3), heights


def heights_of(mesh, thin, heights):
    return ndimage.map_coordinates(
        heights, thin.world_to_index(mesh.vertices).T, order=1, mode="nearest"
    )


@pytest.mark.parametrize(
    ("factor", "wall"),
    [
        (10, (0.5, 75, 6.5, 4.5, 1250, 12.0)),
        (10, (0.45, 88, 4.0, 6.0, 1000, 13.3)),
        (6, (0.75, 64, 7.5, 7.0, 1600, 14.6)),
        (4, (0.9, 70, 3.5, 3.0, 850, 10.0)),
    ],
)
def test_bone_reaches_little_further_into_the_scalp_than_a_zooms(factor, wall):
    thin, heights = crown(*wall)
    slabs = averaged(thin, factor)
    ours, zoom = (
        heights_of(ts.surface(each, BONE_HU, "marching-cubes"), thin, heights).max()
        for each in (ts.reconstruct(slabs), zoomed(slabs, thin))
    )
    assert ours < zoom + 0.7


@pytest.mark.parametrize("headroom", [3.2, 4.6, 10.5, 12.0])
def test_a_crown_that_closes_inside_the_scan_is_round(headroom):
    """Also where it closes within the last slab, so that no slice shows what lies above it."""
    thin, heights = crown(0.6, 60, 6, 5, 1200, headroom)
    mesh = ts.surface(averaged(thin, 10), BONE_HU)
    across = thin.world_to_index(mesh.vertices)[:, 1:] * thin.spacing[1:] - CENTRE[1:]
    found = heights_of(mesh, thin, heights)
    is_outer = (found > -3) & (mesh.normals[:, 2] > 0.5)
    # Within 24 mm of its axis the crown rises by 5 mm, so a flat top would have 1.4 mm.
    assert found[is_outer & (np.linalg.norm(across, axis=1) < 24)].std() < 0.7


@pytest.mark.parametrize("method", PRIORS)
def test_skin_beside_air_does_not_ring_into_bone(method):
    steps = np.r_[np.full(5, 40.0), -700, np.full(4, -1000)]
    scan = ts.Volume.from_array(steps[:, None, None] + np.zeros((7, 9)), (5, 0.6, 0.5))
    slabs = slabs_of(scan)
    plain = spline(slabs, scan.data.astype(np.float32), np.linspace(*slabs.ends, 101))
    assert ts.reconstruct(scan, method=method).data.max() < 40 + 0.3 * (plain.max() - 40)


def test_the_guard_holds_whatever_the_prior_says(monkeypatch):
    thin, heights = crown(0.75, 64, 6, 6, 1300, 14)
    scan = averaged(thin, 6)

    def finned(slabs, data, edges):
        ripples = np.resize((500, 500, -500, -500, 0, 0), len(edges) - 1).astype(np.float32)
        return spline(slabs, data, edges) + ripples[:, None, None]

    monkeypatch.setattr(one_scan, "PRIORS", {"learned": finned})
    found = ts.reconstruct(scan)
    assert averaged(found, 6).data == pytest.approx(scan.data, abs=2)
    is_far = (heights < -16) | (heights > 15)  # Two slabs into the brain, or into the air.
    is_far[:6] = is_far[-6:] = False  # Beyond an end, anything may follow.

    monkeypatch.setattr(Guard, "limit", lambda *_: None)
    unguarded = ts.reconstruct(scan)
    error, without = (np.abs(each.data - thin.data)[is_far].max() for each in (found, unguarded))
    assert error < 0.15 * without
    in_scalp, without = ((each.data > BONE_HU)[heights > 3].sum() for each in (found, unguarded))
    assert in_scalp < 0.6 * without


def bounds_for(values, **options):
    """The guard's lowest and highest value, in five thin slices to each of the slabs."""
    scan = ts.Volume.from_array(values.astype(np.float32), (5, 1, 1), **options)
    slabs = slabs_of(scan)
    guard = Guard(slabs, scan.data, np.linspace(*slabs.ends, 5 * len(values) + 1))
    bounds = [np.full((5 * len(values), *values.shape[1:]), v, np.float32) for v in (-1e6, 1e6)]
    for each in bounds:
        guard.limit(each)
    return bounds


def test_a_peak_may_grow_but_only_near_where_it_was_seen():
    values = np.full((8, 11, 14), 50.0)
    values[3, 3, 9] = 150
    lowest, highest = bounds_for(values)
    assert highest[17, 3, 9] == pytest.approx(350)
    reached = np.argwhere(highest > 50.01)
    assert reached.min(axis=0).tolist() == [14, 1, 7]
    assert reached.max(axis=0).tolist() == [20, 5, 11]
    assert lowest == pytest.approx(50)
    assert bounds_for(-values)[0] == pytest.approx(-highest)


@pytest.mark.parametrize("method", PRIORS)
def test_skin_that_moved_between_two_acquisitions_does_not_become_bone(method):
    column = np.r_[np.full(4, -1000.0), 30, -230, -740, -1000]
    scan = ts.Volume.from_array(
        column[:, None, None] + np.zeros((7, 9)) + 0.5,
        (4, 0.5, 0.5),
        slice_positions=(0, 4, 8, 12, 17, 24, 31, 38),
        thickness=(4,) * 4 + (7,) * 4,
    )
    assert ts.reconstruct(scan, method=method).data.max() < 200


def test_beyond_an_end_may_lie_whatever_surrounds_it():
    """A cap of bone in the last slice, and in the one before, with scalp 12 mm from its middle."""
    values = np.full((6, 41, 47), 40.0)
    values[-2:, 8:33, 11:36] = 700
    lowest, _ = bounds_for(values)
    assert lowest[-1, 20, 23] < 300 < lowest[-5, 20, 23]


def test_between_thin_cuts_more_is_allowed():
    values = np.full((7, 21, 24), 50.0)
    values[2, 9, 13] = 150
    abutting, apart = (bounds_for(values, thickness=each)[1] > 50.01 for each in (5, 2))
    assert (apart >= abutting).all()
    assert apart[12].sum() == 13**2


def seam_ratio(thin, factor):
    steps = np.abs(np.diff(thin, axis=0)).mean(axis=(1, 2))
    is_border = np.arange(len(steps)) % factor == factor - 1
    return steps[is_border].mean() / steps[~is_border].mean()


@pytest.mark.parametrize("method", PRIORS)
def test_noise_leaves_no_seams_and_a_ramp_no_ripple(method):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(72, 30, 37)), 1)
    scan = averaged(ts.Volume.from_array(noise, (0.5, 0.5, 0.5)), 6, "triangular")
    thin = ts.reconstruct(scan, method=method)
    assert seam_ratio(thin.data, 6) < 1.25
    ramp = ts.Volume.from_array(np.indices((12, 9, 11))[0] * 60.0 + 0.5, (3, 0.5, 0.5))
    found = ts.reconstruct(ramp, method=method).data[12:-12, 4, 5]
    # The network takes a part of each step of 60 for an edge.
    tolerance = 15 if method == "learned" else 0.5
    assert found == pytest.approx(10 * np.arange(12, 60) - 24.5, abs=tolerance)


def test_a_real_mr_series_has_no_seams(data):
    scan = ts.load(data / "mr-prostate" / "tra")[:, 140:240, 150:230]
    assert seam_ratio(ts.reconstruct(scan).data, 6) < 1.25


def test_the_vault_of_a_real_skull_gets_no_false_bone(data):
    thin = ts.load(data / "ct-skull")[78:, 30:230, 128:230]
    is_far = ndimage.distance_transform_edt(thin.data < BONE_HU, thin.spacing) > 2
    found = ts.reconstruct(averaged(thin, 3), like=thin)
    assert (is_far & (found.data >= BONE_HU)).sum() * np.prod(thin.spacing) < 30


@pytest.mark.parametrize("plane", [(19, 23), (52, 61)])
def test_a_resized_image_covers_the_same_region(plane):
    def wave(shape):
        rows, columns = ((np.arange(side) + 0.5) / side for side in shape)
        return (np.sin(7 * rows)[:, None] + np.cos(11 * columns)).astype(np.float32)

    for axis, stacked in (1, lambda image: image[None]), (0, lambda image: image[..., None]):
        found = resized(stacked(wave((38, 45))), plane, first_axis=axis).squeeze()
        assert np.abs(found - wave(plane))[4:-4, 4:-4].max() < 0.02


def test_larger_scans_get_fewer_runs_of_the_network():
    plans = tuple(plan_for(np.full(30, 3.0), side**2) for side in (100, 220, 300, 512))
    assert plans == PLANS
