"""What a default fit with a recall floor does on the test rows of real tables."""

import argparse
import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import hscop, print_table, warm_up
from table_peers import accuracy_at, boosted_scores, fasterrisk_scores, logistic_scores

from hscop import load

FLOOR = 0.8
RULES = {"linear": (), "tree": ("--rule", "tree", "--depth", 3)}
READABLE = {name: ("--rule", name) for name in ("scorecard", "auto")}
SMALL_ROWS = 120


def fit(train: Any, *flags: object) -> float:
    """The seconds from the shell's prompt to the saved model."""
    train.drop(columns="is_test").to_csv("train.csv", index=False)
    floor = ("--min-recall", f"1={FLOOR}")
    usage = hscop(
        "fit", "classifier", "train.csv", "--target", "label", *floor, *flags,
        "--out", "model.json", "--quiet",
    )  # fmt: skip
    assert usage.exit_code == 0
    return usage.seconds


def rows(tables: dict[str, Any], rule: str, seed: int, peers: Any) -> Iterator[list[str]]:
    """Leads are in accuracy over logistic regression, all at the recall of hscop's rule."""
    found = []
    for name, data in tables.items():
        test = data[data.is_test == 1]
        seconds = fit(data[data.is_test == 0], *(RULES | READABLE)[rule], "--seed", seed)
        test.to_csv("test.csv", index=False)
        hscop("predict", "model.json", "test.csv", "--out", "predictions.csv")
        predicted, truth = pd.read_csv("predictions.csv").prediction, test.label.to_numpy()
        hits = int(predicted @ truth)
        accuracies = [(predicted == truth).mean()]
        accuracies += [accuracy_at(hits, truth, peer(data)) for peer in peers.values()]
        leads = np.array(accuracies) - accuracy_at(hits, truth, logistic_scores(data))
        found.append([load("model.json").model_.rule.size, hits / truth.sum(), seconds, *leads])
        yield [name, *cells(*found[-1])]
    yield ["mean", *cells(*np.mean(found, axis=0))]


def cells(terms: float, recall: float, seconds: float, *leads: float) -> list[str]:
    return [f"{terms:.0f}", f"{recall:.3f}", f"{seconds:.1f}", *(f"{own:+.3f}" for own in leads)]


def small_rows(tables: dict[str, Any]) -> Iterator[list[str]]:
    samples = [data.sample(SMALL_ROWS, random_state=0) for data in tables.values()]
    for rule, flags in RULES.items():
        times = [[fit(rows, *flags, *more) for rows in samples] for more in ((), ("--no-track",))]
        yield [rule, *(f"{np.median(own):.1f} (at most {max(own):.1f})" for own in times)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds tables with `label` and `is_test`")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rule", action="append", choices=list(RULES | READABLE))
    parser.add_argument("--fasterrisk", metavar="PYTHON", help="one that has FasterRisk installed")
    args = parser.parse_args()
    rivals = {"boosting": boosted_scores}
    if args.fasterrisk:
        rivals["FasterRisk"] = partial(fasterrisk_scores, os.path.abspath(args.fasterrisk))
    paths = sorted(args.folder.glob("*.csv.gz"))
    all_tables = {path.name.removesuffix(".csv.gz"): pd.read_csv(path) for path in paths}
    warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        first = fit(next(iter(all_tables.values())).sample(SMALL_ROWS, random_state=0))
        print(f"The first fit, which creates the MLflow store, took {first:.1f} s.")
        for family in args.rule or RULES | READABLE:
            peers = rivals if family == "auto" else {}
            header = [family, "terms", "test recall", "seconds", "lead", *peers]
            print_table(header, rows(all_tables, family, args.seed, peers))
        print_table(
            [f"{SMALL_ROWS} rows, seconds", "default", "--no-track"], small_rows(all_tables)
        )
