"""Stored formats: frozen fixtures, limits, fuzzing and atomic writes."""

import contextlib
import copy
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import FIXTURES
from hypothesis import given, settings
from hypothesis import strategies as st

import hscop
from hscop import InputError, files
from hscop.constraints import AtLeast, MaxOutcome
from hscop.metrics import Share
from hscop.model.file import Model
from hscop.modelling import Problem

FIRST_MODELS = ["policy-v1.json", "classifier-v1.json"]
MODELS = [*FIRST_MODELS, "policy-v2.json", "clustered-v2.json", "scorecard-v2.json"]
MODELS += ["columns-v3.json", "metrics-v4.json", "qini-v4.json", "reviewed-v5.json"]
MODELS += ["codes-v5.json", "referral-v6.json"]


@pytest.mark.parametrize("name", FIRST_MODELS)
def test_models_of_version_1_open_whole(name):
    model = hscop.load(FIXTURES / name)
    expected = pd.read_csv(FIXTURES / "predictions-v1.csv")[name]
    assert list(model.predict(pd.read_csv(FIXTURES / "trial.csv"))) == list(expected)
    assert json.loads(model.model_.to_json()) == json.loads((FIXTURES / name).read_text("utf-8"))
    assert len(model.constraints) == len(model.result_.constraints) > 0


def opened_whole(path):
    model, stored = hscop.load(path), json.loads(path.read_text("utf-8"))
    assert json.loads(model.model_.to_json()) == stored
    trained = model.predict(pd.read_csv(FIXTURES / "trial.csv")) == "training"
    assert trained.mean() == pytest.approx(stored["training"]["shares"][1])
    return model


def test_a_model_of_version_2_opens_whole():
    model = opened_whole(FIXTURES / "policy-v2.json")
    assert "may well break this: parity gap" in model.summary()


def test_a_model_with_every_role_opens_whole():
    path = FIXTURES / "clustered-v2.json"
    model, data = hscop.load(path), pd.read_csv(FIXTURES / "trial.csv")
    assert json.loads(model.model_.to_json()) == json.loads(path.read_text("utf-8"))
    assert list(model.predict(data) == "training") == list(data.age > 45)
    assert (model.minimise, model.controls, model.missing) == (True, ("savings",), (-99,))
    assert "allow for 40 clusters" in model.summary() and "Caveat: " in model.summary()


def test_a_scorecard_opens_whole():
    model = opened_whole(FIXTURES / "scorecard-v2.json")
    assert "add up the points" in model.summary() and "the best lottery" in model.summary()


def test_a_tree_that_tests_whole_columns_opens_whole():
    model = hscop.load(path := FIXTURES / "columns-v3.json")
    assert json.loads(model.model_.to_json()) == json.loads(path.read_text("utf-8"))
    rows = pd.DataFrame({"job": list("aabe"), "pay": [70, None, 10, 10]})
    assert list(model.predict(rows)) == ["no", "yes", "yes", "yes"] and model.model_.rule.size == 2


def test_a_model_with_metrics_and_censored_times_opens_whole():
    model = hscop.load(path := FIXTURES / "metrics-v4.json")
    assert json.loads(model.model_.to_json()) == json.loads(path.read_text("utf-8"))
    assert model.constraints == [MaxOutcome("bill", 90), AtLeast(Share("training"), 0.1)]
    assert (model.horizon, model.model_.roles.event) == (2000, "left")
    rows = pd.read_csv(FIXTURES / "trial.csv")
    share = np.average(model.predict(rows) == "training", weights=1 + rows.age % 2)
    assert share == pytest.approx(model.model_.training.shares[1])


def test_a_shrunken_rule_opens_with_its_curve():
    model = opened_whole(FIXTURES / "qini-v4.json").model_
    assert model.recipe.shrunk and model.qini.spending == "share of training"
    assert model.qini.gain[-1] == pytest.approx(model.qini.lottery[-1])


def test_a_reviewed_model_opens_whole():
    model = hscop.load(path := FIXTURES / "reviewed-v5.json")
    assert json.loads(model.model_.to_json()) == json.loads(path.read_text("utf-8"))
    rows = pd.read_csv(FIXTURES / "trial.csv")
    risks = model.predict_proba(rows)[:, 1]
    assert np.mean(model.predict(rows) == "high") == pytest.approx(model.model_.training.shares[0])
    assert np.mean(np.square(risks - (rows.income <= rows.income.median()))) == pytest.approx(
        model.model_.training.risks.brier.value
    )
    assert model.monotonic_cst == {"age": -1} and model.order == {
        "region": ("north", "south", "Zürich")
    }
    assert all(words in model.summary() for words in ("today's decisions", "by sex", "by month"))


