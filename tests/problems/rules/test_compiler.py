"""Every problem and constraint, for both rule families, against the best of all rules."""

from functools import cache

import numpy as np
import pytest
from oracles import (
    axis_sides,
    linear_assignments,
    normalized_gini,
    paper_gini_slack,
    share,
    tree_assignments,
)  # fmt: skip

from hscop import ConstrainedClassifier, PolicyLearner, Status
from hscop import constraints as c

pytestmark = pytest.mark.usefixtures("no_estimate")
RNG = np.random.default_rng(5)
X = np.round(RNG.normal(size=(7, 2)), 2)
# Each point occurs three times, with its own label, arm and outcome.
ROWS = np.repeat(np.arange(7), 3)
Y = np.array([0, 0, 1, 1, 1, 2, 2, 2, 0, 0, 0, 0, 1, 1, 0, 2, 1, 2, 0, 2, 0])
ARM = np.tile([0, 1, 2], 7)
OUTCOME = np.round(RNG.lognormal(1, 0.8, 21), 1)
GROUP = np.array([0, 0, 0, 1, 1, 0, 1, 1, 1, 0, 1, 0, 0, 0, 1, 1, 1, 1, 0, 1, 0])
COSTS = np.round(RNG.random((21, 3)), 2)
EPS = 1e-9

FAMILIES = {
    "linear": {},
    "tree": {"rule": "tree", "max_depth": 2, "max_features": 1},
    "stump": {"rule": "tree", "max_depth": 1},
}
FULL = {"strategy": "full", "start": "plain"}
EXACT = {"aim": "training", "time_limit": 120, "jobs": 1, "work_budget": 60}


@cache
def assignments(family):
    if family == "linear":
        return linear_assignments(X, 3)[:, ROWS]
    if family == "stump":
        return tree_assignments(linear_assignments(X, 2) > 0, 3, 1)[:, ROWS]
    return tree_assignments(axis_sides(X), 3, 2)[:, ROWS]


def rate(a, true, predicted):
    return share(a[true == Y] == predicted)


def gap(values):
    return np.nanmax(values) - np.nanmin(values)


def cost(a):
    return COSTS[np.arange(21), a].mean()


def accuracy(a):
    return (a == Y).mean()


def ipw(a):
    return (a == ARM) * 3 / 21


CLASSIFIERS = {
    "plain": ({}, accuracy, lambda a: True),
    "balanced": (
        {"objective": "balanced"},
        lambda a: np.mean([rate(a, k, k) for k in range(3)]),
        lambda a: True,
    ),
    "neyman-pearson": (
        {
            "objective": "neyman-pearson",
            "error_weights": {(0, 1): 3.0},
            "constraints": [c.MaxWeightedError(0.1, {(2, 0): 1.0, (2, 1): 0.5})],
        },
        lambda a: -(3 * rate(a, 0, 1) + rate(a, 0, 2) + rate(a, 1, 0) + rate(a, 1, 2)),
        lambda a: rate(a, 2, 0) + 0.5 * rate(a, 2, 1) <= 0.1 + EPS,
    ),
    "precision": (
        {"constraints": [c.MinPrecision(0, 0.9)]},
        accuracy,
        lambda a: share(Y[a == 0] == 0) >= 0.9,
    ),
    "recall": ({"constraints": [c.MinRecall(2, 0.8)]}, accuracy, lambda a: rate(a, 2, 2) >= 0.8),
    "error": ({"constraints": [c.MaxError(1, 0.1)]}, accuracy, lambda a: rate(a, 1, 1) >= 0.9),
    "shares": (
        {"constraints": [c.MaxShare(0, 0.2), c.MinShare(2, 0.5)]},
        accuracy,
        lambda a: share(a == 0) <= 0.2 and share(a == 2) >= 0.5,
    ),
    "parity": (
        {"constraints": [c.DemographicParity(0.25)]},
        accuracy,
        lambda a: all(
            gap([share(a[g == GROUP] == k) for g in (0, 1)]) <= 0.25 + EPS for k in range(3)
        ),
    ),
    "opportunity": (
        {"constraints": [c.EqualOpportunity(0.35)]},
        accuracy,
        lambda a: all(
            gap([share(a[(g == GROUP) & (k == Y)] == k) for g in (0, 1)]) <= 0.35 + EPS
            for k in range(3)
        ),
    ),
    "own payoff": (
        {"constraints": [c.LinearConstraint(0.56, COSTS, at_most=False)]},
        accuracy,
        lambda a: cost(a) >= 0.56 - EPS,
    ),
}
POLICIES = {
    "plain": ([], lambda a: True),
    "gini": ([c.MaxGini(0.25)], lambda a: normalized_gini(ipw(a), OUTCOME) <= 0.25),
    "paper gini": (
        [c.MaxGini(0.25, "paper")],
        lambda a: paper_gini_slack(ipw(a), OUTCOME, 0.25) >= -EPS,
    ),
    "budget per arm": ([c.Budget(0.5, {1: 1, 2: 2})], lambda a: a.mean() <= 0.5),
    "budget per row, share": (
        [c.Budget(0.47, COSTS), c.MaxShare(1, 0.3)],
        lambda a: cost(a) <= 0.47 + EPS and share(a == 1) <= 0.3,
    ),
}


