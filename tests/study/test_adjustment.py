"""Confounders of any shape, and columns from after the treatment. The truth is simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import hscop
from hscop import InputError, PolicyLearner
from hscop import constraints as c

rng = np.random.default_rng
BRIEF = {"aim": "training", "strategy": "none", "work_budget": 5, "jobs": 1, "time_limit": 100}
pytestmark = pytest.mark.usefixtures("no_estimate")


def harmful(r, chance, confounding, **columns):
    """The treatment harms everyone by 1."""
    t = (r.random(len(chance)) < chance) * 1
    noise = r.normal(size=(2, len(t)))
    return pd.DataFrame({"x": noise[0], **columns, "t": t, "y": confounding - t + noise[1]})


def effect(table, settings=(), **roles):
    model = PolicyLearner(**BRIEF | dict(settings)).fit(table, "y", "t", **roles).model_
    return model.training.baselines[1].objective.value - model.training.baselines[0].objective.value


@pytest.mark.parametrize(
    ("as_text", "settings", "roles"),
    [
        (True, {"controls": ["store"]}, {}),
        (True, {"controls": ["store"]}, {"cluster": "store"}),
        (False, {"controls": ["store"]}, {}),
        (False, {"controls": ["store"]}, {"cluster": "store"}),
        (True, {"max_features": 1}, {}),
    ],
)
def test_many_levels_are_all_adjusted_for(as_text, settings, roles):
    assert effect(stores(as_text), settings, **roles) == pytest.approx(-1, abs=0.25)


def test_plain_weighting_covers_the_truth_under_many_levels():
    model = PolicyLearner(**BRIEF, controls=["store"], scores="ipw").fit(stores(True), "y", "t")
    saved = model.model_.training.baselines[1].gain
    assert 0 < saved.low < 1 < saved.high


def stores(as_text):
    r = rng(0)
    store, busy = r.integers(130, size=3000), r.integers(2, size=130)
    names = [f"s{at}" for at in store] if as_text else 7 * store
    return harmful(r, np.where(busy[store], 0.75, 0.25), 6 * busy[store], store=names)


def test_a_control_whose_levels_got_one_arm_is_pointed_out():
    table = harmful(rng(0), np.full(200, 0.5), 0, name=[f"p{at}" for at in range(200)])
    with pytest.warns(match="Most levels of the control 'name' got only one arm"):
        effect(table, {"controls": ["name"]})


def rolled_out(form):
    r = rng(0)
    day = 365 * r.random(2000)
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(day, "D")
    return harmful(r, 0.1 + 0.8 * day / 365, day / 30, date=dates.strftime(form) if form else dates)


@pytest.mark.parametrize("form", [None, "%d/%m/%Y", "%m/%d/%Y", "%b %d, %Y"])
def test_a_date_is_adjusted_for_in_any_form(form):
    assert effect(rolled_out(form), {"controls": ["date"]}) == pytest.approx(-1, abs=0.25)


def test_a_date_that_confounds_is_named_if_it_is_no_control():
    with pytest.warns(match="do not adjust for 'date', which predicts the treatment"):
        effect(rolled_out("%d/%m/%Y"))


@pytest.mark.parametrize(
    ("shape", "scores"),
    [
        (lambda a, b: a**2 / 4, "ipw"),
        (lambda a, b: (a * b > 0) * 1, "ipw"),
        (lambda a, b: (np.sin(3 * a) > 0) * 1, "ipw"),
        (lambda a, b: (np.sin(3 * a) > 0) * 1, "dr"),
    ],
    ids=["both ends", "interaction", "waves", "waves, doubly robust"],
)
def test_assignment_need_not_be_linear(shape, scores):
    r = rng(0)
    a, b = r.uniform(-2, 2, (2, 3000))
    table = harmful(r, 0.2 + 0.6 * shape(a, b), 4 * shape(a, b), a=a, b=b)
    assert effect(table, {"scores": scores}) == pytest.approx(-1, abs=0.5)


def with_a_bill(n=1500):
    """The treatment brings a visit, which costs 2 and does more good than the treatment's harm."""
    r = rng(0)
    d = pd.DataFrame({"x": r.normal(size=n), "t": r.integers(2, size=n)})
    visits = r.normal(size=n) + d.t
    return d.assign(bill=20 + 2 * visits, y=1.5 * visits - 0.5 * d.t + r.normal(size=n))


