"""Trials with a small effect, much noise, and too little money for everyone."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from common import print_table, warm_up
from scipy.optimize import brentq
from scipy.special import expit

from hscop import PolicyLearner
from hscop.constraints import Budget

ROWS, POPULATION = 10_000, 100_000
RULES = {"linear": {}, "tree": {"rule": "tree", "max_features": 1}, "auto": {"rule": "auto"}}
RULES["scorecard"] = {"rule": "scorecard"}


class Design(NamedTuple):
    """`means` gives each person's expected outcome under each arm, and `noisy` an outcome."""

    means: Any
    noisy: Any
    costs: tuple[int, ...]
    budget: float


def people(rng: np.random.Generator, n: int) -> Any:
    columns = {
        "spent": rng.lognormal(0, 0.8, n).round(2),
        "age": rng.integers(18, 80, n),
        "months": rng.integers(1, 13, n),
        "member": rng.integers(0, 2, n),
        "visits": rng.poisson(2, n),
    }
    return pd.DataFrame(columns | {name: rng.normal(size=n).round(2) for name in "ab"})


def baseline(x: Any) -> Any:
    return expit(-2.3 + 0.4 * np.log(x.spent) - 0.05 * (x.months - 6)).to_numpy()[:, None]


def event(rng: np.random.Generator, means: Any) -> Any:
    return (rng.random(len(means)) < means) * 1.0


def purchase(rng: np.random.Generator, means: Any) -> Any:
    return event(rng, means / 100) * rng.lognormal(np.log(100) - 0.32, 0.8, len(means))


def mild(x: Any) -> Any:
    return baseline(x) + np.outer(0.02 + 0.03 * x.member + 0.0005 * (x.age - 49), [0, 1])


def two_offers(x: Any) -> Any:
    return baseline(x) + np.array([0, 0.02, 0.03]) + np.outer(x.age > 50, [0, 0, 0.05])


DESIGNS = {
    "uniform": Design(lambda x: baseline(x) + np.array([0, 0.03]), event, (0, 1), 0.4),
    "mild": Design(mild, event, (0, 1), 0.4),
    "revenue": Design(lambda x: 15 * baseline(x) * [1, 1.6], purchase, (0, 1), 0.4),
    "two offers": Design(two_offers, event, (0, 1, 3), 0.8),
}


def within_budget(gains: Any, design: Design) -> Any:
    """Each row's best arm at the multiplier that spends the budget; ties fall at random."""
    gains = gains + 1e-7 * np.random.default_rng(0).random(gains.shape) * np.abs(gains).max()
    costs = np.array(design.costs)

    def excess(multiplier: float) -> float:
        return costs[(gains - multiplier * costs).argmax(axis=1)].mean() - design.budget

    multiplier = brentq(excess, 0, np.ptp(gains), xtol=1e-15) if excess(0) > 0 else 0
    return (gains - multiplier * costs).argmax(axis=1)


@cache
def population(name: str) -> tuple[Any, Any, float]:
    """The people, and their gains as shares of the best mean gain within the budget; and that."""
    x = people(np.random.default_rng(12345), POPULATION)
    gains = (means := DESIGNS[name].means(x)) - means[:, :1]
    best = gains[np.arange(POPULATION), within_budget(gains, DESIGNS[name])].mean()
    return x, gains / best, best


def measure(name: str, seed: int, method: str) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    design, rng, (others, gains, best) = (
        DESIGNS[name],
        np.random.default_rng(seed),
        population(name),
    )
    x, arm = people(rng, ROWS), rng.integers(0, len(design.costs), ROWS)
    y, said = design.noisy(rng, design.means(x)[np.arange(ROWS), arm]), None
    if method == "lottery":
        arms = within_budget(np.broadcast_to(gains.mean(axis=0), gains.shape), design)
    elif method == "forest":
        from econml.grf import CausalForest

        forest = CausalForest(200, min_samples_leaf=100, random_state=0, n_jobs=1)
        effects = forest.fit(x, np.eye(len(design.costs))[arm][:, 1:], y).predict(others)
        arms = within_budget(np.column_stack([np.zeros(POPULATION), effects]), design)
    else:
        budget = Budget(design.budget, dict(enumerate(design.costs)))
        policy = PolicyLearner([budget], jobs=1, **RULES[method]).fit(x, y, arm)
        arms, said = policy.predict(others), policy.model_.validation.baselines[0].gain
    score = gains[np.arange(POPULATION), arms].mean()
    found = {"design": name, "seed": seed, "method": method, "score": score}
    found["spent"] = np.array(design.costs)[arms].mean() / design.budget
    if said is not None:
        found |= {
            "said": said.value / best,
            "covered": float(said.low <= score * best <= said.high),
        }
    return found


def summarise(found: Any, methods: list[str]) -> None:
    scores = found.groupby(["design", "method"]).score.agg(["mean", "min"])
    lines = [
        [name, *("{:.3f} ({:.2f})".format(*scores.loc[name, method]) for method in methods)]
        for name in DESIGNS
    ]
    means = found.groupby("method").score.mean()
    print_table(["mean (least)", *methods], [*lines, ["mean", *means[methods].round(3)]])
    print_table(
        ["rule", "spent", "reported gain, of the true one", "covered"],
        (
            [
                method,
                f"{fits.spent.min():.1%} to {fits.spent.max():.1%}",
                f"{fits.said.mean() / fits.score.mean():.2f}",
                f"{fits.covered.sum():.0f} of {len(fits)}",
            ]
            for method, fits in found.groupby("method", sort=False)
            if method in RULES
        ),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--method", action="append", choices=["lottery", "forest", *RULES])
    parser.add_argument("--out", help="a CSV file for each fit's figures")
    args = parser.parse_args()
    chosen = args.method or ["lottery", "forest", "linear", "tree", "auto"]
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    cases = [(name, seed, method) for name in DESIGNS for seed in seeds for method in chosen]
    warm_up()
    with ProcessPoolExecutor() as pool:
        results = pd.DataFrame(pool.map(measure, *zip(*cases, strict=True)))
    if args.out:
        results.to_csv(args.out, index=False)
    summarise(results, chosen)
