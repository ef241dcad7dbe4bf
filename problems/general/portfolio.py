"""A generated problem that is not learning: a portfolio with a limit on its value at risk."""

import numpy as np

from hscop.problems.general.builder import Builder
from hscop.problems.general.expression import Expression, step

_ASSETS = 10


def portfolio(n_scenarios: int, seed: int) -> Builder:
    """Maximise the mean return, losing more than 2% in at most 5% of the scenarios."""
    rng = np.random.default_rng(seed)
    risks = np.linspace(0, 0.2, _ASSETS)
    shocks = rng.normal(size=(n_scenarios, _ASSETS)) + 0.5 * rng.normal(size=(n_scenarios, 1))
    returns = 0.01 + risks * (0.4 + shocks)

    model = Builder()
    shares = [model.variable(f"asset {asset}", 0, 1) for asset in range(_ASSETS)]

    def earned(rates: list[float]) -> Expression:
        return sum((rate * share for rate, share in zip(rates, shares, strict=True)), Expression())

    model.require(earned([1.0] * _ASSETS) == 1)
    losses = sum((step(earned(scenario) < -0.02) for scenario in returns.tolist()), Expression())
    model.require(losses / n_scenarios <= 0.05, "share of large losses")
    model.maximise(earned(returns.mean(axis=0).tolist()))
    return model
