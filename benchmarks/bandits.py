"""Classification tables as policy problems whose answer is known.

Each row reveals one random arm, which pays 1 if it is the row's class; a tenth of the payments are
flipped. A policy's true value is its accuracy on the rows that it has not seen.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import print_table, warm_up
from econml.policy import DRPolicyTree
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from hscop import PolicyLearner

MOST_ROWS, TRAINING_SHARE, FLIPPED = 8000, 0.7, 0.1


def logistic_per_arm(x: Any, paid: Any, arm: Any, test: Any) -> Any:
    scaled = StandardScaler().fit(x).transform
    fits = (LogisticRegression().fit(scaled(x[arm == a]), paid[arm == a]) for a in np.unique(arm))
    return np.argmax([fit.decision_function(scaled(test)) for fit in fits], axis=0)


def rows(folder: Path, seed: int) -> Iterator[list[object]]:
    values = []
    for path in sorted(folder.glob("*.csv.gz")):
        data, rng = pd.read_csv(path), np.random.default_rng(seed)
        data = data.iloc[rng.permutation(len(data))[:MOST_ROWS]]
        truth, count = pd.factorize(data.label, sort=True)[0], int(TRAINING_SHARE * len(data))
        x, test = np.split(data.drop(columns="label").to_numpy(float), [count])
        arm = rng.integers(truth.max() + 1, size=count)
        paid = ((arm == truth[:count]) ^ (rng.random(count) < FLIPPED)) * 1.0
        began = time.perf_counter()
        own = PolicyLearner(rule="auto", seed=seed).fit(x, paid, arm)
        seconds, rule = time.perf_counter() - began, own.model_.rule
        tree = DRPolicyTree(max_depth=3, random_state=seed).fit(paid, arm, X=x)
        given = (own.predict(test), tree.predict(test), logistic_per_arm(x, paid, arm, test))
        values.append([(arms == truth[count:]).mean() for arms in given])
        shown = [f"{value:.3f}" for value in values[-1]]
        name = path.name.removesuffix(".csv.gz")
        yield [name, arm.max() + 1, f"{rule.kind}, {rule.size}", f"{seconds:.0f}", *shown]
    yield ["mean", "", "", "", *(f"{mean:.3f}" for mean in np.mean(values, axis=0))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds tables with a `label`")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    warm_up()
    warnings.simplefilter("ignore")
    header = ["data", "arms", "rule, terms", "seconds", "hscop", "DRPolicyTree", "logistic"]
    print_table(header, rows(args.folder, args.seed))
