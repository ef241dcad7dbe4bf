import subprocess
import sys
import threading

import psutil
import pytest
from conftest import assert_all_end

from hscop.plugins import pyomo_backend

PARENT = """
from hscop.core.runtime.children import Child
with Child(["sh", "-c", "sleep 600 & echo started; wait"]):
    input()
"""


@pytest.mark.parametrize("ending", ["returns", "is killed"])
def test_a_child_and_its_own_children_end_with_the_parent(ending):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", PARENT], **pipes) as parent:
        parent.stdout.readline()
        while len(family := psutil.Process(parent.pid).children(recursive=True)) < 3:
            assert parent.poll() is None
        if ending == "is killed":
            parent.kill()
        else:
            parent.stdin.write(b"\n")
    assert_all_end(family)


def test_a_pyomo_worker_that_never_answers_is_given_up(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(pyomo_backend, "_STARTING_SECONDS", 0.01)
    monkeypatch.setattr(pyomo_backend._Worker, "ask", lambda *_: released.wait())
    with pytest.raises(TimeoutError):
        pyomo_backend.PyomoBackend("highs")
    released.set()
