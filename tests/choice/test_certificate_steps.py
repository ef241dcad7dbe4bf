"""Each step that a certificate's guarantee rests on, against answers worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import beta

from hscop import ConstrainedClassifier, InputError, PolicyLearner
from hscop import constraints as c
from hscop.choice import certification
from hscop.problems.requirements.ratios import Fraction
from hscop.problems.rules.linear.rule import LinearRule
from hscop.problems.statistics.folds import reserved_half

pytestmark = pytest.mark.usefixtures("no_estimate")
N = 400
X = np.random.default_rng(0).permutation(N)[:, None] / N
RESERVED = reserved_half(N, 0, None, None)
BRIEF = {"confidence": 0.95, "aim": "training", "strategy": "none", "work_budget": 2, "jobs": 1}


@pytest.fixture
def sequences(monkeypatch):
    """The rules that each certificate of a test was given to test, in their order."""
    found, in_order = [], certification._in_testing_order

    def recorded(*given):
        found.append(in_order(*given))
        return found[-1]

    monkeypatch.setattr(certification, "_in_testing_order", recorded)
    return found


@pytest.fixture
def certify(monkeypatch):
    """A certificate of rules that each give True to the top so many rows in a hundred."""

    def fitted(percentages, limits=None, roles=None, **settings):
        def rules(nominal, *_):
            tops = (
                LinearRule(weights=[[0.0], [1.0]], intercepts=[0.0, p / 100 - 1 + 1e-6])
                for p in percentages
            )
            return [replace(nominal.fitted, rule=rule) for rule in tops]

        monkeypatch.setattr(certification, "_in_testing_order", rules)
        model = ConstrainedClassifier(limits or [c.MaxShare(True, 0.5)], **BRIEF | settings)
        model.fit(X, X[:, 0] >= 0.4, **roles or {})
        return model.model_.certificate, round(100 * model.predict(X).mean())

    return fitted


@pytest.mark.parametrize("kind", ["classifier", "policy"])
def test_no_outcome_of_the_testing_half_shapes_a_rule(kind, sequences):
    x, arm = np.c_[X, np.random.default_rng(1).normal(size=N)], np.arange(N) % 2
    noise = np.random.default_rng(2).normal(size=N)
    for sign in (1, -1):
        score = np.where(RESERVED, sign, 1) * (x[:, 0] - 0.5 + 0.2 * x[:, 1]) + 0.1 * noise
        if kind == "classifier":
            ConstrainedClassifier([c.MinRecall(True, 0.7)], confidence=0.9).fit(x, score > 0)
        else:
            learner = PolicyLearner([c.MaxShare(1, 0.4)], confidence=0.9, randomised=True)
            assert learner.fit(x, arm * score, arm).model_.qini
    first, second = ([fit.rule for fit in fits] for fits in sequences)
    assert len(first) > 2 and first == second


@pytest.mark.parametrize(
    ("percentages", "is_certified", "returned"),
    [
        ([10, 20, 30], True, 30),
        ([10, 20, 70, 30], True, 20),
        ([70, 10], False, 70),
        # It meets the cap on the testing rows, but its interval does not.
        ([10, 47, 30], True, 10),
    ],
)
def test_the_sequence_ends_at_its_first_failure(certify, percentages, is_certified, returned):
    certificate, share = certify(percentages)
    assert (certificate.certified, share) == (is_certified, returned)
    assert certificate.constraints[0].met == is_certified
    assert (certificate.rows_needed is None) == is_certified and certificate.refusal is None


def test_a_rule_must_pass_the_test_of_every_constraint(certify):
    limits = [c.MaxShare(True, 0.5), c.MinShare(True, 0.2)]
    assert [certify([p], limits)[0].certified for p in (21, 35, 49)] == [False, True, False]


@pytest.mark.parametrize("confidence", [0.8, 0.99])
def test_the_bounds_are_one_sided_and_rest_on_the_testing_rows_alone(certify, confidence):
    limits = [c.MaxShare(True, 0.5), c.MinShare(True, 0.1)]
    certificate, _ = certify([30], limits, confidence=confidence)
    hits, (cap, floor) = (X[RESERVED, 0] >= 0.7).sum(), certificate.constraints
    assert (certificate.rows, certificate.confidence) == (200, confidence)
    assert cap.value == pytest.approx(hits / 200)
    assert cap.high == pytest.approx(beta.ppf(confidence, hits + 1, 200 - hits))
    assert floor.low == pytest.approx(beta.ppf(1 - confidence, hits, 201 - hits))


def test_the_testing_half_is_random_or_else_the_later_one():
    assert RESERVED.sum() == N / 2 and 80 < RESERVED[: N // 2].sum() < 120
    assert (reserved_half(N, 1, None, None) != RESERVED).any()
    times, clusters = np.array([5.0, 1, 9, 2, 8, 3, 7, 6]), np.array([0, 0, 1, 2, 1, 2, 3, 3])
    assert list(reserved_half(8, 0, None, times)) == list(times > 5)
    assert list(reserved_half(8, 0, clusters, times)) == list(np.isin(clusters, [1, 3]))


def test_rows_in_time_are_tested_on_the_later_half(certify):
    certificate, _ = certify([20], roles={"time": X[:, 0]})
    assert certificate.constraints[0].value == pytest.approx(0.4)


def test_a_cluster_that_was_not_seen_may_be_of_the_worst_kind(certify):
    """Ten clusters without a hit still leave room for a share of three in ten."""
    clusters = np.arange(N) % 20
    certificate, _ = certify([0], [c.MaxShare(True, 0.2)], {"cluster": clusters})
    assert certificate.constraints[0].high == pytest.approx(0.3, abs=0.005)
    assert not certificate.certified and certificate.refusal is None


def test_an_approximate_bound_needs_a_hundred_effective_rows(certify):
    weights = np.where(np.arange(N) % 10, 1.0, 9.5)
    certificate, _ = certify([5], roles={"sample_weight": weights})
    assert not certificate.certified and not certificate.constraints
    assert "it takes 100" in certificate.refusal and certificate.rows_needed is None


def test_a_constraint_that_overlooks_clusters_is_not_certified_on_them(certify, monkeypatch):
    roles = {"cluster": np.arange(N) % 200}
    assert certify([10], roles=roles)[0].certified
    monkeypatch.setattr(Fraction, "heeds_clusters", False)
    certificate, _ = certify([10], roles=roles)
    assert not certificate.certified and "has no interval" in certificate.refusal


@pytest.mark.parametrize(("least", "is_withheld"), [(0.2, True), (0.7, False)])
def test_a_certified_rule_gives_an_arm_without_evidence_only_if_it_must(
    monkeypatch, least, is_withheld
):
    def with_everyone_treated_last(nominal, *given):
        everyone = LinearRule(weights=[[0.0, 0.0]] * 2, intercepts=[0.0, 1.0])
        return [*in_order(nominal, *given)[:1], replace(nominal.fitted, rule=everyone)]

    in_order = certification._in_testing_order
    monkeypatch.setattr(certification, "_in_testing_order", with_everyone_treated_last)
    rng, is_south = np.random.default_rng(3), np.arange(2000) % 2 == 1
    x, arm = np.c_[is_south, rng.normal(size=2000)], (rng.random(2000) < 0.5) * ~is_south * 1
    learner = PolicyLearner([c.MinShare(1, least)], **BRIEF)
    with pytest.warns(match="no overlap"):
        found = learner.fit(x, arm + rng.normal(size=2000), arm).model_
    assert found.certificate.certified and found.result.feasible
    assert learner.predict(x)[is_south].any() != is_withheld


def test_a_handful_of_rows_certifies_nothing():
    model = ConstrainedClassifier([c.MaxShare(True, 1.0)], **BRIEF).fit(X[:7], np.arange(7) < 3)
    found = model.model_
    assert (found.certificate.certified, found.certificate.rows) == (False, 0)
    assert found.validation is None and not found.acceptable
    with pytest.raises(InputError, match="Add one, or drop the confidence"):
        ConstrainedClassifier(**BRIEF).fit(X, X[:, 0] > 0.5)


@pytest.mark.parametrize("is_late", [False, True])
def test_a_certified_fit_says_whether_the_clock_cut_it_short(monkeypatch, is_late):
    choose = certification.choose
    monkeypatch.setattr(
        certification, "choose", lambda *given: replace(choose(*given), cut_short=is_late)
    )
    model = ConstrainedClassifier([c.MaxShare(True, 0.9)], confidence=0.9).fit(X, X[:, 0] > 0.5)
    assert model.model_.cut_short is is_late
    assert model.model_.validation.risks and model.model_.validation.calibration_slope
