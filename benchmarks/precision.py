"""Accuracy under precision floors: hscop's two aims, and threshold-tuned standard models."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import print_table, warm_up
from sklearn.linear_model import LogisticRegressionCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from hscop import ConstrainedClassifier
from hscop.constraints import Constraint, MinPrecision, MinRecall

METHODS = ("training", "new-data", "baseline")


def floors(cell: object) -> dict[int, float]:
    pairs = [pair.split("=") for pair in cell.split()] if isinstance(cell, str) else []
    return {int(label): float(floor) for label, floor in pairs}


def shortfall(case: Any, truth: Any, predicted: Any) -> float:
    missed = 0.0
    for wanted, among in ((case.min_precision, predicted), (case.min_recall, truth)):
        for label, floor in floors(wanted).items():
            hits = ((truth == label) & (predicted == label)).sum()
            missed += max(floor - 1e-12 - hits / max((among == label).sum(), 1), 0)
    return missed


def tuned_baseline(case: Any, train: Any, labels: Any) -> Any:
    """Logistic regression or CART, with class offsets searched for accuracy under the floors."""
    model: Any
    if case.rule == "tree":
        model = DecisionTreeClassifier(max_depth=int(case.depth), random_state=0)
    else:
        logistic = LogisticRegressionCV(
            max_iter=2000, l1_ratios=(0,), scoring="accuracy", use_legacy_attributes=False
        )
        model = make_pipeline(StandardScaler(), logistic)
    model.fit(train, labels)
    scores, rng = np.log(model.predict_proba(train) + 1e-6), np.random.default_rng(0)

    def quality(offsets: Any) -> tuple[float, float]:
        predicted = model.classes_[(scores + offsets).argmax(axis=1)]
        return -shortfall(case, labels, predicted), (predicted == labels).mean()

    offsets = np.zeros(scores.shape[1])
    best = quality(offsets)
    for _ in range(4000):
        step = rng.normal(size=len(offsets)) * (rng.random(len(offsets)) < 0.6)
        trial = offsets + step * 10 ** rng.uniform(-2, 1)
        if (found := quality(trial)) > best:
            offsets, best = trial, found
    return lambda rows: model.classes_[
        (np.log(model.predict_proba(rows) + 1e-6) + offsets).argmax(1)
    ]


def fitted(case: Any, method: str, train: Any, labels: Any, seconds: float | None) -> Any:
    if method == "baseline":
        return tuned_baseline(case, train, labels)
    limits: list[Constraint] = [
        MinPrecision(*floor) for floor in floors(case.min_precision).items()
    ]
    limits += [MinRecall(*floor) for floor in floors(case.min_recall).items()]
    model = ConstrainedClassifier(
        limits,
        rule=case.rule,
        max_depth=2 if np.isnan(case.depth) else int(case.depth),
        max_features=None if np.isnan(case.max_features) else int(case.max_features),
        aim=method,
        time_limit=seconds,
    )
    return model.fit(train, labels).predict


def measure(folder: Path, case: Any, method: str, seconds: float | None) -> dict[str, Any]:
    data = pd.read_csv(folder / f"{case.dataset}.csv")
    is_train = (
        pd.read_csv(folder / f"{case.dataset}.train.csv")[f"split{case.split}"].to_numpy() == 1
    )
    features, labels = data.drop(columns="label"), data.label.to_numpy()
    predicted = fitted(case, method, features[is_train], labels[is_train], seconds)(features)
    right = predicted == labels
    return {
        "case": case.Index, "rule": case.rule, "dataset": case.dataset, "split": case.split,
        "method": method, "train": right[is_train].mean(), "test": right[~is_train].mean(),
        "met": shortfall(case, labels[is_train], predicted[is_train]) == 0,
        "met_test": shortfall(case, labels[~is_train], predicted[~is_train]) == 0,
        # The published figures have three decimals.
        "matches": round(right[is_train].mean(), 3) >= case.train_accuracy,
    }  # fmt: skip


def summarise(found: Any, cases: Any) -> None:
    rows: list[list[object]] = []
    for rule, published in cases.groupby("rule"):
        early = published[published.split <= 2]
        means = (early.train_accuracy, published.train_accuracy, published.test_accuracy)
        rows.append([rule, "published", *(f"{m.mean():.4f}" for m in means), "", "", ""])
        for method, own in found[found.rule == rule].groupby("method", sort=False):
            means = (own[own.split <= 2].train, own.train, own.test)
            counts = (
                f"{column.sum()}/{len(own)}" for column in (own.met, own.met_test, own.matches)
            )
            rows.append([rule, method, *(f"{m.mean():.4f}" for m in means), *counts])
    header = ["rule", "method", "train, splits 1-2", "train", "test"]
    print_table([*header, "floors met, train", "floors met, test", "train >= published"], rows)
    by_data = found.pivot_table("test", "dataset", "method", sort=False).round(4)
    print_table(["test accuracy", *by_data.columns], by_data.itertuples())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases.csv and the files that it names")
    parser.add_argument("--method", action="append", choices=METHODS)
    parser.add_argument("--every", type=int, default=1, help="run only every n-th case")
    parser.add_argument("--time-limit", type=float, help="(each aim's default)")
    parser.add_argument("--out", type=Path, help="a CSV file for each case's figures")
    args = parser.parse_args()
    warm_up()
    all_cases = pd.read_csv(args.folder / "cases.csv")[:: args.every]
    results = pd.DataFrame(
        measure(args.folder, case, method, args.time_limit)
        for method in args.method or METHODS
        for case in all_cases.itertuples()
    )
    if args.out:
        results.to_csv(args.out, index=False)
    summarise(results, all_cases)
