"""How often certified constraints fail on the population, and how well intervals cover."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
from common import print_table, warm_up, weighted_gini

from hscop import ConstrainedClassifier, PolicyLearner
from hscop.constraints import MaxError, MaxGini, MaxShare, MinPrecision

ROWS, POPULATION = 2000, 300_000
DESIGNS = {
    "precision >= 0.9": MinPrecision(1, 0.9),
    "class error <= 0.1": MaxError(1, 0.1),
    "share <= 0.25": MaxShare(1, 0.25),
    "Gini <= 0.33": MaxGini(0.33),
}


def draw(is_policy: bool, n_rows: int, rng: np.random.Generator) -> tuple[Any, Any]:
    """Features with classes, or with both arms' outcomes: the second pays more, less evenly."""
    x = rng.normal(size=(n_rows, 2))
    if not is_policy:
        return x, (x[:, 0] + 0.5 * x[:, 1] + 0.8 * rng.normal(size=n_rows) > 0).astype(int)
    spread = np.array([0.3, 0.8])
    means = np.column_stack([np.ones(n_rows), 1.4 + 0.5 * np.tanh(x[:, 0])])
    return x, means * rng.lognormal(-(spread**2) / 2, spread, (n_rows, 2))


@cache
def population(is_policy: bool) -> tuple[Any, Any]:
    return draw(is_policy, POPULATION, np.random.default_rng(10**6))


def observe(is_policy: bool, rng: np.random.Generator) -> dict[str, Any]:
    x, truth = draw(is_policy, ROWS, rng)
    if not is_policy:
        return {"X": x, "y": truth}
    arm = rng.integers(2, size=ROWS)
    return {
        "X": x,
        "y": truth[np.arange(ROWS), arm],
        "treatment": arm,
        "propensity": np.full(ROWS, 0.5),
    }


def true_figures(limit: Any, model: Any) -> tuple[float, float]:
    """The objective and the constrained figure on the population."""
    x, truth = population(isinstance(limit, MaxGini))
    chosen = model.predict(x)
    if isinstance(limit, MaxGini):
        outcomes = truth[np.arange(len(x)), chosen]
        return outcomes.mean(), weighted_gini(outcomes, np.ones(len(x)))
    if isinstance(limit, MinPrecision):
        figure = truth[chosen == 1].sum() / max(chosen.sum(), 1)
    else:
        figure = (chosen[truth == 1] != 1).mean() if isinstance(limit, MaxError) else chosen.mean()
    return (chosen == truth).mean(), figure


def one_data_set(limit: Any, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    is_policy, rng = isinstance(limit, MaxGini), np.random.default_rng(seed)
    data, found = observe(is_policy, rng), {}
    for name, confidence, seconds in (("plain", None, 0.25), ("certified", 0.95, 0.5)):
        learner = PolicyLearner if is_policy else ConstrainedClassifier
        model = learner([limit], confidence=confidence, time_limit=seconds, jobs=1, seed=seed).fit(
            **data
        )
        objective, figure = true_figures(limit, model)
        breaks = figure < limit.bound if isinstance(limit, MinPrecision) else figure > limit.bound
        found |= {name: model.model_.acceptable, f"{name} objective": objective}
        found[f"{name} fails"] = model.model_.acceptable and breaks
    fresh = model.evaluate(**observe(is_policy, rng))
    for name, own, true in (
        ("objective", fresh.objective, objective),
        ("figure", fresh.constraints[0], figure),
    ):
        found[f"{name} covered"] = own.low is None or own.low <= true <= own.high
    return found


def summary(name: str, runs: list[dict[str, float]]) -> list[str]:
    def rate(key: str) -> str:
        return f"{np.mean([run[key] for run in runs]):.1%}"

    certified = [run for run in runs if run["certified"]]
    objectives = (
        np.mean([run[f"{kind} objective"] for run in certified]) for kind in ("plain", "certified")
    )
    return [
        name,
        rate("plain fails"),
        rate("certified"),
        rate("certified fails"),
        " to ".join(f"{value:.3f}" for value in objectives),
        rate("objective covered"),
        rate("figure covered"),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=200)
    args = parser.parse_args()
    warm_up()
    header = ["constraint", "fails, no confidence", "certified", "certified but fails"]
    header += ["true objective, without and with", "objective covered", "constraint covered"]
    with ProcessPoolExecutor() as pool:
        print_table(
            header,
            (
                summary(name, list(pool.map(partial(one_data_set, limit), range(args.datasets))))
                for name, limit in DESIGNS.items()
            ),
        )
