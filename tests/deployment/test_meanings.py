"""A value means the same to `predict`, to the Python export and to every SQL engine."""

import json
import unicodedata
from decimal import Decimal
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from engines import ENGINES

import hscop
from hscop import ConstrainedClassifier, PolicyLearner
from hscop.study.encoding import encode, feature_names
from hscop.tables import Table, as_table, read_table

pytestmark = pytest.mark.usefixtures("no_estimate")
HOSTILE = "a\"b`'); DROP TABLE t; --\n{x} \\ */"
TOWNS = ["İzmir", "Köln", "São Paulo", "o'neil", HOSTILE, "Οδός", "Straße", "Rome", "ROME", "Rome "]
TENURES = {1: "own", 2: "rent", 3: "other"}
SPACES = [c for c in map(chr, range(0x3001)) if c.isspace()]
QUICK = {"aim": "training", "strategy": "none", "work_budget": 10, "jobs": 1}
COLUMNS = {
    "missing": [999, -1, 99.9, "refused"],
    "categorical": ["zip", "dose"],
    "order": {"size": ["s", "m", "l"]},
}
LEVELS = {
    "age": [*range(10), 999, -1, None],
    HOSTILE: [0.1, 0.2, 0.3, 0.7, 99.9, None],
    "town": [*TOWNS, None],
    "land": ["NA", "ZA", "BW"],
    "zip": [7, 10, 100, -3],
    "dose": [0.1, 0.25, 2.7],
    "owner": [False, True],
    "select": ["no", "yes", None],
    "size": ["s", "m", "l"],
    "tenure": list(TENURES.values()),
}
FAMILIES = [
    ({}, [False, True]),
    ({}, ["=A1", "it's", HOSTILE]),
    ({"rule": "tree", "max_depth": 2}, [0, 1, 5]),
    ({"rule": "tree", "max_depth": 4, "max_features": 1}, ["no", "yes"]),
    ({"rule": "scorecard", "max_terms": 30}, [0.5, 1.5]),
    ({"rule": "scorecard"}, [0, 1, 5]),
    ({"rule": "scorecard"}, None),
]


def people(n, rng):
    return {name: [v[at] for at in rng.integers(len(v), size=n)] for name, v in LEVELS.items()}


@cache
def fitted(family):
    """Every level matters, so a cell that is misread changes the score."""
    (settings, labels), rng = FAMILIES[family], np.random.default_rng(family)
    rows = people(500, rng)
    score = sum(rng.normal(size=len(v))[list(map(v.index, rows[k]))] for k, v in LEVELS.items())
    codes = pd.DataFrame({"tenure": [LEVELS["tenure"].index(v) + 1 for v in rows["tenure"]]})
    pyreadstat.write_sav(codes, "t.sav", variable_value_labels={"tenure": TENURES})
    table = as_table(rows)
    columns = {name: table[name] for name in rows} | {"tenure": read_table("t.sav")["tenure"]}
    table, settings = Table(columns, 500), QUICK | COLUMNS | settings
    if labels is None:
        arm = np.arange(500) % 2
        return PolicyLearner(randomised=True, **settings).fit(table, arm * score, arm)
    ranks = (score.argsort().argsort() * len(labels) / 500).astype(int)
    classes = [str(labels[at]) if labels[0] == 0.5 else labels[at] for at in ranks]
    return ConstrainedClassifier(**settings).fit(table, classes)


def respelt(text, rng, spaces):
    if text is None:
        return rng.choice([None, "", "NA", " n/a", "Refused"])
    if text.lower().strip() == "rome" and rng.random() < 0.5:
        return text
    text = rng.choice([str, str.lower, str.upper, str.title])(text)
    text = unicodedata.normalize(rng.choice(["NFC", "NFD"]), text)
    if text.count(" ") == 1:
        text = text.replace(" ", rng.choice([" ", "  ", "\t", "\xa0"]))
    return "".join(
        [*rng.choice(spaces, rng.integers(2)), text, *rng.choice(spaces, rng.integers(2))]
    )


