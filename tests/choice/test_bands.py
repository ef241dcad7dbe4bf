"""Risks and effects of leaves and bands."""

import io

import numpy as np
import pandas as pd
import pytest
from conftest import FIXTURES
from scipy.special import expit
from sklearn.calibration import CalibrationDisplay
from sklearn.metrics import brier_score_loss, get_scorer, roc_auc_score

import hscop
from hscop import ConstrainedClassifier, InputError, PolicyLearner
from hscop.constraints import MinRecall

pytestmark = pytest.mark.usefixtures("stopped_clock")
RULES = [{}, {"rule": "scorecard"}, {"rule": "tree", "max_features": 1, "max_depth": 3}]


def patients(n, seed, n_features=3):
    r = np.random.default_rng(seed)
    x = r.normal(size=(n, n_features))
    risk = expit(1.5 * x[:, 0] + x[:, 1] - 1.5)
    return x, r.random(n) < risk, risk


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_risks_hold_on_new_rows_and_scikit_learn_takes_them(rule):
    x, y, _ = patients(3000, 0)
    model = ConstrainedClassifier([MinRecall(True, 0.8)], time_limit=0.6, **rule).fit(x, y)
    x, y, truth = patients(20_000, 1)
    risks = model.predict_proba(x)[:, 1]
    assert pd.Series(risks - truth).groupby(risks).transform("mean").abs().mean() < 0.03
    assert np.array_equal(model.decision_function(x) > 0, model.predict(x))
    found = model.evaluate(x, y).risks
    assert found.auc.value == pytest.approx(roc_auc_score(y, risks))
    assert found.brier.value == pytest.approx(brier_score_loss(y, risks))
    expected = model.model_.validation.risks.auc
    assert expected.low - 0.02 < get_scorer("roc_auc")(model, x, y) < expected.high + 0.02
    assert CalibrationDisplay.from_estimator(model, x, y).prob_pred.size > 1
    assert sum(band.rows for band in model.model_.bands) == 3000


def test_a_rule_that_fits_noise_does_not_claim_sure_risks():
    x, y, _ = patients(200, 0, n_features=60)
    model = ConstrainedClassifier(aim="training", strategy="none", work_budget=100, jobs=1).fit(
        x, y
    )
    assert model.score(x, y) > 0.97 and model.model_.validation.calibration_slope < 0.6
    x, y, _ = patients(5000, 1, n_features=60)
    assert np.mean(model.predict_proba(x).max(axis=1)) < model.score(x, y) + 0.12


def test_the_command_gives_each_of_several_classes_its_column(cli):
    table = pd.read_csv(FIXTURES / "trial.csv")[["age", "income"]]
    classes = pd.qcut(table.age + table.index % 9, 3, labels=["a", "b", "c"])
    model = ConstrainedClassifier(time_limit=0.3).fit(table, classes)
    model.save("m.json")
    found = pd.read_csv(
        io.StringIO(cli("predict", "m.json", FIXTURES / "trial.csv", "--probabilities").out)
    )
    assert list(found) == ["prediction", "probability_a", "probability_b", "probability_c"]
    assert np.allclose(found.iloc[:, 1:], model.predict_proba(table))
    assert np.allclose(found.iloc[:, 1:].sum(axis=1), 1)
    assert list(model.classes_[model.decision_function(table).argmax(axis=1)]) == list(
        found.prediction
    )
    assert "--probabilities" in cli("predict", "m.json", FIXTURES / "trial.csv", "--effects").err


def test_each_leafs_interval_covers_its_effect(cli):
    r = np.random.default_rng(0)
    x, arm = r.normal(size=(3000, 2)), r.integers(3, size=3000)
    effects = np.column_stack([0 * arm, np.where(x[:, 0] > 0, 1, -1), np.where(x[:, 1] > 0, 2, -2)])
    policy = PolicyLearner(rule="tree", max_features=1, randomised=True, time_limit=1)
    policy.fit(x, effects[np.arange(3000), arm] + r.normal(size=3000), arm)
    low, high = policy.effect_interval(x)
    truth = (
        pd.DataFrame(effects[:, 1:]).groupby(policy.effect(x)[:, 0]).transform("mean").to_numpy()
    )
    assert ((low < truth) & (truth < high)).mean() > 0.8 and np.nanmedian(high - low) < 0.8
    policy.save("m.json")
    pd.DataFrame(x).add_prefix("x").to_csv("x.csv", index=False)
    found = pd.read_csv(io.StringIO(cli("predict", "m.json", "x.csv", "--effects").out))
    assert np.allclose(found[["effect_1", "effect_2"]], policy.effect(x), equal_nan=True)
    assert np.allclose(found.low_2, low[:, 1], equal_nan=True)


def test_an_old_model_has_scores_but_no_risks():
    model, table = hscop.load(FIXTURES / "classifier-v1.json"), pd.read_csv(FIXTURES / "trial.csv")
    assert list(model.classes_[model.decision_function(table).argmax(axis=1)]) == list(
        model.predict(table)
    )
    with pytest.raises(InputError, match="Fit it again"):
        model.predict_proba(table)
