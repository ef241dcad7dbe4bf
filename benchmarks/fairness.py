"""Parity constraints beside fairlearn: on Project STAR, who scores above the median?"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import print_table, warm_up
from fairlearn import reductions
from fairlearn.metrics import demographic_parity_difference, equalized_odds_difference
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import ShuffleSplit

from hscop import ConstrainedClassifier
from hscop.constraints import DemographicParity, EqualOpportunity

BOUND = 0.05
# With two classes, equal recall for both is what fairlearn calls equalized odds.
KINDS = {
    "demographic parity": (
        DemographicParity,
        reductions.DemographicParity,
        demographic_parity_difference,
    ),
    "equalised odds": (EqualOpportunity, reductions.EqualizedOdds, equalized_odds_difference),
}


def predictions(method: str, kind: str, x: Any, y: Any, group: Any, train: Any) -> Any:
    ours, theirs, _ = KINDS[kind]
    if method == "hscop":
        return (
            ConstrainedClassifier([ours(BOUND)])
            .fit(x[train], y[train], group=group[train])
            .predict(x)
        )
    logistic = LogisticRegression(max_iter=1000)
    if method == "unconstrained":
        return logistic.fit(x[train], y[train]).predict(x)
    # fairlearn bounds each group's distance from the overall rate, so half the gap matches.
    model = reductions.ExponentiatedGradient(logistic, theirs(difference_bound=BOUND / 2))
    return model.fit(x[train], y[train], sensitive_features=group[train]).predict(x, random_state=0)


def rows(path: Path, splits: int) -> Iterator[list[str]]:
    data = pd.read_csv(path).dropna(ignore_index=True)
    y, group = (data.score > data.score.median()).to_numpy(int), data.lunch.to_numpy(str)
    x = pd.get_dummies(data.drop(columns=["score", "lunch"])).to_numpy(float)
    for kind, (_, _, gap) in KINDS.items():
        for method in ("unconstrained", "fairlearn", "hscop"):
            figures = []
            for parts in ShuffleSplit(splits, test_size=0.3, random_state=0).split(x):
                predicted = predictions(method, kind, x, y, group, parts[0])
                accuracies = [(predicted[part] == y[part]).mean() for part in parts]
                gaps = [
                    gap(y[part], predicted[part], sensitive_features=group[part]) for part in parts
                ]
                figures.append([*accuracies, *gaps, gaps[0] <= BOUND + 1e-9])
            *means, met = np.mean(figures, axis=0)
            yield [kind, method, *(f"{mean:.3f}" for mean in means), f"{met * splits:.0f}/{splits}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds star.csv")
    parser.add_argument("--splits", type=int, default=5)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    warm_up()
    header = [
        "constraint",
        "method",
        "train accuracy",
        "test accuracy",
        "train gap",
        "test gap",
        "met in training",
    ]
    print_table(header, rows(args.folder / "star.csv", args.splits))
