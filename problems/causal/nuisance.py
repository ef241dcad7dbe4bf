"""Cross-fitted models of the outcome and the propensity: no row is predicted by its own data."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import ClassifierMixin, clone
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.utils.validation import has_fit_parameter

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.errors import InputError
from hscop.core.threads import openmp_pools
from hscop.problems.causal.treatment import Trial
from hscop.problems.statistics.folds import count_units, stratified_folds
from hscop.problems.statistics.outliers import usual_range

SHARES = "the arms' shares"
_BLOCK = 50_000
_MOST_CLASSES = 50
_STRONG_FEATURES = 5
_RIDGES = np.logspace(-2, 6, 17)


class CrossFitting(NamedTuple):
    """`seconds` size the default models; they are planned, not measured, so that scores repeat.

    No model sees the cluster of a row that it predicts, nor any `reserved` row.
    """

    seconds: float
    seed: int
    jobs: int
    clusters: Ints | None
    reserved: Flags


def _for_each_split(
    work: Callable[[Ints, Ints], None], splits: list[tuple[Ints, Ints]], jobs: int, is_users: bool
) -> None:
    """The default models run side by side on one thread each; a user's may not be thread-safe."""
    openmp = openmp_pools()

    def limited(split: tuple[Ints, Ints]) -> None:
        with openmp.limit(limits=jobs if is_users else 1):
            work(*split)

    if is_users or jobs == 1:
        for split in splits:
            limited(split)
        return
    with ThreadPoolExecutor(jobs) as threads:
        list(threads.map(limited, splits))


def _splits(
    strata: Ints, known: Flags, plan: CrossFitting, most_rows: int
) -> Iterator[tuple[Ints, Ints]]:
    """Rows to learn from, among the `known`, and rows to predict."""
    usable = known & ~plan.reserved if (known & ~plan.reserved).any() else known
    n_folds = 2 if usable.sum() > 2 * most_rows else min(5, count_units(len(known), plan.clusters))
    apart = np.where(usable, strata, strata.max() + 1)
    folds = stratified_folds(apart, n_folds, plan.seed, plan.clusters)
    rng = np.random.default_rng(plan.seed)
    for fold in range(n_folds):
        others = usable & (folds != fold)
        train = rng.permutation(np.flatnonzero(others if others.any() else usable))[:most_rows]
        yield np.sort(train), np.flatnonzero(folds == fold)


def _affordable_rows(features: Floats, seconds: float) -> int:
    return int(np.clip(seconds * 5e7 / (features.shape[1] + 60) ** 2, 2000, 100_000))


def _fitted(model: Any, features: Floats, target: Any, weights: Floats) -> Any:
    weighted = np.ptp(weights) > 0 and has_fit_parameter(model, "sample_weight")
    extra = {"sample_weight": weights / weights.mean()} if weighted else {}
    return clone(model).fit(features, target, **extra)


def _standardiser(features: Floats) -> Callable[[Floats], Floats]:
    low, high = usual_range(features)
    usual = np.clip(features, low, high)
    centre, spread = usual.mean(axis=0), usual.std(axis=0)
    return lambda rows: np.clip((rows - centre) / np.where(spread > 0, spread, np.inf), -4, 4)


