"""`Results.paired`: its unit, its agreement with SciPy, its coverage and its refusals."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import tomosurf as ts
from support.simulated_results import equal_methods, results_of

METRIC = "mean_distance"


def renamed(results, names):
    rows = [replace(row, subject=names[int(row.subject.split()[1])]) for row in results.rows]
    return ts.Results(rows)


def test_it_is_scipys_paired_test_of_each_scans_mean():
    rng = np.random.default_rng(0)
    a, b = ([rng.uniform(1, top, size) for size in (1, 4, 2, 7, 3, 2, 5)] for top in (2, 4))
    means = [[scan.mean() for scan in method] for method in (a, b)]
    results = results_of(a=a, b=b)
    found, expected = results.paired("a", "b", METRIC), stats.ttest_rel(*means)
    assert found.difference == pytest.approx(np.mean(means[0]) - np.mean(means[1]))
    assert found.p_value == pytest.approx(expected.pvalue)
    assert found.interval == pytest.approx(tuple(expected.confidence_interval()))
    assert (found.units, found.cases, found.better) == (7, 24, "a")
    assert results.paired("b", "a", METRIC) == found.swapped()
    by_rank = results.paired("a", "b", METRIC, test="wilcoxon")
    assert by_rank.p_value == pytest.approx(stats.wilcoxon(*means).pvalue)
    assert results_of(metric="dice", a=a, b=b).paired("a", "b", "dice").better == "b"


@pytest.mark.parametrize(
    ("units", "cases", "skew", "test"), [(3, 4, 0, "t"), (8, 3, 0.5, "t"), (12, 2, 1, "wilcoxon")]
)
def test_the_intervals_of_equal_methods_cover_zero_95_times_in_100(units, cases, skew, test):
    rng = np.random.default_rng(0)
    covered = 0
    for _ in range(1000):
        a, b = equal_methods(rng, units, cases, skew)
        low, high = results_of(a=a, b=b).paired("a", "b", METRIC, test=test).interval
        covered += low <= 0 <= high
    assert 930 <= covered <= 970


def test_only_shared_and_chosen_cases_count():
    results = results_of(a=[[1, 2, 50], [3, 5], [70]], b=[[0, 0], [0, 0, 90]])
    elsewhere = results_of("surfaces", a=[9], b=[0]).rows
    both = ts.Results(results.rows + elsewhere)
    assert results.paired("a", "b", METRIC).differences == (1.5, 4)
    assert both.paired("a", "b", METRIC).differences == (4, 4)
    assert both.paired("a", "b", METRIC, experiment="thick", setting=3).differences == (2, 5)
    assert both.paired("a", "b", METRIC, input="box", setting=[2]).differences == (5, 3)


def test_without_records_labels_and_repeated_phantoms_are_told_by_their_names():
    names = ["x.nii: liver", "x.nii: label 5", "torus", "torus (2)", "scan", "scan (2)"]
    results = renamed(results_of(a=[1, 2, 3, 5, 6, 7], b=[0] * 6), names)
    assert results.paired("a", "b", METRIC).differences == (1.5, 4, 6, 7)
    patients = {"x.nii": "Ann", "scan": "Ann"}
    assert results.paired("a", "b", METRIC, units=patients).differences == (3, 4, 7)


def test_the_poses_of_a_phantom_are_one_unit_and_another_size_is_another():
    ball = ts.phantoms.sphere(5)
    shapes = [ball, ball.posed(shift=(0.3, 0.1, 0.4)), ts.phantoms.sphere(6)]
    options = {"experiments": ["slices"], "every": [3], "workers": 1}
    results = ts.evaluate(shapes, methods=["nearest", "shape-linear"], **options)
    found = results.paired("nearest", "shape-linear", "dice")
    assert (found.units, found.cases) == (2, 6)


def test_released_results_can_be_tested():
    old = ts.Results.load(Path(__file__).with_name("references") / "results-version-1.json")
    found = old.paired("smooth", "cuberille", METRIC)
    assert found.difference < 0
    assert found.units == len({row.subject for row in old.rows if row.method == "smooth"})


@pytest.mark.parametrize("test", ["t", "wilcoxon"])
def test_one_unit_gives_its_difference_and_identical_methods_give_none(test):
    one = results_of(a=[[1, 2, 3]], b=[[5, 6, 7]]).paired("a", "b", METRIC, test=test)
    assert (one.difference, one.interval, one.p_value) == (-4, (-math.inf, math.inf), 1)
    same = results_of(a=[1, 2, 4], b=[1, 2, 4]).paired("a", "b", METRIC, test=test)
    assert (same.difference, same.interval, same.p_value) == (0, (0, 0), 1)
    assert one.better is same.better is None
    assert "no clear difference" in repr(one)


def test_a_constant_difference_has_an_interval_of_no_width_and_says_so():
    found = results_of(a=[1, 2, 4], b=[3, 4, 6]).paired("a", "b", METRIC)
    assert (found.difference, found.interval, found.p_value) == (-2, (-2, -2), 0)
    assert "no width" in found.note


def test_a_failure_is_refused_ranked_last_or_left_out_on_request():
    results = results_of(a=[None, 1, 2, 3, 4, 5, 6], b=[1, 2, 4, 6, 8, 10, 12])
    with pytest.raises(ts.InputError, match=r"failed in 1 of their 7 cases.*scan 0.*broke"):
        results.paired("a", "b", METRIC)
    omitted = results.paired("a", "b", METRIC, failures="omit")
    assert (omitted.difference, omitted.units, omitted.failures) == (-3.5, 6, 1)
    assert "1 failed case left out" in repr(omitted)
    ranked = results.paired("a", "b", METRIC, test="wilcoxon")
    assert ranked.p_value == pytest.approx(stats.wilcoxon([99, -1, -2, -3, -4, -5, -6]).pvalue)
    assert (ranked.failures, ranked.omitted, ranked.interval[1]) == (1, 0, math.inf)


def test_a_failure_is_no_overlap_and_the_lowest_psnr():
    figures = {"a": [None, 0.5, None], "b": [0.75, 0.25, None]}
    overlap = results_of(metric="dice", **figures).paired("a", "b", "dice")
    assert (overlap.differences, overlap.failures) == ((-0.75, 0.25, 0), 2)
    psnr = results_of(metric="psnr", **figures).paired("a", "b", "psnr", test="wilcoxon")
    assert psnr.differences == (-math.inf, 0.25, 0)


def test_a_failure_in_an_experiment_without_the_metric_is_not_its_concern():
    rows = results_of(a=[1, 2], b=[0, 0]).rows + results_of("slices", "dice", a=[None], b=[1]).rows
    assert ts.Results(rows).paired("a", "b", METRIC).failures == 0


def test_a_metric_of_unknown_direction_differs_but_is_never_better():
    found = results_of(metric="wobble", a=[1, 2, 3], b=[11, 12, 13.1]).paired("a", "b", "wobble")
    assert (found.is_significant, found.better) == (True, None)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("a", "z", METRIC), {}, "called 'z'. Choose from: a, b"),
        (("a", "b", "dist"), {}, "called 'dist'. Choose from: mean_distance"),
        (("a", "apart", METRIC), {}, "share no case"),
        (("a", "broken", METRIC), {"failures": "omit"}, "no case that both finished.*broke"),
        (("a", "nan", METRIC), {}, "not a finite number"),
        (("a", "b", METRIC), {"experiment": "time"}, "experiment 'time'. Choose from: thick"),
        (("a", "b", METRIC), {"setting": [2, 9]}, "setting"),
        (("a", "b", METRIC), {"test": "sign"}, "t, wilcoxon"),
        (("a", "b", METRIC), {"failures": "drop"}, "count, omit"),
        (("a", "b", METRIC), {"confidence": 95}, "between 0 and 1"),
        (("a", "b", METRIC), {"units": {"scan 7": 1}}, "names scan 7"),
    ],
)
def test_refusals_name_their_cause(arguments, options, message):
    figures = {"a": [1, 2], "b": [2, 4], "apart": [[], [], 3], "broken": [None] * 2}
    with pytest.raises(ts.InputError, match=message):
        results_of(**figures, nan=[1, math.nan]).paired(*arguments, **options)
