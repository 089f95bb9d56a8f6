"""The statistics on plain numbers, against SciPy, brute force and simulation."""

import numpy as np
import pytest
from scipy import stats

from tomosurf.evaluation.statistics import (
    CaseTable,
    compare_all,
    holm,
    rank_methods,
    signed_rank_test,
    t_test,
)


def table_of(values, units=None, better="lower"):
    values = np.array(values, dtype=float)
    units = np.arange(len(values)) if units is None else np.array(units)
    return CaseTable(tuple("abcdefgh"[: values.shape[1]]), units, values, np.isinf(values), better)


@pytest.mark.parametrize("count", [2, 3, 11, 200])
def test_the_t_test_is_scipys(count):
    values = np.random.default_rng(count).normal(0.3, 1.7, count)
    ours, theirs = t_test(values, 0.9), stats.ttest_1samp(values, 0)
    assert (ours.estimate, ours.p_value) == pytest.approx((values.mean(), theirs.pvalue))
    assert ours.interval == pytest.approx(tuple(theirs.confidence_interval(0.9)))


@pytest.mark.parametrize("count", [2, 6, 17, 50, 51, 140])
def test_the_signed_rank_test_is_scipys(count):
    values = np.random.default_rng(count).normal(0.3, 1.7, count)
    assert signed_rank_test(values).p_value == pytest.approx(stats.wilcoxon(values).pvalue)


def test_ties_and_zeros_are_ranked_as_scipy_ranks_them():
    many = np.random.default_rng(0).normal(0.8, 2, 30).round()
    assert signed_rank_test(many).p_value == pytest.approx(stats.wilcoxon(many).pvalue)
    # The ranks are 1.5, 1.5, 3.5, 3.5 and 5. Of 32 signings, 3 have a sum of at most 1.5.
    assert signed_rank_test(np.array([0, -1, 1, 2, 2, 7.0])).p_value == pytest.approx(2 * 3 / 32)


@pytest.mark.parametrize("count", [6, 15, 70])
def test_the_signed_rank_interval_ends_where_scipys_test_starts_to_reject(count):
    values = np.random.default_rng(count).lognormal(0, 1, count)
    estimate, (low, high), *_ = signed_rank_test(values)
    step = 1e-9
    centres = low - step, low + step, high - step, high + step
    rejected = [stats.wilcoxon(values - centre).pvalue < 0.05 for centre in centres]
    assert rejected == [True, False, False, True]
    averages = [(a + b) / 2 for n, a in enumerate(values) for b in values[n:]]
    assert estimate == pytest.approx(np.median(averages))


def test_five_units_cannot_make_the_signed_rank_test_reject():
    found = signed_rank_test(np.arange(1.0, 6))
    assert (found.estimate, found.interval, found.p_value) == (3, (-np.inf, np.inf), 2 / 32)


def test_holms_correction():
    assert holm([0.04, 0.01, 0.03, 0.005]) == pytest.approx([0.06, 0.03, 0.06, 0.02])
    assert holm([0.6, 0.9]) == [1, 1]
    assert holm([]) == []


def test_equal_methods_rarely_have_a_better_one_though_the_leader_often_looks_it():
    rng = np.random.default_rng(0)
    families = [compare_all(table_of(rng.normal(size=(8, 5))), "abcde") for _ in range(200)]
    assert np.mean([any(pair.better for pair in pairs) for pairs in families]) < 0.08
    assert np.mean([any(pair.p_value < 0.05 for pair in pairs) for pairs in families]) > 0.2


def test_a_pair_with_a_failure_is_described_but_takes_no_part_in_the_family():
    values = np.random.default_rng(0).normal((0, 3, 9), 0.1, (7, 3))
    values[2, 2] = np.inf
    first, *others = compare_all(table_of(values), "abc")
    assert (first.better, first.corrected_p_value) == ("a", first.p_value)
    assert [(pair.better, pair.omitted, pair.units) for pair in others] == [(None, 1, 6)] * 2


def test_ranks_are_stable_only_where_the_units_agree():
    values = np.random.default_rng(1).normal((1, 1, 5, 0), 0.3, (12, 4))
    values[:, 1] += values[:, 0].mean() - values[:, 1].mean() + 1e-3
    values[0, 3] = np.inf
    ranks = rank_methods(table_of(values))
    assert [(each.place, each.interval) for each in ranks.values()] == [
        (1, (1, 2)),
        (2, (1, 2)),
        (3, (3, 3)),
        (4, (4, 4)),
    ]
    assert ranks["a"].first_share == pytest.approx(0.5, abs=0.07)
    assert ranks == rank_methods(table_of(values))
    assert ranks == rank_methods(table_of(-values, better="higher"))


def test_the_bootstrap_draws_units_and_not_cases():
    values = np.random.default_rng(2).normal((0, 0.2), 1, (6, 2))
    once = rank_methods(table_of(values))
    assert once == rank_methods(table_of(np.repeat(values, 64, 0), np.repeat(range(6), 64)))
    assert once["a"].interval == (1, 2)


def test_equal_means_share_a_rank_and_four_units_give_no_range():
    ranks = rank_methods(table_of([[0.1, 0.1, 0.7]] * 4))
    assert list(ranks.values()) == [(1, None, None), (1, None, None), (3, None, None)]
