"""A rule against today's decisions, by group, over time, and on rows that have changed."""

import json

import numpy as np
import pandas as pd
import pytest

from hscop import ConstrainedClassifier, InputError, PolicyLearner
from hscop.constraints import DemographicParity, MinRecall
from hscop.problems.statistics.folds import forward_folds, reserved_half
from hscop.report import render_report

pytestmark = pytest.mark.usefixtures("stopped_clock")
BRIEF = {"time_limit": 0.3}


def loans(n, seed):
    r = np.random.default_rng(seed)
    table = pd.DataFrame(
        {"a": r.normal(size=n), "b": r.normal(size=n), "sex": r.choice(["f", "m"], n)}
    )
    return table.assign(today=table.a > 0), table.a + table.b + r.normal(size=n) / 2 > 0


def test_todays_decisions_are_compared_row_by_row_and_are_no_feature():
    table, y = loans(1500, 0)
    model = ConstrainedClassifier(**BRIEF).fit(table, y, current="today")
    assert "today" not in model.model_.feature_names
    assert "the rule beats today's decisions" in model.summary()
    table, y = loans(4000, 1)
    today = model.evaluate(table, y).baselines[-1]
    paired = (model.predict(table) == y) * 1.0 - (table.today == y)
    assert today.objective.value == pytest.approx(np.mean(table.today == y))
    assert today.gain.value == pytest.approx(paired.mean())
    assert today.gain.high - today.gain.low == pytest.approx(2 * 1.96 * paired.sem(), rel=0.06)
    assert np.allclose(
        today.switches, pd.crosstab(table.today, model.predict(table), normalize=True)
    )
    assert model.evaluate(table.drop(columns="today"), y).current is None


@pytest.mark.parametrize("scores", ["dr", "ipw"])
def test_where_todays_decisions_are_the_treatment_their_value_is_the_mean_outcome(scores):
    r = np.random.default_rng(0)
    table = pd.DataFrame({"x": r.normal(size=2000)})
    table["t"] = 1 * (r.random(2000) < np.where(table.x > 0, 0.3, 0.7))
    y = 5 + table.t * table.x + r.normal(size=2000)
    policy = PolicyLearner(scores=scores, **BRIEF).fit(table, y, treatment="t", current="t")
    assert policy.model_.training.current.objective.value == pytest.approx(y.mean(), abs=0.03)


def test_each_groups_figures_are_those_of_its_rows(cli):
    table, y = loans(900, 0)
    model = ConstrainedClassifier([DemographicParity(0.2)], **BRIEF).fit(table, y, group="sex")
    model.save("m.json")
    table.assign(y=y).to_csv("t.csv", index=False)
    found = json.loads(
        cli("evaluate", "m.json", "t.csv", "--target", "y", "--by", "sex,a", "--json").out
    )
    right = (model.predict(table) == y).groupby(table.sex).mean()
    women, men, *quarters = found["by_group"]
    assert [part["figures"]["objective"]["value"] for part in (women, men)] == pytest.approx(
        list(right)
    )
    assert women["label"] == "f" and women["figures"]["constraints"][0]["value"] is None
    assert [part["figures"]["rows"] for part in quarters] == [225] * 4
    assert "need rows" in cli("report", "m.json", "--by", "sex", "--out", "r.html").err


def drifting(seed, month):
    r = np.random.default_rng(seed)
    x, turn = r.normal(size=(len(month), 2)), np.pi * np.maximum(month - 8, 0) / 8
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(30 * month, "D")
    signal = x[:, 0] * np.cos(turn) + x[:, 1] * np.sin(turn)
    return pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "date": dates}), signal + 0.3 * r.normal(
        size=len(month)
    ) > 0


def test_drift_shows_on_later_rows():
    rows = drifting(0, np.repeat(np.arange(12), 250))
    with pytest.warns(match="give it as --time"):
        blind = ConstrainedClassifier(**BRIEF).fit(*rows)
    with pytest.warns(match=r"drifts: in the last period \(2024-11-26\)"):
        model = ConstrainedClassifier(**BRIEF).fit(*rows, time="date")
    found = model.model_.validation
    assert found.objective.value < 0.8 < blind.model_.validation.objective.value
    assert found.objective.low < found.by_period[-1].figures.objective.value < 0.68
    assert len(model.model_.training.by_period) == 12
    steady = ConstrainedClassifier(**BRIEF).fit(
        *drifting(0, np.repeat(np.arange(8), 250)), time="date"
    )
    assert "drifts" not in steady.summary()


@pytest.mark.parametrize("n_times", [2, 5, 100])
def test_held_out_rows_come_later(n_times):
    times = np.random.default_rng(0).integers(n_times, size=200) * 1.0
    folds, reserved = forward_folds(times, 3, 0), reserved_half(200, 0, None, times)
    assert times[folds == 3].max() < times[folds < 3].min() and set(folds) == {0, 1, 2, 3}
    assert times[~reserved].max() < times[reserved].min()


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"current": "sex"}, "'sex' must hold today's decisions"),
        ({"time": "sex"}, "no one format of dates"),
        ({"time": np.zeros(100)}, "same 'time'"),
        ({"by": [f"g{at}" for at in range(100)]}, "100 groups"),
    ],
)
def test_columns_that_cannot_serve_are_refused(roles, message):
    with pytest.raises(InputError, match=message):
        ConstrainedClassifier().fit(*loans(100, 0), **roles)


def test_the_verdict_follows_the_rows_in_hand(recwarn):
    model = ConstrainedClassifier([MinRecall(True, 0.8)], **BRIEF).fit(*loans(1500, 0))
    table, y = loans(1500, 1)
    assert not model.evaluate(table, y).shifts and not recwarn
    with pytest.warns(match="differ from the training rows in b "):
        page = render_report(model, model.evaluate(table.assign(b=table.b - 2), y))
    assert "verdict unmet" in page and "should hold" not in page
    assert "misses recall of True at least 0.8" in page and "clearly worse than" in page


def test_a_rule_that_runs_against_a_columns_trend_is_pointed_out():
    r = np.random.default_rng(0)
    age = r.normal(size=1500)
    table = pd.DataFrame({"age": age, "past cases": age + r.normal(size=1500) / 2})
    y = 3 * table.age - 1.5 * table["past cases"] + r.normal(size=1500) / 2 > 0
    with pytest.warns(match="True goes with a higher past cases.*--increasing 'past cases'"):
        assert len(ConstrainedClassifier(**BRIEF).fit(table, y).model_.reversals) == 1
    assert (
        not ConstrainedClassifier(monotonic_cst={"past cases": 1}, **BRIEF)
        .fit(table, y)
        .model_.reversals
    )


@pytest.mark.parametrize(
    ("parity", "name"),
    [
        ("opportunity", "equalised-odds gap"),
        ("odds", "equalised-odds gap"),
        ("opportunity:True", "opportunity gap for True"),
    ],
)
def test_each_parity_is_called_by_its_name(cli, parity, name):
    table, y = loans(200, 0)
    table.assign(y=y).to_csv("t.csv", index=False)
    flags = ("--group", "sex", "--max-disparity", 0.3, "--parity", parity, "--time-limit", 0.1)
    found = cli(
        "fit",
        "classifier",
        "t.csv",
        "--target",
        "y",
        *flags,
        "--no-track",
        "--json",
        "--out",
        "m.json",
    )
    assert json.loads(found.out)["training"]["constraints"][0]["name"] == name
