"""Scores, cross-validation, intervals and certificates."""

import numpy as np
import pytest
from scipy import stats
from sklearn.dummy import DummyRegressor

from hscop import ConstrainedClassifier, PolicyLearner, plots
from hscop import constraints as c
from hscop.candidates.fitter import CONSTANT, RecipeFitter
from hscop.metrics import Sample, Welfare
from hscop.problems.causal.treatment import Trial, treatment_task
from hscop.problems.statistics.intervals import rate_of

STEADY = {"work_budget": 30, "time_limit": 200, "jobs": 1, "strategy": "none"}


def confounded(n, seed):
    """Treatment adds x1; those with a high x0 get it more often and do better anyway."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 6))
    chance = 1 / (1 + np.exp(-x[:, 0]))
    arm = (rng.random(n) < chance).astype(int)
    return (
        x,
        3 * x[:, 0] + arm * x[:, 1] + rng.normal(size=n),
        arm,
        np.where(arm, chance, 1 - chance),
    )


def noisy_classes(n, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 2))
    return x, (x[:, 0] + 0.7 * rng.normal(size=n) > 0).astype(int)


def test_default_finds_the_one_feature_that_matters_despite_confounding():
    x, y, arm, _ = confounded(2500, 0)
    policy = PolicyLearner(**STEADY).fit(x, y, treatment=arm)
    fresh = confounded(5000, 1)[0]
    assert (policy.predict(fresh) == (fresh[:, 1] > 0)).mean() > 0.93
    assert len(policy.model_.rule.used_features()) <= 3
    gain = policy.model_.validation.baselines[0].gain
    assert gain.low < (policy.predict(fresh) * fresh[:, 1]).mean() < gain.high


@pytest.mark.usefixtures("no_estimate")
def test_scores_stay_unbiased_under_a_useless_outcome_model():
    x, y, arm, propensity = confounded(20_000, 2)
    learner = PolicyLearner(
        outcome_model=DummyRegressor(strategy="constant", constant=2), aim="training", **STEADY
    )
    treated = learner.fit(x, y, arm, propensity).model_.training.baselines[1].objective
    assert treated.low < 0 < treated.high < 0.3


@pytest.mark.parametrize("aim", ["training", "new-data"])
def test_out_of_sample_figure_sees_through_fitted_noise(aim):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(150, 12)), np.arange(150) % 2
    model = ConstrainedClassifier(aim=aim, **STEADY).fit(x, y).model_
    assert model.validation.objective.low < 0.5
    assert aim == "new-data" or model.training.objective.value > 0.68


@pytest.mark.parametrize(("hits", "trials"), [(0, 9), (3, 20), (50, 50)])
def test_rate_interval_is_clopper_pearson(hits, trials):
    found = rate_of((np.arange(trials) < hits) * 1.0, np.ones(trials), 0.025)
    assert found.exact
    assert (found.low, found.high) == pytest.approx(stats.binomtest(hits, trials).proportion_ci())


@pytest.mark.parametrize("doubly_robust", [False, True])
def test_welfare_and_gini_intervals_cover(doubly_robust):
    covered = []
    for seed in range(300):
        rng, n = np.random.default_rng(seed), 600
        trial = Trial(
            (0, 1),
            np.zeros((n, 1)),
            rng.integers(2, size=n),
            np.full(n, 0.5),
            rng.uniform(0, 2, n),
            np.ones(n),
        )
        task = treatment_task(trial, np.full((n, 2), 0.8) if doubly_robust else None)
        actions = rng.integers(2, size=n)
        welfare = Welfare().on(Sample(task)).figure(actions, task.weights, 0.025)
        gini = task.outcomes.gini(actions, task.weights, "normalized", 0.025)
        covered.append([welfare.low < 1 < welfare.high, gini.low < 1 / 3 < gini.high])
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=0.035)


def test_certified_constraints_hold_on_the_population():
    limits = [c.MinPrecision(1, 0.88), c.MaxShare(1, 0.4)]
    fresh, truth = noisy_classes(200_000, 99)
    model = ConstrainedClassifier(limits, confidence=0.95, **STEADY).fit(*noisy_classes(3000, 0))
    certificate, predicted = model.model_.certificate, model.predict(fresh) == 1
    assert certificate.certified
    assert all(test.exact and test.met for test in certificate.constraints)
    assert truth[predicted].mean() >= 0.88
    assert 0.15 < predicted.mean() <= 0.4


def test_too_little_data_is_refused_with_the_rows_needed():
    model = ConstrainedClassifier([c.MaxError(1, 0.02)], confidence=0.95, **STEADY).fit(
        *noisy_classes(80, 0)
    )
    certificate = model.model_.certificate
    assert not certificate.certified
    # Even without one error, 149 held-out rows of the class are needed: a quarter of all rows.
    assert 4 * 149 * 0.8 <= certificate.rows_needed <= 20_000
    assert "NOT certified" in model.summary()


@pytest.mark.usefixtures("no_estimate")
def test_a_group_that_the_test_rows_lack_blocks_the_certificate():
    x, y = noisy_classes(600, 0)
    for lone in range(3):
        group = np.where(np.arange(600) == lone, 2, np.arange(600) % 2)
        model = ConstrainedClassifier(
            [c.DemographicParity(0.4)], confidence=0.9, aim="training", **STEADY
        )
        assert not model.fit(x, y, group=group).model_.certificate.certified


@pytest.mark.usefixtures("no_estimate")
def test_frontier_never_falls_as_the_bound_loosens():
    x, y = noisy_classes(200, 0)
    found = ConstrainedClassifier(aim="training", **STEADY).frontier(
        x, y, vary=c.MinRecall(1, 0.5), bounds=[0.8, 1.0, 0.9]
    )
    assert found.bounds == [1.0, 0.9, 0.8]
    values = [model.result.objective for model in found.models]
    assert values == sorted(values) and values[0] < values[-1]
    for bound, model in zip(found.bounds, found.models, strict=True):
        assert ConstrainedClassifier.from_model(model).predict(x)[y == 1].mean() >= bound
    assert list(plots.frontier(found).axes[0].lines[0].get_ydata()) == values


def test_a_failed_refit_does_not_take_the_credit_of_its_folds(monkeypatch):
    (x, y), fit = noisy_classes(400, 0), RecipeFitter.fit

    def failing_on_all_rows(fitter, recipe, *others, **options):
        return fit(fitter, CONSTANT if fitter.task.n_rows == 400 else recipe, *others, **options)

    monkeypatch.setattr(RecipeFitter, "fit", failing_on_all_rows)
    model = ConstrainedClassifier(**STEADY).fit(x, y)
    assert model.model_.validation.objective.value == pytest.approx(max(y.mean(), 1 - y.mean()))
    assert "probability of" not in model.summary()
