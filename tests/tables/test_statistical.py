"""Stata, SPSS and SAS files."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from conftest import FIXTURES, QUICK

from hscop import HscopWarning, InputError
from hscop.tables import read_table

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
