"""What `hscop experiment` prints, draws and logs."""

import gzip
import json
import re
import statistics
import subprocess
import threading
import time
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import FIXTURES, children, knapsack_lp, logged_runs

import hscop
from hscop.modelling import Problem, step


def test_a_configuration_of_version_2_and_its_summary(cli):
    grid = ("experiment", "--config", FIXTURES / "experiment-v2.toml", "--no-track")
    rows = json.loads(cli(*grid, "--json").out)
    assert len(rows) == 2 * 2 * 3
    assert {row["cell"]["neighbourhood"] for row in rows} == {"local", "whole"}
    full = [r["objective"] for r in rows[:6] if r["cell"]["strategy"] == "full"]
    cli(*grid, "--problem", "classification", "--out", "summary.csv")
    first = pd.read_csv("summary.csv").iloc[0]
    assert (first.method, first.met, first.wins) == ("full MIP", 2, 2)
    assert first["mean"] == pytest.approx(statistics.mean(full))
    assert first.spread == pytest.approx(statistics.stdev(full))


def test_own_files_are_compared_in_their_own_sense_and_drawn(cli, store):
    for name, least in (("a.json", 3), ("b.json", 5)):
        problem = Problem()
        x = problem.variable("x", 0, 100)
        problem.require(sum(step(x >= cut) for cut in range(8)) >= least)
        problem.minimise(x)
        problem.save(name)
    files, methods = ("--problem", "a.json", "--problem", "b.json"), ("--strategy", "none")
    code = cli("experiment", *files, *methods, "--plot", "race.png", "--out", "s.csv").code
    total = pd.read_csv("s.csv").query("problem == 'all'")
    assert code == 0 and list(total.wins)[:2] == [2, 0]
    assert Path("race.png").read_bytes().startswith(b"\x89PNG")
    client, (parent, *runs) = logged_runs()
    assert [run.data.tags["mlflow.parentRunId"] for run in runs] == [parent.info.run_id] * 6
    held = {file.path for file in client.list_artifacts(parent.info.run_id)}
    assert {"objective-against-time.svg", "summary.html", "summary.csv"} <= held


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--problem", "absent.json"), "absent.json"),
        (("--plot", "race.bmp"), ".png"),
        (("--neighbourhood", "hole"), "whole"),
        (("--method", "papper"), "Did you mean 'paper'"),
        (("--problem", "."), "holds no .lp"),
        (("--out", "table.docx"), ".tex"),
        (("--best-known", "absent.csv"), "absent.csv"),
        (("--best-known", FIXTURES / "trial.csv"), "no column 'instance'"),
        (("--backends", "highs,hihgs"), "Did you mean 'highs'"),
        (("--large-losses", 0.1), "the problem 'chance' go together"),
        (("--problem", "chance", "--large-losses", 0.1, "--large-losses", 2), "large_losses"),
        (("--without", "serch"), "Did you mean 'search'"),
        (("--seeds", 200_000), "more than 100,000"),
        (("--seed", 2**32 - 1, "--seeds", 2), "seed"),
        (("--config", "typo.toml"), "no setting 'sedes'"),
        (("--reuse",), "--no-track"),
        (("classifier", FIXTURES / "trial.csv", "--target", "sex", "--rule", "auto"), "Name one"),
        (
            ("classifier", FIXTURES / "trial.csv", "--target", "sex", "--objective", "f1:f"),
            "no sum",
        ),
    ],
)
def test_mistakes_stop_it_before_any_run(cli, flags, message):
    Path("typo.toml").write_text("sedes = 3")
    code, _, err = cli("experiment", *flags, "--no-track")
    assert code == 2 and message in err and "Running" not in err


def test_a_run_shows_its_progress_while_it_solves(store):
    seen = {}

    def looking(run):
        for _ in range(300):
            (logged,) = logged_runs()[1]
            if "progress_objective" in logged.data.metrics:
                seen.update(logged.data.metrics, status=logged.info.status)
                return
            threading.Event().wait(0.1)

    problem = Problem()
    problem.minimise(step((x := problem.variable("x", 0, 4)) <= 1) + x)
    hscop.solve(
        problem, strategy=looking, start="plain", initial=[3], time_limit=60, tracker="mlflow"
    )
    assert (seen["status"], seen["progress_objective"]) == ("RUNNING", 3)


