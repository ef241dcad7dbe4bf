"""Small rules, the choice among families, and the verdict on them."""

import numpy as np
import pandas as pd
import pytest
from conftest import FIT_POLICY, QUICK

from hscop import ConstrainedClassifier, InputError, PolicyLearner, Status
from hscop import constraints as c
from hscop.report import render_report

rng = np.random.default_rng
BRIEF = {"aim": "training", "strategy": "none", "work_budget": 10, "jobs": 1}


@pytest.mark.parametrize("rule", ["linear", "tree", "scorecard", "auto"])
@pytest.mark.parametrize("most", [2, 7])
@pytest.mark.usefixtures("no_estimate")
def test_no_rule_has_more_terms_than_allowed(rule, most):
    x = rng(0).normal(size=(150, 9))
    y = (x @ rng(1).normal(size=(9, 3))).argmax(axis=1)
    model = ConstrainedClassifier(rule=rule, max_depth=3, max_terms=most, **BRIEF).fit(x, y)
    assert 0 < model.model_.rule.size <= most and model.result_.status == Status.FEASIBLE


def test_too_few_terms_for_a_linear_rule_are_named():
    with pytest.raises(InputError, match="takes 2 terms for each feature"):
        ConstrainedClassifier(max_terms=1).fit(np.eye(6), np.arange(6) % 3)


TRUTHS = {
    "linear": lambda x: x[:, :3].sum(axis=1) > 1.5,
    "tree": lambda x: (x[:, 0] > 0.5) ^ (x[:, 1] > 0.4),
    "scorecard": lambda x: (x > 0.6).sum(axis=1) > 2,
}


@pytest.mark.parametrize("kind", TRUTHS)
def test_auto_chooses_the_family_of_the_truth_and_names_the_others(kind):
    x = rng(0).random((300, 5))
    model = ConstrainedClassifier(rule="auto", max_terms=7, jobs=1, work_budget=10).fit(
        x, TRUTHS[kind](x)
    )
    assert model.model_.rule.kind == kind
    assert {own.kind for own in model.model_.alternatives} == set(TRUTHS)


def trial(slope, n=1200):
    x, arm = rng(0).normal(size=(n, 2)), rng(1).integers(2, size=n)
    return x, arm * (1 + slope * x[:, 0]) + rng(2).normal(size=n), arm


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("slope", "words"), [(0, "is not shown to beat"), (2, "beats")])
def test_under_a_cap_the_rule_must_beat_a_lottery(sign, slope, words):
    x, y, arm = trial(slope)
    model = PolicyLearner([c.MaxShare(1, 0.3)], minimise=sign < 0, jobs=1).fit(x, sign * y, arm)
    found = model.model_.training
    nobody, everybody = (baseline.objective.value for baseline in found.baselines)
    assert found.lottery.chances == pytest.approx([0.7, 0.3])
    assert found.lottery.objective.value == pytest.approx(0.7 * nobody + 0.3 * everybody)
    assert found.lottery.gain.value == pytest.approx(
        found.objective.value - found.lottery.objective.value
    )
    assert f"the rule {words} the best lottery (70% get 0, 30% get 1)" in model.summary()
    assert ('class="verdict"' in render_report(model)) == bool(slope)


def test_a_budget_mixes_the_arms_that_buy_most():
    scores = np.tile([0.0, 3.0, 4.0], (40, 1))
    model = PolicyLearner([c.Budget(1, {1: 2, 2: 4})], **BRIEF)
    found = model.fit(rng(0).random((40, 1)), arm_scores=scores).model_.training.lottery
    assert found.chances == pytest.approx([0.5, 0.5, 0]) and found.objective.value == pytest.approx(
        1.5
    )


def test_no_lottery_meets_a_precision_above_the_base_rate():
    x = rng(0).normal(size=(200, 1))
    model = ConstrainedClassifier([c.MinPrecision(1, 0.9)]).fit(x, (x[:, 0] > 0) * 1)
    assert model.model_.validation.lottery.chances == []
    assert "The rule is compared with no simpler one" in model.summary()


