"""Censored times, against Kaplan and Meier's estimate and against simulated truths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hscop
from hscop import InputError, PolicyLearner
from hscop.constraints import MaxGini
from hscop.problems.causal.censoring import restricted_times
from hscop.problems.causal.cross_fitting import CrossFitting

rng = np.random.default_rng
FIT = ("fit", "policy", "t.csv", "--outcome", "time", "--treatment", "t", "--out", "m.json")


@given(st.integers(0, 10**6))
def test_without_features_the_mean_is_the_area_under_kaplan_and_meiers_curve(seed):
    r, horizon = rng(seed), 7
    times, is_event = np.append(r.integers(0, 10, 38), [9, 9]) * 1.0, r.random(40) < 0.6
    plan = CrossFitting(1.0, 0, 1, None, np.zeros(40, dtype=bool))
    found, _ = restricted_times(np.zeros((40, 0)), times, is_event, np.ones(40), horizon, plan)
    curve = stats.ecdf(stats.CensoredData.right_censored(times, ~is_event)).sf
    assert found.mean() == pytest.approx(curve.evaluate(np.arange(horizon)).sum())


def trial(n=1500):
    """The treatment helps where x is positive, and there the treated leave the study early."""
    r = rng(0)
    d = pd.DataFrame({"x": r.normal(size=n), "t": r.integers(2, size=n)})
    times, ends = r.exponential(np.exp(d.t * d.x)), r.exponential(2 * np.exp(-d.t * d.x))
    return d.assign(time=np.minimum(times, ends), status=(times <= ends) * 1)


def test_a_policy_sees_through_censoring_that_goes_with_the_features(cli):
    (d := trial()).to_csv("t.csv", index=False)
    code, out, _ = cli(*FIT, "--event", "status", "--horizon", 1, "--no-track")
    model = hscop.load("m.json")
    given, found = model.predict(d[["x"]]), model.model_.validation.objective
    means, wanted = np.exp(given * d.x), (d.x[d.x.abs() > 0.6] > 0).tolist()
    assert code == 0 and "the highest mean time up to 1" in out
    assert model.model_.feature_names == ["x"] and given[d.x.abs() > 0.6].tolist() == wanted
    assert found.low <= (means * (1 - np.exp(-1 / means))).mean() <= found.high
    trained = f"{model.model_.training.objective.value:.5g}"
    assert trained in cli("evaluate", "m.json", "t.csv").out


def test_a_status_that_was_taken_for_a_feature_is_pointed_out():
    with pytest.warns(match="give --event 'vital status' and a --horizon"):
        PolicyLearner().fit(trial(100).rename(columns={"status": "vital status"}), "time", "t")


@pytest.mark.parametrize(
    ("settings", "changes", "message"),
    [
        ({"horizon": None}, {}, "go together"),
        ({"horizon": 500}, {"status": 0}, "Choose a shorter --horizon"),
        ({"features": ["status"]}, {}, "is the event"),
        ({"constraints": [MaxGini(0.5)]}, {}, "censored times cannot serve it"),
        ({}, {"status": lambda d: d.status + 1}, "holds .*1.*2.*, and no 0"),
        ({}, {"status": lambda d: 2 * d.status - 1}, "and no 0"),
        ({}, {"time": lambda d: d.time - 1}, "the time is negative"),
    ],
)
def test_times_that_cannot_be_used_are_explained(settings, changes, message):
    with pytest.raises(InputError, match=message):
        model = PolicyLearner(**{"horizon": 1} | settings)
        model.fit(trial(100).assign(**changes), "time", "t", event="status")


@pytest.mark.parametrize(
    ("name", "codes", "message"),
    [
        ("censored", lambda d: 1 - d.status, "'censored' may mark the censored rows"),
        ("CNSR", lambda d: 1 - d.status, "'CNSR' may mark the censored rows"),
        ("flag", lambda d: (1 - d.status) | (d.time >= 1), "'flag' may mark the censored rows"),
        ("state", lambda d: d.status * (1 + (d.x > 0)), "every code but 0 counts as the event"),
    ],
)
def test_an_event_column_that_may_mean_something_else_is_named(name, codes, message):
    d = trial(300)
    table = d[["x", "t"]].assign(time=d.time.clip(upper=1), **{name: codes(d) * 1})
    with pytest.warns(match=message):
        PolicyLearner(horizon=0.5).fit(table, "time", "t", event=name)
