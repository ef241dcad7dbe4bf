"""Intervals against the distributions that they stand for."""

import numpy as np
import pytest
from scipy import stats

from hscop.problems.statistics.intervals import Estimate, effective_size, from_influence, rate_of
from hscop.problems.statistics.sampling import Sampling

rng = np.random.default_rng


def ends(found):
    return found.low, found.high


def under_random_weights(influence, extra, tail):
    """The quantile of the contributions' sum, with one more, under exponential weights."""
    parts = np.append(influence, extra)
    return np.quantile(rng(0).exponential(size=(100_000, len(parts))) @ parts, 1 - tail)


@pytest.mark.parametrize("tail", [0.005, 0.1])
@pytest.mark.parametrize("rows", [30, 300])
def test_the_long_end_of_a_skewed_interval_is_that_under_random_weights(tail, rows):
    influence = rng(1).exponential(size=rows) ** (2 if rows == 30 else 1)
    influence -= influence.mean()
    wanted = under_random_weights(influence, influence.max(), tail)
    assert from_influence(7.0, influence, tail).high - 7 == pytest.approx(wanted, rel=0.025)
    assert 7 - from_influence(7.0, -influence, tail).low == pytest.approx(wanted, rel=0.025)
    # The short end gets no credit for the skew.
    least = -influence.min()
    normal = least + stats.norm.isf(tail) * np.hypot(np.linalg.norm(influence), least)
    assert 7 - from_influence(7.0, influence, tail).low == pytest.approx(normal)


def test_rows_that_all_agree_leave_room_for_one_that_does_not():
    found = Sampling().mean(np.full(200, 2.0), np.ones(200), 0.05, span=(1.0, 6.0))
    # The rule of three.
    assert ends(found) == pytest.approx((2 - 3 / 200, 2 + 4 * 3 / 200), abs=1e-4)
    assert Sampling().mean(np.full(200, 2.0), np.ones(200), 0.05) == Estimate(2, 2, 2)
    assert Sampling().mean(np.ones(2), np.zeros(2), 0.05) == Estimate(None)


