"""Columns of pandas and Arrow that are neither plain numbers nor plain text."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from hscop import ConstrainedClassifier, InputError
from hscop.tables import as_table, read_table


@pytest.mark.parametrize("ordered", [False, True])
def test_categories_backed_by_arrow(ordered):
    cells = pa.DictionaryArray.from_arrays([1, 0, None], ["low", "high"], ordered=ordered)
    column = as_table(pd.DataFrame({"a": pd.arrays.ArrowExtensionArray(cells)}))["a"]
    codes, labels = column.labels()
    assert (list(codes), labels) == ([0, 1, -1], ("high", "low"))
    assert column.order == ("low", "high") * ordered


def test_intervals_are_ordered_categories():
    column = as_table(pd.DataFrame({"a": pd.cut([15, 3, np.nan], [0, 5, 10, 20])}))["a"]
    assert column.order == ("(0, 5]", "(5, 10]", "(10, 20]") and list(column.missing) == [0, 0, 1]


@pytest.mark.parametrize(
    "convert",
    [
        pd.DataFrame,
        pa.table,
        pl.from_pandas,
        lambda f: f.astype(object),
        lambda f: f.astype("duration[s][pyarrow]"),
    ],
)
def test_time_spans_count_in_days(convert):
    frame = convert(pd.DataFrame({"a": pd.to_timedelta(["36h", None, "2D"])}))
    np.testing.assert_equal(as_table(frame)["a"].numbers(), [1.5, np.nan, 2])


def test_parquet_keeps_to_the_limit_on_columns(monkeypatch):
    pd.DataFrame(np.eye(4), columns=list("abcd")).to_parquet("t")
    monkeypatch.setattr("hscop.tables.layout.MOST_COLUMNS", 3)
    with pytest.raises(InputError, match="3 columns"):
        read_table("t")


@pytest.mark.usefixtures("no_estimate")
def test_a_level_spelt_like_a_gap_is_found_in_a_file(cli):
    frame = pd.DataFrame({"land": ["NA", "ZA", "ZA", None] * 5})
    model = ConstrainedClassifier(aim="training", strategy="none", work_budget=5)
    model.fit(frame, 1 * (frame.land == "NA")).save("m.json")
    frame.assign(other=1).to_csv("t.csv", index=False)
    assert cli("predict", "m.json", "t.csv").out.split()[1:] == list("1000" * 5)


@pytest.mark.parametrize("notes", [[], ["Read me"], ["Read me", "Made in May", "By the office"]])
def test_a_table_on_a_later_sheet_points_to_the_flag(cli, notes):
    with pd.ExcelWriter("t.xlsx") as book:
        pd.DataFrame(notes).to_excel(book, sheet_name="Notes", index=False, header=False)
        pd.DataFrame({"x": [1, 2], "y": [0, 1]}).to_excel(book, sheet_name="Data", index=False)
    code, _, err = cli("fit", "classifier", "t.xlsx", "--target", "y", "--out", "m.json")
    assert code == 2 and err.endswith("name it with --sheet: 'Data'.\n")
