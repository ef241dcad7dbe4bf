"""Sentences about a rule say what a slow count by hand says, and which way it points."""

import re
import statistics

import numpy as np
import pandas as pd
import pytest

from hscop import ConstrainedClassifier, PolicyLearner, plots
from hscop.choice.records import Figure
from hscop.constraints import Budget, MaxShare
from hscop.display.cells import change_in_words
from hscop.report import render_report


def trial(n=600):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(n, 2)), columns=["a", "b"])
    arm = np.arange(n) % 2
    return table, pd.Series(arm * table.a + rng.normal(size=n), name="profit"), arm


def prose_of_report(model):
    return re.sub(r"<style>.*</style>|<img[^>]*>", "", render_report(model), flags=re.S)


def said(pattern, text):
    return [float(part.replace(",", "")) for part in re.search(pattern, text).groups()]


@pytest.mark.parametrize(
    ("value", "low", "high", "sign", "words"),
    [
        (-0.12, -0.2, -0.04, 1, "lower by 0.12 (95% interval: 0.04 to 0.2)"),
        (-0.12, -0.2, -0.04, -1, "higher by 0.12 (95% interval: 0.04 to 0.2)"),
        (2, -1, 5000, 1, "higher by 2 (95% interval: 1 lower to 5,000 higher)"),
        (2, -1, 5, -1, "lower by 2 (95% interval: 5 lower to 1 higher)"),
        (0, 0, 0, 1, "the same"),
    ],
)
def test_a_change_is_said_without_a_sign(value, low, high, sign, words):
    assert change_in_words(Figure(name="", value=value, low=low, high=high), sign, 0.95) == words


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        ("cost", "mean error cost is lower"),
        ("accuracy", "accuracy is higher"),
        ("neyman-pearson", "error is lower"),
    ],
)
def test_a_better_rule_moves_its_objective_the_right_way(objective, words):
    table = trial()[0]
    settings = {"error_costs": {(True, False): 2}} if objective == "cost" else {}
    model = ConstrainedClassifier(objective=objective, **settings)
    model.fit(table, table.a > 0, current=table.b > 0)
    assert re.search(f"beats today's decisions: its [a-z ]*{words} by [01]", model.summary())


@pytest.mark.parametrize("role", [None, "counts", "sample_weight"])
def test_people_and_money_are_those_of_the_saved_rule(role):
    (table, profit, arm), sizes = trial(), np.arange(600) % 3 + 1 if role else np.ones(600)
    model = PolicyLearner([Budget(30, {1: 100})])
    model.fit(table, profit, arm, **{role: sizes} if role else {})
    people = sizes * 1000 / sizes.sum() if role == "sample_weight" else sizes
    treated, text = people @ model.predict(table), model.summary()
    assert said(r"Of \w+ ([\d,]+) .* and ([\d,]+) \S+ get 1", text) == [
        round(people.sum()),
        round(treated),
    ]
    assert said(r"That costs ([\d,]+) in all", text) == [round(100 * treated)]
    gain = model.model_.validation.single_arms[0].gain.value * people.sum()
    assert said(r"total profit is higher by ([\d,.]+) ", text) == [pytest.approx(gain, rel=0.01)]


def test_a_frontier_states_the_lead_that_its_plot_shows():
    table, profit, arm = trial()
    found = PolicyLearner(minimise=True).frontier(
        table, -profit, treatment=arm, vary=MaxShare(1, 0.5), bounds=[0.1, 0.3]
    )
    axes = plots.frontier(found).axes[0]
    _, rules, lottery = (line.get_ydata() for line in axes.lines[:3])
    for text in (axes.get_title("left"), found._repr_html_()):
        assert said(r"do ([\d.]+) better than the lottery", text) == [
            pytest.approx(statistics.fmean(rules - lottery), rel=0.01)
        ]
        n_clear = sum(m.validation.lottery.gain.high < 0 for m in found.models)
        assert f"beyond chance at {n_clear} of 2 bounds" in text and n_clear


def test_every_approximate_interval_is_marked_as_the_note_says():
    table, profit, arm = trial()
    model = PolicyLearner([MaxShare(1, 0.3)], rule="tree", max_features=1)
    model.fit(table, profit, arm, by=pd.DataFrame({"shop": np.arange(600) % 3}))
    for text in (model.summary(), prose_of_report(model)):
        # A rate within one shop keeps its binomial interval, which carries no mark.
        rest = re.sub(r"(?s)share of 1.*?(\n|</tr>)", "", text)
        marks = re.findall(r"\[[-\d.e]+, [-\d.e]+\](.?)", rest)
        assert "by shop" in text and len(marks) > 10 and set(marks) == {"~"}


def test_a_report_has_none_of_the_solvers_words():
    table, profit, arm = trial()
    prose = prose_of_report(PolicyLearner([MaxShare(1, 0.3)]).fit(table, profit, arm))
    assert not re.findall("Lagrang|Bound:|strategy|brief search|gap \\d", prose)
    assert "rows in training" in prose
