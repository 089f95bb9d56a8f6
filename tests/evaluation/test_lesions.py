"""Lesion-wise scores, on boxes whose overlaps are worked out by hand."""

import math

import numpy as np
import pytest

import tomosurf as ts
from support.scoring_peers import figures_of
from support.solids import ORIGIN, SPACING
from tomosurf.evaluation.scoring.measures import LESION_MEASURES, MEASURES, LesionRules

COLUMN = 6 * math.prod(SPACING)  # The mm³ of one column of a bar.


def bars(*spans):
    """Lesions of 2 x 3 voxels in section, each from one column to before another."""
    data = np.zeros((5, 8, 70), dtype=bool)
    for start, stop in spans:
        data[1:3, 4:7, start:stop] = True
    return ts.Volume.from_array(data, SPACING, ORIGIN)


# A good hit; a lesion found in two parts; two found as one; a miss; and a false one.
TRUTH = bars((0, 10), (12, 22), (25, 29), (31, 39), (45, 47))
FOUND = bars((1, 10), (12, 17), (19, 22), (25, 39), (60, 63))


def lesions(found=FOUND, truth=TRUTH, **rules):
    figures = figures_of(found, truth, lesions=LesionRules(**rules))
    assert list(figures) == [*MEASURES, *LESION_MEASURES]
    return {name: figures[name] for name in LESION_MEASURES}


def counts(*pair, **rules):
    figures = lesions(*pair, **rules)
    return figures["lesion_tp"], figures["lesion_fp"], figures["lesion_fn"]


def test_one_to_one():
    """The second IoU is exactly the threshold."""
    ious = 9 / 10, 5 / 10, 8 / 14
    assert lesions() == pytest.approx(
        {
            "lesion_tp": 3,
            "lesion_fp": 2,
            "lesion_fn": 2,
            "lesion_precision": 3 / 5,
            "lesion_recall": 3 / 5,
            "lesion_f1": 3 / 5,
            "segmentation_quality": sum(ious) / 3,
            "panoptic_quality": sum(ious) / 5,
            "lesion_dice": (18 / 19 + 10 / 15 + 16 / 22) / 7,
        }
    )
    assert counts(threshold=0.6) == (1, 4, 4)
    assert lesions(threshold=0) == lesions()  # The better of two rivals wins.


def test_any_overlap():
    ious = 9 / 10, 8 / 10, 4 / 14, 8 / 14
    assert lesions(matching="overlap") == pytest.approx(
        {
            "lesion_tp": 4,
            "lesion_fp": 1,
            "lesion_fn": 1,
            "lesion_precision": 4 / 5,
            "lesion_recall": 4 / 5,
            "lesion_f1": 4 / 5,
            "segmentation_quality": sum(ious) / 4,
            "panoptic_quality": sum(ious) / 5,
            "lesion_dice": (18 / 19 + 16 / 18 + 8 / 18 + 16 / 22) / 6,
        }
    )
    assert counts(matching="overlap", threshold=0.7) == (2, 2, 3)


def test_precision_and_recall_are_not_swapped():
    figures = lesions(bars((0, 10)), TRUTH)
    assert (figures["lesion_precision"], figures["lesion_recall"]) == (1, 1 / 5)


def test_small_lesions_count_neither_way():
    assert counts(min_volume=2 * COLUMN) == (3, 2, 2)
    assert counts(min_volume=2.5 * COLUMN) == (3, 2, 1)
    assert counts(min_volume=3.5 * COLUMN) == (3, 0, 1)
    # A partner on the other side of the limit is no false positive, and leaves no miss.
    assert counts(bars((0, 5)), bars((0, 4)), min_volume=4.5 * COLUMN) == (0, 0, 0)
    assert counts(bars((0, 4)), bars((0, 5)), min_volume=4.5 * COLUMN) == (1, 0, 0)


@pytest.mark.parametrize(("connectivity", "count"), [(6, 3), (18, 2), (26, 1)])
def test_connectivity(connectivity, count):
    data = np.zeros((3, 4, 5), dtype=bool)
    data[0, 0, 0] = data[0, 1, 1] = data[1, 2, 2] = True
    mask = ts.Volume.from_array(data, SPACING)
    assert counts(mask, mask, connectivity=connectivity) == (count, 0, 0)


@pytest.mark.parametrize("matching", ["iou", "overlap"])
def test_empty_and_disjoint_regions(matching):
    nan = math.nan
    for found, truth, expected in (
        (bars(), TRUTH, [0, 0, 5, nan, 0, 0, 0, 0, 0]),
        (FOUND, bars(), [0, 5, 0, 0, nan, 0, 0, 0, 0]),
        (bars(), bars(), [0, 0, 0, nan, nan, nan, nan, nan, nan]),
        (bars((60, 63)), bars((1, 4)), [0, 1, 1, 0, 0, 0, 0, 0, 0]),
    ):
        figures = lesions(found, truth, matching=matching)
        assert list(figures.values()) == pytest.approx(expected, nan_ok=True)


def test_other_grids_and_meshes():
    expected = lesions(threshold=0.4)
    halves = np.repeat(FOUND.data, 2, axis=2)
    finer = ts.Volume.from_array(halves, (1.3, 0.9, 0.35), np.subtract(ORIGIN, (0.175, 0, 0)))
    found_mesh, true_mesh = (ts.surface(each, method="cuberille") for each in (FOUND, TRUTH))
    for found in FOUND.transposed((2, 0, 1))[::-1], finer, found_mesh:
        assert lesions(found, threshold=0.4) == pytest.approx(expected)
    assert counts(TRUTH, finer, matching="overlap") == (4, 1, 1)
    assert lesions(found_mesh, true_mesh, threshold=0.4) == pytest.approx(expected, rel=0.05)
    assert counts(bars(), true_mesh) == (0, 0, 5)


def test_a_hundred_thousand_lesions():
    """A table of every pair would not fit in memory."""
    truth = np.zeros((80, 100, 100), dtype=bool)
    truth[::2, ::2, ::2] = True
    found = truth.copy()
    found[:20] = False
    pair = [ts.Volume.from_array(each, SPACING) for each in (found, truth)]
    assert counts(*pair) == (75_000, 0, 25_000)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"matching": "dice"}, "iou, overlap"),
        ({"threshold": 50}, "from 0 to 1"),
        ({"threshold": "half"}, "finite number"),
        ({"connectivity": 8}, "6, 18 or 26"),
        ({"min_volume": -1}, "0 or more"),
    ],
)
def test_bad_rules_are_refused(rules, message):
    with pytest.raises(ts.InputError, match=message):
        LesionRules(**rules)
