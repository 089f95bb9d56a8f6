"""Filling where each label has drawn slices of its own."""

import numpy as np
import pytest

import tomosurf as ts
from support.solids import dice

Z, Y, X = np.indices((41, 43, 45))
BALL = (Z - 20) ** 2 + (Y - 21) ** 2 + (X - 22) ** 2 < 17**2


def filled(drawn, **options):
    return ts.fill_between_slices(ts.Volume.from_array(drawn), **options).data


@pytest.mark.parametrize(
    "drawn",
    [X % 8 < 3, Y % 4 == 1, (Z % 8 == 4) | (X % 8 == 6)],
    ids=["three voxels thick", "along the rows", "along two axes"],
)
def test_a_ball_comes_back(drawn):
    found = filled(BALL & drawn)
    assert dice(found, BALL) > 0.93
    assert found[BALL & drawn].all()


def test_a_stated_axis_is_used():
    drawn = BALL & (Y % 4 == 1)
    assert np.array_equal(filled(drawn, axis=1), filled(drawn))
    with pytest.warns(ts.TomosurfWarning, match="nothing to fill"):
        assert np.array_equal(filled(drawn, axis=0), drawn)


def test_a_finished_label_stays_and_blocks_no_other():
    finished = (X < 3) & (Z > 2) & (Y > 5)
    found = filled(finished * 7 + (BALL & (Z % 4 == 0)) * 2)
    assert np.array_equal(found == 7, finished)
    assert dice(found == 2, BALL) > 0.95


def test_an_oblique_drawing_is_named_as_the_reason():
    with pytest.warns(ts.TomosurfWarning, match="turned by"):
        filled(BALL & (np.floor(Z + 0.5 * X) % 7 == 0))


def test_real_organs_drawn_on_different_slices_fare_as_each_does_alone(abdomen_labels):
    whole, k = abdomen_labels.data, np.arange(abdomen_labels.shape[0])[:, None, None]
    drawn = whole * (((whole == 5) & (k % 4 == 0)) | ((whole == 1) & (k % 4 == 2)))
    together = filled(drawn)
    for label in 1, 5:
        alone = dice(filled(drawn == label), whole == label)
        assert dice(together == label, whole == label) > max(alone - 0.002, 0.9)
