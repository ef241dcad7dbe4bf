"""Third-party plugins, experiment grids, and Dask with a real scheduler and two workers."""

import ast
import json
import logging
import math
import os
import re
import signal
import subprocess
import sys
import time
from functools import partial
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import surface
from charges import transport
from conftest import (
    FIT_POLICY,
    FIXTURES,
    QUICK,
    ROOT,
    children,
    knapsack_lp,
    logged_runs,
    program,
    spawn,
    wait_for_line,
)
from sklearn.metrics import fbeta_score

import hscop
from hscop.core.runtime.clock import Clock
from hscop.experiment.config import Experiment
from hscop.experiment.grid import trials_of
from hscop.files import read_toml
from hscop.parallel import Workers
from hscop.registry import Registry, installed

STEADY = ("experiment", "--strategy", "steady", "--start", "plain", "--json")


def test_example_plugin_runs_and_a_broken_one_is_skipped(with_plugin):
    broken = Path("broken-1.0.dist-info")
    broken.mkdir()
    (broken / "METADATA").write_text("Name: broken\nVersion: 1.0\n")
    (broken / "entry_points.txt").write_text("[hscop]\nbroken = no_such_module\n")
    out, err = spawn(*STEADY, "--integers", 24, "--no-track", env=with_plugin).communicate()
    assert json.loads(out)[0]["stage_gains"]["pip"] > 0
    assert "Skipped the plugin broken" in err
    listing = json.loads(spawn("plugins", "--json", env=with_plugin).communicate()[0])
    found = {row["name"]: (row["origin"], row["available"]) for row in listing}
    assert found["steady"] == ("hscop-steady", True)
    assert found["f-beta"] == found["iv"] == found["steady"]
    assert found["highs"] == ("built-in", True)
    assert found["broken"] == ("broken", False)


