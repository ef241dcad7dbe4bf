"""A trial that was randomised by school: whether fits repeat, and what its clusters cost."""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from common import hscop, print_table, warm_up

from hscop import load

ROLES = ("--outcome", "outcome.test.score", "--treatment", "treatment")


def fitted(data: Path, out: Path, *flags: object) -> Any:
    hscop("fit", "policy", data, *ROLES, "--out", out, "--quiet", "--no-track", *flags)
    return load(out).model_


def predictions(data: Path, out: Path, jobs: int, n_busy: int) -> bytes:
    with ExitStack() as stack:
        for _ in range(n_busy):
            busy = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(busy.kill)
        fitted(data, out, "--max-share", "1=0.5", "--jobs", jobs)
    hscop("predict", out, data, "--out", out.with_suffix(".csv"))
    return out.with_suffix(".csv").read_bytes()


def widths(data: Path, out: Path) -> Iterator[list[str]]:
    for flags in ((), ("--cluster", "school")):
        found = fitted(data, out, *flags).validation
        figures = (found.objective, found.baselines[0].gain)
        shown = [f"{f.value:.2f} [{f.low:.2f}, {f.high:.2f}]" for f in figures]
        yield [" ".join(flags) or "none", *shown, f"{figures[1].high - figures[1].low:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="schools.csv.gz")
    args = parser.parse_args()
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "model.json"
        runs = {run: predictions(args.data, model, *run) for run in ((1, 0), (2, 0), (2, 3))}
        print_table(
            ["jobs", "busy processes", "same predictions as the first"],
            ([*run, found == runs[1, 0]] for run, found in runs.items()),
        )
        print_table(["flags", "welfare", "gain over no course", "width"], widths(args.data, model))
