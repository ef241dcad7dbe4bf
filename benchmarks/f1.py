"""The objective F1 on real tables, beside logistic regression with a cross-validated threshold."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_table, warm_up
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score
from sklearn.model_selection import TunedThresholdClassifierCV
from sklearn.preprocessing import StandardScaler
from table_peers import one_hot

from hscop import ConstrainedClassifier


def scores(rules: list[str], seed: int, path: Path) -> list[float]:
    warnings.simplefilter("ignore")
    data = pd.read_csv(path)
    (columns, train), table = one_hot(data), data.drop(columns=["label", "is_test"])
    features = np.nan_to_num(StandardScaler().fit(columns[train]).transform(columns))
    peer = TunedThresholdClassifierCV(LogisticRegression(C=0.3, max_iter=2000), scoring="f1")
    given = [peer.fit(features[train], data.label[train]).predict(features[~train])]
    for rule in rules:
        model = ConstrainedClassifier(objective="f1", positive=1, rule=rule, seed=seed, jobs=1)
        given.append(model.fit(table[train], data.label[train]).predict(table[~train]))
    return [f1_score(data.label[~train], predicted) for predicted in given]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds tables with `label` and `is_test`")
    parser.add_argument("--rule", action="append", help="(linear and auto)")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    paths, rules = sorted(args.folder.glob("*.csv.gz")), args.rule or ["linear", "auto"]
    warm_up()
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(partial(scores, rules, args.seed), paths))
    names = [*(path.name.removesuffix(".csv.gz") for path in paths), "mean"]
    lines = zip(names, [*found, np.mean(found, axis=0)], strict=True)
    print_table(
        ["test F1", "logistic", *rules],
        ([name, *(f"{value:.3f}" for value in line)] for name, line in lines),
    )
