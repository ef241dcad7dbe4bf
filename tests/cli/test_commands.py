import io
import json
import signal
import subprocess
import sys
import threading
import time
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import FIT_POLICY, FIXTURES, QUICK, logged_runs, spawn, wait_for_line

import hscop
from hscop.cli.console import bar_on_a_terminal
from hscop.core.runtime.progress import phase

TRIAL = FIXTURES / "trial.csv"
DATA = pd.read_csv(TRIAL)
OUT = ("--out", "model.json")


def predictions(cli, data=TRIAL, *flags):
    return pd.read_csv(io.StringIO(cli("predict", "model.json", data, *flags).out)).prediction


@pytest.mark.parametrize("rule", ["linear", "tree"])
def test_caps_hold_when_recounted_from_predict(cli, rule):
    limits = ("--max-share", "training=0.2", "--group", "sex", "--max-disparity", 0.03)
    costs = ("--cost", "training=age", "--budget", 4)
    code, out, _ = cli(
        *FIT_POLICY,
        *OUT,
        *limits,
        *costs,
        "--features",
        "age,region",
        "--rule",
        rule,
        "--work-budget",
        30,
        "--no-track",
    )
    trained = predictions(cli) == "training"
    assert code == 0
    assert 0.05 < trained.mean() <= 0.2
    assert (trained * DATA.age).mean() <= 4
    assert np.ptp(trained.groupby(DATA.sex).mean()) <= 0.03
    assert all(
        words in out for words in ("everyone gets none", "out of sample", "effective sample size")
    )


def test_the_printed_rule_is_the_rule(cli):
    out = cli(*FIT_POLICY, *OUT, *QUICK, "--features", "age,savings").out
    condition = " ".join(out.split("  if ")[1].split(":")[0].split())
    values = DATA.assign(
        missing=DATA.savings.isna() * 1, savings=DATA.savings.fillna(DATA.savings.median())
    )
    holds = values.eval(condition.replace("[savings is missing]", "missing"))
    assert list(holds) == list(predictions(cli) == "training")


def test_unmet_constraints_exit_3_and_spare_the_good_model(cli):
    cli(*FIT_POLICY, *OUT, *QUICK)
    good = Path("model.json").read_text()
    code, out, _ = cli(
        *FIT_POLICY, *OUT, *QUICK, "--max-share", "none=0.3", "--max-share", "training=0.3"
    )
    assert code == 3
    assert "missed by" in out and "It is proven" in out
    assert Path("model.json").read_text() == good
    assert not hscop.load("model.unmet.json").result_.feasible


def test_refusal_to_certify_exits_3(cli):
    fit = (
        "fit",
        "classifier",
        TRIAL,
        "--target",
        "sex",
        "--max-error",
        "f=0.01",
        "--confidence",
        0.95,
    )
    code, out, _ = cli(*fit, *OUT, *QUICK)
    assert code == 3
    assert "It would take about" in out


def test_evaluate_recounts_a_classifier(cli):
    flags = (
        "--objective",
        "neyman-pearson",
        "--error-weight",
        "north:south=2",
        "--min-precision",
        "south=0.5",
    )
    capped = ("--capped-error", "south:north=1", "--max-weighted-error", 0.2)
    assert (
        cli("fit", "classifier", TRIAL, "--target", "region", *flags, *capped, *OUT, *QUICK).code
        == 0
    )
    DATA[:150].to_csv("part.csv", index=False)
    found = json.loads(cli("evaluate", "model.json", "part.csv", "--json").out)
    predicted = predictions(cli, "part.csv")
    figures = {figure["name"]: figure for figure in found["constraints"]}
    precision = figures["precision of south"]
    assert precision["value"] == pytest.approx(
        (DATA.region[:150][predicted == "south"] == "south").mean()
    )
    assert precision["low"] < precision["value"] < precision["high"]
    error = (predicted[DATA.region[:150] == "south"] == "north").mean()
    assert figures["capped weighted error"]["value"] == pytest.approx(error)


