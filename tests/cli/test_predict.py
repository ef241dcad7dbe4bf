"""What `hscop predict` writes beside the prediction."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hscop
from hscop import ConstrainedClassifier

IDS = {
    "zeros": ["007", "07", "7", "0"],
    "numbers": ["1.50", "1e5", "+4412", "12345678901234567890"],
    "gaps": ["NA", "", "999", "?"],
    "marks": ["1,234", "5%", "ab", 'A "b"'],
}


def saved(rule, **settings):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(20, size=(300, 2)), columns=["a", "b"])
    y = np.where(table.a - table.b + rng.normal(0, 4, 300) > 3, "yes", "no")
    ConstrainedClassifier(rule=rule, **settings).fit(table, y).save("m.json")
    table.to_csv("t.csv", index=False)
    return table


def columns(output):
    assert output.code == 0, output.err
    header, *rows = csv.reader(io.StringIO(output.out))
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


@pytest.mark.parametrize("copies", [1, 30_000], ids=["small", "large"])
def test_kept_columns_are_copied_letter_for_letter(cli, copies):
    table = saved("linear")[:4].assign(**IDS)
    pd.concat([table] * copies).to_csv("ids.csv", index=False)
    flags = "--keep", "zeros,numbers", "--keep", "GAPS", "--keep", "marks", "--keep", "a"
    found = columns(cli("predict", "m.json", "ids.csv", "--missing", 999, *flags))
    assert list(found) == [*IDS, "a", "prediction"]
    assert {name: found[name] for name in IDS} == {k: v * copies for k, v in IDS.items()}
    assert found["prediction"][:4] == columns(cli("predict", "m.json", "t.csv"))["prediction"][:4]


@pytest.mark.parametrize("writer", ["to_parquet", "to_excel", "to_stata"])
def test_ids_are_kept_from_other_kinds_of_file(cli, writer):
    table = saved("linear")[:4].assign(code=["007", "NA", "x", "X"], id=[4, 3, 2_000_000_001, 1])
    getattr(table, writer)("ids.xlsx")
    found = columns(cli("predict", "m.json", "ids.xlsx", "--keep", "id,code"))
    assert (found["id"], found["code"]) == (list(map(str, table.id)), list(table.code))


def test_kept_cells_stay_beside_their_rows_when_other_lines_are_skipped(cli):
    saved("linear")
    Path("ids.csv").write_text("Export\n\nid,a,b\nx,19,0\n,,\ny,0,19\nz,19,1\nTotal,38,20\n")
    found = columns(cli("predict", "m.json", "ids.csv", "--keep", "id"))
    assert found == {"id": ["x", "y", "z"], "prediction": ["yes", "no", "yes"]}


def test_a_kept_formula_stays_text_and_a_bad_name_is_explained(cli):
    saved("linear")[:1].assign(id="=A1", prediction=0).to_csv("ids.csv", index=False)
    command = "predict", "m.json", "ids.csv", "--keep"
    assert columns(cli(*command, "id"))["id"] == ["'=A1"]
    assert columns(cli(*command, "id", "--raw-labels"))["id"] == ["=A1"]
    for name, words in (("prediction", "Rename"), ("idd", "'id'")):
        assert (output := cli(*command, name)).code == 2 and words in output.err


@pytest.mark.parametrize("settings", [{}, {"refer_cost": 0.2}], ids=["plain", "referral"])
def test_the_points_are_those_that_the_printed_card_adds_up(cli, settings):
    table = saved("scorecard", **settings)
    lines = re.findall(r"([+-]\d+) if (\w [<>]=? \d+)", hscop.load("m.json").summary())
    wanted = sum(int(points) * table.eval(test) for points, test in lines)
    output = cli("predict", "m.json", "t.csv", "--explain")
    assert list(map(int, columns(output)["points"])) == list(wanted) and wanted.nunique() > 3
    assert "'points' is the total" in output.err


@pytest.mark.parametrize(("rule", "total"), [("scorecard", "points"), ("linear", "total")])
def test_the_released_columns_of_an_explanation_keep_their_places(cli, rule, total):
    table = saved(rule)
    released = ["prediction", "score", "reason_1", "reason_2", "reason_3"]
    assert list(columns(cli("predict", "m.json", "t.csv", "--explain"))) == [*released, total]
    model = hscop.load("m.json")
    assert list(model.explain(table)) == released
    assert list(model.explain(table, with_total=True)) == [*released, total]


def test_the_total_is_the_printed_sum_of_a_linear_rule(cli):
    table = saved("linear")
    total, cutoff = re.search(r"if (.*) > (.*):", hscop.load("m.json").summary()).groups()
    found = columns(cli("predict", "m.json", "t.csv", "--explain"))
    np.testing.assert_allclose(np.array(found["total"], float), table.eval(total), atol=1e-9)
    np.testing.assert_allclose(
        np.array(found["score"], float), table.eval(total) - float(cutoff), atol=1e-9
    )


def test_a_rule_that_prints_no_sum_has_no_total(cli):
    saved("linear", max_features=1)
    output = cli("predict", "m.json", "t.csv", "--explain")
    assert "score" in columns(output) and "total" not in output.out + output.err