def stored(rows, way, rng, spaces):
    """The same people in other types: for each column, a type and its values."""

    def each(convert, name):
        return [None if value is None else convert(value) for value in rows[name]]

    def spelt(values):
        return "TEXT", [respelt(value, rng, spaces) for value in values]

    def numbers(name):
        return [
            ("double", each(float, name)),
            ("single", each(lambda value: float(np.float32(value)), name)),
            ("decimal", each(lambda value: Decimal(str(value)), name)),
            ("TEXT", [respelt(value, rng, [" "]) for value in each(str, name)]),
        ][way]

    def answers(name):
        truths = each(lambda value: value in (True, "yes"), name)
        words = [
            None
            if v is None
            else rng.choice(["no", "false", "n", "0", "yes", "true", "t", "1"][4 * v :][:4])
            for v in truths
        ]
        return [
            ("BOOLEAN", truths),
            ("INTEGER", [None if truth is None else int(truth) for truth in truths]),
            ("double", [None if truth is None else float(truth) for truth in truths]),
            ("TEXT", [respelt(word, rng, [" "]) for word in words]),
        ][way]

    codes = ("INTEGER", each(lambda label: LEVELS["tenure"].index(label) + 1, "tenure"))
    return {
        **{name: numbers(name) for name in ("age", HOSTILE, "zip", "dose")},
        **{name: spelt(rows[name]) for name in ("town", "land", "size")},
        **{name: answers(name) for name in ("owner", "select")},
        "tenure": codes if way % 2 else spelt(rows["tenure"]),
    }


def cases(spaces):
    """Each way to store some rows, which include unseen levels and gaps."""
    for way in range(4):
        rng = np.random.default_rng(way)
        rows = people(150, rng)
        rows["town"][:6], rows["zip"][3:9] = ["Koln", "pilot"] * 3, [1, 70, None] * 2
        columns = stored(rows, way, rng, spaces)
        yield rows, columns, {name: values for name, (_, values) in columns.items()}


def test_predict_reads_every_form_of_a_value_as_the_value():
    model = fitted(0).model_
    names = feature_names(model.encoders)
    for rows, _, cells in cases(SPACES):
        plain, other = (
            encode(model.encoders, as_table(t).with_missing(model.missing_codes))
            for t in (rows, cells)
        )
        differs = ~np.isclose(plain, other, rtol=1e-6).all(axis=0)
        # Those levels differ only in spelling, so a respelt one may be another.
        assert {names[at].lower().replace(" ", "") for at in np.flatnonzero(differs)} <= {
            "[town=rome]"
        }


@pytest.mark.parametrize("family", range(len(FAMILIES)))
def test_the_python_export_agrees(family):
    model = fitted(family)
    exec(source := model.to_python(), names := {})
    assert "import" not in source
    for _, _, cells in cases(SPACES):
        found = [
            names["predict"](dict(zip(cells, row, strict=True)))
            for row in zip(*cells.values(), strict=True)
        ]
        assert found == model.predict(cells).tolist()


def scores_of(model, cells):
    explained = model.explain(cells).filter(regex="^(prediction|score)")
    if isinstance(model, PolicyLearner):
        return explained.assign(effect_1=model.effect(cells))
    risks = model.predict_proba(cells).T
    return explained.assign(
        **{f"probability_{c}": r for c, r in zip(model.classes_, risks, strict=True)}
    )


def deepest_tree():
    """Eight tests deep, each of the category that is hardest to read."""
    document = json.loads(fitted(0).model_.to_json())
    names = fitted(0).model_.feature_names
    towns = [at for at, name in enumerate(names) if name.startswith("[town")]
    splits = [
        {
            "weights": np.eye(len(names))[town].tolist(),
            "threshold": 0.5,
            "yes": at + 1,
            "no": 9 + at,
        }
        for at, town in enumerate(towns[:8])
    ]
    leaves = [{"action": at % 2} for at in range(9)]
    return edited(document, {"kind": "tree", "nodes": splits + leaves})


