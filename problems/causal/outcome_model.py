"""Cross-fitted models of each arm's expected outcome."""

from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge, RidgeCV

from hscop.core.arrays import Floats, Ints
from hscop.core.errors import InputError
from hscop.problems.causal.cross_fitting import CrossFitting, Predictor
from hscop.problems.causal.fitting import expander, fitted, standardiser
from hscop.problems.causal.treatment import Trial
from hscop.problems.statistics.folds import stratified_folds

_MOST_CLASSES = 50
_RIDGES = np.logspace(-2, 6, 17)
# Early stopping holds out rows, not clusters, so it cannot be trusted to stop there.
_PARTS, _TREES_FOR_CLUSTERS = 4, 30


def expected_outcomes(trial: Trial, model: Any, plan: CrossFitting) -> Floats:
    """Rows x arms. A user's `model` is fitted once for each arm."""
    n_features = trial.features.shape[1] if model is None else None
    splits = plan.splits(trial.received, trial.is_seen, n_features)

    def learn(train: Ints) -> Predictor:
        if model is not None:
            return _model_per_arm(trial, train, model)
        n_trees = _affordable_trees(
            trial, len(train), len(splits[0][1]), plan.seconds / len(splits)
        )
        return _default_model(trial, train, n_trees, plan.seed, plan.clusters)

    expected = np.empty((len(trial.outcome), len(trial.arms)))
    return plan.predict(learn, trial.features, splits, expected, model is not None)


def _affordable_trees(trial: Trial, n_train: int, n_held_out: int, seconds: float) -> int:
    n_features, n_arms = trial.features.shape[1], len(trial.arms)
    setup = 0.02 + n_features * (1e-3 + 2e-7 * n_train + 4e-9 * n_held_out * n_arms)
    per_tree = 1e-3 + n_features * (4e-5 + 2e-9 * n_train) + 3e-8 * n_held_out * n_arms
    return min(int((0.6 * seconds - setup) / per_tree), 200)


def _default_model(
    trial: Trial, train: Ints, n_trees: int, seed: int, clusters: Ints | None
) -> Predictor:
    """Three layers, each fitted to what the last left: a shared ridge, one per arm, and boosting.

    The ridges see the features, and the products of the few that matter most. With `clusters`,
    each layer is judged on other clusters, or it would learn their noise by heart.
    """
    n_arms, received, weights = len(trial.arms), trial.received[train], trial.weights[train]
    standardise = standardiser(trial.features[train])
    centre, spread = trial.outcome[train].mean(), trial.outcome[train].std() or 1.0
    rest = (trial.outcome[train] - centre) / spread
    if len(train) < 10:
        return lambda rows: np.full((len(rows), n_arms), centre)
    expand = expander(trial.features[train], rest)
    parts = None
    if clusters is not None:
        parts = stratified_folds(received, _PARTS, seed, clusters[train])
    design = expand(trial.features[train])
    shared = _ridge(np.hstack([design, 10 * np.eye(n_arms)[received]]), rest, weights, parts)
    slopes = np.tile(shared.coef_[:-n_arms], (n_arms, 1))
    levels = shared.intercept_ + 10 * shared.coef_[-n_arms:]
    rest = rest - design @ slopes[0] - levels[received]
    for arm in np.flatnonzero(np.bincount(received) >= 10):
        rows = received == arm
        ridge = _ridge(
            design[rows], rest[rows], weights[rows], None if parts is None else parts[rows]
        )
        slopes[arm] += ridge.coef_
        levels[arm] += ridge.intercept_
        rest[rows] -= ridge.predict(design[rows])

    booster = None
    if n_trees >= 10 and len(train) >= 500:
        with_arm = np.column_stack([standardise(trial.features[train]), received])
        booster = _booster(with_arm, rest, weights, parts, n_trees, seed)

    def predict(rows: Floats) -> Floats:
        expected = expand(rows) @ slopes.T + levels
        if booster is not None:
            with_arm = np.column_stack([standardise(rows), np.zeros(len(rows))])
            for arm in range(n_arms):
                with_arm[:, -1] = arm
                expected[:, arm] += booster.predict(with_arm)
        return np.asarray(centre + spread * expected)

    return predict


def _ridge(design: Floats, target: Floats, weights: Floats, parts: Ints | None) -> Any:
    """Its penalty predicts held-out rows best, or else held-out `parts`."""
    if parts is None:
        return fitted(RidgeCV(_RIDGES), design, target, weights)
    errors, shares = np.zeros(len(_RIDGES)), weights / weights.mean()
    for part in np.unique(parts) if np.ptp(parts) else ():
        seen = parts != part
        centred = design - np.average(design[seen], axis=0, weights=shares[seen])
        rest = target - np.average(target[seen], weights=shares[seen])
        weighted = centred[seen].T * shares[seen]
        spreads, axes = np.linalg.eigh(weighted @ centred[seen])
        slopes = axes @ ((axes.T @ (weighted @ rest[seen]))[:, None] / (spreads[:, None] + _RIDGES))
        errors += shares[~seen] @ np.square(rest[~seen, None] - centred[~seen] @ slopes)
    return fitted(Ridge(_RIDGES[::-1][errors[::-1].argmin()]), design, target, weights)


def _booster(
    features: Floats, target: Floats, weights: Floats, parts: Ints | None, n_trees: int, seed: int
) -> Any:
    """None if it does not predict held-out rows, or a held-out part, better than nothing."""
    boosting = HistGradientBoostingRegressor(
        max_iter=n_trees, max_leaf_nodes=15, max_bins=63, early_stopping=True, n_iter_no_change=5,
        random_state=seed,
    )  # fmt: skip
    if parts is None:
        booster = fitted(boosting, features, target, weights)
        return booster if booster.validation_score_[-1] > booster.validation_score_[0] else None
    if (seen := parts > 0).mean() < 0.5:
        return None
    boosting.set_params(max_iter=min(n_trees, _TREES_FOR_CLUSTERS))
    booster = fitted(boosting, features[seen], target[seen], weights[seen])
    gains = np.square(target[~seen]) - np.square(target[~seen] - booster.predict(features[~seen]))
    return booster if weights[~seen] @ gains > 0 else None


def _model_per_arm(trial: Trial, train: Ints, model: Any) -> Predictor:
    by_arm = [train[trial.received[train] == arm] for arm in range(len(trial.arms))]
    fits = [_predictor(trial, rows if len(rows) else train, model) for rows in by_arm]
    return lambda rows: np.column_stack([predict(rows) for predict in fits])


def _predictor(trial: Trial, rows: Ints, model: Any) -> Predictor:
    """A classifier's expected outcome comes from its probabilities, not from its verdicts."""
    features, outcome, weights = trial.features[rows], trial.outcome[rows], trial.weights[rows]
    if not (hasattr(model, "predict_proba") or isinstance(model, ClassifierMixin)):
        predict: Predictor = fitted(model, features, outcome, weights).predict
        return predict
    values, classes = np.unique(outcome, return_inverse=True)
    if not hasattr(model, "predict_proba") or len(values) > _MOST_CLASSES:
        raise InputError(
            f"The outcome model {type(model).__name__} is a classifier, which needs probabilities "
            f"(predict_proba) and at most {_MOST_CLASSES} different outcomes. Pass a regressor."
        )
    if len(values) == 1:
        return lambda new: np.full(len(new), values[0])
    fit = fitted(model, features, classes, weights)
    return lambda new: np.asarray(fit.predict_proba(new) @ values)