def test_a_model_with_codes_opens_whole():
    model = hscop.load(path := FIXTURES / "codes-v5.json")
    assert json.loads(model.model_.to_json()) == json.loads(path.read_text("utf-8"))
    # -7 and -9 are two ways to be missing, and 3 is the code behind the label "none".
    rows = pd.DataFrame({"debt": [40, 40, 70, -7, -9], "job": [1, 3, 2, 2, 2]})
    assert list(model.predict(rows)) == ["good", "bad", "bad", "good", "bad"]


def places(node, path=()):
    children = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node[:3])
        if isinstance(node, list)
        else ()
    )
    return [
        found for key, child in children for found in [(*path, key), *places(child, (*path, key))]
    ]


anything = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-3, 3)
    | st.integers()
    | st.floats()
    | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


def write_damaged(name, data):
    document = json.loads((FIXTURES / name).read_text("utf-8"))
    *path, last = data.draw(st.sampled_from(places(document)))
    parent = document
    for key in path:
        parent = parent[key]
    if data.draw(st.booleans()):
        del parent[last]
    else:
        parent[last] = copy.deepcopy(data.draw(anything))
    Path("damaged.json").write_text(json.dumps(document))


@settings(max_examples=120)
@given(st.sampled_from(MODELS), st.data())
def test_a_damaged_model_works_or_is_refused(name, data):
    write_damaged(name, data)
    with contextlib.suppress(InputError):
        model = hscop.load("damaged.json")
        assert model.summary() and model.to_sql() and model.to_python()
        assert set(model.predict(pd.read_csv(FIXTURES / "trial.csv"))) <= set(model.model_.actions)


@pytest.mark.parametrize(
    ("name", "part", "key"),
    [
        ("policy-v1.json", "training", "baseline_ginis"),
        ("codes-v5.json", "validation", "confusion"),
    ],
)
def test_a_model_that_lacks_optional_figures_is_summarised_without_them(name, part, key):
    document = json.loads((FIXTURES / name).read_text("utf-8"))
    del document[part][key]
    Path("cut.json").write_text(json.dumps(document))
    assert 0 < len(hscop.load("cut.json").summary()) < len(hscop.load(FIXTURES / name).summary())


@settings(max_examples=100)
@given(st.data())
def test_a_damaged_problem_works_or_is_refused(data):
    write_damaged("problem-v1.json", data)
    with contextlib.suppress(InputError):
        result = hscop.solve(Problem.load("damaged.json"), strategy="full", start="plain")
        assert len(result.variables) == len(result.x)


@given(st.binary(max_size=40), st.sampled_from([Model.load, Problem.load]))
def test_arbitrary_bytes_are_refused(content, load):
    Path("file").write_bytes(content)
    with pytest.raises(InputError):
        load("file")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": "hscop-model", "version": 7}', "Upgrade hscop"),
        ('{"format": "hscop-problem", "version": 1}', "right file"),
        ("[" * 100_000, "nested"),
        ('{"format": "hscop-model", "rule": ' + "[" * 40 + "]" * 40 + "}", "nested"),
    ],
    ids=["newer", "other format", "very deep", "deep"],
)
def test_foreign_and_deep_files_are_refused(text, message):
    Path("file").write_text(text)
    with pytest.raises(InputError, match=message):
        Model.load("file")


def test_oversized_files_are_refused_unread():
    with open("file", "wb") as file:
        file.truncate(files.MOST_JSON_BYTES + 1)
    with pytest.raises(InputError, match="limit of 200 MB"):
        Model.load("file")


def test_a_failed_write_leaves_the_old_file_and_no_litter(monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    Path("model.json").write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        files.write_atomically("model.json", "new")
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"model.json": "old"}


def test_a_model_of_version_6_opens_whole():
    model = hscop.load(path := FIXTURES / "referral-v6.json")
    assert model.model_.to_json() == path.read_text("utf-8")
    assert model.model_.recipe.effort == "cut-offs" and model.classes_.tolist() == ["bad", "good"]
    applicants = pd.DataFrame({"debt": [3.0, 0.0, -3.0], "years": [0, 0, 9]})
    assert model.predict(applicants).tolist() == ["bad", "refer", "good"]
