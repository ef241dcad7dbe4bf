"""Rows that are one person, and rows that are many."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import hscop
from hscop import ConstrainedClassifier, InputError, PolicyLearner
from hscop.constraints import Budget, MinRecall
from hscop.study import inputs

rng = np.random.default_rng
BRIEF = {"aim": "training", "strategy": "none", "work_budget": 5, "jobs": 1, "time_limit": 100}


@pytest.mark.parametrize(("n_features", "digits"), [(20, 9), (20, 0), (3, 2)])
def test_oversampled_rows_are_kept_together_and_count_once(n_features, digits):
    r, shift = rng(0), np.eye(n_features)[0]
    few = r.normal(size=(20, n_features)) + shift
    x = np.vstack([r.normal(size=(600, n_features)), np.repeat(few, 30, axis=0)]).round(digits)
    model = ConstrainedClassifier([MinRecall(1, 0.8)], confidence=0.95, **BRIEF)
    with pytest.warns(match="580 rows are copies"):
        found = model.fit(x, np.repeat([0, 1], 600)).model_
    recall = model.predict(r.normal(size=(5000, n_features)) + shift).mean()
    assert found.training.clusters == 620 and not found.caveats
    assert recall >= 0.8 or not found.certificate.certified


@pytest.mark.parametrize("kind", ["few values", "mass at zero", "shared places"])
@pytest.mark.usefixtures("no_estimate")
def test_different_people_who_look_alike_are_no_copies(kind):
    r = rng(0)
    x = {
        "few values": r.integers(2, size=(1500, 9)),
        "mass at zero": r.exponential(size=(1500, 6)) * (r.random((1500, 6)) < 0.15),
        "shared places": r.normal(size=(150, 4))[r.integers(150, size=1500)],
    }[kind]
    model = ConstrainedClassifier(**BRIEF).fit(x, r.random(1500) < expit(x[:, 0] - 0.5))
    assert model.model_.training.clusters is None


def patients():
    r, who = rng(0), np.repeat(np.arange(60), 10)
    x = r.normal(size=(60, 15))[who] + 0.05 * r.normal(size=(600, 15))
    return pd.DataFrame(x).add_prefix("x").assign(patient=who), (r.random(60) < 0.5)[who]


def test_an_unused_identifier_of_people_becomes_the_cluster():
    table, y = patients()
    with pytest.warns(match="share their 'patient'.*--cluster"):
        model = ConstrainedClassifier(features=list(table)[:-1], time_limit=2).fit(table, y)
    assert model.model_.validation.clusters == 60
    assert model.model_.validation.objective.low <= 0.5


@pytest.mark.usefixtures("no_estimate")
def test_an_identifier_among_the_features_gets_a_caveat():
    assert "Name it as the --cluster" in ConstrainedClassifier(**BRIEF).fit(*patients()).summary()


def cells(people):
    d = pd.MultiIndex.from_product([range(6), (0, 1), (0, 1)], names=["band", "t", "y"]).to_frame()
    chance = 0.3 + d.t * 0.08 * (d.band - 2.5)
    return d.assign(n=(people * np.where(d.y, chance, 1 - chance)).round()).reset_index(drop=True)


def test_counts_give_the_answer_of_the_rows_written_out(cli):
    (d := cells(60)).to_csv("t.csv", index=False)
    rows = d.loc[d.index.repeat(d.n)]
    fit = ("fit", "policy", "t.csv", "--outcome", "y", "--treatment", "t", "--out", "m.json")
    assert "give it as --counts" in cli(*fit, "--weight", "n", "--no-track").err
    assert cli(*fit, "--counts", "n", "--no-track").code == 0
    counted, written = hscop.load("m.json"), PolicyLearner().fit(rows[["band"]], rows.y, rows.t)
    assert counted.model_.validation == written.model_.validation
    assert "on these 720 rows" in cli("evaluate", "m.json", "t.csv").out


@pytest.mark.usefixtures("no_estimate")
def test_huge_counts_keep_their_figures_and_their_costs(monkeypatch):
    monkeypatch.setattr(inputs, "MOST_COPIES", 500)
    d = cells(10**9).assign(n=lambda d: d.n * (d.band > 0))
    model = ConstrainedClassifier([Budget(9, {0: d.band.to_numpy()})], **BRIEF)
    with pytest.warns(match="intervals are as wide as for"):
        given = model.fit(d[["band", "t"]], d.y, counts=d.n).predict(d)
    found = model.model_.training
    assert found.objective.value == pytest.approx(np.average(given == d.y, weights=d.n))
    assert found.constraints[0].value == pytest.approx(
        np.average(d.band * (1 - given), weights=d.n)
    )


def test_a_count_must_be_whole():
    with pytest.raises(InputError, match="For weights, use --weight"):
        ConstrainedClassifier().fit([[0], [1]], [0, 1], counts=[1, 0.5])
