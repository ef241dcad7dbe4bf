"""How closely the time limit holds, and how soon a signal is answered."""

import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import print_table
from scale import write_trial

import hscop
from hscop.core.hooks import Instance
from hscop.registry import resolve

LIMIT = 2.0
BACKENDS = ("highs", "pyomo", "pyomo:scip")


def seconds_taken(problem: hscop.HeavisideProblem, strategy: str, backend: str) -> str:
    resolve("backends", backend)
    began = time.perf_counter()
    start = "search" if strategy == "adaptive" else "plain"
    hscop.solve(problem, strategy=strategy, start=start, backend=backend, time_limit=LIMIT)
    return f"{time.perf_counter() - began:.2f}"


def seconds_to_stop(folder: Path, *flags: str) -> str:
    model = folder / "model.json"
    model.unlink(missing_ok=True)
    command = [sys.executable, "-m", "hscop", "fit", "policy", "trial.csv", "--out", model.name]
    command += ["--outcome", "outcome", "--treatment", "arm", "--time-limit", "30", *flags]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as process:
        next(line for line in process.stderr if "prepared" in line)
        time.sleep(4)
        if process.poll() is not None:
            return "ended before the signal"
        began = time.perf_counter()
        process.send_signal(signal.SIGTERM)
        process.communicate()
    return f"{time.perf_counter() - began:.2f}" if model.exists() else "not saved"


def run() -> None:
    problem = resolve("problems", "treatment")(Instance(1500, 1, 0.7, "paper")).problem
    print_table(
        [f"seconds at a limit of {LIMIT:g}", *BACKENDS],
        (
            [strategy, *(seconds_taken(problem, strategy, backend) for backend in BACKENDS)]
            for strategy in ("full", "capped40", "geometric", "adaptive")
        ),
    )
    full = ("--aim", "training", "--strategy", "full", "--start", "smooth")
    situations = {
        "cross-validation": ("--rule", "auto"),
        "search": ("--aim", "training"),
        "full MIP, HiGHS": full,
        "full MIP, SCIP": (*full, "--backend", "pyomo:scip"),
    }
    with tempfile.TemporaryDirectory() as scratch:
        write_trial(Path(scratch) / "trial.csv", 5000, 30, 4)
        rows = (
            [name, seconds_to_stop(Path(scratch), *flags)] for name, flags in situations.items()
        )
        print_table(["SIGTERM during", "seconds until saved and ended"], rows)