def test_an_empty_configuration_is_not_taken_for_the_defaults(cli):
    Path("grid.toml").write_text("\n")
    code, _, err = cli("experiment", "--config", "grid.toml", "--no-track")
    assert code == 2 and "grid.toml is empty" in err


QUICKLY = ("--work-budget", 20, "--no-track", "--quiet")


def without_times(rows):
    return [(r["cell"], r["objective"], r["bound"], [v for _, v in r["curve"]]) for r in rows]


def test_a_configuration_of_version_3(cli):
    grid = ("experiment", "--config", FIXTURES / "experiment-v3.toml", "--no-track")
    first, second = (json.loads(cli(*grid, "--json", "--jobs", jobs).out) for jobs in (1, 2))
    assert without_times(first) == without_times(second)
    seen = Counter((r["cell"].get("large_losses"), r["cell"].get("band_cap")) for r in first)
    # Two seeds; the full MIP and a search have no band.
    assert seen == {
        (losses, cap): 2 if cap else 4 for losses in (None, 0.1, 0.2) for cap in (None, 0.2, 0.5)
    }
    header = cli(*grid, "--band-cap", 0.3, "--band-cap", 0.4).out.splitlines()[0].split()
    assert {"large_losses", "band_cap", "seed", "objective"} <= set(header)


def test_every_varied_axis_has_a_column(cli):
    axes = ("--gini", 0.051, "--gini", 0.333, "--gini-form", "paper", "--gini-form", "normalized")
    axes += ("--backends", "highs,gurobi", "--seeds", 2, "--datasets", 2, "--integers", 6)
    out = cli("experiment", "--problem", "classification", *axes, "--method", "none", *QUICKLY).out
    lines = out.split("\n\n")[0].splitlines()[2:]
    assert len({tuple(line.split()[:8]) for line in lines}) == len(lines) == 32


def test_the_last_seed_and_back_end_count(cli):
    twice = ("--seed", 1, "--seed", 5, "--backend", "gurobi", "--backend", "highs", "--seeds", 2)
    out = cli("experiment", "--integers", 8, "--method", "paper", *twice, *QUICKLY, "--json").out
    assert [(r["cell"]["seed"], r["cell"]["backend"]) for r in json.loads(out)] == [
        (5, "highs"),
        (6, "highs"),
    ]


def test_the_table_the_plot_and_mlflow_show_one_objective(store):
    found = hscop.compare("treatment", ["none"], tracker="mlflow", integers=120)
    (row,), (run,) = found, children()
    assert row.figures["welfare"] > row.objective + 0.1
    assert f"{row.objective:.6g}" in str(found) and "objective" in str(found).splitlines()[0]
    shown = found.summary()["mean"][0], found.plot().axes[0].lines[0].get_ydata()[-1]
    logged = run.data.metrics["objective"], run.data.metrics["best_objective"]
    assert [*shown, *logged] == pytest.approx([row.objective] * 4)


def test_curves_carry_their_real_times_and_the_commit(store):
    def climbing(run):
        for x in range(3):
            run.offer(np.array([x + 1.0]))
            time.sleep(0.1)
            yield

    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost"]
    subprocess.run([*git, "init", "--quiet"], check=True)
    subprocess.run([*git, "commit", "--quiet", "--allow-empty", "-m", "first"], check=True)
    problem = Problem()
    problem.require(step((x := problem.variable("x", 0, 1e6)) <= 3) >= 1, name="objective")
    problem.maximise(10 * step(x >= 2) + 10 * step(x >= 3) + step(x >= 9))
    (row,) = hscop.compare(problem, [climbing], tracker="mlflow")
    client, (_, run) = logged_runs()
    series = client.get_metric_history(run.info.run_id, "best_objective")
    assert [point.value for point in series] == [0, 10, 20, 20]
    for point, (seconds, _) in zip(series, row.curve, strict=False):
        assert point.step == pytest.approx(1000 * seconds, abs=2)
        assert point.timestamp - series[0].timestamp == pytest.approx(
            point.step - series[0].step, abs=3
        )
    assert run.info.start_time <= series[0].timestamp <= series[-1].timestamp <= run.info.end_time
    assert run.data.metrics["objective"] == 20
    head = subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()
    assert run.data.params["commit"] == run.data.tags["mlflow.source.git.commit"] == head


