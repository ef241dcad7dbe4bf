"""Columns, flags and containers that used to be misread in silence."""

import numpy as np
import pandas as pd
import pytest
from conftest import QUICK
from scipy import sparse

import hscop
from hscop import ConstrainedClassifier
from hscop import constraints as c

pytestmark = pytest.mark.filterwarnings("ignore::hscop.HscopWarning")
rng = np.random.default_rng
BRIEF = {"aim": "training", "strategy": "none", "work_budget": 20, "jobs": 1}
FIT = ("fit", "classifier", "t.csv", "--target", "y", "--out", "m.json", *QUICK)


@pytest.fixture
def people():
    r = rng(0)
    d = pd.DataFrame({"sex": r.integers(2, size=400), "race": r.integers(2, size=400)})
    d = d.assign(a=d.sex + r.normal(size=400), b=d.race + r.normal(size=400))
    d["y"] = (d.a + d.b + r.normal(size=400) > 1) * 1
    d.to_csv("t.csv", index=False)
    return d


def gap(given, group):
    return np.ptp(pd.Series(given).groupby(group).mean())


@pytest.mark.parametrize(
    "flags", [("--ignore", "sex", "--ignore", "race"), ("--features", "a", "--features", "b")]
)
def test_lists_of_columns_accumulate(cli, people, flags):
    cli(*FIT, *flags)
    assert hscop.load("m.json").model_.feature_names == ["a", "b"]


def test_any_other_flag_is_refused_when_its_values_differ(cli, people, capsys):
    with pytest.raises(SystemExit, match="2"):
        cli(*FIT, "--group", "sex", "--max-disparity", 0.1, "--max-disparity", 0.2)
    assert "--max-disparity is given twice, as 0.1 and 0.2" in capsys.readouterr().err
    assert "--cost is given twice" in cli(*FIT, "--budget", 1, "--cost", "1=2", "--cost", "1=3").err
    code, _, err = cli(*FIT, "--target", "y", "--seed", 1, "--seed", 2)
    assert code == 0 and "the last one counts" in err


def test_each_group_column_gets_its_constraint(cli, people):
    cli(*FIT, "--group", "sex", "--group", "race", "--max-disparity", 0.05)
    model = hscop.load("m.json")
    gaps = [gap(model.predict(people), people[name]) for name in ("sex", "race")]
    assert [f.value for f in model.model_.training.constraints] == pytest.approx(gaps)
    assert max(gaps) <= 0.05 and model.model_.feature_names == ["a", "b"]
    assert "parity gap by race" in cli("evaluate", "m.json", "t.csv").out
    flags = ("--group", "sex,race", "--vary", "max-disparity", "--bounds", "0.05,0.2")
    assert "widest parity gap" in cli("frontier", *FIT[1:5], *QUICK, *flags).out


@pytest.mark.parametrize("form", ["names", "frame", "array", "list"])
def test_several_groups_in_python(people, form):
    both = people[["sex", "race"]]
    group = {
        "names": list(both),
        "frame": both,
        "array": both.to_numpy(),
        "list": [both.sex, both.race],
    }
    model = ConstrainedClassifier([c.DemographicParity(0.05), c.MaxShare(1, 0.9)], **BRIEF)
    given = model.fit(people, "y", group=group[form]).predict(people)
    assert max(gap(given, both.sex), gap(given, both.race)) <= 0.05
    assert len(model.model_.training.constraints) == 3


def test_rows_without_a_class_count_in_shares_and_parity(people):
    unknown = (people.a > 0.5) & (rng(1).random(400) < 0.7)
    limits = [c.MaxShare(1, 0.3), c.DemographicParity(0.05), c.MinRecall(1, 0.2)]
    model = ConstrainedClassifier(limits, **BRIEF)
    given = model.fit(people[["a", "b"]], people.y.mask(unknown), group=people.sex).predict(people)
    share, parity, recall = (figure.value for figure in model.model_.training.constraints)
    assert (share, parity) == pytest.approx((given.mean(), gap(given, people.sex)))
    assert recall == pytest.approx(given[people.y == 1].mean(), abs=0.08)


@pytest.mark.parametrize("code", [-999, 99, 999_999_999])
@pytest.mark.usefixtures("no_estimate")
def test_a_code_is_pointed_out_and_once_named_is_missing_everywhere(cli, people, code):
    unknown = np.arange(400) % 10 == 0
    people.assign(a=people.a.mask(unknown, code)).to_csv("t.csv", index=False)
    assert f"(--missing {code})" in cli(*FIT).err
    assert "--missing" not in cli(*FIT, "--missing", code, "--missing", "refused").err
    emptied = people.assign(a=people.a.mask(unknown))
    wanted = ConstrainedClassifier(**BRIEF).fit(emptied, "y").predict(emptied)
    assert cli("predict", "m.json", "t.csv").out.split()[1:] == [str(label) for label in wanted]
    people.assign(a=people.a.mask(unknown, 7777)).to_csv("other.csv", index=False)
    recoded = cli("predict", "m.json", "other.csv", "--missing", 7777).out
    assert recoded.split()[1:] == [str(label) for label in wanted]


def test_a_column_that_gives_the_class_away_is_named(people):
    with pytest.warns(match="'y' is all but revealed by 'paid'"):
        ConstrainedClassifier(**BRIEF).fit(people.assign(paid=people.y * (10 + people.a)), "y")


def test_indexes_that_disagree_are_pointed_out(people):
    with pytest.warns(match="index of y differs from that of X"):
        ConstrainedClassifier(**BRIEF).fit(people[["a"]], people.y.sort_values())


@pytest.mark.parametrize("container", [sparse.csr_matrix, sparse.coo_array])
def test_sparse_input_gives_the_dense_rule(people, container):
    x = people[["sex", "a"]].clip(lower=0).to_numpy()
    dense = ConstrainedClassifier(**BRIEF).fit(x, people.y).predict(x)
    model = ConstrainedClassifier(**BRIEF).fit(container(x), people.y)
    assert np.array_equal(model.predict(container(x)), dense)
