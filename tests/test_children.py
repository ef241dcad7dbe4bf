import subprocess
import sys

import psutil
import pytest
from conftest import assert_all_end

PARENT = """
from hscop.core.children import Child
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