def test_one_more_row_may_be_as_heavy_as_any_like_those_that_count():
    weights, heaviest = np.append(np.full(200, 0.01), 0), np.append(np.full(200, 0.05), 9)
    sampling = Sampling(np.arange(201) // 10, heaviest=heaviest).take(np.arange(201))
    assert sampling.mean(np.zeros(201), weights, 0.05, (0, 1)).high == pytest.approx(0.075, 0.01)
    assert sampling.rate(np.zeros(201), weights, 0.05).high == pytest.approx(3 / 43, 0.01)
    assert Sampling().rate(np.zeros(201), weights, 0.05).high == pytest.approx(0.015, 0.01)
    assert Sampling().mean(np.zeros(201), weights, 0.05, (0, 1)).high == pytest.approx(0.015, 0.01)


def test_the_standard_error_adds_up_each_cluster_first():
    influence, clusters = np.array([1.0, 2, 3, 1]), np.array([0, 0, 1, 1])
    assert (Sampling(clusters).error(influence), Sampling().error(influence)) == (5, 15**0.5)


def test_a_weighted_mean_of_many_rows_has_the_textbook_interval():
    values, weights = rng(0).uniform(size=200_000), rng(1).uniform(0, 1e-6, 200_000)
    mean = np.average(values, weights=weights)
    reach = 1.96 * np.linalg.norm(weights * (values - mean)) / weights.sum()
    found = Sampling().mean(values, weights, 0.025)
    assert found.value == pytest.approx(mean) and not found.exact
    assert (mean - found.low, found.high - mean) == pytest.approx((reach, reach), rel=0.01)


@pytest.mark.parametrize("hits", [0, 1, 7, 20])
def test_equal_weights_of_any_size_give_the_exact_binomial_interval(hits):
    found = rate_of((np.arange(25) < hits) * 1.0, 0.3 * (np.arange(25) < 20), 0.025)
    assert ends(found) == pytest.approx(tuple(stats.binomtest(hits, 20).proportion_ci()))
    assert found.exact and found.value == pytest.approx(hits / 20)


def test_a_weighted_rate_has_the_interval_of_one_more_heavy_row_under_random_weights():
    hits, weights = np.arange(60) < 40, np.append(rng(0).uniform(1, 5, 59), 8.0)
    draws = rng(1).exponential(size=(100_000, 61)) * np.append(weights, 12.0)
    rates = [draws @ np.append(hits, last) / draws.sum(axis=1) for last in (0, 1)]
    wanted = np.quantile(rates[0], 0.05), np.quantile(rates[1], 0.95)
    found = Sampling(heaviest=np.full(60, 12.0)).rate(hits * 1.0, weights, 0.05)
    assert ends(found) == pytest.approx(wanted, abs=0.004) and not found.exact


def test_copies_within_clusters_give_the_interval_of_the_originals():
    values, clusters = rng(0).normal(size=40), np.repeat(np.arange(40), 3)
    found = Sampling(clusters).mean(values[clusters], np.ones(120), 0.05)
    assert ends(found) == pytest.approx(ends(Sampling().mean(values, np.ones(40), 0.05)))
    hits = (values > 0) * 1.0
    found = Sampling(clusters).rate(hits[clusters], np.full(120, 2.0), 0.05)
    assert ends(found) == pytest.approx(ends(Sampling().mean(hits, np.ones(40), 0.05)))
    assert not found.exact


def test_clusters_that_agree_by_chance_do_not_narrow_an_interval():
    values, weights, pairs = np.tile([0.0, 1.0], 20), np.ones(40), np.repeat(np.arange(20), 2)
    for method in (Sampling.mean, Sampling.rate):
        found, plain = (method(s, values, weights, 0.05) for s in (Sampling(pairs), Sampling()))
        assert (found.value, *ends(found)) == pytest.approx((0.5, *ends(plain)))


@pytest.mark.parametrize("rate", [0.0, 1.0])
def test_a_certificate_allows_for_one_whole_cluster_of_the_worst_kind(rate):
    sampling = Sampling(np.repeat(np.arange(30), 10)).for_a_certificate().take(np.arange(200))
    values, weights = np.full(200, rate), np.full(200, 3.0)
    wanted = (1 - 3 / 20, 1) if rate else (0, 3 / 20)
    assert ends(sampling.rate(values, weights, 0.05)) == pytest.approx(wanted, abs=1e-3)
    assert ends(sampling.mean(values, weights, 0.05, (0, 1))) == pytest.approx(wanted, abs=1e-3)


def test_rows_without_a_class_pass_their_weight_to_the_others():
    observed, weights = np.array([0, 2.0, 1, 4]), np.array([1, 2.0, 3, 4])
    payoff, sampling = rng(0).normal(size=(4, 2)), Sampling(observed=observed).take(np.arange(4))
    found = np.average(sampling.over_all_rows(payoff, weights), 0, weights)
    assert found == pytest.approx(np.average(payoff, 0, weights * observed))
    assert list(sampling.weighed(weights)) == [0, 4, 3, 16]
    assert Sampling().weighed(weights) is weights


def test_an_interval_only_grows_and_keeps_its_value_inside():
    found = Estimate(0.5, 0.25, 1.5)
    assert ends(found.widened(-0.25, 0.5)) == (0, 2) and found.widened(1, -1) == found
    assert ends(found.within(0.3, 1)) == (0.3, 1) and ends(found.within(0.6, 0.4)) == (0.5, 0.5)
    assert Estimate(0.5).widened(-1, 1) == Estimate(0.5).within(0, 1) == Estimate(0.5)
    assert effective_size(np.array([1.0, 3.0])) == 1.6 and effective_size(np.zeros(2)) == 0


def test_the_worst_cluster_counts_on_both_sides_of_a_rate():
    clusters, weights = np.repeat(np.arange(20), 50), np.ones(1000)
    sampling, hits = Sampling(clusters, fears_the_worst=True), (np.arange(1000) % 5 == 0) * 1.0
    # Every cluster has a rate of 0.2, so only the rule of three is left.
    found = sampling.rate(hits, weights, 0.05)
    assert ends(found) == pytest.approx((0.2 - 0.2 * 3 / 20, 0.2 + 0.8 * 3 / 20), abs=1e-3)
    assert ends(Sampling(clusters).mean(0 * hits, weights, 0.05)) == (0, 0)