def check(model, family, objective, holds):
    values = [objective(a) for a in assignments(family) if holds(a)]
    predicted, result = model.predict(X[ROWS]), model.result_
    if not values:
        assert result.status == Status.CONSTRAINTS_NOT_MET
        assert result.proven_infeasible
        return
    assert holds(predicted)
    assert objective(predicted) == pytest.approx(max(values))
    assert result.objective == pytest.approx(max(values))
    assert result.bound >= max(values) - 1e-7


def fit_classifier(name, family, **solver):
    settings = CLASSIFIERS[name][0] | FAMILIES[family] | EXACT | solver
    return ConstrainedClassifier(**settings).fit(X[ROWS], Y, group=GROUP)


def fit_policy(name, family, **solver):
    model = PolicyLearner(POLICIES[name][0], scores="ipw", **FAMILIES[family] | EXACT | solver)
    return model.fit(X[ROWS], OUTCOME, treatment=ARM, propensity=np.full(21, 1 / 3))


# The full MIP of a depth-2 tree is slow even here, so that family is checked through the search.
ROUTES = [("linear", FULL), ("linear", {}), ("stump", FULL), ("tree", {"strategy": "none"})]
ROUTE_NAMES = ["linear-full", "linear-default", "stump-full", "tree-search"]


@pytest.mark.parametrize(("family", "solver"), ROUTES, ids=ROUTE_NAMES)
@pytest.mark.parametrize("name", CLASSIFIERS)
def test_classifier(name, family, solver):
    model = fit_classifier(name, family, **solver)
    check(model, family, *CLASSIFIERS[name][1:])
    assert family == "tree" or model.result_.status != Status.FEASIBLE


@pytest.mark.parametrize(("family", "solver"), ROUTES, ids=ROUTE_NAMES)
@pytest.mark.parametrize("name", POLICIES)
def test_policy(name, family, solver):
    check(fit_policy(name, family, **solver), family, lambda a: ipw(a) @ OUTCOME, POLICIES[name][1])


@pytest.mark.parametrize("backend", ["highs", "gurobi", "pyomo", "pyomo:scip"])
@pytest.mark.parametrize("name", ["plain", "gini", "paper gini"])
def test_full_mip_on_every_back_end(name, backend):
    model = fit_policy(name, "linear", backend=backend, **FULL)
    check(model, "linear", lambda a: ipw(a) @ OUTCOME, POLICIES[name][1])
    assert model.result_.status == Status.GLOBALLY_OPTIMAL


@pytest.mark.parametrize("strategy", ["capped100", "geometric"])
def test_pip_with_the_band_fully_open_reaches_the_optimum(strategy):
    model = fit_policy("gini", "linear", strategy=strategy, start="plain")
    check(model, "linear", lambda a: ipw(a) @ OUTCOME, POLICIES["gini"][1])
    assert model.result_.status == Status.GLOBALLY_OPTIMAL


def test_decomposition_over_labellings():
    model = fit_classifier("recall", "stump", decompose=True, jobs=2, **FULL)
    check(model, "stump", *CLASSIFIERS["recall"][1:])
    assert model.result_.status == Status.GLOBALLY_OPTIMAL


def test_least_leaf_size():
    model = fit_classifier("plain", "tree", min_leaf=9, strategy="none")
    best = max(map(accuracy, tree_assignments(axis_sides(X), 3, 2, min_leaf=3)[:, ROWS]))
    assert model.score(X[ROWS], Y) == pytest.approx(best)
    assert np.unique(model.model_.rule.leaves(X[ROWS]), return_counts=True)[1].min() >= 9


def test_sparse_linear_rule():
    model = fit_classifier("plain", "linear", max_features=1, **FULL)
    single = np.vstack([linear_assignments(X[:, [feature]], 3) for feature in (0, 1)])
    assert model.score(X[ROWS], Y) == pytest.approx(max(map(accuracy, single[:, ROWS])))
    assert len(model.model_.rule.used_features()) == 1


def test_a_class_that_is_never_predicted_misses_its_precision_floor():
    model = fit_classifier("plain", "linear", constraints=[c.MinPrecision(1, 0.7)])
    assert not any(share(Y[a == 1] == 1) >= 0.7 for a in assignments("linear"))
    assert model.result_.status == Status.CONSTRAINTS_NOT_MET
    assert model.result_.proven_infeasible
