"""PIP alone on sums of steps with weights of both signs, with and without a shrinking margin."""

import argparse

import numpy as np
from common import print_table

import hscop
from hscop.modelling import Problem, step


def mixed(seed, has_ties, n_terms=200, n_variables=10):
    """The rows above a plane gain or lose, and at least 80% of them must gain."""
    r = np.random.default_rng(seed)
    rows = r.normal(size=(n_terms, n_variables))
    rows = rows.round() if has_ties else rows
    is_good = rows @ r.normal(size=n_variables) / n_variables**0.5 + r.normal(size=n_terms) > 0
    problem = Problem()
    chosen = step(rows @ problem.variables("x", n_variables, -1, 1) >= 0.1)
    problem.maximise(np.where(is_good, 3, -1) @ chosen)
    problem.require((is_good - 0.8) @ chosen >= 0)
    return problem


def objectives(strategy, has_ties, seeds, seconds):
    options = {"start": "plain", "without": ["full-mip", "cuts"], "time_limit": seconds, "jobs": 1}
    for seed in seeds:
        result = hscop.solve(mixed(seed, has_ties), strategy=strategy, seed=seed, **options)
        # Choosing nothing is always feasible.
        yield result.objective if result.feasible else 0.0


def rows(seeds, seconds):
    for has_ties in (False, True):
        fixed, shrunk = (
            np.array([*objectives(strategy, has_ties, seeds, seconds)])
            for strategy in ("adaptive", "shrinking")
        )
        means = f"{fixed.mean():.0f}", f"{shrunk.mean():.0f}"
        yield [has_ties, *means, (shrunk > fixed).sum(), (shrunk < fixed).sum()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=20)
    parser.add_argument("--time-limit", type=float, default=3.0)
    args = parser.parse_args()
    header = ["whole data", "adaptive", "shrinking", "better", "worse"]
    print_table(header, rows(range(args.models), args.time_limit))
