"""Censored times, and a guard-rail on a second outcome, on simulated trials."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from common import print_table, warm_up
from scipy.optimize import brentq
from scipy.special import expit, gamma, gammainc

from hscop import PolicyLearner
from hscop.constraints import MaxOutcome

ROWS, TEST_ROWS, FEATURES, HORIZON, CENSORED = 3000, 100_000, 6, 2.0, 0.4
# The Weibull shape of the event's time, and the log hazard of censoring for each row and arm.
CENSORINGS = {
    "linear": (1.0, lambda x, arm: 0.7 * x[:, 0] + 0.7 * x[:, 1]),
    "by arm": (1.5, lambda x, arm: x[:, 0] * (2 * arm - 1)),
    "curved": (0.7, lambda x, arm: 1.5 * (x[:, 0] > 0) - np.abs(x[:, 2]) + 0.5 * arm),
}
# Each arm's expected harm, and its cap.
HARMS = {
    "cost": (lambda x, arm: 1 + arm * (1 + 0.5 * x[:, 1]) + 0.5 * x[:, 2], 1.3),
    "side effect": (lambda x, arm: expit(-2.5 + arm * (1.5 + x[:, 1])), 0.14),
}


def scale(x: Any, arm: Any) -> Any:
    return np.exp(0.5 + 0.5 * x[:, 1] + arm * (0.6 * x[:, 0] - 0.3 * x[:, 2]))


def mean_survived(x: Any, arm: Any, shape: float) -> float:
    scales = scale(x, arm)
    shares = gammainc(1 / shape, (HORIZON / scales) ** shape)
    return float((scales * gamma(1 + 1 / shape) * shares).mean())


def censored_trial(design: str, seed: int) -> list[float]:
    """Gains over the best single arm: with all times seen, censored, and censoring ignored."""
    warnings.simplefilter("ignore")
    (shape, log_hazard), rng = CENSORINGS[design], np.random.default_rng(seed)
    x, test = rng.normal(size=(ROWS, FEATURES)), rng.normal(size=(TEST_ROWS, FEATURES))
    arm = rng.integers(2, size=ROWS)
    times = scale(x, arm) * rng.weibull(shape, ROWS)
    ends, capped = rng.exponential(np.exp(-log_hazard(x, arm))), np.minimum(times, HORIZON)
    ends *= brentq(lambda factor: (factor * ends < capped).mean() - CENSORED, 1e-3, 1e3)
    learner = partial(PolicyLearner, seed=seed, jobs=1)
    fits = [
        learner().fit(x, capped, arm),
        learner(horizon=HORIZON).fit(x, np.minimum(times, ends), arm, event=times <= ends),
        learner().fit(x, np.minimum(capped, ends), arm),
    ]
    values = [mean_survived(test, fit.predict(test), shape) for fit in fits]
    single = max(mean_survived(test, everyone, shape) for everyone in (0, 1))
    stated = fits[1].model_.validation.objective
    return [*np.subtract(values, single), stated.low <= values[1] <= stated.high]


def guarded_trial(design: str, seed: int) -> list[float]:
    """Whether the cap holds, whether its interval covers, and the true harm."""
    warnings.simplefilter("ignore")
    (harm, cap), rng = HARMS[design], np.random.default_rng(seed)
    x, test = rng.normal(size=(ROWS, FEATURES)), rng.normal(size=(TEST_ROWS, FEATURES))
    arm = rng.integers(2, size=ROWS)
    expected = harm(x, arm)
    seen = expected + rng.normal(size=ROWS) if design == "cost" else rng.random(ROWS) < expected
    outcome = x[:, 3] + arm * (1 + 0.7 * x[:, 0]) + rng.normal(size=ROWS)
    table = pd.DataFrame(x).add_prefix("x").assign(harm=seen * 1.0)
    fit = PolicyLearner([MaxOutcome("harm", cap)], seed=seed, jobs=1).fit(table, outcome, arm)
    truth = harm(test, fit.predict(pd.DataFrame(test).add_prefix("x"))).mean()
    (stated,) = fit.model_.validation.constraints
    return [truth <= cap, stated.low <= truth <= stated.high, truth]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", choices=["censoring", "guard-rail"])
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    warm_up()
    with ProcessPoolExecutor() as pool:

        def totals(trial: Any, designs: Any) -> Any:
            return ((name, np.sum([*pool.map(partial(trial, name), seeds)], 0)) for name in designs)

        if args.only != "guard-rail":
            print_table(
                ["censoring", "of the uncensored gain", "if it is ignored", "covered"],
                (
                    [name, f"{own / whole:.1%}", f"{naive / whole:.1%}", f"{covered:.0f}"]
                    for name, (whole, own, naive, covered) in totals(censored_trial, CENSORINGS)
                ),
            )
        if args.only != "censoring":
            print_table(
                ["guard-rail", "cap", "mean true value", "holds", "covered"],
                (
                    [
                        name,
                        HARMS[name][1],
                        f"{value / len(seeds):.3f}",
                        f"{held:.0f}",
                        f"{covered:.0f}",
                    ]
                    for name, (held, covered, value) in totals(guarded_trial, HARMS)
                ),
            )