@pytest.mark.parametrize("form", ["column", "values", "payoff", "randomised", "zero untreated"])
def test_a_cost_that_the_treatment_causes_is_refused_as_a_budget(form):
    d = with_a_bill()
    limit = {
        "values": c.Budget(1e6, {1: d.bill.to_numpy()}),
        "payoff": c.LinearConstraint(1e6, {1: "bill"}),
    }.get(form, c.Budget(1e6, {1: "bill"}))
    d = d.assign(bill=5 * d.t) if form == "zero untreated" else d
    settings = {"constraints": [limit], "features": ["x"], "randomised": form == "randomised"}
    with pytest.raises(InputError, match="--max-outcome") as refusal:
        effect(d, settings)
    assert ("--controls" in str(refusal.value)) == (form != "randomised")


def test_a_slack_budget_on_an_earlier_price_changes_nothing():
    d = with_a_bill().assign(bill=rng(1).random(1500))
    budgeted = {"constraints": [c.Budget(1e6, {1: "bill"})]}
    assert effect(d, budgeted) == effect(d.drop(columns="bill"))


def test_a_price_that_confounds_is_adjusted_for_once_it_is_a_control():
    r = rng(0)
    price = r.normal(size=1500)
    table = harmful(r, expit(price), 3 * price, price=price)
    settings = {"constraints": [c.Budget(9, {1: "price"})], "controls": ["price"]}
    assert effect(table, settings) == pytest.approx(-1, abs=0.2)


def test_a_second_outcome_is_capped_and_enters_no_model(cli):
    (d := with_a_bill()).assign(y=d.y + d.t * d.x).to_csv("t.csv", index=False)
    fit = ("fit", "policy", "t.csv", "--outcome", "y", "--treatment", "t", "--no-track")
    code, out, err = cli(*fit, "--max-outcome", "bill=21", "--out", "m.json")
    model = hscop.load("m.json")
    given, (found,) = model.predict(d[["x"]]), model.model_.validation.constraints
    assert code == 0 and "mean bill" in out and "--controls" not in err
    assert model.model_.overlap.adjusted_for == ["x"] and d.x[given == 1].min() > -0.2
    assert 0.35 < given.mean() <= 0.52 and found.low <= 20 + 2 * given.mean() <= found.high
    assert "mean bill" in cli("evaluate", "m.json", "t.csv").out
    for flag in ("--features", "--controls"):
        refused = cli(*fit, "--max-outcome", "bill=21", flag, "bill", "--out", "m.json")
        assert refused.code == 2 and "is the second outcome" in refused.err


@pytest.mark.parametrize("settings", [{}, {"controls": ["bill"]}])
def test_a_column_that_a_randomised_arm_predicts_is_refused(settings):
    with pytest.raises(InputError, match="The arms differ in 'bill'"):
        effect(with_a_bill(), settings | {"randomised": True})


def test_a_randomised_trial_is_not_told_to_adjust_for_a_later_column(recwarn):
    found = effect(with_a_bill(), {"features": ["x"], "randomised": True})
    assert found == pytest.approx(1, abs=0.25)
    assert not [warning for warning in recwarn if "--controls" in str(warning.message)]


def test_ready_scores_from_columns(cli):
    d = with_a_bill(100).assign(wait=0.0, act=lambda d: d.x)
    d.drop(columns="bill").to_csv("t.csv", index=False)
    fit = ("fit", "policy", "t.csv", "--outcome", "y", "--treatment", "t", "--scores", "ready")
    columns = ("--arm-score", "0=wait", "--arm-score", "1=act")
    assert cli(*fit, *columns, "--no-track", "--out", "m.json").code == 0
    model = hscop.load("m.json")
    assert model.model_.feature_names == ["x"] and (model.predict(d) == (d.x > 0)).mean() > 0.95
