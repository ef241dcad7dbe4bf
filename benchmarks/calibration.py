"""Whether risks are calibrated on real tables, and whether intervals cover a known truth."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import print_table, warm_up
from scipy.special import expit
from sklearn.metrics import brier_score_loss, roc_auc_score
from table_peers import logistic_scores

from hscop import ConstrainedClassifier, PolicyLearner
from hscop.constraints import MaxShare, MinRecall

EFFECTS = {
    "none": lambda x: 0 * x[:, 0],
    "weak": lambda x: 0.15 * x[:, 0],
    "steps": lambda x: 0.5 * (x[:, 0] > 0.3) - 0.4 * (x[:, 1] > 0),
    "smooth": lambda x: 0.5 * x[:, 0] + 0.3 * x[:, 1] * x[:, 2],
}
RULES = {"linear": {}, "tree": {"rule": "tree", "max_features": 1}, "auto": {"rule": "auto"}}


def calibration_error(truth: Any, risks: Any) -> float:
    """Over ten bins of equal width."""
    return float(np.abs(np.bincount((risks * 10).astype(int), truth - risks)).sum() / len(truth))


def risk_rows(folder: Path) -> Iterator[list[str]]:
    found = []
    for path in sorted(folder.glob("*.csv.gz")):
        data = pd.read_csv(path)
        train, test = (data[data.is_test == part].drop(columns="is_test") for part in (0, 1))
        model = ConstrainedClassifier([MinRecall(1, 0.8)], rule="auto").fit(train, "label")
        both = model.predict_proba(test)[:, 1], expit(logistic_scores(data))
        measures = brier_score_loss, calibration_error, roc_auc_score
        found.append([measure(test.label, risks) for measure in measures for risks in both])
        yield [path.name.removesuffix(".csv.gz"), *(f"{value:.4f}" for value in found[-1])]
    yield ["mean", *(f"{value:.4f}" for value in np.mean(found, axis=0))]


def covered_effects(design: str, rule: str, seed: int) -> list[bool]:
    """For each leaf or band of one trial. Every other trial has a cap on the share."""
    rng, effect = np.random.default_rng(seed), EFFECTS[design]
    x, arm, others = (
        rng.normal(size=(2000, 6)),
        rng.integers(2, size=2000),
        rng.normal(size=(100_000, 6)),
    )
    y = x[:, 1] + arm * effect(x) + rng.normal(size=2000)
    capped = [MaxShare(1, 0.3)] * (seed % 2)
    policy = PolicyLearner(capped, randomised=True, time_limit=2, **RULES[rule]).fit(x, y, arm)
    ends = np.column_stack(policy.effect_interval(others))
    known = ~np.isnan(ends[:, 0])
    bands, places = np.unique(ends[known], axis=0, return_inverse=True)
    truths = np.bincount(places, effect(others)[known]) / np.bincount(places)
    return list((bands[:, 0] <= truths) & (truths <= bands[:, 1]))


def effect_rows(seeds: int) -> Iterator[list[str]]:
    for design in EFFECTS:
        trials = ([covered_effects(design, rule, seed) for seed in range(seeds)] for rule in RULES)
        pooled = map(np.concatenate, trials)
        yield [design, *(f"{covered.mean():.0%} of {len(covered)}" for covered in pooled)]


def covers_the_gain_over_today(kind: str, seed: int) -> bool:
    """Today's decisions follow one feature, where two matter."""
    rng = np.random.default_rng(seed)
    x, others = rng.normal(size=(2000, 5)), rng.normal(size=(200_000, 5))
    today, later = (rows[:, 0] > 0.3 for rows in (x, others))
    signal, true = (rows[:, 0] + 0.7 * rows[:, 1] for rows in (x, others))
    model: Any
    if kind == "classifier":
        model = ConstrainedClassifier(time_limit=2)
        model.fit(x, rng.random(2000) < expit(2 * signal), current=today)
        worth = 2 * expit(2 * true) - 1
    else:
        arm = rng.random(2000) < 0.5
        model = PolicyLearner(randomised=True, time_limit=2)
        model.fit(x, x[:, 2] + arm * signal / 2 + rng.normal(size=2000), arm, current=today)
        worth = true / 2
    gain = model.model_.validation.current.gain
    return bool(gain.low <= np.mean(worth * (model.predict(others) * 1.0 - later)) <= gain.high)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds tables with `label` and `is_test`")
    parser.add_argument("--part", action="append", choices=["risks", "effects", "current"])
    parser.add_argument("--seeds", type=int, default=20)
    args = parser.parse_args()
    parts = args.part or ["risks", "effects", "current"]
    warm_up()
    if "risks" in parts:
        names = [f"{m}{who}" for m in ("Brier", "error", "AUC") for who in ("", ", logistic")]
        print_table(["table", *names], risk_rows(args.folder))
    if "effects" in parts:
        print_table(["effects covered", *RULES], effect_rows(args.seeds))
    if "current" in parts:
        counts = (
            [kind, sum(covers_the_gain_over_today(kind, seed) for seed in range(args.seeds))]
            for kind in ("classifier", "policy")
        )
        print_table(["gain over today", f"covered, of {args.seeds}"], counts)
