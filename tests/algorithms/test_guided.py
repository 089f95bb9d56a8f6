import numpy as np
import pytest
from scipy import ndimage
from scipy.stats import gmean

import tomosurf as ts
from support.solids import dice
from tomosurf.algorithms.filters.images import blurred
from tomosurf.phantoms import Scanner, named


def discs(*slices):
    """Each slice is a list of (x, y, radius) in pixels."""
    y, x = np.indices((60, 90))
    data = [np.any([np.hypot(x - a, y - b) <= r for a, b, r in each], axis=0) for each in slices]
    return ts.Volume.from_array(data, (4, 1, 1))


@pytest.mark.parametrize("count", [2, 5])
def test_discs_that_do_not_overlap_become_one_tube_unless_matching_is_off(count):
    scan = discs(*[[(20 + 12 * k, 30, 4)] for k in range(count)])
    tube = ts.interpolate(scan, "guided").data
    assert ndimage.label(tube)[1] == 1
    assert tube.sum(axis=(1, 2)) == pytest.approx(49, rel=0.15)
    assert ndimage.center_of_mass(tube[1]) == pytest.approx((30, 23), abs=0.5)
    assert not ts.interpolate(scan, "guided", positions=[2], match=False).data[0, 30, 26]


@pytest.mark.parametrize("step", [0, 12])
def test_two_parallel_tubes_stay_two(step):
    scan = discs(*[[(20 + step * k, y, 4) for y in (22, 36)] for k in range(4)])
    assert ndimage.label(ts.interpolate(scan, "guided").data)[1] == 2


def test_concentric_discs_give_a_round_disc_midway():
    middle = ts.interpolate(discs([(45, 30, 5)], [(45, 30, 25)]), "guided", positions=[2]).data
    assert dice(middle, discs([(45, 30, 15)]).data) > 0.98


def test_a_narrowing_ring_closes_in_a_dome_and_a_pipe_stays_open():
    def hollow(outer, inner):
        solid, holes = (discs(*[[(45, 30, r)] for r in each]) for each in (outer, inner))
        return ts.interpolate(solid.with_data(solid.data & ~holes.data), "guided").data[:, 30, 45]

    assert hollow((22, 18, 12, -1), (19, 15, 8, -1)).any()
    assert not hollow((12, 12, 12, -1), (8, 8, 8, -1)).any()


def test_our_blur_is_scipys():
    image = np.random.default_rng(0).random((9, 30), dtype=np.float32)
    assert np.allclose(
        blurred(image, 4), ndimage.gaussian_filter(image, 4, mode="nearest", radius=10), atol=1e-6
    )


def test_it_beats_the_papers_methods_on_real_objects(data, abdomen_labels):
    objects = [ts.segment(abdomen_labels, label=each) for each in (5, [25, 77, 78], range(98, 104))]
    objects.append(ts.segment(ts.load(data / "ct-skull"), 300))
    ratios = []
    for each in objects:
        rows = ts.evaluate(each, experiments=["slices"], every=[4]).rows
        mismatch = {row.method: 1 - row.scores["dice"] for row in rows}
        ratios.append(mismatch.pop("guided") / min(mismatch.values()))
    assert max(ratios) < 1
    assert gmean(ratios) < 0.88


@pytest.fixture(scope="module")
def labels():
    torus = Scanner(1, 1).mask(named("torus"))
    return torus.with_data(
        (torus.data * np.where(np.arange(torus.shape[2]) < 30, 4, 9)).astype("u1")
    )


@pytest.mark.parametrize("axis", range(3))
def test_filling_finds_the_drawn_slices_and_keeps_them(labels, axis):
    drawn = labels.data.copy()
    np.moveaxis(drawn, axis, 0)[np.arange(drawn.shape[axis]) % 3 != 0] = 0
    filled = ts.fill_between_slices(labels.with_data(drawn)).data
    assert np.array_equal(np.moveaxis(filled, axis, 0)[::3], np.moveaxis(drawn, axis, 0)[::3])
    assert min(dice(filled == n, labels.data == n) for n in (4, 9)) > 0.93
    swapped = np.array([0, 0, 0, 0, 7, 0, 0, 0, 0, 2], "u1")
    assert np.array_equal(
        ts.fill_between_slices(labels.with_data(swapped[drawn])).data, swapped[filled]
    )


def test_a_slice_listed_as_drawn_and_empty_ends_the_structure():
    drawn = np.zeros((13, 20, 20), bool)
    drawn[[0, 12], 5:15, 5:15] = True
    scan = ts.Volume.from_array(drawn)
    assert ts.fill_between_slices(scan).data[:, 10, 10].all()
    assert not ts.fill_between_slices(scan, [0, 6, 12]).data[6].any()
    with pytest.raises(ts.InputError, match="Slices 12 have something on them"):
        ts.fill_between_slices(scan, [0, 6])