def crashing(*_):
    raise KeyError("oops")


@pytest.mark.filterwarnings("ignore:The .* failed")
@pytest.mark.parametrize("part", ["strategy", "neighbourhood", "start", "searches", "backend"])
def test_a_run_with_a_failing_part_is_failed_and_enters_no_figure(store, part):
    methods = {"good": "none", "bad": {"start": "plain", "strategy": "capped40", part: crashing}}
    found = hscop.compare("classification", methods, integers=30, work_budget=9, tracker="mlflow")
    good, bad = found
    assert (bad.status, found.is_complete, good.gap_to_best) == ("failed", False, 0)
    assert "oops" in bad.error and bad.primal_integral is None
    line = found.summary().iloc[1]
    assert (line.unfinished, line.met, line.wins) == (1, 0, 0) and pd.isna(line["mean"])
    assert [run.info.status for run in children()] == ["FINISHED", "FAILED"]
    assert len(found.plot().axes[0].lines) == 1


def test_an_interrupted_run_says_so_and_enters_no_figure():
    def interrupting(run):
        run.clock.interrupt()

    found = hscop.compare("classification", ["none", interrupting], integers=30, jobs=1)
    assert [row.status for row in found] == ["feasible", "interrupted"]
    assert "interrupted" in str(found).splitlines()[3] and not found.is_complete
    assert list(found.summary().met) == [1, 0]


def test_a_run_that_misses_the_constraints_is_counted_and_shows_its_residual():
    problem = Problem()
    x = problem.variables("x", 3, 0, 100)
    problem.require(step(x <= 0.1).sum() >= 3)
    problem.maximise(x.sum())
    found = hscop.compare(problem, ["full-mip", "none"], time_limit=7)
    missed = found.rows[1]
    assert missed.objective > found.rows[0].objective and missed.primal_integral == 7
    line = found.summary().iloc[1]
    assert (line.met, line.wins, line.worse) == (0, 0, 1) and pd.isna(line["mean"])
    assert found.plot().axes[1].lines[0].get_ydata()[-1] == missed.residual == 1


def test_a_folder_of_any_files_with_best_known_values(cli):
    Path("set").mkdir()
    for name, least in (("B1.1.lp.gz", 2), ("007.LP", 4)):
        text = f"Minimize\n c: 3 x + 5 y\nSubject To\n r: x + y >= {least}\nEnd\n".encode()
        Path("set", name).write_bytes(gzip.compress(text) if "gz" in name else text)
    Problem.read("set/007.LP").write_mip("set/c.mps")
    Path("set/notes.txt").write_text("no problem")
    Path("best.csv").write_text("instance,best_known\nB1.1,5\n007,15\nc,\n")
    flags = ("--method", "full-mip", "--best-known", "best.csv", "--json", "--no-track")
    code, out, err = cli("experiment", "--problem", "set", *flags)
    gaps = {Path(row["cell"]["problem"]).name: row["gap_to_best"] for row in json.loads(out)}
    assert code == 0 and gaps == pytest.approx({"007.LP": -0.2, "B1.1.lp.gz": 0.2, "c.mps": 0})
    assert "No best known value is given for 'c'" in err


