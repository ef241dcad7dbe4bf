"""Stata, SPSS and SAS files."""

import gzip
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from conftest import FIXTURES, QUICK

from hscop import HscopWarning, InputError
from hscop.tables import ReadOptions, read_table

TRIAL = pd.read_csv(FIXTURES / "trial.csv")
ARMS = dict(enumerate(sorted(set(TRIAL.arm)), 1))
CODED = TRIAL[["age", "savings", "income"]].assign(
    arm=TRIAL.arm.map({v: k for k, v in ARMS.items()})
)
LABELS = {"variable_value_labels": {"arm": ARMS}}
WRITERS = {
    "Stata by pandas": lambda: CODED.to_stata("t", version=114, value_labels={"arm": ARMS}),
    "Stata": lambda: pyreadstat.write_dta(CODED, "t", **LABELS),
    "SPSS": lambda: pyreadstat.write_sav(CODED, "t", **LABELS),
    "SPSS, compressed": lambda: pyreadstat.write_sav(CODED, "t", compress=True, **LABELS),
    "SPSS, portable": lambda: pyreadstat.write_por(CODED.assign(arm=TRIAL.arm), "t"),
    "SAS transport": lambda: pyreadstat.write_xport(CODED.assign(arm=TRIAL.arm), "t"),
}


def labels_of(column):
    codes, labels = column.labels()
    return [None if code < 0 else labels[code] for code in codes]