def test_the_portrait_gives_each_actions_means():
    x, y, arm = trial(2, 300)
    model = PolicyLearner(**BRIEF).fit(x, y, arm)
    first, given = model.model_.portrait[0], model.predict(x)
    assert first.feature == 0
    assert first.means == pytest.approx([x[given == own, 0].mean() for own in (0, 1)])


def test_stages_and_an_idle_bound_wait_for_verbose(cli):
    plain, verbose = (
        cli(*FIT_POLICY, *QUICK, "--out", "m.json", *more).out for more in ((), ("--verbose",))
    )
    assert [(words in plain, words in verbose) for words in ("Bound:", "first point")] == [
        (False, True)
    ] * 2


def test_auto_without_a_useful_column_gives_one_action_to_all():
    model = ConstrainedClassifier(rule="auto").fit(np.ones((40, 1)), np.arange(40) % 4 > 0)
    assert model.predict(np.ones((2, 1))).all() and model.to_sql() == "(1 = 1)\n"


def test_a_category_of_noise_is_dropped_whole():
    r = np.random.default_rng(0)
    table = pd.DataFrame(r.normal(size=(1200, 8)), columns=list("abcdefgh"))
    y = table.sum(axis=1) + 3 * r.normal(size=1200) > 0
    table["state"] = r.integers(40, size=1200).astype(str) + "x"
    table["job"] = r.choice([f"j{at}" for at in range(12)], 1200)
    model = ConstrainedClassifier(max_features=16).fit(table, y | (table.job == "j3")).model_
    used = [model.feature_names[at] for at in model.rule.used_features()]
    assert "[job = j3]" in used and not [name for name in used if "state" in name]


def test_verbose_says_nothing_twice():
    model = ConstrainedClassifier(**BRIEF).fit(np.arange(8.0)[:, None], np.arange(8) > 3)
    assert model.summary(verbose=True).count("globally optimal") == 1


def test_a_least_leaf_above_the_total_weight_says_that_it_counts_weight():
    tree = ConstrainedClassifier(rule="tree", min_leaf=3)
    with pytest.raises(InputError, match="all rows together, 1, and it counts weight"):
        tree.fit(np.eye(8), np.arange(8) % 2, sample_weight=np.full(8, 1 / 8))


@pytest.mark.parametrize("rule", ["linear", "tree", "scorecard"])
@pytest.mark.filterwarnings("ignore::hscop.HscopWarning")
def test_a_rule_can_be_kept_from_testing_whether_a_value_is_missing(rule):
    r = rng(0)
    is_tested, levels = r.random(300) < 0.4, r.choice(["a", "a", "b", "c"], 300)
    table = pd.DataFrame({"level": r.integers(9, size=300), "ward": levels, "age": r.random(300)})
    table.loc[~is_tested, ["level", "ward"]] = None
    free, blind = (
        ConstrainedClassifier(rule=rule, missing_terms=allowed, **BRIEF).fit(table, is_tested)
        for allowed in (True, False)
    )
    filled = table.fillna({"level": table.level.median(), "ward": "a"})
    assert (free.predict(table) != free.predict(filled)).any()
    assert (blind.predict(table) == blind.predict(filled)).all()


@pytest.mark.filterwarnings("ignore::hscop.HscopWarning")
def test_the_scores_still_adjust_for_a_missing_value_that_the_rule_must_ignore():
    r = rng(0)
    is_ill = r.random(1500) < 0.5
    arm, level = (r.random(1500) < 0.2 + 0.6 * is_ill) * 1, np.where(is_ill, 1.0, np.nan)
    table = pd.DataFrame({"level": level, "age": r.random(1500)})
    model = PolicyLearner(missing_terms=False, **BRIEF)
    assert model.fit(table, arm - 5 * is_ill + r.normal(size=1500), arm).predict(table).mean() > 0.9
