import json
import os
import signal
import time
import urllib.request
from pathlib import Path

import psutil
import pytest
from conftest import FIT_POLICY, FIXTURES, QUICK, assert_all_end, free_port, logged_runs, spawn

import hscop
from hscop.modelling import Problem, step
from hscop.plugins.mlflow_process import MlflowProcess

TRACKED_FIT = (*FIT_POLICY, *QUICK, "--tracker", "mlflow", "--out", "model.json")


def test_each_row_of_an_experiment_is_a_run_that_the_ui_serves(cli, store):
    code, out, err = cli(
        "experiment", "--strategy", "capped40", "--integers", 24, "--time-limit", 2
    )
    assert code == 0 and "Running" in err
    assert all(word in out for word in ("welfare", "Gini", "seconds", "status", "full MIP"))
    client, (_, *runs) = logged_runs()
    methods = [(run.data.params["strategy"], run.data.params["start"]) for run in runs]
    assert methods == [("full", "plain"), ("capped40", "plain"), ("capped40", "search")]
    run = runs[1]
    assert run.info.status == "FINISHED"
    assert {"seed", "version_hscop", "version_highspy"} <= set(run.data.params)
    assert len({run.data.params["data"] for run in runs}) == 1
    model = hscop.load(client.download_artifacts(run.info.run_id, "model.json"))
    assert run.data.metrics["welfare"] == model.model_.training.objective.value
    for name in ("objective", "residual", "epsilon_on", "epsilon_off", "binaries", "seconds"):
        series = client.get_metric_history(run.info.run_id, f"iteration_{name}")
        assert [point.value for point in series] == [
            getattr(i, name) for i in model.result_.history
        ]

    port = free_port()
    server = spawn("ui", "--port", port)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        for _ in range(240):
            try:
                url = f"http://127.0.0.1:{port}/api/2.0/mlflow/runs/get?run_id={run.info.run_id}"
                served = json.load(direct.open(url, timeout=30))
                break
            except OSError:
                time.sleep(0.5)
    finally:
        helpers = psutil.Process(server.pid).children(recursive=True)
        server.send_signal(signal.SIGHUP)
        server.communicate(timeout=60)
    assert_all_end(helpers)
    assert served["run"]["info"]["run_name"] == run.info.run_name


def test_python_logs_only_with_a_tracker_and_marks_failures():
    problem = Problem.load(FIXTURES / "problem-v1.json")
    hscop.solve(problem)
    assert not Path("mlruns").exists()
    hscop.solve(problem, tracker=hscop.MlflowTracker())
    with pytest.raises(hscop.InputError):
        hscop.solve(problem, tracker="mlflow", initial=[1.0])
    assert [run.info.status for run in logged_runs()[1]] == ["FINISHED", "FAILED"]


def test_several_processes_on_one_new_store():
    processes = [spawn("solve", FIXTURES / "problem-v1.json", "--seed", seed) for seed in range(2)]
    assert all("Could not log" not in process.communicate(timeout=280)[1] for process in processes)
    runs = logged_runs()[1]
    assert sorted((run.data.params["seed"], run.info.status) for run in runs) == [
        (str(s), "FINISHED") for s in range(2)
    ]


def test_the_helper_process_logs_each_run_and_passes_its_faults_on(store):
    with MlflowProcess() as tracker:
        run = tracker("whole", {"seed": 3})
        run.log_metrics([{"objective": 0.5}, {"objective": 0.75}])
        run.log_text("model.json", "{}")
        run.end("finished", {"status": "feasible"})
        tracker("faulty", {}).log_text("../outside.txt", "")
        with pytest.raises(RuntimeError, match="path"):
            run.end("finished", {})
        tracker("abandoned", {})
    client, (whole, _, abandoned) = logged_runs()
    assert (whole.data.params, whole.data.metrics) == ({"seed": "3"}, {"objective": 0.75})
    assert [file.path for file in client.list_artifacts(whole.info.run_id)] == ["model.json"]
    assert (whole.info.status, abandoned.info.status) == ("FINISHED", "KILLED")


@pytest.mark.parametrize("fault", ["unreachable", "not a folder", "not a database", "read-only"])
@pytest.mark.usefixtures("no_estimate")
def test_an_unusable_store_loses_no_result(cli, monkeypatch, fault):
    if fault == "unreachable":
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{free_port()}")
    elif fault == "not a folder":
        Path("mlruns").write_text("")
    elif fault == "not a database":
        os.mkdir("mlruns")
        Path("mlruns/mlflow.db").write_text("something else entirely")
    else:
        cli(*TRACKED_FIT[:-1], "first.json")
        monkeypatch.setenv(
            "MLFLOW_TRACKING_URI", f"sqlite:///file:{Path.cwd()}/mlruns/mlflow.db?mode=ro&uri=true"
        )
    code, _, err = cli(*TRACKED_FIT)
    assert code == 0 and "Could not log the run" in err
    assert hscop.load("model.json").result_.feasible


@pytest.mark.usefixtures("store")
def test_a_constraints_name_hides_no_figure_of_the_result():
    problem, tracker = Problem(), hscop.MlflowTracker()
    x = problem.variable("x", 0, 10)
    for name in ("gap", "bound", "objective"):
        problem.require(step(x <= 7) + step(x >= 1) >= 2, name=name)
    problem.maximise(x)
    hscop.solve(problem, tracker=tracker)
    client, experiment = tracker.connect()
    logged = client.search_runs([experiment])[0].data.metrics
    assert [logged[name] for name in ("gap", "bound", "objective")] == pytest.approx([0, 7, 7])
