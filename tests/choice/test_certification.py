"""Intervals and certificates on awkward rows, against exact or simulated answers."""

import numpy as np
import pytest
from scipy.stats import binom, norm

from hscop import ConstrainedClassifier, PolicyLearner
from hscop import constraints as c
from hscop.choice import certification
from hscop.problems.requirements.gaps import GapRequirement
from hscop.problems.statistics.intervals import rate_of
from hscop.problems.statistics.sampling import Sampling

pytestmark = pytest.mark.filterwarnings("ignore::hscop.HscopWarning")
rng = np.random.default_rng
BRIEF = {"confidence": 0.95, "aim": "training", "strategy": "none", "work_budget": 5, "jobs": 1}


def gap_bound(sizes, hits):
    groups = np.repeat([0, 1], sizes)
    actions = np.concatenate([np.arange(n) >= k for n, k in zip(sizes, hits, strict=True)]) * 1
    gap = GapRequirement("gap", 0.1, True, groups, np.ones((len(groups), 2), bool), (0,), (0, 1))
    return gap.estimate(actions, np.ones(len(groups)), 0.05)


@pytest.mark.parametrize(
    ("sizes", "rates"),
    [((3, 40), (0.9, 0.1)), ((100, 100), (0.55, 0.45)), ((100, 160), (0.1, 0.01))],
)
def test_a_gap_exceeds_its_bound_within_the_stated_rate(sizes, rates):
    chances = np.outer(
        *(binom.pmf(np.arange(n + 1), n, p) for n, p in zip(sizes, rates, strict=True))
    )
    likely = np.argwhere(chances > 2e-5)
    covered = sum(chances[tuple(k)] for k in likely if gap_bound(sizes, k).high >= np.ptp(rates))
    assert covered >= 0.95
    assert gap_bound(sizes, likely[0]).exact == (min(sizes) < 100)


def test_a_rate_under_weights_of_50_is_covered_and_not_called_exact():
    # Of the rows predicted positive, one in 400 is a negative that stands for 50.
    truth, covered = 399 / (399 + 50), 0.0
    for alarms in range(8):
        hits = np.arange(400) >= alarms
        found = rate_of(hits * 1.0, np.where(hits, 1.0, 50.0), 0.05, heaviest=50.0)
        covered += binom.pmf(alarms, 400, 1 / 400) * (found.low <= truth)
        assert not found.exact
    assert covered >= 0.95


def test_heavy_negatives_that_the_test_rows_never_alarm_on_give_no_certificate():
    label = rng(0).integers(2, size=600)
    x = rng(1).normal(size=(600, 2)) + np.outer(label, [2.5, 0])
    model = ConstrainedClassifier([c.MinPrecision(1, 0.9)], **BRIEF)
    found = model.fit(x, label, sample_weight=np.where(label, 1, 50)).model_.certificate
    assert not found.certified and not any(test.exact for test in found.constraints)


def test_a_group_without_a_positive_row_has_no_bound():
    group = np.arange(400) < 20
    label = (rng(0).random(400) < 0.3) & ~group
    x = rng(1).normal(size=(400, 2)) + np.outer(label, [3, 0])
    model = ConstrainedClassifier([c.EqualOpportunity(0.1, label=True)], **BRIEF)
    found = model.fit(x, label, group=group).model_.certificate
    assert not found.certified and "is of the group True" in found.refusal
    assert found.refusal in model.summary()


def test_a_group_that_an_evaluation_lacks_leaves_the_gap_open():
    x, group = rng(0).normal(size=(300, 2)), np.arange(300) % 3
    model = ConstrainedClassifier([c.DemographicParity(0.5)], **BRIEF | {"confidence": None})
    model.fit(x, x[:, 0] > 0, group=group)
    rows = group < 2
    with pytest.warns(match="The group 2 lacks rows"):
        assert model.evaluate(x[rows], x[rows, 0] > 0, group=group[rows]).constraints[0].high == 1


def test_the_gini_interval_covers_skewed_incomes():
    truth, covered = 2 * norm.cdf(1.5 / 2**0.5) - 1, 0
    x, arm, half = rng(0).normal(size=(300, 1)), np.arange(300) % 2, np.full(300, 0.5)
    model = PolicyLearner(scores="ipw", **BRIEF | {"confidence": None})
    model.fit(x, arm + 1.0, arm, half)
    for seed in range(100):
        income = rng(seed).lognormal(10, 1.5, 300)
        found = model.evaluate(x, income, treatment=arm, propensity=half).gini
        covered += found.low <= truth <= found.high
    assert covered >= 92


def test_a_tail_without_a_mean_is_refused():
    x, arm = rng(0).normal(size=(2000, 2)), np.arange(2000) % 2
    model = PolicyLearner([c.MaxGini(0.999)], scores="ipw", **BRIEF)
    model.fit(x, rng(1).pareto(0.8, 2000), arm, np.full(2000, 0.5))
    assert "trail off so slowly" in model.model_.certificate.refusal


def test_a_mean_over_clusters_is_covered_only_if_they_are_named():
    clusters, weights, covered = np.repeat(np.arange(40), 25), np.ones(1000), np.zeros(2)
    for seed in range(200):
        values = rng(seed).normal(size=40)[clusters] + rng(seed + 200).normal(size=1000)
        found = [s.mean(values, weights, 0.025) for s in (Sampling(clusters), Sampling())]
        covered += [own.low <= 0 <= own.high for own in found]
    assert covered[0] >= 186 and covered[1] < 120


def test_a_certificate_splits_whole_clusters_and_refuses_a_handful():
    x, cluster = rng(0).normal(size=(560, 2)), np.repeat(np.arange(14), 40)
    model = ConstrainedClassifier([c.MaxShare(True, 0.9)], **BRIEF)
    found = model.fit(x, x[:, 0] > 0, cluster=cluster).model_
    assert (found.validation.clusters, found.certificate.rows) == (7, 280)
    assert "they come from 7 clusters" in found.certificate.refusal


def test_the_certificates_of_a_frontier_share_their_chance_of_an_error():
    x = rng(0).normal(size=(600, 1))
    model = ConstrainedClassifier(**BRIEF)
    found = model.frontier(x, x[:, 0] > 0, vary=c.MaxShare(True, 0), bounds=[0.7, 0.8, 0.9])
    for point in found.models:
        (test,), rows = point.certificate.constraints, point.certificate.rows
        assert binom.cdf(round(test.value * rows), rows, test.high) == pytest.approx(0.05 / 3)
    assert "at all 3 points at once" in model.from_model(point).summary()


def test_the_held_out_rows_are_tested_in_one_sequence_even_if_a_ban_is_lifted(monkeypatch):
    sequences, in_order = [], certification._in_testing_order
    monkeypatch.setattr(
        certification, "_in_testing_order", lambda *given: sequences.append(1) or in_order(*given)
    )
    x = rng(0).normal(size=(1500, 1))
    arm = (rng(1).random(1500) < 0.5) & (x[:, 0] < 0)
    model = PolicyLearner([c.MinShare(True, 0.8)], **BRIEF).fit(x, arm + 0.0 + x[:, 0], arm).model_
    assert model.certificate.certified and model.training.unsupported_rows and sequences == [1]
