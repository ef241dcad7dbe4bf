"""What the benchmark scripts share."""

import os
import subprocess
import sys
import time
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hscop import ConstrainedClassifier, HscopWarning
from hscop.kernels import load_every_kernel


class Usage(NamedTuple):
    exit_code: int
    seconds: float
    gigabytes: float


def hscop(*arguments: object) -> Usage:
    """Run the command line, and measure its wall time and peak memory."""
    command = [sys.executable, "-m", "hscop", *map(str, arguments)]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    return Usage(os.waitstatus_to_exitcode(status), seconds, usage.ru_maxrss * 1024 / 1e9)


def warm_up() -> None:
    """Compile the kernels before anything is timed."""
    warnings.simplefilter("ignore", HscopWarning)
    load_every_kernel()
    ConstrainedClassifier(rule="tree", time_limit=1).fit(np.arange(4.0)[:, None], [0, 1, 0, 1])


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, each row as soon as it is known."""
    print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def weighted_gini(outcomes: Any, weights: Any) -> float:
    """By the area under the Lorenz curve, independently of hscop's own formula."""
    order = np.argsort(outcomes)
    people = weights[order] / weights.sum()
    income = np.cumsum(people * outcomes[order])
    return float(1 - people @ (income + np.append(0, income[:-1])) / income[-1])
