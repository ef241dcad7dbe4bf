"""New cut-offs for a kept rule, against every cut-off tried the slow way."""

import numpy as np
import pandas as pd
import pytest
from conftest import FIXTURES

import hscop
from hscop import ConstrainedClassifier, InputError, PolicyLearner
from hscop.constraints import MaxShare, MinRecall


def patients(n, seed, shift=0.0):
    r = np.random.default_rng(seed)
    x = pd.DataFrame({"age": r.integers(20, 90, n), "dose": r.normal(size=n).round(2)})
    return x, ((x.age - 60) / 12 + x.dose + r.logistic(size=n) + shift > 0) * 1


def terms(model):
    rule = model.model_.rule
    if rule.kind == "tree":
        return [(split.weights, split.yes, split.no) for _, split in rule.splits()]
    return rule.weights if rule.kind == "linear" else rule.lines


@pytest.mark.parametrize("rule", ["linear", "scorecard", "tree"])
def test_the_terms_stay_and_a_new_floor_holds_on_new_rows(rule):
    shape = {"max_features": 1} if rule == "tree" else {}
    model = ConstrainedClassifier([MinRecall(1, 0.6)], rule=rule, **shape).fit(*patients(800, 0))
    before, (fresh, truth) = terms(model), patients(20_000, 2, -1)
    assert model.predict(fresh)[truth == 1].mean() < 0.88
    model.retune(*patients(1500, 1, -1), constraints=[MinRecall(1, 0.9)])
    assert terms(model) == before and model.constraints == [MinRecall(1, 0.9)]
    assert 0.88 < model.predict(fresh)[truth == 1].mean() < 0.97
    assert model.model_.outlook[0].fitted_bound > 0.9 and "weights were kept" in model.summary()


@pytest.mark.parametrize("rule", ["linear", "scorecard"])
def test_for_the_training_rows_no_other_cut_off_is_better(rule):
    model, (x, y) = ConstrainedClassifier(rule=rule).fit(*patients(400, 0)), patients(300, 1, 1)
    scores = model.decision_function(x)
    flagged = scores >= np.unique(scores)[:, None]
    best = (flagged == y.to_numpy()).mean(axis=1)[flagged.mean(axis=1) <= 0.4].max()
    model.set_params(aim="training", constraints=[MaxShare(1, 0.4)]).retune(x, y)
    assert model.score(x, y) == pytest.approx(best) == model.result_.objective


def test_a_monotone_tree_stays_monotone_where_the_new_rows_disagree():
    model = ConstrainedClassifier(rule="tree", max_features=1, monotonic_cst={"age": 1})
    x, y = patients(600, 1)
    model.fit(*patients(600, 0)).retune(x, 1 - y)
    assert (model.predict(x.assign(age=x.age + 15)) >= model.predict(x)).all()


def test_a_policy_gets_a_new_cap():
    r = np.random.default_rng(0)
    x, arm = r.normal(size=(2000, 2)), r.integers(2, size=2000)
    y = arm * (1 + x[:, 0]) + r.normal(size=2000)
    model = PolicyLearner([MaxShare(1, 0.6)]).fit(x[:1000], y[:1000], arm[:1000])
    model.retune(x[1000:], y[1000:], treatment=arm[1000:], constraints=[MaxShare(1, 0.2)])
    assert 0.15 < model.predict(x[1000:]).mean() <= 0.2


def test_the_command_keeps_the_constraints_unless_flags_replace_them(cli):
    for name, seed in (("old.csv", 0), ("new.csv", 1)):
        x, y = patients(600, seed, -seed)
        x.assign(ill=y).to_csv(name, index=False)
    fit = ("fit", "classifier", "old.csv", "--target", "ill", "--rule", "scorecard", "--no-track")
    cli(*fit, "--min-recall", "1=0.8", "--out", "old.json")
    for flags, kept in (((), MinRecall), (("--max-share", "1=0.1"), MaxShare)):
        assert not cli("retune", "old.json", "new.csv", *flags, "--out", "new.json").code
        new = hscop.load("new.json")
        assert terms(new) == terms(hscop.load("old.json"))
        assert [type(own) for own in new.constraints] == [kept]
        assert not cli("evaluate", "new.json", "new.csv").code
        assert not cli("report", "new.json", "--out", "page.html", "--no-track").code
        assert "CASE" in cli("export", "new.json", "--to", "sql").out


@pytest.mark.parametrize("name", ["policy-v1", "policy-v2"])
def test_a_model_of_an_earlier_version_can_be_retuned(cli, name):
    old = FIXTURES / f"{name}.json"
    assert cli("retune", old, FIXTURES / "trial.csv", "--out", "m.json", "--no-track").code != 2
    assert terms(hscop.load("m.json")) == terms(hscop.load(old))


@pytest.mark.parametrize(
    ("settings", "is_noise", "message"),
    [({"intercept": False}, False, "no intercept"), ({}, True, "everyone one action")],
)
def test_a_rule_without_cut_offs_is_refused(settings, is_noise, message):
    x, y = patients(100, 0)
    x = x * 0 + 1 if is_noise else x
    with pytest.raises(InputError, match=message):
        ConstrainedClassifier(**settings).fit(x.to_numpy(), y).retune(x.to_numpy(), y)
