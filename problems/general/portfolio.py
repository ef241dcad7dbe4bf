"""A generated problem that is not learning: a portfolio with a limit on its value at risk."""

import numpy as np

from hscop.problems.general.array import step
from hscop.problems.general.builder import Builder

_ASSETS = 10


def portfolio(n_scenarios: int, seed: int, large_losses: float = 0.05) -> Builder:
    """Maximise the mean return, losing more than 2% in at most this share of the scenarios."""
    rng = np.random.default_rng(seed)
    risks = np.linspace(0, 0.2, _ASSETS)
    shocks = rng.normal(size=(n_scenarios, _ASSETS)) + 0.5 * rng.normal(size=(n_scenarios, 1))
    returns = 0.01 + risks * (0.4 + shocks)

    model = Builder()
    shares = model.variables("asset", _ASSETS, 0, 1)
    model.require(shares.sum() == 1)
    model.require(step(returns @ shares < -0.02).mean() <= large_losses, "share of large losses")
    model.maximise(returns.mean(axis=0) @ shares)
    return model
