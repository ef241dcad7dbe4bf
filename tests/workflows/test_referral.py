"""Approve, refer or decline, where the true risks are known."""

import io
import re
import sqlite3

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import hscop
from hscop import ConstrainedClassifier, InputError, plots
from hscop.constraints import MaxShare
from hscop.problems.rules.formula import ReferralBand
from hscop.problems.rules.linear.rule import LinearRule

COSTS = {"error_costs": {("bad", "good"): 3}, "refer_cost": 0.35}


def applicants(n, seed):
    r = np.random.default_rng(seed)
    x = pd.DataFrame({"debt": r.normal(size=n).round(2), "years": r.integers(10, size=n)})
    risk = expit(1.5 * x.debt - 0.3 * x.years + 0.3).to_numpy()
    return x, np.where(r.random(n) < risk, "bad", "good"), risk


NEW, _, RISK = applicants(50_000, 1)
EXPECTED = pd.DataFrame({"bad": 1 - RISK, "good": 3 * RISK, "refer": 0.35})


def cost(decisions):
    return EXPECTED.to_numpy()[np.arange(len(RISK)), EXPECTED.columns.get_indexer(decisions)].mean()


@pytest.mark.parametrize("rule", ["linear", "scorecard", "auto"])
def test_the_band_costs_little_more_than_the_best_possible(rule):
    model = ConstrainedClassifier(rule=rule, **COSTS).fit(*applicants(5000, 0)[:2])
    assert cost(model.predict(NEW)) <= 1.03 * EXPECTED.min(axis=1).mean()
    assert model.classes_.tolist() == ["bad", "good"] and "else refer" in model.summary()
    assert np.abs(model.predict_proba(NEW)[:, 0] - RISK).mean() < 0.05


def test_a_cap_on_referrals_keeps_those_that_save_most():
    model = ConstrainedClassifier([MaxShare("refer", 0.1)], **COSTS).fit(*applicants(5000, 0)[:2])
    alone = EXPECTED[["bad", "good"]].min(axis=1)
    best = alone.mean() - (alone - 0.35).nlargest(5000).sum() / len(alone)
    assert 0.07 < np.mean(model.predict(NEW) == "refer") < 0.11
    assert cost(model.predict(NEW)) <= 1.03 * best


@pytest.mark.parametrize("rule", ["linear", "scorecard", "tree"])
def test_every_command_takes_a_rule_that_refers(cli, rule):
    x, y, _ = applicants(800, 0)
    (table := x.assign(bad=(y == "bad") * 1)).to_csv("t.csv", index=False)
    fit = ("fit", "classifier", "t.csv", "--target", "bad", "--rule", rule, "--refer", 0.25)
    assert not cli(*fit, "--out", "first.json", "--no-track").code
    assert not cli("retune", "first.json", "t.csv", "--refer", 0.3, "--out", "m.json").code
    out = cli("predict", "m.json", "t.csv", "--probabilities", "--explain").out
    told = pd.read_csv(io.StringIO(out), dtype={"prediction": str})
    assert set(told.prediction) == {"0", "1", "refer"} and "probability_refer" not in told
    costs = np.where(told.prediction == "refer", 0.3, told.prediction != table.bad.astype(str))
    assert hscop.load("m.json").result_.objective == pytest.approx(costs.mean())
    assert f"{costs.mean():.4g}"[:5] in cli("evaluate", "m.json", "t.csv").out
    assert not cli("report", "m.json", "t.csv", "--out", "page.html", "--no-track").code
    table.to_sql("t", database := sqlite3.connect(":memory:"))
    listed = cli("export", "m.json", "--with-score").out
    found = pd.read_sql(f"SELECT {listed} FROM t", database)
    database.close()
    assert list(found.prediction) == list(told.prediction)
    assert list(found.probability_1) == pytest.approx(list(told.probability_1))
    exec(cli("export", "m.json", "--to", "python").out, names := {})
    assert [str(names["predict"](row)) for row in x.to_dict("records")] == list(told.prediction)


def test_a_referral_is_never_shown_as_a_class():
    x, y, risk = applicants(1000, 0)
    x["branch"] = np.where(x.years > 4, "north", "south")
    model = ConstrainedClassifier(**COSTS).fit(x, y, by=["branch"])
    text = model.summary()
    assert "beats referring every row" in text and "share of refer" in text
    assert "precision of bad" in text and not re.search("(precision|recall) of refer", text)
    matrix = plots.confusion(model).axes[0]
    assert [label.get_text() for label in matrix.get_yticklabels()] == ["bad", "good"]
    counts = pd.crosstab(y, model.predict(x)).to_numpy().ravel()
    assert [int(cell.get_text()) for cell in matrix.texts] == counts.tolist()
    curve = plots.calibration(model).axes[0]
    assert curve.get_xlabel().endswith("of bad")
    shown = np.average(curve.lines[-1].get_xdata(), weights=model.model_.validation.risks.share)
    assert shown == pytest.approx(risk.mean(), abs=0.04)


def test_among_three_classes_the_doubtful_rows_are_referred():
    x = np.random.default_rng(0).normal(size=(3000, 3))
    y = (2 * x + np.random.default_rng(1).gumbel(size=x.shape)).argmax(axis=1)
    given = ConstrainedClassifier(refer_cost=0.3).fit(x, y).predict(x)
    is_referred = given == "refer"
    assert 0.1 < is_referred.mean() < 0.7 and (given == y)[~is_referred].mean() > 0.8


@pytest.mark.parametrize(
    ("labels", "settings", "message"),
    [(["refer", "no"], {}, "Rename it"), ([0, 1], {"objective": "balanced"}, "objective 'cost'")],
)
def test_a_referral_that_would_be_unclear_is_refused(labels, settings, message):
    with pytest.raises(InputError, match=message):
        ConstrainedClassifier(refer_cost=0.2, **settings).fit(np.eye(4), labels * 2)


@given(st.integers(-6, 6), st.integers(-6, 6))
def test_any_rule_in_the_shape_of_a_band_decides_as_the_band_says(second, third):
    rule = LinearRule(weights=[[0], [2], [1]], intercepts=[0, second, third])
    band, totals = ReferralBand.of(rule.formula()), np.arange(-30, 31) / 2
    said = np.select([totals <= band.low, totals >= band.high], [0, 1], 2)
    assert (rule.predict(totals[:, None]) == said).all()
