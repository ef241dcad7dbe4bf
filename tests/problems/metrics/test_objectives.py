"""The objectives of cost and precision, and each class's figures."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import hscop
from hscop import ConstrainedClassifier, InputError, Status
from hscop import constraints as c

pytestmark = pytest.mark.filterwarnings("ignore::hscop.HscopWarning")
rng = np.random.default_rng
COSTS = np.array([[0, 1, 1], [3, 0, 1], [10, 5, 0.0]])
PAIRS = {(i, j): COSTS[i, j] for i in range(3) for j in range(3) if i != j}
BRIEF = {"work_budget": 20, "jobs": 1}


def rare_classes(n=3000):
    x = rng(0).normal(size=(n, 2))
    chances = softmax(np.column_stack([np.zeros(n), -2.5 + 1.2 * x[:, 0], -4.5 + 1.5 * x[:, 1]]), 1)
    return x, (rng(1).random(n)[:, None] > chances.cumsum(axis=1)).sum(axis=1), chances @ COSTS


def test_the_cost_objective_comes_near_the_bayes_rule():
    x, label, expected = rare_classes()
    model = ConstrainedClassifier(objective="cost", error_costs=PAIRS, **BRIEF).fit(x, label)
    given = model.predict(x)
    assert expected[np.arange(len(x)), given].mean() <= 1.07 * expected.min(axis=1).mean()
    model.save("m.json")
    for found in (model.model_.training, hscop.load("m.json").evaluate(x, label)):
        figure = found.objective
        assert figure.low < figure.value == pytest.approx(COSTS[label, given].mean())
    assert 0 <= model.result_.bound <= model.result_.objective


def test_weights_of_rates_are_not_mistaken_for_costs():
    x, label, _ = rare_classes(300)
    with pytest.warns(match="use the objective 'cost'"):
        ConstrainedClassifier(objective="neyman-pearson", error_weights=PAIRS, **BRIEF).fit(
            x, label
        )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("floor", [c.MinRecall(1, 0.5), c.MinShare(1, 0.3)])
def test_the_best_precision_is_that_of_enumeration(seed, floor):
    x = rng(seed).normal(size=20)
    label = (x + 1.5 * rng(seed + 9).normal(size=20) > 0) * 1
    sides = [side * x >= side * cut for cut in x for side in (1, -1)]
    among = label == 1 if isinstance(floor, c.MinRecall) else label >= 0
    best = max(label[side].mean() for side in sides if side[among].mean() >= floor.bound)
    model = ConstrainedClassifier(
        [floor], objective="precision", positive=1, aim="training", **BRIEF
    )
    result = model.fit(x[:, None], label).result_
    assert label[model.predict(x[:, None]) == 1].mean() == pytest.approx(best)
    assert result.objective == pytest.approx(best) and result.bound >= best - 1e-12
    assert result.status != Status.GLOBALLY_OPTIMAL or result.bound == pytest.approx(best, abs=1e-4)


def test_precision_and_costs_from_the_command_line(cli):
    x, label, _ = rare_classes(900)
    pd.DataFrame({"a": x[:, 0], "y": np.where(label == 1, "fraud", "fine")}).to_csv(
        "t.csv", index=False
    )
    fit = ("fit", "classifier", "t.csv", "--target", "y", "--out", "m.json", "--no-track")
    precise = (*fit, "--work-budget", 20, "--objective", "precision", "--positive", "fraud")
    assert "Add a floor on that class's recall or share" in cli(*precise).err
    out = cli(*precise, "--min-recall", "fraud=0.4").out
    flagged = hscop.load("m.json").predict(x[:, :1]) == "fraud"
    precision, recall = (label[flagged] == 1).mean(), flagged[label == 1].mean()
    assert "predict y with the highest precision of fraud" in out and 0.4 <= recall < 0.6
    assert ["fraud", f"{precision:.4g}", f"{recall:.4g}"] in [
        line.split()[:3] for line in out.splitlines()
    ]
    costly = (*fit, "--work-budget", 20, "--objective", "cost", "--error-cost", "fraud:fine=1000")
    assert "the lowest mean error cost" in cli(*costly).out
    assert (hscop.load("m.json").predict(x[label == 1, :1]) == "fraud").all()


@pytest.mark.parametrize(
    "settings",
    [{"objective": "cost"}, {"error_costs": PAIRS}, {"objective": "precision"}, {"positive": 0}],
)
def test_an_objective_and_its_setting_go_together(settings):
    with pytest.raises(InputError, match="go together"):
        ConstrainedClassifier(**settings).fit([[0], [1]], [0, 1])
