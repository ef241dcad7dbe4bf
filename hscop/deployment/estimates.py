"""What a model estimates for each row, beside its action: risks, a score, or effects."""

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.errors import InputError
from hscop.model.file import Model
from hscop.problems.rules.formula import Highest


def probabilities(model: Model, features: Floats) -> Floats:
    """Rows x classes."""
    if model.kind != "classifier":
        raise InputError("A policy has effects, not probabilities. Use --effects.")
    return np.array([band.risks for band in model.bands])[model.bands_at(features)]


def decision_scores(model: Model, features: Floats) -> Floats:
    """Rows x classes, highest for the prediction. For two, the second's lead."""
    if isinstance(formula := model.rule.formula(), Highest):
        scores = formula.values(features)
        return scores[:, 1] - scores[:, 0] if len(model.actions) == 2 else scores
    is_predicted = model.rule.predict(features)[:, None] == np.arange(len(model.actions))
    # A model without risks can still tell its classes apart.
    risks = probabilities(model, features) if model.bands else np.full(is_predicted.shape, 0.5)
    risks = np.pad(risks, [(0, 0), (0, len(model.actions) - risks.shape[1])])
    scores = np.asarray(risks + (is_predicted - 1.0))
    return np.asarray(scores[:, 1] if len(model.actions) == 2 else scores)


def effects(model: Model, features: Floats) -> Floats:
    """The estimates, and their intervals' two ends: 3 x rows x further arms. NaN where unknown."""
    if model.kind != "policy":
        raise InputError("A classifier has probabilities, not effects. Use --probabilities.")
    at = model.bands_at(features)
    table = [[(f.value, f.low, f.high) for f in band.effects] for band in model.bands]
    return np.array(table, dtype=float)[at].transpose(2, 0, 1)
