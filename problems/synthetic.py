"""Generated data: the paper's trial, and overlapping classes."""

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.problems.causal.treatment import Trial

N_COVARIATES, N_ARMS = 30, 4


def paper_mean_outcomes(covariates: Floats) -> Floats:
    """Rows x arms: the paper's outcome without its noise. Covariates count from 0."""
    x0, x1, x2 = covariates[:, :3].T
    shared = covariates[:, 5] + np.exp(2 + 0.2 * x0 - 0.1 * x1 + 2 * x0 * x1)
    effects = [
        -0.8 + 1.8 * x1 - 0.2 * x2,
        -1 + 2.1 * x1 - 1.2 * x0,
        -0.8 + 1.3 * x0 * x2,
        -0.4 + 1.8 * x0 - 1.2 * x1 * x2,
    ]
    return np.asarray(shared[:, None] + np.column_stack(effects))


def paper_trial(profiles: int, seed: int, rows_per_profile: int = 40) -> Trial:
    """The randomised trial of Fang, Liu and Pang; it has four indicators per profile."""
    rng = np.random.default_rng(seed)
    features = np.repeat(rng.random((profiles, N_COVARIATES)), rows_per_profile, axis=0)
    n_rows = len(features)
    received = rng.integers(N_ARMS, size=n_rows)
    means = paper_mean_outcomes(features)[np.arange(n_rows), received]
    return Trial(
        arms=(1, 2, 3, 4),
        features=features,
        received=received,
        propensity=np.full(n_rows, 1 / N_ARMS),
        outcome=means + rng.lognormal(0, 0.001, n_rows),
        weights=np.ones(n_rows),
    )


def overlapping_classes(n_rows: int, seed: int) -> tuple[Floats, Ints]:
    """Three normal classes of unequal size in five features, two of them informative."""
    rng = np.random.default_rng(seed)
    classes = np.append(np.arange(3), rng.choice(3, n_rows, p=[0.5, 0.3, 0.2]))[:n_rows]
    features = rng.normal(size=(n_rows, 5))
    features[:, :2] += np.array([[0.0, 0.0], [1.8, 0.0], [0.9, 1.6]])[classes]
    return features, classes
