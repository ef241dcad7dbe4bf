"""Fitted rules as MLflow models, and hscop as a guest in a program that uses MLflow."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import FIT_POLICY, FIXTURES, QUICK, free_port, logged_runs, spawn, wait_for_line

import hscop
from hscop.constraints import MinRecall
from hscop.core.runtime.children import Child

TRIAL = pd.read_csv(FIXTURES / "trial.csv")
FAST = {"aim": "training", "strategy": "none", "work_budget": 5, "jobs": 1}
LOAD = """
import json, sys, mlflow, pandas
rows = pandas.read_csv(sys.argv[1])
model = mlflow.pyfunc.load_model("models:/offers/1")
names = model.metadata.signature.inputs.input_names()
print(json.dumps([model.predict(rows).tolist(), names, "hscop" in sys.modules]))
"""


def posted(port, body):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    request = urllib.request.Request(f"http://127.0.0.1:{port}/invocations", body.encode())
    request.add_header("Content-Type", "application/json")
    for _ in range(1200):
        try:
            return json.load(direct.open(request, timeout=60))["predictions"]
        except urllib.error.HTTPError as error:
            raise AssertionError(error.read()) from None
        except OSError:
            time.sleep(0.1)


def test_a_registered_model_loads_elsewhere_and_is_served_after_a_move(store, tmp_path):
    os.renames("mlruns", "first/mlruns")
    flags = (
        *QUICK[:-3],
        "--max-share",
        "training=0.4",
        "--register",
        "offers",
        "--out",
        "../m.json",
    )
    assert "Registered models:/offers/1" in spawn(*FIT_POLICY, *flags, cwd="first").communicate()[1]
    shutil.move("first/mlruns", ".")
    hscop.MlflowTracker().connect()
    assert not [p for p in Path("mlruns").rglob("*") if p.suffix in (".pkl", ".pickle", ".skops")]
    wanted, port = hscop.load("m.json").predict(TRIAL).tolist(), free_port()

    path = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    environment = os.environ | {"MLFLOW_TRACKING_URI": "sqlite:///mlruns/mlflow.db", "PATH": path}
    serve = ["models", "serve", "-m", "models:/offers/1", "--env-manager", "local"]
    serve += ["--host", "127.0.0.1", "--port", str(port)]
    with Child([sys.executable, "-m", "mlflow", *serve], env=environment):
        load = [sys.executable, "-c", LOAD, FIXTURES / "trial.csv"]
        found, names, has_hscop = json.loads(subprocess.check_output(load, env=environment))
        assert found == wanted and len(set(wanted)) == 2 and "age" in names and not has_hscop
        rows = json.dumps({"dataframe_split": json.loads(TRIAL.to_json(orient="split"))})
        assert posted(port, rows) == wanted


@pytest.fixture
def mlflow(store, monkeypatch):
    import mlflow

    monkeypatch.setattr(os, "environ", os.environ.copy())
    yield mlflow
    mlflow.sklearn.autolog(disable=True)
    mlflow.set_tracking_uri(None)
    mlflow.tracking.fluent._active_experiment_id = None


@pytest.mark.usefixtures("no_estimate")
def test_a_guest_follows_its_caller_and_leaves_no_trace(mlflow):
    os.rename("mlruns", "theirs")
    mlflow.set_tracking_uri(f"sqlite:///{Path('theirs/mlflow.db').resolve()}")
    experiment = mlflow.set_experiment("study").experiment_id
    mlflow.sklearn.autolog()
    policy = hscop.PolicyLearner(tracker="mlflow", **FAST)
    rows, before = TRIAL.drop(columns=["arm", "income"]), dict(os.environ)
    policy.fit(rows, TRIAL.income, TRIAL.arm).evaluate(rows, TRIAL.income, treatment=TRIAL.arm)
    assert dict(os.environ) == before and mlflow.active_run() is None
    with mlflow.start_run() as parent:
        policy.fit(rows, TRIAL.income, TRIAL.arm)
        assert mlflow.active_run() is parent and mlflow.get_active_model_id() is None
    runs = mlflow.MlflowClient().search_runs([experiment, "0"], order_by=["start_time"])
    parents = [run.data.tags.get("mlflow.parentRunId") for run in runs]
    assert parents == [None, None, parent.info.run_id] and not runs[1].data.params
    assert not Path("mlruns/mlflow.db").exists()
    loaded = mlflow.pyfunc.load_model(f"runs:/{runs[2].info.run_id}/model")
    assert loaded.predict(rows).tolist() == policy.predict(rows).tolist()


@pytest.mark.usefixtures("no_estimate")
def test_each_acceptable_fit_is_a_version_and_arrays_go_by_position(mlflow):
    x, tracker = np.arange(40.0).reshape(20, 2), hscop.MlflowTracker(register="r")
    for floor in (0.5, 1, 0.5):
        floors, y = [MinRecall(0, floor), MinRecall(1, floor)], (x[:, 0] > 9) & (x[:, 0] != 20)
        model = hscop.ConstrainedClassifier(floors, tracker=tracker, **FAST).fit(x, 1 * y)
    assert len(logged_runs()[0].search_model_versions()) == 2
    mlflow.set_tracking_uri(tracker.uri)
    assert mlflow.pyfunc.load_model("models:/r/2").predict(x).tolist() == model.predict(x).tolist()

    trusted = ["hscop.estimators.classifier.ConstrainedClassifier"]
    trusted += ["hscop.problems.constraints.MinRecall"]
    model.set_params(tracker=None)
    mlflow.sklearn.save_model(model, "saved", pip_requirements=[], skops_trusted_types=trusted)
    assert mlflow.sklearn.load_model("saved").summary() == model.summary()


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["a/b"], "cannot load a model named"), (["a", "--no-track"], "needs MLflow")],
)
def test_a_name_that_cannot_be_registered_is_refused_before_the_fit(cli, flags, message):
    code, _, err = cli(*FIT_POLICY, "--out", "m.json", "--register", *flags)
    assert code == 2 and message in err and not os.listdir()


def test_the_model_is_saved_while_the_server_still_stalls():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"http://127.0.0.1:{silent.getsockname()[1]}"
        settings = {"MLFLOW_TRACKING_URI": address, "NO_PROXY": "127.0.0.1"}
        settings["MLFLOW_HTTP_REQUEST_TIMEOUT"] = "600"
        flags = (*QUICK, "--tracker", "mlflow", "--register", "r", "--out", "m.json")
        fit = spawn(*FIT_POLICY, *flags, env=os.environ | settings)
        wait_for_line(fit, "Saved m.json")
        assert hscop.load("m.json").result_.feasible and fit.poll() is None


def test_a_run_gives_up_waiting_for_a_stalled_call_but_ends_later():
    from threading import Event
    from unittest.mock import Mock

    from hscop.plugins.background_run import BackgroundRun

    answers, ended, remote = Event(), Event(), Mock()
    remote.end.side_effect = lambda *_: ended.set()
    run = BackgroundRun(lambda: answers.wait() and remote, 0.01)
    run.log_text("a", "b")
    with pytest.raises(TimeoutError, match="did not answer"):
        run.end("finished", {})
    answers.set()
    assert ended.wait(60) and remote.log_text.call_args.args == ("a", "b")
