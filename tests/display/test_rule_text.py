"""The printed rule is the rule."""

import re

import numpy as np
import pandas as pd
import pytest
from clerk import Clerk
from conftest import FIXTURES

import hscop
from hscop import ConstrainedClassifier
from hscop.display.rule_text import describe_rule

pytestmark = pytest.mark.usefixtures("no_estimate", "stopped_clock")
SEARCH = {"aim": "training", "strategy": "none", "work_budget": 15, "jobs": 1}
JOBS = np.array(["clerk", "cook, or baker", "missing", "nurse", None], dtype=object)
GRADES = ["low", "mid", "high"]


def applicants(n, seed):
    r = np.random.default_rng(seed)
    table = pd.DataFrame({
        "children": r.integers(0, 6, n),
        "ratio": r.integers(-5, 11, n) / 10,
        "income": np.where(r.random(n) < 0.15, np.nan, r.normal(50, 10, n)),
        "months": r.choice([-8, -7, *range(8)], n),
        "member": r.random(n) < 0.4,
        "job": r.choice(JOBS, n, p=[0.4, 0.15, 0.15, 0.15, 0.15]),
        "owner": r.choice(["no", "yes"], n, p=[0.6, 0.4]),
        "grade": pd.Categorical(r.choice([*GRADES, None], n), GRADES, ordered=True),
    })  # fmt: skip
    parts = [
        table.children > 2, table.ratio > 0.3, ~(table.income < 45), table.months == -7,
        table.member, table.job.isin(JOBS[:2]), table.owner == "no", table.grade >= "mid",
    ]  # fmt: skip
    return table, np.column_stack(parts) @ r.uniform(-2, 2, len(parts)) + r.random(n) / 9


def strangers(text):
    """Rows on and beside each printed number, and with gaps and new categories in any column."""
    table, r = applicants(500, 99)[0].astype(object), np.random.default_rng(0)
    for name in ("children", "ratio", "income", "months", "member"):
        limits = [float(limit) for limit in re.findall(rf"{name} [<>]=? (-?[\d.]+)", text)]
        odd = [None, 0.5, 2, *(round(v - by, 9) for v in limits for by in (0, 0.5, 0.05, 0.03))]
        table.loc[r.random(500) < 0.3, name] = pd.Series(r.choice(np.array(odd), 500))
    for name in ("job", "owner", "grade"):
        table.loc[r.random(500) < 0.3, name] = pd.Series(r.choice(["pilot", None], 500))
    return table


def assert_the_clerk_agrees(model, table):
    clerk = Clerk(describe_rule(model.model_))
    by_hand = [clerk.decide(row) for row in table.to_dict("records")]
    assert by_hand == list(map(str, model.predict(table)))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "family",
    [
        {},
        {"max_features": 1},
        {"rule": "scorecard"},
        {"rule": "tree", "max_features": 2, "max_depth": 3},
        {"rule": "tree", "max_features": 1, "max_depth": 4},
    ],
    ids=str,
)
def test_a_clerk_with_the_text_alone_makes_the_same_decisions(family, seed):
    table, score = applicants(400, seed)
    classes = pd.qcut(score, 2 + seed % 2, labels=False)
    model = ConstrainedClassifier(missing=[-7, -8], **family, **SEARCH).fit(table, classes)
    assert_the_clerk_agrees(model, strangers(describe_rule(model.model_)))


@pytest.mark.parametrize("name", ["scorecard-v2.json", "policy-v1.json", "classifier-v1.json"])
def test_the_text_of_a_saved_model_says_what_it_does_with_gaps(name):
    table = pd.read_csv(FIXTURES / "trial.csv")
    gappy = table.mask(np.random.default_rng(0).random(table.shape) < 0.3)
    assert_the_clerk_agrees(hscop.load(FIXTURES / name), gappy.astype(object))


@pytest.mark.parametrize(
    "family",
    [
        {"max_features": 1},
        {"rule": "scorecard"},
        {"rule": "tree", "max_features": 1, "max_depth": 3},
    ],
)
def test_one_fact_is_one_test_in_the_columns_own_terms(family):
    table = applicants(300, 0)[0]
    for truth, words in (
        (table.children > 2, "children (>= 3|< 3)"),
        (~table.member, "member is (true|false)"),
    ):
        model = ConstrainedClassifier(**family, **SEARCH).fit(table, truth)
        assert re.search(words, model.summary()) and model.model_.rule.size == 1


def test_terms_that_together_say_one_thing_become_one():
    r = np.random.default_rng(0)
    balance = r.uniform(0, 2600, (4000, 1)).round()
    defaults = r.random(4000) < 1 / (1 + np.exp((1460 - balance[:, 0]) / 200))
    model = ConstrainedClassifier(rule="scorecard", monotonic_cst=[1], **SEARCH)
    assert model.fit(balance, defaults).model_.rule.size == 1


def test_weights_have_few_digits_even_far_from_zero():
    r = np.random.default_rng(0)
    x = r.normal([2020, 5e5, 0], [3, 1e3, 1e-3], (5000, 3))
    y = (x - x.mean(axis=0)) / x.std(axis=0) @ [1, 2, 3] + r.normal(size=5000) > 0
    weights = ConstrainedClassifier(time_limit=0.5).fit(x, y).model_.rule.weights[1]
    assert all(weight == float(f"{weight:.4g}") != 0 for weight in weights)


def test_different_codes_for_missing_stay_apart():
    table = applicants(300, 0)[0]
    model = ConstrainedClassifier(rule="scorecard", missing=[-7, -8], **SEARCH)
    assert model.fit(table, table.months == -7).score(table, table.months == -7) == 1
    assert "months is -7" in model.summary()


def test_codes_are_no_quantities():
    r = np.random.default_rng(0)
    codes, is_risky, place = r.choice(90_000, 40), r.random(40) < 0.5, r.integers(0, 40, 2000)
    y = r.random(2000) < np.where(is_risky[place], 0.85, 0.15)
    with pytest.warns(match="'homeZip' seems to hold codes"):
        model = ConstrainedClassifier(**SEARCH).fit(
            table := pd.DataFrame({"homeZip": codes[place]}), y
        )
    assert model.score(table, y) > 0.82
    with pytest.warns(match="'branch' may hold codes.*--categorical"):
        ConstrainedClassifier(**SEARCH).fit(pd.DataFrame({"branch": codes[place]}), y)
    kept = ConstrainedClassifier(numeric=["homeZip"], **SEARCH).fit(table, y)
    assert kept.model_.feature_names == ["homeZip"]
