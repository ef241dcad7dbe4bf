"""What a policy's rows can support. The truth is known, since the rows are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import hscop
from hscop import InputError, PolicyLearner
from hscop import constraints as c
from hscop.problems.causal.support import Ground, find_holes

rng = np.random.default_rng
BRIEF = {"work_budget": 20, "jobs": 1}
TRAINING = BRIEF | {"aim": "training", "strategy": "none"}
FIT = ("fit", "policy", "t.csv", "--outcome", "y", "--treatment", "t", "--out", "m.json")
FLAGS = ("--no-track", "--work-budget", 20, "--jobs", 1)


def confounded(n=1500):
    """The treatment harms everyone by 1, but those who get it more often are better off by 4."""
    r = rng(0)
    table = pd.DataFrame({"g": r.integers(2, size=n), "x": r.normal(size=n)})
    table["t"] = (r.random(n) < np.where(table.g, 0.75, 0.25)) * 1
    return table.assign(y=10 + 4 * table.g + table.x - table.t + r.normal(size=n))


def effect(found):
    return found.baselines[1].objective.value - found.baselines[0].objective.value


@pytest.mark.parametrize(
    "role", ["group", "named control", "control values", "cost column", "cost values"]
)
def test_a_confounder_is_adjusted_for_in_any_role_and_never_read(role):
    d = confounded()
    costs = {1: "g" if role == "cost column" else d.g.to_numpy()}
    limits = {"group": [c.DemographicParity(1.0)]}.get(
        role, [c.Budget(9, costs)] * ("cost" in role)
    )
    model = PolicyLearner(limits, controls=["g"] if role == "named control" else None, **BRIEF)
    roles = {"group": {"group": d.g}, "control values": {"controls": d[["g"]]}}.get(role, {})
    table = d[["x", "g"] if role in ("named control", "cost column") else ["x"]]
    model.fit(table, d.y, d.t, **roles)
    assert effect(model.model_.training) == pytest.approx(-1, abs=0.2)
    assert not model.predict(d[["x"]]).any() and model.model_.feature_names == ["x"]
    assert "The rule may read: x.\nThe estimates adjust for those, and for: " in model.summary()


def test_an_evaluation_adjusts_for_what_the_fit_did(cli):
    confounded().to_csv("t.csv", index=False)
    assert cli(*FIT, *FLAGS, "--group", "g", "--max-disparity", 1).code == 0
    model, d = hscop.load("m.json"), confounded()
    found = model.evaluate(d, "y", treatment="t", group="g")
    assert effect(found) == pytest.approx(-1, abs=0.2)
    assert model.score(d, "y", "t") == pytest.approx(found.objective.value)
    with pytest.warns(match="The fit adjusted for 'g', which these rows lack"):
        model.score(d[["x"]], d.y, d.t)


def test_an_unused_column_that_predicts_the_treatment_is_named(cli):
    confounded().assign(noise=rng(1).normal(size=1500)).to_csv("t.csv", index=False)
    _, out, err = cli(*FIT, *FLAGS, "--ignore", "g,noise")
    assert "do not adjust for 'g', which predicts the treatment" in err and "Caveat: " in out
    assert "predicts the treatment" not in cli(*FIT, *FLAGS, "--controls", "g").err
    assert (
        "a control, which the rule never reads"
        in cli(*FIT, "--controls", "g", "--features", "g").err
    )


def never_treated(kind, n=2000):
    """The treatment helps by 1, but would harm the kind that never got it by 2."""
    r = rng(0)
    table = pd.DataFrame({"region": r.choice(["north", "south"], n), "age": r.integers(10, 80, n)})
    barred = {"region": table.region == "south", "age": table.age > 60}[kind].to_numpy()
    arm = ((r.random(n) < 0.5) & ~barred) * 1
    return table, 5 + arm * np.where(barred, -2, 1) + r.normal(size=n), arm, barred


@pytest.mark.parametrize(
    ("rule", "kind", "words"),
    [("linear", "region", "region is south"), ("tree", "age", "age > 60")],
)
def test_an_arm_is_withheld_from_the_kind_that_never_got_it(rule, kind, words):
    table, y, arm, barred = never_treated(kind)
    with pytest.warns(match=f"no overlap for {barred.sum():,} rows.*arm 1 where {words}"):
        model = PolicyLearner(rule=rule, **BRIEF).fit(table, y, arm)
    given, found = model.predict(table), model.model_.validation
    assert not given[barred].any() and given[~barred].mean() > 0.9
    assert found.objective.low <= 5 + given.mean() <= found.objective.high
    assert found.baselines[1].objective.value is None and "unknown" in model.summary()


@pytest.mark.parametrize("cap", [0.2, 1])
def test_a_lottery_gives_an_arm_wherever_it_has_evidence(cap):
    table, y, arm, barred = never_treated("region", 1000)
    model = PolicyLearner([c.MaxShare(1, cap)], **BRIEF).fit(table, y, arm)
    lottery, treated = model.model_.training.lottery, min(cap, (~barred).mean())
    assert lottery.chances[1] * (~barred).mean() == pytest.approx(treated)
    assert lottery.objective.value == pytest.approx(5 + treated, abs=0.1)
    # The effect is the same for all who have evidence, so choosing among them gains nothing.
    assert "is not shown to beat" in model.summary()
    assert "1 where there is evidence" in model.summary()


def test_a_lottery_needs_no_arm_that_has_evidence_for_all():
    kind, coin = np.arange(1500) % 3, rng(0).integers(2, size=1500)
    arm = (kind + 1 + coin) % 3
    model = PolicyLearner(**TRAINING).fit(np.eye(3)[kind], arm + rng(1).normal(size=1500), arm)
    lottery = model.model_.training.lottery
    assert lottery.chances == [0, 0, 1]
    assert lottery.objective.value == pytest.approx((2 + 2 + 1) / 3, abs=0.1)


@pytest.mark.parametrize("has_hole", [False, True])
def test_a_small_hole_is_told_from_a_corner_where_an_arm_is_merely_rare(has_hole):
    n_found = 0
    for r in map(rng, range(10)):
        x = r.random((5000, 12))
        odds, barred = np.exp(2.5 * (x[:, :4] - 0.5)), (x[:, 4:6] > 0.75).all(axis=1) & has_hole
        odds[barred, 1] = 0
        chances = odds / odds.sum(axis=1, keepdims=True)
        arm = (r.random((5000, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
        guessed = np.where(barred[:, None], 0.25, chances)
        holes, _ = find_holes(Ground(x, guessed, arm, None, np.ones(5000, dtype=bool)), 0)
        assert all(hole.arm == 1 and barred[hole.rows].mean() > 0.8 for hole in holes)
        n_found += bool(holes)
    assert n_found >= 8 * has_hole


def test_a_constraint_that_forces_a_guess_widens_the_interval_to_any_outcome():
    table, y, arm, barred = never_treated("region")
    with pytest.warns(match="an arm for which their kind has next to no evidence"):
        model = PolicyLearner([c.MinShare(1, 0.9)], **BRIEF).fit(table, y, arm)
    given, found = model.predict(table), model.model_.training
    assert model.result_.feasible and found.unsupported_rows == given[barred].sum()
    truth = 5 + (given * np.where(barred, -2, 1)).mean()
    assert found.objective.low <= truth <= found.objective.high


def test_classes_that_share_a_teacher_are_not_taken_for_kinds_without_an_arm():
    teacher = np.repeat(np.arange(200), 20)
    x = np.column_stack([rng(0).integers(25, size=200), rng(1).integers(4, size=200)])[teacher]
    arm = rng(2).integers(3, size=200)[teacher]
    model = PolicyLearner(**TRAINING).fit(x, arm + rng(3).normal(size=4000), arm).model_
    assert model.overlap.unsupported == [] and model.training.shares[2] > 0.9
    assert "as if whole clusters were assigned" in model.caveats[-1]


def test_a_randomised_trial_gets_no_caveat():
    x, arm = rng(0).normal(size=(1500, 6)), rng(1).integers(4, size=1500)
    y = x[:, 0] * arm + rng(2).normal(size=1500)
    assert PolicyLearner(**TRAINING).fit(x, y, arm).model_.caveats == []


@pytest.mark.parametrize("settings", [BRIEF, TRAINING])
def test_every_leaf_holds_rows_of_every_arm(settings):
    r = rng(0)
    x = r.normal(size=(400, 1))
    arm = (r.random(400) < 0.2) * 1
    y = arm * np.where(x[:, 0] > 1.2, -6, 1) + r.normal(size=400)

    def least(per_arm):
        model = PolicyLearner(rule="tree", max_depth=1, min_leaf_per_arm=per_arm, **settings)
        sides = model.fit(x, y, arm).predict(x)
        assert model.result_.feasible
        return np.bincount(2 * sides + arm, minlength=4).min()

    assert 0 < least(0) < 15 <= least(15)
    with pytest.raises(InputError, match="the arm 1 has only"):
        least(200)


def lost_to_follow_up(n=3000):
    r = rng(0)
    d = pd.DataFrame({"need": r.normal(size=n), "t": r.integers(2, size=n)})
    y = 10 - 2 * d.need + d.t * (1 + d.need) + r.normal(size=n)
    return d.assign(y=y.mask(r.random(n) < expit(-1.5 + 1.2 * d.need)))


@pytest.mark.parametrize("flags", [(), ("--scores", "ipw"), ("--confidence", 0.9)])
def test_rows_without_an_outcome_count_in_a_share_and_are_stood_in_for(cli, flags):
    (d := lost_to_follow_up()).to_csv("t.csv", index=False)
    code, out, _ = cli(*FIT, *FLAGS, "--max-share", "1=0.2", *flags)
    model = hscop.load("m.json")
    given, found = model.predict(d), model.model_.training
    assert code == 0 and "which assumes that only the arm and the columns adjusted for" in out
    assert found.constraints[0].value == pytest.approx(given.mean()) and given.mean() <= 0.2
    truth = (10 - 2 * d.need + given * (1 + d.need)).mean()
    assert found.objective.low <= truth <= found.objective.high


def schools(seed):
    """The treatment does nothing."""
    r, school = rng(seed), np.repeat(np.arange(40), 20)
    d = pd.DataFrame({"school": school + 7001, "size": r.normal(size=40)[school]})
    d["t"], d["y"] = r.permutation(np.arange(40) % 2)[school], r.normal(size=40)[school]
    return d.assign(pretest=r.normal(size=800), y=d.y + r.normal(size=800))


def test_named_clusters_seldom_show_a_gain_where_there_is_none():
    claims = 0
    for seed in range(12):
        model = PolicyLearner(**BRIEF).fit(schools(seed), "y", "t", cluster="school").model_
        claims += any(baseline.gain.low > 0 for baseline in model.validation.baselines)
        assert model.feature_names == ["size", "pretest"] and not model.caveats
        # The mean of 20 schools has an interval of width 0.9, and the scores add little to that.
        assert model.validation.objective.high - model.validation.objective.low < 2
    assert claims <= 2


def test_unnamed_clusters_are_pointed_out_and_their_identifier_left_out(cli):
    schools(0).to_csv("t.csv", index=False)
    assert "constant within each of the 40 values of 'school'" in cli(*FIT, *FLAGS).err
    assert "school" not in hscop.load("m.json").model_.feature_names
    cli(*FIT, *FLAGS, "--cluster", "school")
    assert "allow for 40 clusters" in cli("evaluate", "m.json", "t.csv").out


def test_minimising_mirrors_maximising_in_the_outcomes_own_sign():
    d = confounded(400).assign(y=lambda d: d.y + 2 * d.t * d.x)
    half, settings = np.where(d.g == d.t, 0.75, 0.25), TRAINING | {"scores": "ipw"}
    low = PolicyLearner(minimise=True, **settings).fit(d, "y", "t", half)
    high = PolicyLearner(**settings).fit(d.assign(y=-d.y), "y", "t", half)
    value = (d.y * (low.predict(d) == d.t) / half).mean()
    assert np.array_equal(low.predict(d), high.predict(d))
    assert low.model_.training.objective.value == pytest.approx(value)
    assert low.result_.bound <= low.result_.objective == pytest.approx(value)
    assert low.score(d, "y", "t", half) == pytest.approx(-value)
    assert "the lowest mean y; lower is better" in low.summary()


@pytest.mark.parametrize(("column", "role"), [("y", "outcome"), ("t", "treatment")])
def test_the_outcome_or_the_treatment_among_the_features_is_left_out(column, role):
    d = confounded(300)
    with pytest.warns(match=f"it is the {role}"):
        model = PolicyLearner(**TRAINING).fit(d[["x", column]].to_numpy(), d.y, d.t)
    assert model.model_.feature_names == ["x0"]


def test_a_column_that_all_but_reveals_the_outcome_is_named():
    d = confounded(300).assign(spent=lambda d: 3 * d.y + rng(1).normal(size=300) / 5)
    with pytest.warns(match="'y' is all but revealed by 'spent'"):
        PolicyLearner(**TRAINING).fit(d, "y", "t")


def test_the_chance_of_being_treated_is_refused_unless_declared():
    d = confounded().assign(p=lambda d: np.where(d.g, 0.75, 0.25))
    with pytest.raises(InputError, match="--propensity-of 1"):
        PolicyLearner(**TRAINING).fit(d, "y", "t", "p")
    found = PolicyLearner(scores="ipw", propensity_of=1, **TRAINING).fit(d, "y", "t", "p").model_
    assert found.training.baselines[0].objective.value == pytest.approx(
        (d.y * (1 - d.t) / (1 - d.p)).mean()
    )


def test_few_events_are_pointed_out_and_never_pass_for_certainty():
    x, arm = rng(0).normal(size=(3000, 2)), rng(1).integers(6, size=3000)
    with pytest.warns(match="too few events"):
        model = PolicyLearner(**BRIEF).fit(x, rng(2).random(3000) < 0.002, arm)
    figures = [model.model_.validation.objective]
    figures += [baseline.objective for baseline in model.model_.validation.baselines]
    assert all(figure.low <= 0.002 <= figure.high for figure in figures)


def test_a_classifier_as_the_outcome_model_gives_probabilities():
    class Verdicts(LogisticRegression):
        def predict(self, X):
            raise AssertionError("a verdict is no expected outcome")

    x, arm = rng(0).normal(size=(2000, 1)), rng(1).integers(2, size=2000)
    y = 10 * (rng(2).random(2000) < 0.1 + 0.2 * arm)
    found = PolicyLearner(outcome_model=Verdicts(), **TRAINING).fit(x, y, arm).model_.training
    assert effect(found) == pytest.approx(2, abs=0.4)
