"""Exports run in real engines, and must agree with `predict` on every row."""

import csv
import io
import json
import sqlite3
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
from conftest import FIXTURES

import hscop
from hscop import ConstrainedClassifier
from hscop.problems.rules.scorecard.rule import Line, Scorecard

rng = np.random.default_rng
HOSTILE = 'a"b\'); DROP TABLE t; --\n{x} \\ """'
JOBS = ["admin", "Ärztin", "o'neil", HOSTILE, "Admin", None]
QUICK = {"aim": "training", "strategy": "none", "work_budget": 10, "jobs": 1, "missing": [999, -1]}


def people(n, seed):
    r = rng(seed)
    return pd.DataFrame({
        "age": r.choice([*range(10), 999, -1], n),
        HOSTILE: r.choice([0.1, 0.2, 0.3, 0.7, np.nan], n),
        "job": r.choice(np.array(JOBS, dtype=object), n),
        "zip": r.choice([7, 12, 30], n),
        "owner": r.random(n) < 0.5,
        "select": r.choice(["yes", "no"], n),
    })  # fmt: skip


def strangers():
    table = people(600, 1)
    table.loc[:40, "job"] = "pilot"
    table.loc[41:80, "job"] = " O'NEIL "
    table.loc[81:120, "job"] = "ärztin"
    table.loc[::7, "select"] = None
    table.loc[::9, "zip"] = 5
    return table.astype({"zip": float})


def fitted(labels, **settings):
    table = people(400, 0)
    score = (
        table.age.replace({999: 0, -1: 9}) / 3
        + table.job.isin(JOBS[1:4])
        + (table.zip == 12)
        + table.owner
    )
    score += table[HOSTILE].isna() * 1 + (table["select"] == "no") - table.job.isna()
    classes = np.array(labels, dtype=object)[(score.rank() * 0.99 / 400 * len(labels)).astype(int)]
    return ConstrainedClassifier(categorical=["zip"], **QUICK | settings).fit(table, classes)


def everywhere(model, table):
    """The answers of SQLite, DuckDB and Python."""
    query = f"SELECT ({model.to_sql()}) FROM t"
    with sqlite3.connect(":memory:") as lite:
        table.to_sql("t", lite, index=False)
        yield [label for (label,) in lite.execute(query)]
    with duckdb.connect() as duck:
        duck.register("t", table)
        yield [label for (label,) in duck.execute(query).fetchall()]
    allowed = {"float": float, "repr": repr, "str": str, "max": max, "ValueError": ValueError}
    exec(model.to_python(), names := {"__builtins__": allowed})
    yield [names["predict"](row) for row in table.to_dict("records")]


def with_rule(rule, n_actions):
    table = pd.DataFrame(rng(0).random((n_actions * 3, 4)), columns=list("abcd"))
    ConstrainedClassifier(**QUICK).fit(table, np.arange(len(table)) % n_actions).save("m.json")
    Path("m.json").write_text(json.dumps(json.loads(Path("m.json").read_text()) | {"rule": rule}))
    return hscop.load("m.json")


TENTHS = [0.1, 0.2, -0.3, 0.7]
LINEAR = {"kind": "linear", "weights": [[0] * 4, TENTHS, TENTHS[::-1]], "intercepts": [0, -0.3, 0]}
SPLIT = {"weights": TENTHS, "threshold": 0.3, "yes": 1, "no": 2}
TREE = {"kind": "tree", "nodes": [SPLIT, {"action": 2}, {"action": 0}]}


@pytest.mark.parametrize("rule", [LINEAR, TREE], ids=["linear", "tree"])
def test_rows_on_a_boundary_fall_the_same_way_everywhere(rule):
    model = with_rule(rule, 3)
    table = pd.DataFrame(np.indices((7,) * 4).reshape(4, -1).T - 3, columns=list("abcd"))
    assert (np.abs(table @ TENTHS - 0.3) < 1e-9).sum() > 40
    assert list(everywhere(model, table)) == [model.predict(table).tolist()] * 3


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*-v[12].json")), ids=lambda path: path.name)
def test_stored_models_export(path, cli):
    output = cli("export", path, "--to", "sql")
    if json.loads(path.read_text()).get("format") == "hscop-model":
        assert (output.code, output.out) == (0, hscop.load(path).to_sql())
    else:
        assert output.code == 2 and "hscop-model" in output.err


def test_the_function_takes_the_text_of_a_csv_file(cli):
    fitted(["low", "high"]).save("m.json")
    strangers().to_csv("t.csv", index=False, na_rep="NA")
    exec(cli("export", "m.json", "--to", "python").out, names := {})
    with open("t.csv", encoding="utf-8", newline="") as file:
        found = [names["predict"](row) for row in csv.DictReader(file)]
    assert found == cli("predict", "m.json", "t.csv").out.split()[1:]