@pytest.mark.usefixtures("no_estimate")
@pytest.mark.parametrize("rule", ["linear", "scorecard"])
def test_a_tables_training_problem_is_that_of_its_fit(cli, rule):
    table = (FIXTURES / "trial.csv", "--target", "sex", "--rule", rule, "--objective", "cost")
    table += ("--error-cost", "f:m=3", "--error-cost", "m:f=2", "--json", *QUICKLY)
    fit = ("--aim", "training", "--strategy", "none", "--jobs", 1, "--out", "m.json")
    fitted = json.loads(cli("fit", "classifier", *table, *fit).out)["result"]
    methods = ("--strategy", "none", "--start", "search")
    (row,) = json.loads(cli("experiment", *methods, "classifier", *table).out)
    assert row["is_minimised"] and row["status"] == fitted["status"]
    assert row["objective"] == pytest.approx(fitted["objective"]) == row["curve"][-1][1]


def test_an_estimators_training_problem():
    x = np.arange(12.0)[:, None]
    problem = hscop.ConstrainedClassifier().training_problem(x, [0] * 5 + [1, 0] + [1] * 5)
    (row,) = hscop.compare({"line": problem}, ["full-mip"])
    assert (row.cell.problem, row.objective) == ("line", pytest.approx(11 / 12))


def test_an_idle_cap_is_named_and_the_offered_one_binds():
    grid = partial(hscop.compare, "treatment", ["search"], integers=120, work_budget=300)
    idle = grid(gini=0.7, gini_form="normalized")
    cap = float(re.search(r"does not bind.*--gini\s(0\.\d+)", str(idle), re.DOTALL)[1])
    capped = grid(gini=cap, gini_form="normalized")
    assert capped.rows[0].figures["Gini"] <= cap < idle.rows[0].figures["Gini"]
    assert "does not bind" not in str(capped)


def test_reuse_costs_only_the_new_runs(store):
    def band(size):
        sizes = [size]
        return lambda run: hscop.Step(max_terms=sizes[0])

    def reused(methods, problem="classification", **axes):
        axes = {"integers": 15, "work_budget": 9, "max_stalls": 1} | axes
        found = hscop.compare(problem, methods, reuse=True, tracker="mlflow", **axes)
        return [row.reused for row in found], [row.objective for row in found]

    first, again = reused([band(4)]), reused([band(4), "full-mip"])
    assert (first[0], again[0], again[1][0]) == ([False], [True, False], first[1][0])
    assert len(children()) == 2
    assert reused([band(4)], seeds=2)[0] == [True, False]
    assert reused([band(5)])[0] == [False]
    assert reused([band(4)], work_budget=10)[0] == [False]
    for limit, is_known in ((200, False), (200, True), (201, False)):
        Path("a.lp").write_text(knapsack_lp(0, 8).replace("200", str(limit)))
        assert reused(["full-mip"], "a.lp")[0] == [is_known]


def test_a_tracker_of_an_earlier_release_gets_each_run_and_its_curve():
    class Noted(list):
        def log_metrics(self, steps):
            self.extend(steps)

        def log_text(self, file_name, text):
            pass

        def end(self, state, tags):
            ended.append((state, any("best_objective" in step for step in self)))

    ended = []
    hscop.compare("classification", ["none"], integers=9, seeds=2, tracker=lambda *_: Noted())
    assert ended == [("finished", True)] * 2


def test_a_generator_may_return_a_model_and_have_settings():
    class Line(hscop.Settings):
        top: float = hscop.setting(1.0, "the upper bound")

        def __call__(self, instance):
            problem = Problem()
            problem.maximise(problem.variable("x", 0, self.top * instance.integers))
            return problem

    found = hscop.compare(Line, ["hscop"], integers=10, top=[2, 3])
    assert found.to_frame()[["top", "objective"]].values.tolist() == [[2, 20], [3, 30]]


def test_one_best_known_value_is_not_taken_for_several_data_sets():
    with pytest.raises(hscop.InputError, match="several problems called 'tree'"):
        hscop.compare("tree", ["none"], datasets=2, best_known={"tree": 1})


def test_a_grid_that_is_interrupted_at_once_prints_nothing():
    assert str(hscop.Comparison([], is_complete=False)) == ""