def test_one_command_compares_the_examples_search_and_writes_latex(with_plugin):
    Path("lp").mkdir()
    for name in ("a_1", "b&50%", "Zürich 東"):
        Path("lp", f"{name}.lp").write_text(knapsack_lp(len(name)))
    methods = ("--method", "shake", "--method", "search", "--method", "reweighting")
    flags = ("--seeds", 3, "--moves", 3, "--work-budget", 50, "--out", "t.tex", "--no-track")
    process = spawn("experiment", "--problem", "lp", *methods, *flags, "--json", env=with_plugin)
    rows = json.loads(process.communicate()[0])
    assert len(rows) == 3 * 3 * 3 and rows[0]["cell"]["moves"] == 3
    assert all(set(row["cell"]["searches"]) < set(row["stage_gains"]) for row in rows)
    Path("paper.tex").write_text(
        r"\documentclass{article}\begin{document}\input{t}End\end{document}"
    )
    for name in ("t", "paper"):
        latex = [program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", f"{name}.tex"]
        subprocess.run(latex, check=True, capture_output=True)
        assert Path(f"{name}.pdf").stat().st_size
    assert r"b\&50\%.lp & shake alone & 3 &" in Path("t.tex").read_text()


def test_the_examples_problem_has_an_axis_and_its_version_is_logged(with_plugin, store):
    grid = ("--problem", "knapsack", "--integers", 20, "--risk", 0, "--risk", 0.2, "--json")
    process = spawn("experiment", *grid, "--method", "full-mip", env=with_plugin)
    safe, bold = json.loads(process.communicate()[0])
    assert (safe["cell"]["risk"], bold["cell"]["risk"]) == (0, 0.2)
    assert safe["objective"] < bold["objective"] and bold["figures"]["too heavy"] < 0.2 + 1e-9
    logged = [
        (run.data.params["risk"], run.data.params["version_hscop-steady"]) for run in children()
    ]
    assert logged == [("0.0", "0.2.0"), ("0.2", "0.2.0")]


def test_the_example_plugin_imports_only_public_names():
    public = surface.public_names()
    for path in (ROOT / "examples" / "plugin" / "src").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("hscop"):
                assert all(f"{node.module}.{own.name}" in public for own in node.names), path


def test_a_rule_family_from_outside_is_fitted_saved_loaded_and_printed(with_plugin, cli):
    x = np.random.default_rng(0).normal(size=(60, 2)).round(2) * [1, 10] + [0, 50]
    passes = (x[:, 0] > -0.3) & (x[:, 1] > 47)
    rows = pd.DataFrame(
        {"skill": x[:, 0], "age": x[:, 1], "y": np.where(passes, "hire", "decline")}
    )
    rows.to_csv("rows.csv", index=False)
    fit = ("fit", "classifier", "rows.csv", "--target", "y", "--min-recall", "hire=0.7")
    fitting = spawn(*fit, "--rule", "checklist", "--out", "m.json", "--no-track", env=with_plugin)
    printed = fitting.communicate()[0]
    assert fitting.returncode == 0

    script = "import hscop; print(hscop.load('m.json').summary())"
    loading = subprocess.run(
        [sys.executable, "-c", script], env=with_plugin, capture_output=True, text=True, check=True
    )
    assert loading.stdout == printed
    skill, age = map(float, re.search(r"hire if skill > (\S+) and age > (\S+),", printed).groups())
    assert list((rows.skill > skill) & (rows.age > age)) == list(passes)
    predicted = spawn("predict", "m.json", "rows.csv", env=with_plugin).communicate()[0]
    assert predicted.split()[1:] == list(rows.y)

    chosen = spawn(*fit, "--rule", "auto", "--out", "auto.json", "--no-track", env=with_plugin)
    chosen.communicate()
    compared = json.loads(Path("auto.json").read_text("utf-8"))["alternatives"]
    assert {own["kind"] for own in compared} == {"checklist", "linear", "scorecard", "tree"}

    refusal = spawn("export", "m.json", "--to", "sql", env=with_plugin).communicate()[1]
    assert "it has no formula" in refusal
    code, _, err = cli("predict", "m.json", "rows.csv")
    assert code == 2 and "needs that plugin installed" in err


@pytest.fixture
def in_process_plugin(monkeypatch):
    """The example's metric and scorer, without the seconds that another process takes."""
    monkeypatch.syspath_prepend(ROOT / "examples" / "plugin" / "src")
    monkeypatch.setattr(installed(), "entries", list(installed().entries))
    for module in ("hscop_fbeta", "hscop_instrument"):
        installed().add(import_module(module), "example")


@pytest.fixture
def flagging(in_process_plugin):
    x = np.random.default_rng(0).normal(size=(1200, 2))
    rows = pd.DataFrame({"x": x[:, 0], "y": (x[:, 0] + 0.5 * x[:, 1] > 0.7) * 1})
    rows.to_csv("rows.csv", index=False)
    return rows, ("classifier", "rows.csv", "--target", "y", "--no-track", "--time-limit", 1)


@pytest.mark.parametrize("rule", ["linear", "tree", "scorecard", "auto"])
@pytest.mark.parametrize(
    "use", [("--objective", "f-beta:1"), ("--at-least", "f-beta:1=0.85")], ids=lambda use: use[0]
)
def test_a_metric_from_outside_serves_every_family(cli, flagging, rule, use):
    rows, flags = flagging
    code, out, _ = cli("fit", *flags, *use, "--beta", 3, "--rule", rule, "--out", "m.json")
    value = fbeta_score(rows.y, hscop.load("m.json").predict(rows), beta=3)
    assert code == 0 and value >= 0.85
    for text in (out, cli("evaluate", "m.json", "rows.csv").out):
        assert re.search(rf"F3 of 1 .* {value:.5g}", text)


def test_a_metric_from_outside_is_certified_varied_and_reported(cli, flagging):
    floor = ("--at-least", "f-beta:1=0.75", "--confidence", 0.9, "--objective", "f-beta:0")
    assert "Certified at 90%" in cli("fit", *flagging[1], *floor, "--out", "m.json").out
    assert cli("report", "m.json", "rows.csv", "--out", "page.html", "--no-track").code == 0
    assert all(f"F2 of {label}" in Path("page.html").read_text("utf-8") for label in (0, 1))
    varied = ("--vary", "at-least=f-beta:1", "--bounds", "0.7,0.8", "--json")
    points = json.loads(cli("frontier", *flagging[1], *varied).out)
    assert [point["value"] >= point["bound"] for point in points] == [True, True]
    assert "go together" in cli("fit", *flagging[1], "--beta", 3, "--out", "m.json").err


def test_a_scorer_from_outside_has_its_own_flag_and_sees_through_self_selection(
    cli, in_process_plugin, store
):
    r = np.random.default_rng(0)
    d = pd.DataFrame({"x": r.normal(size=3000), "z": r.integers(2, size=3000)})
    d["t"] = ((keen := r.normal(size=3000)) + 2 * d.z > 1) * 1
    d.assign(y=d.t * (d.x - 0.5) + 1.5 * keen).to_csv("t.csv", index=False)
    fit = ("fit", "policy", "t.csv", "--outcome", "y", "--treatment", "t", "--out", "m.json")
    assert "The scorer 'iv' and --instrument go together" in cli(*fit, "--scores", "iv").err
    assert "and the scorer 'iv' go together" in cli(*fit, "--instrument", "z").err
    code, out, _ = cli(*fit, "--scores", "iv", "--instrument", "z")
    model = hscop.load("m.json")
    assert code == 0 and "iv scores" in out and "Caveat: The scores assume" in out
    assert model.model_.feature_names == ["x"] and (model.predict(d) == (d.x > 0.5)).mean() > 0.88
    assert logged_runs()[1][0].data.params["instrument"] == "z"
    assert f"{model.model_.training.objective.value:.5g}" in cli("evaluate", "m.json", "t.csv").out


def test_a_misspelt_hook_is_caught():
    plugin = type("Plugin", (), {"hscop_strategys": hscop.hookimpl(lambda self: [])})()
    with pytest.raises(Exception, match="unknown hook 'hscop_strategys'"):
        Registry().add(plugin, "test")


def test_a_missing_gurobi_licence_is_explained():
    Path("gurobi.lic").write_text("not a licence\n")
    environment = os.environ | {"GRB_LICENSE_FILE": str(Path("gurobi.lic").resolve())}
    process = spawn("solve", FIXTURES / "problem-v1.json", "--backend", "gurobi", env=environment)
    assert "no usable licence" in process.communicate()[1]
    assert process.returncode == 2


@pytest.mark.parametrize(
    "name", [e.component.name for e in installed().entries if e.kind == "problems"]
)
def test_every_problem_runs_in_an_experiment(cli, name):
    flags = ("--integers", 24, "--start", "search", "--strategy", "adaptive", "--time-limit", 2)
    code, out, _ = cli("experiment", "--problem", name, *flags, "--json", "--no-track")
    (row,) = json.loads(out)
    assert code == 0
    assert row["objective"] <= row["bound"] + 1e-9


def test_configuration_of_version_1_and_flags_over_it(cli):
    flags = ("--gini", 0.6, "--start", "plain", "--neighbourhood", "whole", "--json", "--no-track")
    rows = json.loads(cli("experiment", "--config", FIXTURES / "experiment-v1.toml", *flags).out)
    cells = [
        (r["cell"]["integers"], r["cell"]["strategy"], r["cell"]["options"]["time_limit"])
        for r in rows
    ]
    assert cells == [
        (12, "capped40", 5),
        (12, "geometric", 5),
        (16, "capped40", 6),
        (16, "geometric", 6),
    ]
    assert {row["cell"]["gini"] for row in rows} == {0.6}


def test_the_shipped_configuration_is_the_papers_grid():
    cells = [t.cell for t in trials_of(Experiment.of(read_toml(ROOT / "examples/paper.toml", 3)))]
    assert len(cells) == 5 * 5 * 3 * 5
    caps = {(cell.gini, cell.gini_form) for cell in cells}
    assert caps == {(0.7, "paper"), (0.5, "paper"), (0.265, "normalized")}
    assert {cell.method for cell in cells if cell.neighbourhood == "whole"} == {
        "paper's PIP capped40",
        "paper's PIP capped60",
    }
    limits = {cell.integers: cell.options.time_limit for cell in cells}
    assert limits == {100: 600, 300: 1800, 500: 3600, 1000: 3600, 1500: 3600}


def test_an_interrupted_grid_resumes_without_repeating(cli, store):
    grid = ("experiment", "--strategy", "full", "--integers", 8, "--integers", 500)
    grid += ("--time-limit", 2, "--json", "--jobs", 1)
    first = spawn(*grid)
    wait_for_line(first, "500 integers")
    first.send_signal(signal.SIGINT)
    assert "resume" in first.communicate()[1]
    _, out, err = cli(*grid)
    assert "1 of 2 runs are already done" in err
    assert [row["cell"]["integers"] for row in json.loads(out)] == [8, 500]
    runs = [(run.data.params["integers"], run.info.status) for run in children()]
    assert runs == [("8", "FINISHED"), ("500", "KILLED"), ("500", "FINISHED")]
    assert not list(Path().glob(".hscop-grid-*"))


@pytest.fixture
def cluster(with_plugin):
    def launch(program, *flags):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", "--host", "127.0.0.1"]
        command += [
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            "scheduler.json",
        ]
        return subprocess.Popen([*command, *flags], env=with_plugin, stderr=subprocess.DEVNULL)

    scheduler = launch("scheduler", "--port", "0")
    launch_worker = partial(launch, "worker", "--nthreads", "1", "--no-nanny")
    workers = [launch_worker() for _ in range(2)]
    try:
        from distributed import Client

        for _ in range(600):
            if not Path("scheduler.json").exists():
                time.sleep(0.1)
        with Client(scheduler_file="scheduler.json", set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield SimpleNamespace(
            address=address, workers=workers, scheduler=scheduler, launch_worker=launch_worker
        )
    finally:
        for process in (*workers, scheduler):
            process.kill()
            process.wait()


def test_dask_workers_search_beside_a_solve(cluster):
    problem, best = transport(0)
    home = os.getpid()

    def only_abroad(run):
        if os.getpid() != home:
            run.offer(hscop.solve(run.problem).x)
        while not run.best.objective >= -best - 1e-6:
            yield run.collect()

    options = {"strategy": "none", "start": "plain", "scheduler": cluster.address}
    result = hscop.solve(problem, searches=[only_abroad], time_limit=60, **options)
    assert result.objective == pytest.approx(best) and result.improvements[-1].stage == "cluster"
    with pytest.raises(hscop.InputError, match="Drop the budget or the scheduler"):
        hscop.solve(problem, work_budget=10, **options)


def test_dask_runs_restarts_labellings_frontiers_and_survives_any_death(
    cli, cluster, with_plugin, store
):
    remote = (*FIT_POLICY[1:], *QUICK, "--scheduler", cluster.address, "--json", "--time-limit", 60)
    for flags in (("--restarts", 3), ("--rule", "tree", "--depth", 1, "--decompose")):
        model = json.loads(cli("fit", *remote, *flags, "--out", "model.json").out)
        assert all(baseline["gain"]["value"] > 0 for baseline in model["training"]["baselines"])
    points = json.loads(
        cli("frontier", *remote, "--vary", "max-share=training", "--bounds", "0.1,0.2,0.3").out
    )
    assert [point["value"] <= point["bound"] for point in points] == [True] * 3

    grid = spawn(
        *STEADY,
        "--integers",
        200,
        "--datasets",
        6,
        "--time-limit",
        1,
        "--scheduler",
        cluster.address,
        env=with_plugin,
    )
    wait_for_line(grid, "[1/6]")
    cluster.workers[0].kill()
    rows = json.loads(grid.communicate(timeout=200)[0])
    assert [row["cell"]["dataset"] for row in rows] == [1, 2, 3, 4, 5, 6]
    assert [run.info.status for run in children()] == ["FINISHED"] * 6

    # The last worker dies, and then the scheduler.
    for victim, loss in ((cluster.workers[1], "no worker left"), (cluster.scheduler, "scheduler")):
        if victim is cluster.scheduler:
            cluster.workers.append(cluster.launch_worker())
        with Workers(2, cluster.address) as workers, pytest.warns(hscop.HscopWarning, match=loss):
            started = []

            def before(item, victim=victim, started=started):
                started.append(item)
                if item == 1:
                    victim.kill()
                    victim.wait()

            done = dict(workers.map(math.factorial, range(5), Clock(100), before))
        assert [done[item].result() for item in started] == [1, 1, 2, 6, 24]
    assert not logging.getLogger("distributed.client").isEnabledFor(logging.ERROR)
