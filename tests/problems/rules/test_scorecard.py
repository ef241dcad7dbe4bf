"""Scorecards: the printed card is the rule, and its points are as good as any."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hscop
from hscop import ConstrainedClassifier, InputError, PolicyLearner, Status
from hscop import constraints as c
from hscop.problems.rules.round_numbers import round_median, roundest

rng = np.random.default_rng
CARD = {"rule": "scorecard", "jobs": 1}
TRAINING = CARD | {"aim": "training", "work_budget": 30}


def applicants(n=1500):
    r = rng(0)
    table = pd.DataFrame({
        "age": r.integers(18, 80, n),
        "job": r.choice(list("abcdef"), n),
        "income": np.where(r.random(n) < 0.15, np.nan, r.lognormal(10, 1, n)),
        "noise": r.normal(size=n),
    })  # fmt: skip
    points = 2 * (table.age > 40) + table.job.isin(["b", "e"]) + 2 * table.income.isna()
    return table, (points + 0.4 * r.normal(size=n) > 2.5) * 1, points > 2.5


def test_thresholds_sets_and_missing_values_are_found_and_printed_truly():
    table, y, truth = applicants()
    model = ConstrainedClassifier(**CARD).fit(table, y)
    lines = dict(line[::-1] for line in re.findall(r"\+(\d+) if (.*)", model.summary()))
    holding = {
        "age >= 41": table.age > 40,
        "job is b or e": table.job.isin(["b", "e"]),
        "income is missing": table.income.isna(),
    }
    assert lines.keys() == holding.keys()
    needed = int(re.search(r"predict 1 if the total is (\d+) or more", model.summary())[1])
    by_hand = sum(int(lines[name]) * rows for name, rows in holding.items()) >= needed
    assert list(by_hand) == list(truth) == list(model.predict(table) == 1)
    model.save("m.json")
    assert hscop.load("m.json").summary() == model.summary()


@given(st.floats(-1e12, 1e12), st.floats(1e-9, 1e6))
def test_a_cut_stays_in_its_gap(low, width):
    high = max(low + width, np.nextafter(low, np.inf))
    assert low <= roundest(np.array([low]), np.array([high]))[0] < high


def test_cuts_are_round():
    lows, highs = [38.2, 0.27, -3.2, -0.1, 40, 1234.1], [41.9, 0.31, -2.6, 7, 41, 1234.7]
    assert roundest(np.array(lows), np.array(highs)).tolist() == [40, 0.3, -3, 0, 40, 1234.5]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "settings", [{"strategy": "none", "work_budget": 300}, {"strategy": "full", "start": "plain"}]
)
def test_the_search_and_pip_each_find_the_best_points(seed, settings):
    x, scores = rng(seed).integers(2, size=(28, 3)), rng(seed + 9).normal(size=(28, 2))
    model = PolicyLearner([c.MaxShare(1, 0.4)], max_terms=3, **TRAINING | settings)
    given = model.fit(x, arm_scores=scores).predict(x)
    cards = np.array(list(itertools.product(range(-3, 4), repeat=4)))
    treated = cards[:, :3] @ x.T + cards[:, 3:] > 0
    values = np.where(treated, scores[:, 1], scores[:, 0]).mean(axis=1)
    best = values[treated.mean(axis=1) <= 0.4].max()
    assert given.mean() <= 0.4 and scores[np.arange(28), given].mean() == pytest.approx(best)


def test_a_proof_for_some_conditions_is_no_proof_for_all_scorecards():
    table, y, _ = applicants(200)
    result = ConstrainedClassifier(max_terms=2, **TRAINING).fit(table, y).result_
    assert result.status == Status.FEASIBLE and result.bound == pytest.approx(1)
    assert result.notes[0].startswith("No rule with these conditions")


@pytest.mark.parametrize(
    "settings",
    [
        {"constraints": [c.DemographicParity(0.1)]},
        {"constraints": [c.MinPrecision(1, 0.85), c.MaxShare(1, 0.3)], "objective": "balanced"},
        {"constraints": [c.MinRecall(1, 0.6)], "objective": "precision", "positive": 1},
        {"constraints": [c.MinRecall(1, 0.7)], "confidence": 0.9},
    ],
)
def test_every_kind_of_goal_is_met_by_a_card_that_decides(settings):
    table, y, _ = applicants(700)
    group = table.age + 20 * rng(1).normal(size=len(y)) > 50
    model = ConstrainedClassifier(max_terms=6, **CARD | settings).fit(table, y, group=group)
    assert model.model_.acceptable and model.evaluate(table, y, group=group).met
    assert min(model.model_.training.shares) > 0.15 and model.score(table, y) > 0.75


def test_three_arms_under_a_gini_cap():
    r = rng(0)
    x, arm = r.random((1500, 3)), r.integers(3, size=1500)
    y = (2 + 4 * (arm == 1) * (x[:, 0] - 0.3) + (arm == 2) * (x[:, 1] > 0.5)) * r.uniform(
        1, 1.2, 1500
    )
    settings = CARD | {"max_terms": 4, "time_limit": 3}
    free = PolicyLearner(**settings).fit(x, y, arm).model_
    cap = free.training.gini.value - 0.02
    model = PolicyLearner([c.MaxGini(cap)], **settings).fit(x, y, arm).model_
    assert model.training.gini.value <= cap and model.training.objective.value > 2.8
    assert min(free.training.shares[1:]) > 0.1


def test_the_columns_can_be_limited():
    table, y, _ = applicants(400)
    model = ConstrainedClassifier(max_features=1, **TRAINING | {"strategy": "none"}).fit(table, y)
    assert len(set(re.findall(r"\+\d+ if (\w+)", model.summary()))) == 1


def test_a_margin_is_refused_and_auto_does_without_scorecards():
    with pytest.raises(InputError, match="takes no margin"):
        ConstrainedClassifier(rule="scorecard", margin=0.1).fit(*applicants(50)[:2])
    model = ConstrainedClassifier(margin=0.1, **TRAINING | {"rule": "auto"})
    assert model.fit(*applicants(50)[:2]).model_.rule.kind != "scorecard"


def test_a_missing_number_counts_as_a_median_with_few_digits():
    for values in (rng(0).normal(size=3000), rng(1).lognormal(10, 1, 501) / 7e9):
        fill = round_median(values, None)
        assert abs((values < fill).mean() - 0.5) < 0.007 and fill == float(f"{fill:.3g}")
    assert round_median(np.array([0, 1 / 3, 1 / 3, 1 / 3, 1]), None) == 1 / 3
    assert round_median(np.array([0.1, 0.2]), 1) == 0.15
