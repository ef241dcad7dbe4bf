"""What the models behind the scores share."""

from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from hscop.core.arrays import Floats
from hscop.problems.statistics.outliers import usual_range

_STRONG_FEATURES = 5
# Fewer rows than this leave boosting nothing to stop on.
LEAST_BOOSTED = 300
# Small trees that soon stop, for a chance or a hazard.
BOOSTING = {
    "max_iter": 60, "learning_rate": 0.15, "max_leaf_nodes": 6, "max_bins": 63,
    "l2_regularization": 10.0, "early_stopping": True, "n_iter_no_change": 5,
}  # fmt: skip


def fitted(model: Any, features: Floats, target: Any, weights: Floats) -> Any:
    weighted = np.ptp(weights) > 0 and has_fit_parameter(model, "sample_weight")
    extra = {"sample_weight": weights / weights.mean()} if weighted else {}
    return clone(model).fit(features, target, **extra)


def standardiser(features: Floats) -> Callable[[Floats], Floats]:
    low, high = usual_range(features)
    usual = np.clip(features, low, high)
    centre, spread = usual.mean(axis=0), usual.std(axis=0)
    return lambda rows: np.clip((rows - centre) / np.where(spread > 0, spread, np.inf), -4, 4)


def expander(features: Floats, target: Floats) -> Callable[[Floats], Floats]:
    """Standardises, and adds products of the few features that say most about the target."""
    standardise = standardiser(features)
    strong = _strongest(standardise(features), target.reshape(len(features), -1))
    degrees = (2, 3) if len(features) >= 1000 else (2,)
    products = [list(c) for d in degrees for c in combinations_with_replacement(strong, d)]

    def expand(rows: Floats) -> Floats:
        plain = standardise(rows)
        terms = (plain[:, product].prod(axis=1) / len(product) for product in products)
        return np.column_stack([plain, *terms, np.zeros(len(rows))])

    return expand


def _strongest(features: Floats, targets: Floats) -> list[int]:
    """The features whose bands explain most of the targets' variance."""
    explained, centred = [], (targets - targets.mean(axis=0)).T
    for column in features.T:
        bands = np.round(column + 4).astype(int)
        squares = sum(np.bincount(bands, target) ** 2 for target in centred)
        explained.append((squares / (np.bincount(bands) + 5)).sum())
    return [int(feature) for feature in np.argsort(explained)[::-1][:_STRONG_FEATURES]]
