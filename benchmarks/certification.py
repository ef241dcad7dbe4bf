"""How often constraints hold on the population, and how well intervals cover."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
from common import print_table, warm_up, weighted_gini

from hscop import ConstrainedClassifier, PolicyLearner
from hscop.constraints import DemographicParity, MaxError, MaxGini, MaxShare, MinPrecision

ROWS, POPULATION = 2000, 300_000
DESIGNS = {
    "precision >= 0.9": MinPrecision(1, 0.9),
    "class error <= 0.1": MaxError(1, 0.1),
    "share <= 0.25": MaxShare(1, 0.25),
    "Gini <= 0.33": MaxGini(0.33),
    "parity gap <= 0.1": DemographicParity(0.1),
}
PARTS = {
    "default": (None, ("holds", "warned")),
    "certified": (0.95, ("certified", "certified but fails")),
}


def draw(is_policy: bool, n_rows: int, rng: np.random.Generator) -> tuple[Any, Any]:
    """Features with classes, or with both arms' outcomes: the second pays more, less evenly."""
    x = rng.normal(size=(n_rows, 2))
    if not is_policy:
        return x, (x[:, 0] + 0.5 * x[:, 1] + 0.8 * rng.normal(size=n_rows) > 0).astype(int)
    spread = np.array([0.3, 0.8])
    means = np.column_stack([np.ones(n_rows), 1.4 + 0.5 * np.tanh(x[:, 0])])
    return x, means * rng.lognormal(-(spread**2) / 2, spread, (n_rows, 2))


def groups(x: Any, rng: np.random.Generator) -> Any:
    """A group that goes with the weaker feature, so that the most accurate rule has a wide gap."""
    return (x[:, 1] + rng.normal(size=len(x)) > 0.4).astype(int)


@cache
def population(is_policy: bool) -> tuple[Any, Any, Any]:
    rng = np.random.default_rng(10**6)
    x, truth = draw(is_policy, POPULATION, rng)
    return x, truth, groups(x, rng)


def observe(is_policy: bool, rng: np.random.Generator) -> dict[str, Any]:
    x, truth = draw(is_policy, ROWS, rng)
    if not is_policy:
        return {"X": x, "y": truth, "group": groups(x, rng)}
    arm = rng.integers(2, size=ROWS)
    return {
        "X": x,
        "y": truth[np.arange(ROWS), arm],
        "treatment": arm,
        "propensity": np.full(ROWS, 0.5),
    }


def true_figures(limit: Any, model: Any) -> tuple[float, float]:
    """The objective and the constrained figure on the population."""
    x, truth, group = population(isinstance(limit, MaxGini))
    chosen = model.predict(x)
    if isinstance(limit, MaxGini):
        outcomes = truth[np.arange(len(x)), chosen]
        return outcomes.mean(), weighted_gini(outcomes, np.ones(len(x)))
    if isinstance(limit, MinPrecision):
        figure = truth[chosen == 1].sum() / max(chosen.sum(), 1)
    elif isinstance(limit, DemographicParity):
        figure = abs(chosen[group == 1].mean() - chosen[group == 0].mean())
    else:
        figure = (chosen[truth == 1] != 1).mean() if isinstance(limit, MaxError) else chosen.mean()
    return (chosen == truth).mean(), figure


def covers(found: Any, truth: tuple[float, float]) -> list[bool]:
    """Whether the intervals of the objective and of the constraint hold the true values."""
    figures = (found.objective, found.constraints[0])
    return [
        own.low is not None and own.low <= true <= own.high
        for own, true in zip(figures, truth, strict=True)
    ]


def one_data_set(limit: Any, rule: str, confidence: float | None, seed: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    is_policy, rng = isinstance(limit, MaxGini), np.random.default_rng(seed)
    learner = PolicyLearner if is_policy else ConstrainedClassifier
    model = learner([limit], rule=rule, confidence=confidence, jobs=1, seed=seed)
    saved = model.fit(**observe(is_policy, rng)).model_
    objective, figure = truth = true_figures(limit, model)
    holds = figure >= limit.bound if isinstance(limit, MinPrecision) else figure <= limit.bound
    found = {"objective": objective, "holds": holds}
    if confidence is None:
        warned = not all(outlook.likely for outlook in saved.outlook)
        return found | {"warned": warned, "covered": covers(saved.validation, truth)}
    fresh = model.evaluate(**observe(is_policy, rng))
    return found | {"certified": saved.acceptable, "covered": covers(fresh, truth)}


def summary(runs: list[dict[str, Any]]) -> list[str]:
    if "certified" in runs[0]:
        rates = [(run["certified"], run["certified"] and not run["holds"]) for run in runs]
    else:
        rates = [(run["holds"], run["warned"]) for run in runs]
    coverage = np.mean([run["covered"] for run in runs], axis=0)
    objective = np.mean([run["objective"] for run in runs if run.get("certified", True)])
    return [*(f"{rate:.1%}" for rate in (*np.mean(rates, axis=0), *coverage)), f"{objective:.3f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=200)
    parser.add_argument("--rule", default="linear")
    parser.add_argument("--only", choices=PARTS)
    args = parser.parse_args()
    warm_up()
    with ProcessPoolExecutor() as pool:
        for part in [args.only] if args.only else PARTS:
            confidence, rates = PARTS[part]
            fits = {
                name: pool.map(
                    partial(one_data_set, limit, args.rule, confidence), range(args.datasets)
                )
                for name, limit in DESIGNS.items()
            }
            print_table(
                [part, *rates, "objective covered", "constraint covered", "true objective"],
                ([name, *summary(list(runs))] for name, runs in fits.items()),
            )
