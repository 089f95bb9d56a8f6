"""Ranking results, storing them, and comparing them with a baseline."""

import csv
from dataclasses import replace

import pytest

import tomosurf as ts
from support.pictures import tables_in

# For each metric that judges: a figure, and one that is 10% further from the ideal.
WORSENING = {
    "dice": (0.8, 0.78),
    "area_error": (20, 22),
    "volume_error": (20, 22),
    "mean_distance": (2, 2.2),
    "p95_distance": (2, 2.2),
    "max_distance": (20, 22),
    "normal_error": (20, 22),
    "solid": (0.5, 0.45),
    "topology_error": (10, 11),
    "pose_error": (2, 2.2),
    "nodes_near_cell": (80, 78),
    "nodes_near_truth": (80, 78),
    "within_half_pixel": (80, 78),
    "ssim": (0.8, 0.78),
    "rmse": (20, 22),
    "psnr": (30, 27),
    "silhouette": (0.8, 0.78),
    "depth_error": (2, 2.2),
}


def one(error="", **scores):
    return ts.Results([ts.Row("slices", "a", "mask", 2, "m", scores, error=error)])


@pytest.mark.parametrize("metric", WORSENING)
def test_the_tolerance_is_a_fraction_of_the_distance_from_the_ideal(metric):
    good, bad = (one(**{metric: figure}) for figure in WORSENING[metric])
    assert len(ts.regressions(bad, good, tolerance=0.09)) == 1
    assert ts.regressions(bad, good, tolerance=0.101) == []
    assert ts.regressions(good, bad, tolerance=0) == []
    assert len(ts.regressions(good, bad, tolerance=0.08, two_sided=True)) == 1


def test_a_new_failure_and_a_lost_figure_are_regressions():
    before = one(dice=0.9, components=1)
    assert ts.regressions(one(components=1), before) == [
        "slices: m on a (mask, 2): dice is missing"
    ]
    assert ts.regressions(one("no memory"), before) == [
        "slices: m on a (mask, 2): now fails: no memory"
    ]


@pytest.mark.parametrize(
    "other",
    [{"experiment": "time"}, {"subject": "b"}, {"input": "gray"}, {"setting": 3}, {"method": "n"}],
    ids=lambda other: next(iter(other)),
)
def test_a_row_is_compared_only_with_the_same_case(other):
    before = one(dice=0.9)
    now = ts.Results([replace(before.rows[0], **other)])
    assert ts.regressions(now, before) == ["slices: m on a (mask, 2): missing"]


def rows(experiment, given, metric, **figures):
    """For each method, a row for each of its figures. None is a failure."""
    return [
        ts.Row(experiment, "a", given, n, method, *(({metric: x}, 0) if x else ({}, 0, "broke")))
        for method, own in figures.items()
        for n, x in enumerate(own, start=1)
    ]


def test_methods_are_ranked_by_their_means_and_failures_count():
    results = ts.Results(
        rows("slices", "mask", "dice", a=(0.9, 0.9, 0.3), b=(0.8, 0.7, 0.9), c=(0.9, None, 0.9))
        + rows("surfaces", "gray", "mean_distance", a=(0.1, None), b=(3, 1), c=(0.2, 0.4))
    )
    overlaps, distances = tables_in(results._repr_html_())
    assert [line[:2] for line in overlaps[1:]] == [
        ["b", "0.8000"],
        ["a", "0.7000"],
        ["c", "0.6000"],
    ]
    assert [line[:2] for line in distances[1:]] == [["c", "0.300"], ["b", "2.000"], ["a", "failed"]]


def test_gray_methods_are_ranked_on_gray_values_only():
    figures = {"gray-linear": [0.9], "nearest": [0.8]}
    results = ts.Results(
        [row for kind in ("mask", "gray") for row in rows("slices", kind, "dice", **figures)]
    )
    masks, grays = ([line[0] for line in table[1:]] for table in tables_in(results._repr_html_()))
    assert (masks, grays) == (["nearest"], ["gray-linear", "nearest"])


def test_each_figure_stands_under_its_own_heading_and_comes_back_from_json(tmp_path):
    results = ts.Results(
        [
            ts.Row("slices", "a", "mask", 2, "m", {"volume_error": 3.5, "dice": 0.75}, 1.25),
            ts.Row("surfaces", "b", "gray", 4, "n", {}, 0.5, "broke"),
        ],
        {"c": "unreadable"},
        {"every": [2]},
        {"numpy": "9"},
    )
    assert list(csv.reader(results.to_csv().splitlines())) == [
        [
            "experiment",
            "subject",
            "input",
            "setting",
            "method",
            "dice",
            "volume_error",
            "seconds",
            "error",
        ],
        ["slices", "a", "mask", "2", "m", "0.75", "3.5", "1.25", ""],
        ["surfaces", "b", "gray", "4", "n", "", "", "0.5", "broke"],
        ["", "c", "", "", "", "", "", "", "unreadable"],
    ]
    (tmp_path / "old.json").write_text(results.to_json())
    assert ts.Results.load(tmp_path / "old.json") == results