def on_the_boundary():
    """Sums of tenths tie as decimals, but not as doubles."""
    document = json.loads(fitted(0).model_.to_json())
    weights = np.random.default_rng(0).choice([0.1, 0.2, -0.3], len(fitted(0).model_.feature_names))
    weights *= [
        name.startswith(("[land", "[zip", "[tenure")) for name in fitted(0).model_.feature_names
    ]
    rule = {"kind": "linear", "weights": [list(0 * weights), list(weights)], "intercepts": [0, 0]}
    return edited(document, rule)


def edited(document, rule):
    Path("m.json").write_text(json.dumps(document | {"rule": rule, "bands": []}))
    return hscop.load("m.json")


@pytest.mark.parametrize("dialect", ENGINES)
def test_each_engine_agrees(dialect):
    models, odd = list(map(fitted, range(len(FAMILIES)))), [deepest_tree(), on_the_boundary()]
    with ENGINES[dialect]() as engine:
        for way, (_, columns, cells) in enumerate(cases(SPACES)):
            engine.load(columns)
            for model in [models[0], *(models + odd)[1 + way % 2 :: 2]]:
                wanted = model.predict(cells).tolist()
                assert engine.decisions(model.to_sql(dialect)) == wanted and len(set(wanted)) > 1
        for model in models[2:]:
            wanted, found = scores_of(model, cells), engine.select(model.to_sql(dialect, True))
            assert found.pop("prediction") == wanted.pop("prediction").tolist()
            if points := found.pop("points", None):
                assert np.ptp(points - wanted.score) == 0 and min(points) >= 0
            assert list(found) == list(wanted)
            np.testing.assert_allclose(pd.DataFrame(found, dtype=float), wanted, rtol=1e-12)

        for way, (_, columns, cells) in enumerate(cases([" ", "\t", "\xa0"])):
            engine.load(columns)
            for model in [models[0], *(models + odd)[1 + way :: 4]]:
                if dialect == "mariadb":
                    with pytest.raises(engine.error, match="export with that dialect"):
                        engine.decisions(model.to_sql())
                else:
                    assert engine.decisions(model.to_sql()) == model.predict(cells).tolist()

        engine.load({"other": ("INTEGER", [1])})
        with pytest.raises(engine.error):
            engine.decisions(models[0].to_sql(dialect))


def test_the_export_says_where_an_engine_may_disagree():
    sqlite, postgresql = map(fitted(0).to_sql, ("sqlite", "postgresql"))
    assert "/* Between words" in sqlite and "/* Between words" not in postgresql
    assert "/* Letters beyond ASCII" in sqlite
    with pytest.raises(hscop.InputError, match="postgresql"):
        fitted(0).to_sql("oracle")


def unseen_rows(rows):
    pairs = zip(rows["town"], rows["zip"], strict=True)
    return [town in ("Koln", "pilot") or code not in LEVELS["zip"] for town, code in pairs]


@pytest.mark.parametrize("dialect", ENGINES)
def test_sql_flags_just_the_rows_with_an_unseen_category(dialect):
    with ENGINES[dialect]() as engine:
        for rows, columns, cells in cases(SPACES):
            engine.load(columns)
            assert engine.select(fitted(0).to_sql(dialect, flag_unseen=True)) == {
                "prediction": fitted(0).predict(cells).tolist(),
                "has_unseen_category": unseen_rows(rows),
            }
    assert "--flag-unseen" in fitted(0).to_sql(dialect)


def test_the_python_export_flags_the_same_rows():
    exec(fitted(0).to_python(flag_unseen=True), names := {})
    for rows, _, cells in cases(SPACES):
        people = [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]
        assert list(map(names["has_unseen_category"], people)) == unseen_rows(rows)
