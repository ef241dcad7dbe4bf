"""Trees with one feature per split, against proven optima and ConTree's time."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_table, warm_up
from pycontree import ConTree

from hscop import ConstrainedClassifier, Status


def rows(folder: Path) -> Iterator[list[object]]:
    """ConTree runs on the cases of depth 2. The whole fit includes its cross-validation."""
    ratios = []
    for case in pd.read_csv(folder / "cases.csv").sort_values("depth", kind="stable").itertuples():
        data = pd.read_csv(folder / f"{case.dataset}.csv.gz")
        x, y = data.drop(columns="label").to_numpy(float), pd.factorize(data.label, sort=True)[0]
        model = ConstrainedClassifier(
            rule="tree", max_depth=case.depth, max_features=1, aim="training"
        )
        began = time.perf_counter()
        result = model.fit(x, y).result_
        times = [sum(stage.seconds for stage in result.stages), time.perf_counter() - began]
        if case.depth == 2:
            began = time.perf_counter()
            ConTree(max_depth=2).fit(x, y)
            times.append(time.perf_counter() - began)
            ratios.append(np.array(times[:2]) / times[2])
        errors, is_proven = (model.predict(x) != y).sum(), result.status == Status.GLOBALLY_OPTIMAL
        shown = [f"{seconds:.3f}" for seconds in times] + [""] * (case.depth > 2)
        yield [case.dataset, case.depth, case.least_errors, errors, is_proven, *shown]
    means = np.exp(np.log(ratios).mean(axis=0))
    yield ["of ConTree's time", 2, "", "", "", *(f"{mean:.2f}x" for mean in means), ""]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases.csv and the files that it names")
    args = parser.parse_args()
    warm_up()
    header = ["data", "depth", "least errors", "hscop's", "proven"]
    print_table([*header, "solve, s", "whole fit, s", "ConTree, s"], rows(args.folder))
