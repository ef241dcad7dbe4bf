"""Compiling and caching, mostly on a toy kernel whose helper lies in another file."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from conftest import FIT_POLICY, spawn
from sklearn.datasets import load_breast_cancer

from hscop.core.runtime.clock import Clock, uncounted

PART = "from hscop.core.runtime.jit import helper\n@helper()\ndef part(x):\n    return x + {}\n"
WHOLE = """
from hscop.core.runtime.compiling import loaded_once
from hscop.core.runtime.jit import gateway
from part import part

@gateway()
def whole(x):
    return part(x)

loaded_once(lambda: whole(0))()
print(whole(10))
"""


@pytest.fixture
def run_kernel():
    Path("part.py").write_text(PART.format(1))
    Path("whole.py").write_text(WHOLE)

    def run(**variables):
        env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        command = [sys.executable, "-B", "whole.py"]
        done = subprocess.run(command, env=env | variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return int(done.stdout), done.stderr

    return run


def test_the_cache_serves_until_any_source_changes_or_it_is_damaged(run_kernel):
    assert "Compiling" in run_kernel()[1]
    Path("part.py").write_text(PART.format(2))
    assert run_kernel()[0] == 12
    for cached in Path("__pycache__").glob("*.nbc"):
        cached.write_bytes(cached.read_bytes()[:100])
    assert run_kernel()[0] == 12
    assert run_kernel() == (12, "")


def test_a_kernel_runs_where_no_folder_is_writable(run_kernel):
    # Permissions do not stop root, but a file in each folder's place does.
    Path("__pycache__").touch()
    nowhere = str(Path("__pycache__").resolve())
    answer, said = run_kernel(HOME=nowhere, XDG_CACHE_HOME=nowhere)
    assert answer == 11
    assert "NUMBA_CACHE_DIR" in said


def test_a_cache_that_is_now_read_only_still_serves(run_kernel):
    run_kernel(NUMBA_CACHE_DIR="cache")
    # Permissions do not stop root, so Numba is made to pass over the folder by its name.
    (filled,) = Path("cache").iterdir()
    filled.rename("cache/sealed")
    filled.touch()
    Path("__pycache__").touch()
    nowhere = str(Path("__pycache__").resolve())
    assert run_kernel(NUMBA_CACHE_DIR="cache", HOME=nowhere, XDG_CACHE_HOME=nowhere) == (11, "")


def test_a_linear_policy_whose_thresholds_meet_the_cap_compiles_nothing():
    flags = ("--max-share", "training=0.3", "--time-limit", 1, "--no-track", "--out", "model.json")
    fit = spawn(*FIT_POLICY, *flags, env=os.environ | {"NUMBA_CACHE_DIR": "cache"})
    said = fit.communicate()[1]
    assert fit.returncode == 0
    assert "Compiling" not in said
    assert not list(Path("cache").rglob("*.nbc"))


def test_an_automatic_classifier_of_the_readmes_table_needs_no_annealer(cli, monkeypatch):
    monkeypatch.setattr("hscop.problems.rules.search.annealer.Annealer.__init__", None)
    monkeypatch.setattr("hscop.kernels.load_full_kernel", None)
    load_breast_cancer(as_frame=True).frame.to_csv("t.csv", index=False)
    flags = ("--min-recall", "0=0.95", "--rule", "auto", "--no-track", "--out", "model.json")
    assert cli("fit", "classifier", "t.csv", "--target", "target", *flags).code == 0


def test_clocks_stand_still_while_any_thread_compiles():
    clock, began, may_end = Clock(1000), threading.Event(), threading.Event()

    def compile_slowly():
        with uncounted():
            began.set()
            may_end.wait()

    (thread := threading.Thread(target=compile_slowly)).start()
    began.wait()
    paused_at = clock.elapsed
    with uncounted():
        time.sleep(0.01)
    readings = [clock.elapsed]
    may_end.set()
    thread.join()
    time.sleep(0.01)
    assert readings == [paused_at]
    assert clock.elapsed > paused_at