def _blocks(rows: Ints) -> list[Ints]:
    return np.array_split(rows, -(-len(rows) // _BLOCK))


def chances(
    features: Floats, kinds: Ints, weights: Floats, model: Any, plan: CrossFitting
) -> tuple[Floats, str]:
    """Rows x kinds of probabilities, and where they come from. A kind of -1 is unknown.

    Without a `model`: the kinds' shares, as in a randomised trial, unless a logistic regression
    predicts held-out rows better.
    """
    known = kinds >= 0
    judged = known & ~plan.reserved
    if len(np.unique(kinds[judged])) <= kinds.max():
        judged = known
    shares = np.bincount(kinds[judged], weights[judged]) / weights[judged].sum()
    candidates = [model] if model is not None else [LogisticRegression(C=c) for c in (0.01, 1.0)]
    most_rows = len(kinds) if model is not None else _affordable_rows(features, plan.seconds)
    found = np.tile(shares, (len(candidates), len(kinds), 1))

    def cross_fit(train: Ints, held_out: Ints) -> None:
        if len(np.unique(kinds[train])) < 2 or not features.shape[1]:
            return
        prepare = _standardiser(features[train]) if model is None else np.asarray
        for candidate, table in zip(candidates, found, strict=True):
            fit = _fitted(candidate, prepare(features[train]), kinds[train], weights[train])
            table[held_out] = 0
            for rows in _blocks(held_out):
                table[np.ix_(rows, fit.classes_)] = fit.predict_proba(prepare(features[rows]))

    splits = list(_splits(kinds, known, plan, most_rows))
    _for_each_split(cross_fit, splits, plan.jobs, model is not None)
    if model is not None:
        return found[0], type(model).__name__
    scores = np.log(np.maximum(found[:, judged, kinds[judged]], 1e-12)) @ weights[judged]
    if scores.max() <= np.log(shares[kinds[judged]]) @ weights[judged]:
        return np.broadcast_to(shares, found[0].shape), SHARES
    return found[scores.argmax()], "logistic regression"


def expected_outcomes(trial: Trial, model: Any, plan: CrossFitting) -> Floats:
    """Rows x arms. A user's `model` is fitted once for each arm."""
    seconds, seed, jobs = plan.seconds, plan.seed, plan.jobs
    expected = np.empty((len(trial.outcome), len(trial.arms)))
    most_rows = len(expected) if model is not None else _affordable_rows(trial.features, seconds)
    splits = list(_splits(trial.received, trial.is_seen, plan, most_rows))

    def cross_fit(train: Ints, held_out: Ints) -> None:
        if model is None:
            n_trees = _affordable_trees(trial, len(train), len(held_out), seconds / len(splits))
            predict = _default_model(trial, train, n_trees, seed)
        else:
            predict = _model_per_arm(trial, train, model)
        for rows in _blocks(held_out):
            expected[rows] = predict(trial.features[rows])

    _for_each_split(cross_fit, splits, jobs, model is not None)
    return expected


def _model_per_arm(trial: Trial, train: Ints, model: Any) -> Callable[[Floats], Floats]:
    by_arm = [train[trial.received[train] == arm] for arm in range(len(trial.arms))]
    fits = [_predictor(trial, rows if len(rows) else train, model) for rows in by_arm]
    return lambda rows: np.column_stack([predict(rows) for predict in fits])


def _predictor(trial: Trial, rows: Ints, model: Any) -> Callable[[Floats], Floats]:
    """A classifier's expected outcome comes from its probabilities, not from its verdicts."""
    features, outcome, weights = trial.features[rows], trial.outcome[rows], trial.weights[rows]
    if not (hasattr(model, "predict_proba") or isinstance(model, ClassifierMixin)):
        predict: Callable[[Floats], Floats] = _fitted(model, features, outcome, weights).predict
        return predict
    values, classes = np.unique(outcome, return_inverse=True)
    if not hasattr(model, "predict_proba") or len(values) > _MOST_CLASSES:
        raise InputError(
            f"The outcome model {type(model).__name__} is a classifier, which needs probabilities "
            f"(predict_proba) and at most {_MOST_CLASSES} different outcomes. Pass a regressor."
        )
    if len(values) == 1:
        return lambda new: np.full(len(new), values[0])
    fit = _fitted(model, features, classes, weights)
    return lambda new: np.asarray(fit.predict_proba(new) @ values)


def _affordable_trees(trial: Trial, n_train: int, n_held_out: int, seconds: float) -> int:
    n_features, n_arms = trial.features.shape[1], len(trial.arms)
    setup = 0.02 + n_features * (1e-3 + 2e-7 * n_train + 4e-9 * n_held_out * n_arms)
    per_tree = 1e-3 + n_features * (4e-5 + 2e-9 * n_train) + 3e-8 * n_held_out * n_arms
    return min(int((0.6 * seconds - setup) / per_tree), 200)


def _default_model(
    trial: Trial, train: Ints, n_trees: int, seed: int
) -> Callable[[Floats], Floats]:
    """Three layers, each fitted to what the last left: a shared ridge, one per arm, and boosting.

    The ridges see the features, and the products of the few that matter most.
    """
    n_arms, received, weights = len(trial.arms), trial.received[train], trial.weights[train]
    standardise = _standardiser(trial.features[train])
    centre, spread = trial.outcome[train].mean(), trial.outcome[train].std() or 1.0
    rest = (trial.outcome[train] - centre) / spread
    if len(train) < 10:
        return lambda rows: np.full((len(rows), n_arms), centre)
    strong = _strongest(standardise(trial.features[train]), rest)
    degrees = (2, 3) if len(train) >= 1000 else (2,)
    products = [list(c) for d in degrees for c in combinations_with_replacement(strong, d)]

    def expand(rows: Floats) -> Floats:
        plain = standardise(rows)
        terms = (plain[:, product].prod(axis=1) / len(product) for product in products)
        return np.column_stack([plain, *terms, np.zeros(len(rows))])

    design, ridge = expand(trial.features[train]), RidgeCV(_RIDGES)
    shared = _fitted(ridge, np.hstack([design, 10 * np.eye(n_arms)[received]]), rest, weights)
    slopes = np.tile(shared.coef_[:-n_arms], (n_arms, 1))
    levels = shared.intercept_ + 10 * shared.coef_[-n_arms:]
    rest = rest - design @ slopes[0] - levels[received]
    for arm in np.flatnonzero(np.bincount(received) >= 10):
        rows = received == arm
        own = _fitted(ridge, design[rows], rest[rows], weights[rows])
        slopes[arm] += own.coef_
        levels[arm] += own.intercept_
        rest[rows] -= own.predict(design[rows])

    booster = None
    if n_trees >= 10 and len(train) >= 500:
        boosting = HistGradientBoostingRegressor(
            max_iter=n_trees, max_leaf_nodes=15, max_bins=63, early_stopping=True,
            n_iter_no_change=5, random_state=seed,
        )  # fmt: skip
        with_arm = np.column_stack([standardise(trial.features[train]), received])
        booster = _fitted(boosting, with_arm, rest, weights)
        if booster.validation_score_[-1] <= booster.validation_score_[0]:
            booster = None

    def predict(rows: Floats) -> Floats:
        expected = expand(rows) @ slopes.T + levels
        if booster is not None:
            with_arm = np.column_stack([standardise(rows), np.zeros(len(rows))])
            for arm in range(n_arms):
                with_arm[:, -1] = arm
                expected[:, arm] += booster.predict(with_arm)
        return np.asarray(centre + spread * expected)

    return predict


def _strongest(features: Floats, outcome: Floats) -> list[int]:
    """The features whose bands explain most of the outcome's variance."""
    explained = []
    for column in features.T:
        bands = np.round(column + 4).astype(int)
        explained.append((np.bincount(bands, outcome) ** 2 / (np.bincount(bands) + 5)).sum())
    return [int(feature) for feature in np.argsort(explained)[::-1][:_STRONG_FEATURES]]
