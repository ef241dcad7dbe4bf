"""Time and memory from CSV to saved model, and the start-up of the quick commands."""

import json
import os
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from common import hscop, print_table

SHAPES = ((10_000, 30, 4), (100_000, 30, 4), (1_000_000, 30, 4), (100_000, 200, 20))
CAP = 0.15


def effects(x: Any, n_arms: int) -> Any:
    """Each arm's effect is linear in the first ten features."""
    return (x[:, :10] - 0.5) @ np.random.default_rng(0).normal(size=(10, n_arms))


def write_trial(path: Path, n_rows: int, n_features: int, n_arms: int) -> None:
    import pyarrow
    import pyarrow.csv

    rng = np.random.default_rng(1)
    x, arm = rng.random((n_rows, n_features)).round(4), rng.integers(n_arms, size=n_rows)
    outcome = (
        10
        + np.sin(4 * x[:, 0])
        + effects(x, n_arms)[np.arange(n_rows), arm]
        + rng.normal(size=n_rows)
    )
    columns = {f"x{at}": x[:, at] for at in range(n_features)} | {
        "arm": arm,
        "outcome": outcome.round(4),
    }
    pyarrow.csv.write_csv(pyarrow.table(columns), path)


def rows(seconds: float, shapes: Any) -> Iterator[list[object]]:
    for n_rows, n_features, n_arms in shapes:
        # A child's peak memory includes its parent's, so the data is made in another process.
        with ProcessPoolExecutor(1, get_context("spawn")) as maker:
            maker.submit(write_trial, Path("trial.csv"), n_rows, n_features, n_arms).result()
        cap = CAP * 4 / n_arms
        limit = seconds if n_rows * n_features >= 2e7 else seconds / 6
        usage = hscop(
            "fit", "policy", "trial.csv", "--outcome", "outcome", "--treatment", "arm",
            "--max-share", f"0={cap}", "--time-limit", limit, "--out", "model.json", "--quiet",
        )  # fmt: skip
        hscop("predict", "model.json", "trial.csv", "--out", "predictions.csv")
        share = (np.loadtxt("predictions.csv", skiprows=1) == 0).mean()
        rule = json.loads(Path("model.json").read_text())["rule"]
        fresh = np.random.default_rng(2).random((20_000, n_features))
        truth = effects(fresh, n_arms)
        chosen = (fresh @ np.transpose(rule["weights"]) + rule["intercepts"]).argmax(1)
        lead = truth[:, 0] - truth[:, 1:].max(axis=1)
        best = truth[:, 1:].max(axis=1).mean() + np.sort(np.maximum(lead, 0))[
            -int(cap * len(lead)) :
        ].sum() / len(lead)
        yield [
            f"{n_rows:,}",
            n_features,
            n_arms,
            f"{limit:g}",
            f"{usage.seconds:.1f}",
            f"{usage.gigabytes:.2f}",
            "yes" if usage.exit_code == 0 and share <= cap else "NO",
            f"{truth[np.arange(len(fresh)), chosen].mean() / best:.1%}",
        ]


def run(seconds: float = 90, shapes: Any = SHAPES) -> None:
    home, fixtures = Path.cwd(), Path(__file__).resolve().parent.parent / "tests" / "fixtures"
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        header = [
            "rows",
            "features",
            "arms",
            "time limit",
            "wall seconds",
            "GB",
            "cap met",
            "of the best true gain",
        ]
        print_table(header, rows(seconds, shapes))
        os.chdir(home)
    commands = {
        "--help": ["--help"],
        "predict": ["predict", fixtures / "policy-v1.json", fixtures / "trial.csv"],
    }
    medians = {
        name: np.median([hscop(*words).seconds for _ in range(5)])
        for name, words in commands.items()
    }
    print_table(
        ["command", "median seconds"],
        ([f"hscop {name}", f"{value:.2f}"] for name, value in medians.items()),
    )
