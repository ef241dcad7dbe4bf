"""Cross-fitted probabilities: of each arm, or of a value being seen."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression

from hscop.core.arrays import Flags, Floats, Ints
from hscop.problems.causal.cross_fitting import CrossFitting, Learner, Predictor
from hscop.problems.causal.fitting import BOOSTING, LEAST_BOOSTED, expander, fitted, standardiser
from hscop.problems.statistics.folds import count_units

SHARES = "the arms' shares"
# No row stands in for more than 50 like it, unless that is so for all rows.
_LEAST_SEEN = 0.02
_LEAST_OF_A_KIND = 10


def chances(
    features: Floats, kinds: Ints, weights: Floats, model: Any, plan: CrossFitting
) -> tuple[Floats, str]:
    """Rows x kinds of probabilities, and where they come from. A kind of -1 is unknown.

    Without a `model`: the kinds' shares, as in a randomised trial, unless a logistic regression,
    one with products, or boosting on top of both predicts held-out rows better.
    """
    known, n_kinds = kinds >= 0, kinds.max() + 1
    judged = plan.learnable(known)
    judged = judged if len(np.unique(kinds[judged])) == n_kinds else known
    shares = np.bincount(kinds[judged], weights[judged]) / weights[judged].sum()
    baseline = np.tile(shares, (len(kinds), 1))
    splits = plan.splits(kinds, known, features.shape[1] if model is None else None)

    def learner(classifier: Any, view: Callable[[Ints], Predictor | None]) -> Learner:
        def learn(train: Ints) -> Predictor | None:
            if not features.size or not np.ptp(kinds[train]) or (prepare := view(train)) is None:
                return None
            fit = fitted(classifier, prepare(features[train]), kinds[train], weights[train])
            return lambda rows: fit.predict_proba(prepare(rows)) @ np.eye(n_kinds)[fit.classes_]

        return learn

    if model is not None:
        learn = learner(model, lambda _: np.asarray)
        return plan.predict(learn, features, splits, baseline, True), type(model).__name__

    def plain(train: Ints) -> Predictor:
        return standardiser(features[train])

    def with_products(train: Ints) -> Predictor:
        return expander(features[train], np.eye(n_kinds)[kinds[train]])

    def with_smooth_fits(train: Ints) -> Predictor | None:
        if len(train) < LEAST_BOOSTED or np.bincount(kinds[train]).min() < _LEAST_OF_A_KIND:
            return None
        views = [view for view in (plain(train), linear(train), curved(train)) if view]
        return lambda rows: np.column_stack([view(rows) for view in views])

    def log_likelihoods(table: Floats) -> Floats:
        return np.log(np.maximum(table[np.arange(len(kinds)), kinds], 1e-12)) * weights * judged

    # A cluster that is assigned as a whole tells no more than one row does.
    wary = min(0.01, 0.3 * count_units(len(kinds), plan.clusters) / len(kinds))

    def shrunk(train: Ints) -> Predictor:
        """Smaller features mean a stronger ridge, in any version of scikit-learn."""
        standardise = plain(train)
        return lambda rows: standardise(rows) * wary**0.5

    linear = learner(LogisticRegression(), shrunk)
    curved = learner(LogisticRegression(), with_products)
    boosting = HistGradientBoostingClassifier(**BOOSTING, random_state=plan.seed)
    learners = {
        "ridge logistic regression": linear,
        "logistic regression": learner(LogisticRegression(), plain),
        "logistic regression with products": curved,
        "gradient boosting": learner(boosting, with_smooth_fits),
    }
    return plan.best(learners, features, splits, (baseline, SHARES), log_likelihoods)


def chance_of_being_seen(
    features: Floats, seen: Flags, among: Flags, weights: Floats, plan: CrossFitting
) -> Floats:
    """For rows `among` which only some are `seen`."""
    if seen[among].all():
        return np.ones(len(seen))
    found = chances(features, np.where(among, seen, -1), weights, None, plan)[0][:, 1]
    return np.maximum(found, min(_LEAST_SEEN, seen[among].mean() / 2))
