"""What a default fit with a recall floor does on the test rows of real tables."""

import argparse
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import hscop, print_table, warm_up
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from hscop import load

FLOOR = 0.8
RULES = {"linear": (), "tree": ("--rule", "tree", "--depth", 3)}
READABLE = {name: ("--rule", name) for name in ("scorecard", "auto")}
SMALL_ROWS = 120


def logistic_scores(data: Any) -> Any:
    """For the test rows, from standardised one-hot features."""
    is_test, columns = data.is_test == 1, data.drop(columns=["label", "is_test"])
    columns = pd.get_dummies(columns, dummy_na=True).astype(float)
    features = StandardScaler().fit(columns[~is_test]).transform(columns)
    features = np.nan_to_num(features)
    model = LogisticRegression(C=0.3, max_iter=2000).fit(features[~is_test], data.label[~is_test])
    return model.decision_function(features[is_test])


def recall_and_lead(predicted: Any, truth: Any, peer_scores: Any) -> tuple[float, float]:
    """The lead is in accuracy, with the peer's threshold moved until it finds as many positives."""
    found = int((predicted[truth == 1] == 1).sum())
    threshold = np.sort(peer_scores[truth == 1])[-found] if found else np.inf
    lead = (predicted == truth).mean() - ((peer_scores >= threshold) == truth).mean()
    return found / (truth == 1).sum(), lead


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


def rows(tables: dict[str, Any], rule: str, seed: int) -> Iterator[list[str]]:
    found = []
    for name, data in tables.items():
        test = data[data.is_test == 1]
        seconds = fit(data[data.is_test == 0], *(RULES | READABLE)[rule], "--seed", seed)
        test.to_csv("test.csv", index=False)
        hscop("predict", "model.json", "test.csv", "--out", "predictions.csv")
        predicted = pd.read_csv("predictions.csv").prediction.to_numpy()
        figures = recall_and_lead(predicted, test.label.to_numpy(), logistic_scores(data))
        found.append([load("model.json").model_.rule.size, *figures, seconds])
        yield [name, *cells(*found[-1])]
    yield ["mean", *cells(*np.mean(found, axis=0))]


def cells(terms: float, recall: float, lead: float, seconds: float) -> list[str]:
    return [f"{terms:.0f}", f"{recall:.3f}", f"{lead:+.3f}", f"{seconds:.1f}"]


def small_rows(tables: dict[str, Any]) -> Iterator[list[str]]:
    samples = [data.sample(SMALL_ROWS, random_state=0) for data in tables.values()]
    for rule, flags in RULES.items():
        times = [[fit(rows, *flags, *more) for rows in samples] for more in ((), ("--no-track",))]
        yield [rule, *(f"{np.median(own):.1f} (at most {max(own):.1f})" for own in times)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds tables with `label` and `is_test`")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    paths = sorted(args.folder.glob("*.csv.gz"))
    all_tables = {path.name.removesuffix(".csv.gz"): pd.read_csv(path) for path in paths}
    warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        first = fit(next(iter(all_tables.values())).sample(SMALL_ROWS, random_state=0))
        print(f"The first fit, which creates the MLflow store, took {first:.1f} s.")
        for family in RULES | READABLE:
            header = [family, "terms", "test recall", "lead", "seconds"]
            print_table(header, rows(all_tables, family, args.seed))
        print_table(
            [f"{SMALL_ROWS} rows, seconds", "default", "--no-track"], small_rows(all_tables)
        )