def test_reasons_are_the_columns_that_put_the_winner_ahead():
    model = with_rule(LINEAR, 3)
    medians = [encoder.fill for encoder in model.model_.encoders]
    table = pd.DataFrame([[0, 0, -10, 9], [9, 0, 0, 0]], columns=list("abcd"), index=[5, 8])
    found = model.explain(table)
    assert found.index.tolist() == [5, 8] and found.prediction.tolist() == [1, 2]
    assert np.allclose(found.score_1, table @ TENTHS - 0.3) and min(medians) > 0
    assert found.loc[5, "reason_1":].tolist() == ["d is 9", "c is -10", ""]
    assert sorted(found.loc[8, "reason_1":]) == ["a is 9", "b is 0", "d is 0"]


def test_a_scorecards_reasons_are_the_points_lost_even_if_most_rows_lose_them():
    lines = [
        Line(action=1, points=9, features=[0], threshold=1e6, is_above=True),
        Line(action=1, points=2, features=[1], threshold=0.0, is_above=True),
        Line(action=1, points=3, features=[1], threshold=5.0, is_above=True),
        Line(action=1, points=4, features=[2], threshold=0.0, is_above=False),
    ]
    model = with_rule(Scorecard(lines=lines, constants=[10, 0]).model_dump(), 2)
    found = model.explain(pd.DataFrame([[1, 1, 0, 0], [2e6, 9, 1, 0]], columns=list("abcd")))
    assert found.prediction.tolist() == [0, 1]
    assert found.loc[0, "reason_1":].tolist() == ["a is 1", "b is 1", ""]
    assert found.loc[1, "reason_1":].tolist() == ["a is 2000000", "b is 9", ""]


def test_a_path_reads_as_the_tree_does_and_stays_text(cli):
    table = pd.DataFrame({"=age": [20, 60] * 20, "job": ["clerk", "clerk", "cook", "cook"] * 10})
    y = (table["=age"] > 40) & (table.job == "cook")
    ConstrainedClassifier(rule="tree", max_features=1, **QUICK).fit(table, y).save("m.json")
    table.to_csv("t.csv", index=False)
    row = pd.read_csv(io.StringIO(cli("predict", "m.json", "t.csv", "--explain").out)).iloc[3]
    assert row.prediction and sorted(row.path.lstrip("'").split("; ")) == [
        "=age > 40",
        "job is cook",
    ]
    assert {row.reason_1, row.reason_2} == {"'=age is 60", "job is cook"} and row.path[0] != "="


@pytest.mark.parametrize(
    "levels",
    [
        pd.to_datetime(["2023-03-01", "2024-09-01"]),
        pd.to_datetime(["2023-03-01 08:30:00.25", "2023-03-01 08:30:00.00"]).as_unit("ns"),
        pd.to_datetime(["2023-03-01", "2024-09-01"]).date,
    ],
)
def test_a_timestamp_is_the_same_category_everywhere(levels):
    y = rng(0).integers(2, size=100)
    table = pd.DataFrame({"wave": levels[y]})
    model = ConstrainedClassifier(categorical=["wave"], **QUICK).fit(table, y)
    for answers in (*everywhere(model, table), model.predict(table.astype(str)).tolist()):
        assert answers == y.tolist()


@pytest.mark.parametrize("rule", ["linear", "tree"])
def test_columns_called_true_and_false_change_no_answer(rule):
    table = pd.DataFrame({"job": rng(0).choice(list("aaabcd"), 200)})
    for y in (table.job.isin(["a", "b"]), table.job.isin(["c", "b"])):
        model = ConstrainedClassifier(rule=rule, **QUICK).fit(table, y)
        for answers in everywhere(model, table.assign(**{"True": 0, "False": 1})):
            assert answers == y.tolist()


def test_a_wide_rules_scores_run_in_sqlite_or_are_refused():
    for width in (450, 451):
        table = pd.DataFrame(rng(0).normal(size=(600, width))).add_prefix("c")
        y = table.sum(axis=1) + 10 * rng(1).normal(size=600) > 0
        model = ConstrainedClassifier(**QUICK | {"missing": None}).fit(table, y)
        if len(model.model_.rule.used_features()) > 450:
            with pytest.raises(hscop.InputError, match="without the score"):
                model.to_sql("sqlite", with_score=True)
            assert "SQLite cannot" in model.to_sql(with_score=True)
            return
        with sqlite3.connect(":memory:") as lite:
            table[:3].to_sql("t", lite)
            found = lite.execute(f"SELECT {model.to_sql('sqlite', with_score=True)} FROM t")
            assert [row[-1] for row in found] == pytest.approx(model.predict_proba(table[:3])[:, 1])
    raise AssertionError("The wider rule does not use all its columns.")
