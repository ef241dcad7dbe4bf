"""What `hscop experiment` prints, draws and logs."""

import json
import statistics
import threading
from pathlib import Path

import pytest
from conftest import FIXTURES, logged_runs

import hscop
from hscop.modelling import Problem, step


def test_a_configuration_of_version_2_and_its_summary(cli):
    grid = ("experiment", "--config", FIXTURES / "experiment-v2.toml", "--no-track")
    rows = json.loads(cli(*grid, "--json").out)
    assert len(rows) == 2 * 2 * 3
    assert {row["cell"]["neighbourhood"] for row in rows} == {"local", "whole"}
    full = [r["objective"] for r in rows[:6] if r["cell"]["strategy"] == "full"]
    summary = cli(*grid, "--problem", "classification").out.split("\n\n")[1]
    *_, mean, spread, met, wins = next(s for s in summary.splitlines() if "full MIP" in s).split()
    assert float(mean) == pytest.approx(statistics.mean(full), abs=1e-4)
    assert float(spread) == pytest.approx(statistics.stdev(full), abs=1e-3)
    assert (met, wins) == ("2/2", "2/2")


def test_own_files_are_compared_in_their_own_sense_and_drawn(cli, store):
    for name, least in (("a.json", 3), ("b.json", 5)):
        problem = Problem()
        x = problem.variable("x", 0, 100)
        problem.require(sum(step(x >= cut) for cut in range(8)) >= least)
        problem.minimise(x)
        problem.save(name)
    files, methods = ("--problem", "a.json", "--problem", "b.json"), ("--strategy", "none")
    code, out, _ = cli("experiment", *files, *methods, "--plot", "race.png")
    lines = [line.split() for line in out.split("\n\n")[1].splitlines()[2:]]
    assert code == 0 and [line[-1] for line in lines[:2]] == ["2/2", "0/2"]
    assert Path("race.png").read_bytes().startswith(b"\x89PNG")
    client, runs = logged_runs()
    drawn = {file.path for file in client.list_artifacts(runs[-1].info.run_id)}
    assert len(runs) == 7 and "objective-against-time.svg" in drawn


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--problem", "absent.json"), "absent.json"),
        (("--plot", "race.bmp"), ".png"),
        (("--neighbourhood", "hole"), "whole"),
    ],
)
def test_mistakes_stop_it_before_any_run(cli, flags, message):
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