@pytest.mark.parametrize("kind", WRITERS)
def test_each_kind_reads_like_the_csv_and_is_refused_when_cut_short(kind):
    WRITERS[kind]()
    data = Path("t").read_bytes()
    Path("t.gz").write_bytes(gzip.compress(data))
    for table in map(read_table, ("t", "t.gz")):
        np.testing.assert_allclose(table["savings"].numbers(), TRIAL.savings)
        assert labels_of(table["arm"]) == list(TRIAL.arm)
    Path("t").write_bytes(data[: len(data) * 2 // 3 + 1])
    with pytest.raises(InputError, match="cannot be read"):
        read_table("t")


def test_declared_missing_codes_are_missing():
    pyreadstat.write_sav(
        pd.DataFrame({"a": [1, 98, 99, 4]}), "t.sav", missing_ranges={"a": [98, 99]}
    )
    tagged = pd.DataFrame({"a": [1, "a", "b", 4]})
    pyreadstat.write_dta(tagged, "t.dta", missing_user_values={"a": ["a", "b"]})
    for name in ("t.sav", "t.dta"):
        np.testing.assert_equal(read_table(name)["a"].numbers(), [1, np.nan, np.nan, 4])


def test_labels_make_categories_but_leave_scales_as_numbers():
    frame = pd.DataFrame({"job": [1, 2, 3, 4, 9], "mood": [1, 2, 3, 4, 5]})
    labels = {
        "job": {1: "farm", 2: "other", 3: "other", 9: "Refused"},
        "mood": {1: "low", 5: "high"},
    }
    pyreadstat.write_sav(frame, "t", variable_value_labels=labels)
    table = read_table("t")
    assert labels_of(table["mood"]) == [1, 2, 3, 4, 5]
    with pytest.warns(HscopWarning, match="--missing 9"):
        job = table["job"].with_missing(["9"])
    assert labels_of(job) == ["farm", "other (2)", "other (3)", "4", None]
    np.testing.assert_equal(job.numbers(), [1, 2, 3, 4, np.nan])


def test_a_policy_is_fitted_and_applied_by_the_labels(cli):
    WRITERS["Stata"]()
    roles = ("--outcome", "income", "--treatment", "arm", "--max-share", "training=0.4")
    assert cli("fit", "policy", "t", *roles, *QUICK, "--out", "model.json").code == 0
    given = cli("predict", "model.json", "t").out.split()[1:]
    assert set(given) <= set(ARMS.values()) and 0 < given.count("training") <= 0.4 * len(given)


def test_each_table_of_a_transport_file_stands_alone():
    for version in (5, 8):
        parts = []
        for name, frame in (("FIRST", CODED[["age"]]), ("SECOND", CODED[["income", "arm"]][:7])):
            pyreadstat.write_xport(frame, "t", table_name=name, file_format_version=version)
            parts.append(Path("t").read_bytes())
        Path("t").write_bytes(parts[0] + parts[1][240:])
        with pytest.warns(HscopWarning, match="'FIRST', 'SECOND'.*--sheet"):
            assert read_table("t")["age"].numbers().tolist() == CODED.age.tolist()
        assert labels_of(read_table("t", ReadOptions(sheet="SECOND"))["arm"]) == list(CODED.arm[:7])


@pytest.mark.parametrize(
    ("write", "display", "count", "text"),
    [
        ("dta", "%td", 366, "1961-01-01"),
        ("dta", "%tdCCYY-NN-DD", -1, "1959-12-31"),
        ("dta", "%tm", 13, "1961-02-01"),
        ("dta", "%tq", 5, "1961-04-01"),
        ("dta", "%tcHH:MM", 90_000_000, "1960-01-02 01:00:00"),
        ("sav", "MOYR8", 86_400 * 18, "1582-11-01"),
        ("sav", "YMDHMS19", 86_401, "1582-10-15 00:00:01"),
        ("xport", "MONYY7.", 31, "1960-02-01"),
    ],
)
def test_a_date_is_no_number_in_any_format_and_a_wild_one_is_missing(write, display, count, text):
    frame = pd.DataFrame({"day": [count, np.nan, 9e17]})
    getattr(pyreadstat, f"write_{write}")(frame, "t", variable_format={"day": display})
    with pytest.warns(HscopWarning, match="1 impossible date"):
        column = read_table("t")["day"]
    assert labels_of(column) == [text, None, None] and column.numbers()[0] == count


def test_text_and_single_precision_read_as_in_a_csv_file():
    frame = pd.DataFrame({"town": ["Köln", "NA", "Bonn"], "dose": np.float32([99.9, 1, 2])})
    frame.to_stata("t", version=114, write_index=False)
    table = read_table("t", ReadOptions(encoding="latin-1")).with_missing([99.9])
    assert labels_of(table["town"]) == ["Köln", None, "Bonn"]
    np.testing.assert_equal(table["dose"].numbers(), [np.nan, 1, 2])


@pytest.mark.parametrize("write", [pyreadstat.write_xport, pyreadstat.write_por])
def test_a_wide_file_that_states_no_length_takes_little_memory(write, monkeypatch):
    write(pd.DataFrame(np.arange(3 * 600.0).reshape(3, -1)).add_prefix("V"), "t")
    tracemalloc.start()
    column = read_table("t")["V599"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert column.numbers().tolist() == [599, 1199, 1799] and peak < 600 * 100_000 * 8 * 0.6
    monkeypatch.setattr("hscop.tables.layout.MOST_CELLS", 1000)
    with pytest.raises(InputError, match="cells"):
        read_table("t")


@pytest.mark.usefixtures("no_estimate")
def test_labels_and_codes_mean_the_same_whichever_of_them_occur(cli):
    def write(name, jobs):
        frame = pd.DataFrame({"job": jobs, "y": np.isin(jobs, [1, 7]) * 1})
        labels = {"job": {1: "farm", 2: "shop", 3: "mill"}, "y": {0: "no", 1: "yes"}}
        pyreadstat.write_dta(frame, name, variable_value_labels=labels)
        frame.to_csv(f"{name}.csv", index=False)

    write("labelled", [1, 2, 2, 3, 7] * 9)
    write("coded", [1, 7, 8, 9] * 9)
    flags = ("--target", "y", "--categorical", "job", *QUICK, "--out", "m.json")
    for training in ("labelled", "coded", "coded.csv"):
        assert cli("fit", "classifier", training, *flags).code == 0
        for rows in ("labelled", "coded", "labelled.csv"):
            decided = cli("predict", "m.json", rows).out.split()[1:]
            assert decided[0] in ("yes", "1") and decided[0] in (decided[1], decided[4])
    cli("fit", "classifier", "labelled", *flags)
    assert (
        json.loads(cli("evaluate", "m.json", "labelled", "--json").out)["objective"]["value"] == 1
    )