def test_evaluate_gives_the_gain_over_each_arm(cli):
    found = json.loads(cli("evaluate", FIXTURES / "policy-v1.json", TRIAL, "--json").out)
    for baseline in found["baselines"]:
        gain = found["objective"]["value"] - baseline["objective"]["value"]
        assert baseline["gain"]["value"] == pytest.approx(gain)
    assert "everyone gets training" in cli("evaluate", FIXTURES / "policy-v1.json", TRIAL).out


def test_frontier_prints_a_table_and_draws_it(cli):
    flags = ("--vary", "max-share=training", "--bounds", "0.1:0.5:3", "--out", "table.csv")
    code, out, _ = cli("frontier", *FIT_POLICY[1:], *flags, *QUICK)
    table = pd.read_csv("table.csv")
    assert code == 0 and "given up" in out
    assert list(table.bound) == [0.1, 0.3, 0.5]
    assert table.objective.is_monotonic_increasing and (table.value <= table.bound).all()
    assert Path("frontier.png").read_bytes().startswith(b"\x89PNG")


def test_a_frontiers_file_has_the_intervals_and_the_lottery_that_it_prints(cli):
    flags = ("--vary", "max-share=training", "--bounds", "0.3", "--out", "table.csv", "--no-track")
    out, (_, row) = (
        cli("frontier", *FIT_POLICY[1:], *flags).out,
        *pd.read_csv("table.csv").iterrows(),
    )
    for name in ("out_of_sample_gain", "out_of_sample_objective"):
        assert row[f"{name}_low"] < row[name] < row[f"{name}_high"]
    assert f"{row.lottery_gain:.4g}" in out and row.lottery_objective > 0


def test_ready_scores_need_no_outcome_or_treatment(cli):
    table = pd.DataFrame({"x": range(40), "a": range(-19, 21), "b": 0.5})
    table.to_csv("t.csv", index=False)
    scores = ("--scores", "ready", "--arm-score", "yes=a", "--arm-score", "no=b")
    assert cli("fit", "policy", "t.csv", *scores, *QUICK, *OUT).code == 0
    assert list(predictions(cli, "t.csv")) == ["no"] * 20 + ["yes"] * 20
    assert "5.5" in cli("evaluate", OUT[-1], "t.csv").out
    refusal = cli("fit", "policy", "t.csv", "--outcome", "a", *OUT)
    assert refusal.code == 2 and "--treatment" in refusal.err


def test_users_text_stays_text(cli, store):
    labels = ["=SUM(A1)", "<script>$\\frac$\x1b[31m"]
    hostile = pd.DataFrame({"<img src=x>": range(40), "y": np.repeat(labels, 20)})
    hostile.to_csv("hostile.csv", index=False)
    fit = ("fit", "classifier", "hostile.csv", "--target", "y", "--min-recall", f"{labels[1]}=0.9")
    code, out, err = cli(*fit, "--rule", "tree", "--work-budget", 10, *OUT)
    assert code == 0 and "\x1b" not in out + err and "Could not log" not in err
    assert set(predictions(cli, "hostile.csv")) == {"'=SUM(A1)", labels[1]}
    assert set(predictions(cli, "hostile.csv", "--raw-labels")) == set(labels)

    assert cli("report", "model.json", "hostile.csv", "--out", "page.html").code == 0
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append(
        (tag, dict(attributes).get("src", "data:"))
    )
    parser.feed(Path("page.html").read_text(encoding="utf-8"))
    assert [tag for tag, _ in tags].count("img") == 3
    assert all(tag != "script" and source.startswith("data:") for tag, source in tags)
    client, runs = logged_runs()
    assert "report.html" in [file.path for file in client.list_artifacts(runs[1].info.run_id)]


