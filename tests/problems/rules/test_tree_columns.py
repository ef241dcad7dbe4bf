"""Splits that test a whole column: a set of its levels, or a threshold with a side for gaps."""

from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from hscop import ConstrainedClassifier, PolicyLearner, Status

rng = np.random.default_rng
EXACT = {"rule": "tree", "max_features": 1, "aim": "training", "strategy": "none"}


def every_test(table):
    for name, column in table.items():
        if name == "job":
            levels = column.fillna("gap")
            for size in range(1, levels.nunique()):
                yield from (levels.isin(own) for own in combinations(levels.unique(), size))
        else:
            for value in (-np.inf, *column.dropna().unique()):
                yield from (column > value, (column > value) | column.isna())


def most_payoff(table, scores, depth):
    tests = {tuple(own) for own in every_test(table)}

    @cache
    def best(rows, depth):
        rows = np.array(rows)
        sides = ((rows & own, rows & ~np.array(own)) for own in tests if depth)
        deeper = (sum(best(tuple(side), depth - 1) for side in both) for both in sides)
        return max([scores[rows].sum(axis=0).max(), *deeper])

    return best((True,) * len(table), depth) / len(table)


@pytest.mark.parametrize("seed", range(6))
def test_a_proof_covers_every_set_and_both_sides_for_gaps(seed):
    r, depth = rng(seed), 1 + (seed > 1)
    table = pd.DataFrame({
        "job": r.choice(["a", "b", "c", "d", None], 50),
        "pay": r.choice([np.nan, -3e6, 1, 2, 3, 5, 8], 50),
    })  # fmt: skip
    scores = r.normal(size=(50, 2 + seed % 2))
    model = PolicyLearner(max_depth=depth, work_budget=2000, **EXACT).fit(table, arm_scores=scores)
    earned = scores[np.arange(50), model.predict(table)].mean()
    assert earned == pytest.approx(most_payoff(table, scores, depth))
    assert model.result_.status == Status.GLOBALLY_OPTIMAL
    assert model.model_.rule.size == len(model.model_.rule.splits())


def jobs(n, n_levels):
    r = rng(0)
    codes = r.integers(n_levels, size=n)
    return pd.DataFrame({"job": [f"j{c:02}" for c in codes], "age": r.integers(20, 70, n)}), codes


def test_with_too_many_levels_for_all_sets_the_proof_says_what_it_covers():
    table, codes = jobs(400, 14)
    y = (codes % 3 == 0) ^ (rng(1).random(400) < 0.2)
    model = ConstrainedClassifier(max_depth=1, work_budget=500, **EXACT).fit(table, y)
    by_level = pd.Series(y).groupby(codes).agg(lambda own: own.value_counts().max())
    assert model.result_.objective == pytest.approx(by_level.sum() / 400)
    assert model.result_.status == Status.FEASIBLE
    assert "No rule with these sets of categories does better" in model.result_.notes[-1]


def test_a_default_fit_finds_the_set_that_matters_within_each_branch():
    table, codes = jobs(900, 12)
    y = np.where(table.age > 50, codes % 4 != 0, codes % 3 == 0)
    model = ConstrainedClassifier(rule="tree", max_terms=3).fit(table, y)
    assert (model.predict(table) == y).all() and model.model_.rule.size == 3
    assert "job is j00, j04 or j08" in model.summary()


@pytest.mark.parametrize(("cut", "gaps_are_high"), [(20, False), (80, True), (49.5, True)])
def test_missing_values_go_to_the_better_side(cut, gaps_are_high):
    pay = np.append(np.tile(np.arange(100.0), 3), [np.nan] * 40)
    y = np.where(np.isnan(pay), gaps_are_high, pay > cut)
    model = ConstrainedClassifier(rule="tree", max_terms=1).fit(pd.DataFrame({"pay": pay}), y)
    new = pd.DataFrame({"pay": [np.nan, -1e9, 1e9]})
    assert list(model.predict(new)) == [gaps_are_high, False, True]
    assert ("or missing:" in model.summary()) == gaps_are_high
    assert "counts as" not in model.summary()
