"""Wall seconds of a fit with nothing compiled and no MLflow store, and of the same fit again."""

import argparse
import os
import statistics
import tempfile
from collections.abc import Iterator
from contextlib import chdir

from common import hscop, print_table
from sklearn.datasets import load_breast_cancer

FIT = "fit classifier t.csv --target diagnosis --min-recall malignant=0.95 --out m.json --quiet"


def first_and_second(rule: str) -> list[float]:
    data = load_breast_cancer(as_frame=True)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        data.data.assign(diagnosis=data.target_names[data.target]).to_csv("t.csv", index=False)
        os.environ["NUMBA_CACHE_DIR"] = os.path.join(folder, "cache")
        return [hscop(*FIT.split(), "--rule", rule).seconds for _ in range(2)]


def rows(rules: list[str], repeats: int) -> Iterator[list[str]]:
    for rule in rules:
        runs = zip(*(first_and_second(rule) for _ in range(repeats)), strict=True)
        yield [rule, *(f"{statistics.median(seconds):.1f}" for seconds in runs)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rules", nargs="*", default=["linear", "scorecard", "tree", "auto"])
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    print_table(["rule", "first", "second"], rows(args.rules, args.repeats))
