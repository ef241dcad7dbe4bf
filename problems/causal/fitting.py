"""What the models behind the scores share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from hscop.core.arrays import Floats
from hscop.problems.statistics.outliers import usual_range


def fitted(model: Any, features: Floats, target: Any, weights: Floats) -> Any:
    weighted = np.ptp(weights) > 0 and has_fit_parameter(model, "sample_weight")
    extra = {"sample_weight": weights / weights.mean()} if weighted else {}
    return clone(model).fit(features, target, **extra)


def standardiser(features: Floats) -> Callable[[Floats], Floats]:
    low, high = usual_range(features)
    usual = np.clip(features, low, high)
    centre, spread = usual.mean(axis=0), usual.std(axis=0)
    return lambda rows: np.clip((rows - centre) / np.where(spread > 0, spread, np.inf), -4, 4)
