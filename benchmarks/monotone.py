"""What monotone columns cost on real tables, beside optbinning's monotone scorecard."""

import argparse
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import print_table, warm_up
from table_peers import accuracy_at, logistic_scores

from hscop import ConstrainedClassifier
from hscop.constraints import MinRecall

# Class 1 is a bad loan, and an income above 50,000 dollars.
RISING = {
    "credit": "Records Expenses Debt Amount Time",
    "adult": "Bachelors Graduate JobManagerial Married WorkHrsPerWeek_geq_50 AnyCapitalGains "
    "AnyCapitalLoss",
}
FALLING = {
    "credit": "Seniority Income Assets",
    "adult": "Age_leq_21 Age_22_to_29 NoHS JobService NeverMarried WorkHrsPerWeek_lt_40",
}
RULES = {
    "linear": {},
    "scorecard": {"rule": "scorecard"},
    "tree": {"rule": "tree", "max_depth": 3},
    "ordinary tree": {"rule": "tree", "max_depth": 4, "max_features": 1},
    "auto": {"rule": "auto"},
}


def optbinning_scores(python: str, name: str, data: Any) -> Any:
    command = [python, Path(__file__).with_name("optbinning_peer.py"), RISING[name], FALLING[name]]
    printed = subprocess.check_output(command, input=data.to_csv(index=False), text=True)
    return np.array(printed.split(), dtype=float)


def rows(name: str, data: Any, rules: list[str], seeds: int, peer: Any) -> Iterator[list[str]]:
    """Leads are in test accuracy over logistic regression, at the recall of hscop's rule."""
    signs = dict.fromkeys(RISING[name].split(), 1) | dict.fromkeys(FALLING[name].split(), -1)
    train, test = (data[data.is_test == part].drop(columns="is_test") for part in (0, 1))
    truth, usual = test.label.to_numpy(), logistic_scores(data)

    def measured(rule: str, seed: int, directions: Any) -> list[float]:
        began, floor = time.perf_counter(), [MinRecall(1, 0.8)]
        model = ConstrainedClassifier(floor, monotonic_cst=directions, seed=seed, **RULES[rule])
        predicted = model.fit(train, "label").predict(test)
        hits, seconds = int(predicted @ truth), time.perf_counter() - began
        base = accuracy_at(hits, truth, usual)
        rival = np.nan if peer is None else accuracy_at(hits, truth, peer)
        return [np.mean(predicted == truth) - base, rival - base, model.model_.rule.size, seconds]

    for rule in rules:
        free, (lead, rival, terms, seconds) = (
            np.mean([measured(rule, seed, given) for seed in range(seeds)], axis=0)
            for given in (None, signs)
        )
        leads = (f"{value:+.4f}" for value in (free[0], lead, lead - free[0], rival))
        yield [rule, *leads, f"{terms:.0f}", f"{seconds:.1f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds credit.csv.gz and adult.csv.gz")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--rule", action="append", choices=list(RULES))
    parser.add_argument("--optbinning", metavar="PYTHON", help="one that has optbinning installed")
    args = parser.parse_args()
    warm_up()
    for table in RISING:
        frame = pd.read_csv(args.folder / f"{table}.csv.gz")
        scores = optbinning_scores(args.optbinning, table, frame) if args.optbinning else None
        header = [table, "free", "monotone", "change", "optbinning", "terms", "seconds"]
        print_table(header, rows(table, frame, args.rule or list(RULES), args.seeds, scores))
