import gc
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import pytest
from hypothesis import HealthCheck, settings

from hscop.cli import main
from hscop.plugins.mlflow_store import make_ready

FIXTURES = Path(__file__).parent / "fixtures"
ROOT = Path(__file__).parent.parent

# Tests run side by side, so native thread pools would only fight for the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# With MLflow, Numba and scikit-learn loaded, each search for garbage is slow.
gc.set_threshold(100_000)
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ.pop("MLFLOW_TRACKING_URI", None)
os.environ.pop("HSCOP_TRACEBACK", None)
# nohup and background jobs ignore these. A command would inherit that, but it inherits no handler.
for number in (signal.SIGHUP, signal.SIGINT):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, lambda *_: None)

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=30, database=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.load_profile("quick")


class Output(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    make_ready(path := tmp_path_factory.mktemp("store") / "mlflow.db")
    return path


@pytest.fixture
def store(in_empty_folder, empty_database):
    """A real store whose tables exist already, since creating them takes seconds."""
    os.mkdir("mlruns")
    shutil.copy(empty_database, "mlruns")


@pytest.fixture
def no_estimate(monkeypatch):
    """Under the aim 'training', the estimate for new rows refits six times and changes no rule."""
    monkeypatch.setattr("hscop.choice.pipeline._estimate", lambda *_: None)


@pytest.fixture
def selections(monkeypatch):
    """What cross-validation found in each default fit of a test."""
    from hscop.choice.refitting import refitted

    found = []

    def recorded(fitter, selection, clock):
        found.append(selection)
        return refitted(fitter, selection, clock)

    monkeypatch.setattr("hscop.choice.pipeline.refitted", recorded)
    return found


@pytest.fixture
def stopped_clock(monkeypatch):
    """A time limit then only shrinks the plan, however busy the machine is."""
    monkeypatch.setattr("hscop.core.runtime.clock._now", lambda: 0.0)


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return Output(code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def with_plugin(tmp_path_factory):
    """An environment in which the example plugin is installed."""
    folder = tmp_path_factory.mktemp("plugin")
    source = shutil.copytree(ROOT / "examples" / "plugin", folder / "source")
    install = [
        "install",
        "--quiet",
        "--no-index",
        "--no-build-isolation",
        "--target",
        folder / "site",
    ]
    subprocess.run([sys.executable, "-m", "pip", *install, source], check=True)
    return os.environ | {"PYTHONPATH": str(folder / "site")}


_spawned = []


def spawn(*arguments, **options):
    command = [sys.executable, "-m", "hscop", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    _spawned.append(subprocess.Popen(command, **pipes, **options))
    return _spawned[-1]


@pytest.fixture(autouse=True)
def no_command_outlives_its_test():
    yield
    while _spawned:
        _spawned.pop().kill()


def wait_for_line(process, text):
    for line in process.stderr:
        if text in line:
            return
    raise AssertionError(f"the command ended without saying {text!r}")


def assert_all_end(processes):
    def lives(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    assert processes
    for _ in range(600):
        if not any(map(lives, processes)):
            return
        time.sleep(0.05)
    raise AssertionError(f"still running: {list(filter(lives, processes))}")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def program(name, *folders):
    """Its path. `scripts/install-programs` installs it."""
    if (path := shutil.which(name, path=os.pathsep.join([*os.get_exec_path(), *folders]))) is None:
        (pytest.fail if os.environ.get("HSCOP_TEST_ALL") else pytest.skip)(f"{name} is missing")
    return path


def logged_runs(folder="."):
    from mlflow import MlflowClient

    client = MlflowClient(f"sqlite:///{Path(folder).resolve() / 'mlruns' / 'mlflow.db'}")
    experiment = client.get_experiment_by_name("hscop")
    return client, client.search_runs([experiment.experiment_id], order_by=["start_time"])


def children():
    """The logged runs that are part of a grid."""
    return [run for run in logged_runs()[1] if "mlflow.parentRunId" in run.data.tags]


def knapsack_lp(seed, n_items=24):
    rng = np.random.default_rng(seed)
    names = [f"x{at}" for at in range(n_items)]
    value, size = (" + ".join(f"{rng.integers(5, 30)} {x}" for x in names) for _ in range(2))
    return f"Maximize\n {value}\nSubject To\n r: {size} <= 200\nBinary\n {' '.join(names)}\nEnd\n"


FIT_POLICY = ("fit", "policy", FIXTURES / "trial.csv", "--outcome", "income", "--treatment", "arm")
QUICK = ("--aim", "training", "--strategy", "none", "--work-budget", 20, "--no-track", "--jobs", 1)