def test_rows_without_an_outcome_stay_and_are_named(cli):
    DATA.assign(income=DATA.income.mask(DATA.index == 3)).to_csv("gaps.csv", index=False)
    code, out, err = cli("fit", "policy", "gaps.csv", *FIT_POLICY[3:], *OUT, *QUICK)
    assert code == 0 and "240 training rows" in out
    assert "Row 5, column 'income'" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--features", "agee"), "Did you mean 'age'"),
        (("--features", "income"), "cannot be a feature"),
        (("--max-share", "training"), "LABEL=VALUE"),
        (("--max-share", "training=lots"), "needs a number"),
        (("--budget", 1), "--budget and --cost go together"),
        (("--backend", "hihgs"), "Did you mean 'highs'"),
        (("--backend", "pyomo:nothing"), "pyomo:highs"),
        (("--strategy", "capped0"), "1 to 100"),
        (("--rule", "tre"), "Did you mean 'tree'"),
        (("--depth", 3), "--rule tree"),
        (("--rule", "tree", "--depth", 5, "--decompose"), "distinct labellings"),
        (("--propensity", "age"), "Row 2 (and 239 more), column 'age'"),
        (("--out", "nowhere/model.json"), "folder that exists"),
        (("--out", TRIAL), "replace an input"),
    ],
)
def test_bad_flags_exit_2_with_a_remedy(cli, flags, message):
    code, out, err = cli(*FIT_POLICY, *OUT, *QUICK, *flags)
    assert (code, out) == (2, "")
    assert message in err
    assert not Path("model.json").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_a_signal_saves_the_best_rule_so_far(number, store):
    """A hangup is passed on as SIGTERM."""
    rng = np.random.default_rng(0)
    pd.DataFrame(rng.normal(size=(900, 8))).add_prefix("x").assign(
        y=rng.integers(3, size=900)
    ).to_csv("hard.csv", index=False)
    flags = ("--aim", "training", "--strategy", "full", "--start", "smooth", "--time-limit", 600)
    process = spawn("fit", "classifier", "hard.csv", "--target", "y", *flags, *OUT)
    wait_for_line(process, "smooth: objective")
    process.send_signal(number)
    process.communicate(timeout=200)
    result = hscop.load("model.json").result_
    assert (process.returncode, result.stop_reason) == (0, "interrupted")
    assert result.objective > 0.34
    assert logged_runs()[1][0].info.status == "KILLED"


def test_a_fit_under_nohup_outlasts_a_hangup():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    process = spawn(*FIT_POLICY, *QUICK, *OUT)
    signal.signal(signal.SIGHUP, before)
    while process.poll() is None:
        process.send_signal(signal.SIGHUP)
        time.sleep(0.05)
    assert process.returncode == 0
    assert hscop.load("model.json").result_.stop_reason != "interrupted"


@pytest.mark.parametrize(("is_terminal", "wanted"), [(True, True), (True, False), (False, True)])
def test_only_a_terminal_gets_a_progress_bar(capsys, monkeypatch, is_terminal, wanted):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    asked, is_shown = threading.Event(), is_terminal and wanted
    with bar_on_a_terminal(wanted), phase("counting", lambda: asked.set() or 0.4):
        asked.wait(60 if is_shown else 0.4)
    assert ("counting  40%" in capsys.readouterr().err) == is_shown


def modules_after(*arguments):
    script = (
        "import sys, hscop.cli\n"
        "try: hscop.cli.main(sys.argv[1:])\n"
        "finally: print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)],
        capture_output=True,
        text=True,
        check=True,
    )
    return set(done.stderr.split())


def test_quick_commands_import_nothing_heavy():
    assert not {"numpy", "pydantic"} & modules_after("--help")
    heavy = {"scipy", "sklearn", "numba", "mlflow", "pandas", "pyarrow"}
    assert not heavy & modules_after("predict", FIXTURES / "policy-v1.json", TRIAL)


def test_a_tracked_fit_opens_no_connection(store):
    script = (
        "import os, sys, hscop.cli\n"
        "def refuse(event, arguments):\n"
        "    if event in ('socket.connect', 'socket.getaddrinfo', 'socket.sendto'): os._exit(9)\n"
        "sys.addaudithook(refuse)\n"
        "del os.environ['MLFLOW_DISABLE_TELEMETRY'], os.environ['PYTEST_CURRENT_TEST']\n"
        "os.environ.pop('CI', None)\n"
        "hscop.cli.run()"
    )
    command = [sys.executable, "-c", script, *map(str, FIT_POLICY), *OUT, "--jobs", "1"]
    assert subprocess.run(command, capture_output=True, check=False).returncode == 0
    assert len(logged_runs()[1]) == 1
