"""The peers of a small rule on real tables. Each gives scores for the test rows.

FasterRisk needs old versions of its libraries. So its own Python runs this file, which reads a
table from standard input and prints the scores.
"""

import contextlib
import subprocess
import sys
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

TERMS, QUANTILES = 16, np.linspace(0.1, 0.9, 9)


def one_hot(data: Any) -> tuple[Any, Any]:
    """The features, and which rows are for training."""
    columns = pd.get_dummies(data.drop(columns=["label", "is_test"]), dummy_na=True)
    return columns.to_numpy(dtype=float), (data.is_test == 0).to_numpy()


def logistic_scores(data: Any) -> Any:
    columns, train = one_hot(data)
    features = np.nan_to_num(StandardScaler().fit(columns[train]).transform(columns))
    model = LogisticRegression(C=0.3, max_iter=2000).fit(features[train], data.label[train])
    return model.decision_function(features[~train])


def boosted_scores(data: Any) -> Any:
    features, train = one_hot(data)
    model = HistGradientBoostingClassifier(random_state=0).fit(features[train], data.label[train])
    return model.decision_function(features[~train])


def fasterrisk_scores(python: str, data: Any) -> Any:
    printed = subprocess.check_output([python, __file__], input=data.to_csv(index=False), text=True)
    return np.array(printed.split(), dtype=float)


def fasterrisk_card(data: Any) -> Any:
    """Its best card of 16 conditions, among cuts at the deciles and marks for missing values."""
    from fasterrisk.fasterrisk import RiskScoreOptimizer

    columns, train = one_hot(data)
    marks = [np.isnan(column) for column in columns.T]
    for column in columns.T:
        cuts = np.nanquantile(column[train], [0, *QUANTILES], method="lower")
        marks += [column > cut for cut in np.unique(cuts)]
    features = np.array([own for own in marks if own[train].any()], dtype=float).T
    search = RiskScoreOptimizer(features[train], 2.0 * data.label[train].to_numpy() - 1, k=TERMS)
    with contextlib.redirect_stdout(sys.stderr):
        search.optimize()
    return features[~train] @ search.get_models(0)[2]


def accuracy_at(found: int, truth: Any, scores: Any) -> float:
    """With the threshold that finds so many positives. Rows that tie there are drawn by lot."""
    steps = np.unique(-scores, return_inverse=True)[1]
    hits, alarms = (np.append(0, np.cumsum(np.bincount(steps, own))) for own in (truth, 1 - truth))
    end = max(int(np.searchsorted(hits, found)), 1)
    raised = np.interp(found, hits[end - 1 : end + 1], alarms[end - 1 : end + 1]) * bool(found)
    return float((found + alarms[-1] - raised) / len(truth))


if __name__ == "__main__":
    print(*fasterrisk_card(pd.read_csv(sys.stdin)))
