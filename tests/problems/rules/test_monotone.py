"""Monotone and required columns, against probes and enumeration."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import QUICK
from scipy.optimize import linprog

import hscop
from hscop import ConstrainedClassifier, InputError, PolicyLearner
from hscop.constraints import MaxShare, MinRecall

pytestmark = pytest.mark.usefixtures("no_estimate", "stopped_clock")
SEARCH = {"aim": "training", "strategy": "none", "work_budget": 40, "jobs": 1}
GRADES = ["low", "mid", "unseen in training", "high"]
SIGNS = {"priors": 1, "age": -1, "grade": 1, "flagged": 1}
FAMILIES = [
    {},
    {"max_features": 3},
    {"rule": "scorecard"},
    {"rule": "tree"},
    {"rule": "tree", "max_depth": 4, "max_features": 1},
]


def people(n=400, seed=0):
    """The truth runs against every direction somewhere."""
    r = np.random.default_rng(seed)
    table = pd.DataFrame({
        "priors": r.integers(0, 7, n),
        "age": np.where(r.random(n) < 0.1, np.nan, r.normal(40, 10, n)),
        "grade": pd.Categorical(r.choice(["low", "mid", "high"], n), GRADES, ordered=True),
        "flagged": r.choice(["no", "yes"], n),
        "job": r.choice(list("abc"), n),
        "free": r.normal(size=n),
    })  # fmt: skip
    score = np.sin(table.priors * 1.5) + table.priors / 3 + np.cos(table.age.fillna(0) / 4)
    score += (
        1.0 * (table.grade == "mid") - (table.flagged == "yes") * (table.job == "a") + table.free
    )
    return table, score.to_numpy() + r.normal(size=n) / 2


def grid():
    axes = {
        "priors": [-1, 0, 1, 1.5, 2, 3, 4, 5, 6, 9],
        "age": np.linspace(80, 5, 31),
        "grade": GRADES,
        "flagged": ["no", "yes"],
        "job": list("abc"),
        "free": [-1.5, -0.3, 0.4, 2],
    }
    probes = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    return probes, [len(axis) for axis in axes.values()]


def assert_rises(values_of):
    probes, shape = grid()
    for table, axes in ((probes, range(4)), (probes.assign(age=np.nan), (0, 2, 3))):
        values = np.reshape(values_of(table) * 1.0, shape)
        assert all(np.diff(values, axis=axis).min() >= 0 for axis in axes)
    assert np.ptp(values_of(probes) * 1.0)


@pytest.mark.parametrize("aim", [{"time_limit": 0.6}, SEARCH], ids=["new-data", "training"])
@pytest.mark.parametrize("family", FAMILIES, ids=str)
def test_no_probe_breaks_the_order(family, aim):
    table, score = people()
    model = ConstrainedClassifier([MinRecall(True, 0.7)], monotonic_cst=SIGNS, **family, **aim)
    assert model.fit(table, score > 1.5).result_.feasible
    assert_rises(model.predict)
    assert_rises(lambda probes: model.predict_proba(probes)[:, 1])


@pytest.mark.parametrize("family", FAMILIES, ids=str)
def test_with_several_actions_the_named_one_is_never_lost(family):
    table, score = people()
    classes = np.array(["b", "c", "a"])[np.digitize(score, [0.5, 2])]
    model = ConstrainedClassifier(monotonic_cst=SIGNS, monotonic_for="a", **family, **SEARCH)
    model.fit(table, classes)
    assert_rises(lambda probes: model.predict(probes) == "a")


def test_a_policy_is_monotone():
    table, score = people(800)
    arm = np.arange(800) % 2
    policy = PolicyLearner([MaxShare(1, 0.4)], monotonic_cst=SIGNS, randomised=True, time_limit=1)
    assert_rises(policy.fit(table, arm * (score - 1), arm).predict)


def tiny(seed, n):
    r = np.random.default_rng(seed)
    return r.integers(0, 4, (n, 2)) * 1.0, np.resize([0, 1], n)


def separable(x, actions):
    """With a first weight of zero or more."""
    rows = np.column_stack([x, np.ones(len(x))]) * (1 - 2 * np.array(actions))[:, None]
    return linprog(
        np.zeros(3), rows, -np.ones(len(x)), bounds=[(0, None), *[(None, None)] * 2]
    ).success


@pytest.mark.parametrize("seed", range(3))
def test_the_mip_finds_the_best_monotone_linear_rule(seed):
    x, y = tiny(seed, 7)
    ranked = sorted(itertools.product((0, 1), repeat=7), key=lambda actions: (actions != y).sum())
    best = next(np.mean(actions == y) for actions in ranked if separable(x, actions))
    model = ConstrainedClassifier(
        monotonic_cst=[1, 0], aim="training", start="plain", strategy="full"
    )
    assert model.fit(x, y).score(x, y) == best <= model.result_.bound + 1e-9
    assert model.model_.rule.weights[1][0] >= 0


@pytest.mark.parametrize("signs", [(1, 0), (1, -1)])
@pytest.mark.parametrize("seed", range(4))
def test_tiny_trees_agree_with_enumeration(seed, signs):
    x, y = tiny(seed, 16)
    cells = np.array(list(itertools.product(range(4), repeat=2)))
    tests = [cells[:, feature] > cut for feature in (0, 1) for cut in range(3)]
    stumps = [
        np.where(test, *pair) for test in tests for pair in itertools.product((0, 1), repeat=2)
    ]
    trees = np.array([np.where(t, a, b) for t in tests for a in stumps for b in stumps]).reshape(
        -1, 4, 4
    )
    for axis, sign in enumerate(signs, start=1):
        trees = trees[(sign * np.diff(trees, axis=axis)).min(axis=(1, 2)) >= 0]
    best = (trees[:, *x.T.astype(int)] == y).mean(axis=1).max()
    shape = {"rule": "tree", "max_features": 1, "monotonic_cst": signs}
    model = ConstrainedClassifier(**shape, **SEARCH | {"work_budget": 150}).fit(x, y)
    assert model.score(x, y) == best <= model.result_.bound + 1e-9
    assert (trees.reshape(-1, 16) == model.predict(cells)).all(axis=1).any()


def test_a_scorecard_on_one_column_finds_the_best_threshold():
    x, y = np.arange(12.0)[:, None], np.array([1, 1, 0, 0, 0, 1, 0, 1, 1, 1, 0, 1])
    best = max(np.mean((x[:, 0] > cut) == y) for cut in range(-1, 12))
    model = ConstrainedClassifier(rule="scorecard", monotonic_cst=[1], **SEARCH).fit(x, y)
    assert model.score(x, y) == best and model.model_.rule.size == 1


@pytest.mark.parametrize("aim", [{"time_limit": 0.4}, SEARCH], ids=["new-data", "training"])
@pytest.mark.parametrize(
    "family",
    [
        {"max_features": 3},
        {"rule": "scorecard", "max_terms": 3},
        {"rule": "tree", "max_features": 1, "max_terms": 4, "max_depth": 3},
    ],
    ids=str,
)
def test_a_required_column_is_in_the_rule_though_it_is_noise(family, aim):
    table, _ = people(300)
    model = ConstrainedClassifier(required_features=["age", "job"], **family, **aim)
    rule = model.fit(table, table.free > 0).summary().split("Goal")[0]
    assert "age" in rule and "job" in rule and model.score(table, table.free > 0) > 0.9
    assert model.model_.rule.size <= family.get("max_terms", 3) and model.result_.feasible


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"monotonic_cst": {"job": 1}}, "no higher or lower.*--order job="),
        ({"monotonic_cst": {"agee": 1}}, "Did you mean 'age'"),
        ({"monotonic_cst": [1, 0]}, "2 entries for 6 columns"),
        ({"monotonic_cst": {"age": 2}}, "monotonic_cst"),
        ({"monotonic_cst": {"age": 1}}, "say whose score"),
        ({"monotonic_for": 1}, "needs a column"),
        ({"order": {"job": ["a", "b"]}}, "order of 'job' lacks 'c'"),
        ({"required_features": ["age"], "features": ["free"]}, "cannot use 'age'"),
        ({"required_features": ["age", "job"], "max_features": 1}, "no room for 2"),
    ],
)
def test_limits_that_make_no_sense_are_refused(settings, message):
    table, score = people(60)
    with pytest.raises(InputError, match=message):
        ConstrainedClassifier(**settings).fit(table, np.digitize(score, [0.5, 2]))


def test_the_flags_reach_the_model_and_come_back(cli):
    table, score = people()
    table.assign(y=np.where(score > 1.5, "bad", "good")).to_csv("t.csv", index=False)
    flags = (
        "--increasing",
        "priors,grade,flagged",
        "--decreasing",
        "age",
        "--monotonic-for",
        "bad",
    )
    order = ("--order", "grade=" + ",".join(GRADES))
    found = cli(
        "fit", "classifier", "t.csv", "--target", "y", *flags, *order, *QUICK, "--out", "m.json"
    )
    assert "no row moves away from bad for a higher" in " ".join(found.out.split())
    assert_rises(lambda probes: hscop.load("m.json").predict(probes) == "bad")
    assert hscop.load("m.json").monotonic_cst == SIGNS
    assert json.loads(Path("m.json").read_text())["directions"]["decreasing"] == ["age"]
