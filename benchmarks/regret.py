"""Regret against the true best arm on new rows: hscop's rules beside EconML and pystreed."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
from common import print_table, warm_up
from econml.policy import DRPolicyTree
from pystreed import STreeDInstanceCostSensitiveClassifier
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from hscop import PolicyLearner
from hscop.problems.causal.cross_fitting import CrossFitting
from hscop.problems.causal.treatment import Trial
from hscop.problems.synthetic import N_COVARIATES, paper_mean_outcomes
from hscop.scorers import DoublyRobust, Observations

ROWS, TEST_ROWS = 5000, 100_000
RULES, PEERS = ("auto", "linear"), ("DRPolicyTree", "boosted", "pystreed", "best single arm")


def with_effects(x: Any, *effects: Any) -> Any:
    shared = 2 * x[:, 3] + np.sin(3 * x[:, 4])
    return shared[:, None] + np.column_stack([np.zeros(len(x)), *effects])


def axis_aligned(x: Any) -> Any:
    high = x[:, 0] > 0.5
    regions = (high & (x[:, 1] > 0.6), high & (x[:, 1] <= 0.6), ~high & (x[:, 2] > 0.4))
    return with_effects(x, *(2.0 * region - 1 for region in regions))


def nonlinear(x: Any) -> Any:
    ring = 1 - 12 * np.square(x[:, :2] - 0.5).sum(axis=1)
    return with_effects(x, ring, np.sin(6 * x[:, 2]) - 0.3, 6 * (x[:, 0] - 0.5) * (x[:, 1] - 0.5))


def oblique(x: Any) -> Any:
    return with_effects(x, x[:, 0] + x[:, 1] - 1, 2 * x[:, 2] - x[:, 0] - 0.5, x[:, 3] - x[:, 1])


def no_effect(x: Any) -> Any:
    """No feature changes any effect. One arm is worse for all, so that noise has a price."""
    return with_effects(x, *(np.full(len(x), effect) for effect in (0.0, 0.0, -0.2)))


DESIGNS: dict[str, Callable[[Any], Any]] = {
    "paper": paper_mean_outcomes,
    "axis-aligned": axis_aligned,
    "nonlinear": nonlinear,
    "confounded": oblique,
    "no effect": no_effect,
}


def draw(design: str, rng: np.random.Generator) -> Trial:
    x = rng.random((ROWS, N_COVARIATES))
    odds = np.exp(2.5 * (x[:, [3, 4, 0, 1]] - 0.5) * (design == "confounded"))
    chances = odds / odds.sum(axis=1, keepdims=True)
    arm = (rng.random((ROWS, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    noise = rng.lognormal(0, 0.001, ROWS) if design == "paper" else rng.normal(size=ROWS)
    outcome = DESIGNS[design](x)[np.arange(ROWS), arm] + noise
    return Trial((0, 1, 2, 3), x, arm, chances[np.arange(ROWS), arm], outcome, np.ones(ROWS))


def data_set(design: str, seed: int) -> tuple[Trial, Any]:
    rng = np.random.default_rng(seed)
    return draw(design, rng), rng.random((TEST_ROWS, N_COVARIATES))


def regret(design: str, test: Any, arms: Any) -> float:
    truth = DESIGNS[design](test)
    return float(truth.max(axis=1).mean() - truth[np.arange(len(test)), arms.astype(int)].mean())


def peer_regrets(design: str, seed: int) -> dict[str, float]:
    """No method is told the propensities."""
    warnings.simplefilter("ignore")
    trial, test = data_set(design, seed)
    x, arm, outcome = trial.features, trial.received, trial.outcome
    found = {"best single arm": np.full(TEST_ROWS, DESIGNS[design](test).mean(axis=0).argmax())}
    with threadpool_limits(1):
        for name, model in (("DRPolicyTree", "auto"), ("boosted", HistGradientBoostingRegressor())):
            tree = DRPolicyTree(max_depth=3, model_regression=model, random_state=seed)
            found[name] = tree.fit(outcome, arm, X=x).predict(test)
        # pystreed estimates nothing itself, so it gets hscop's doubly robust scores.
        plan = CrossFitting(5.0, seed, 1, None, np.zeros(ROWS, dtype=bool))
        rows = Observations(trial.arms, arm, x, trial.weights, {}.__getitem__, plan)
        scores = DoublyRobust().score(rows, outcome).payoff
    optimal = STreeDInstanceCostSensitiveClassifier(max_depth=2, n_thresholds=9, time_limit=20)
    found["pystreed"] = optimal.fit(x, scores.max(axis=1, keepdims=True) - scores).predict(test)
    return {name: regret(design, test, arms) for name, arms in found.items()}


def own_regrets(design: str, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    trial, test = data_set(design, seed)
    found = {}
    for rule in RULES:
        learner = PolicyLearner(rule=rule, seed=seed, jobs=1)
        learner.fit(trial.features, trial.outcome, treatment=trial.received)
        found[rule] = regret(design, test, learner.predict(test))
    return found


def regrets(design: str, seed: int) -> dict[str, float]:
    return own_regrets(design, seed) | peer_regrets(design, seed)


def row(design: str, runs: list[dict[str, float]]) -> list[str]:
    """The last cell is auto's regret less the best peer's, with its standard error."""
    found = {name: np.array([run[name] for run in runs]) for name in RULES + PEERS}
    behind = found["auto"] - min((found[name] for name in PEERS[:-1]), key=np.mean)
    error = behind.std(ddof=1) / len(behind) ** 0.5
    means = (f"{own.mean():.4f}" for own in found.values())
    return [design, *means, f"{behind.mean():+.4f} ({error:.4f})"]


def rows(designs: list[str], seeds: int) -> Iterator[list[str]]:
    """No result depends on the clock, so the data sets run side by side."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for design in designs:
            yield row(design, list(pool.map(regrets, [design] * seeds, range(seeds))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--design", action="append", choices=list(DESIGNS))
    parser.add_argument("--seeds", type=int, default=10)
    args = parser.parse_args()
    warm_up()
    print_table(
        ["mean regret", *RULES, *PEERS, "auto less the best peer"],
        rows(args.design or list(DESIGNS), args.seeds),
    )
