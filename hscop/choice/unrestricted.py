"""What a boosted model would score on the same rows, which is the price of a readable rule.

Its cross-fitted predictions become the features of a linear rule, which is then tightened and
cross-validated like any other. So both figures are taken under the same constraints.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from hscop.candidates.method import Method
from hscop.choice.estimates import alternatives
from hscop.choice.ranking import contenders
from hscop.choice.records import BOOSTED, Alternative
from hscop.choice.selection import select
from hscop.core.arrays import Floats, Ints
from hscop.core.runtime.clock import Clock, uncounted
from hscop.core.runtime.threads import openmp_pools
from hscop.parallel import Workers
from hscop.problems.decision_task import DecisionTask
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.statistics.folds import count_units, stratified_folds

# On a smaller sample than this, the model would be no fair rival.
_FEWEST_SAMPLED, _MOST_ROWS, _FOLDS = 5000, 20_000, 5
# Trees for each fold, shared among all that is predicted.
_TREES, _FEWEST_ROUNDS, _MOST_ROUNDS = 400, 20, 150
# Planned on one core, for the trees and for the linear rule; each at most this share of a limit.
_SECONDS, _LINEAR_SECONDS, _SHARE_OF_LIMIT = 20.0, 3.0, 0.3
# The rounds times the learning rate. Noisy scores take fewer and smaller steps than classes.
_LEARNING = {"classifier": (10.0, 16), "policy": (3.0, 8)}


def boosted_alternative(task: DecisionTask, method: Method, clock: Clock) -> list[Alternative]:
    """Empty if it cannot be afforded, or the clock runs out."""
    seed, allowed = method.solver.options.seed, _SHARE_OF_LIMIT * (method.time_limit or np.inf)
    n_rows = min(_affordable_rows(task, min(_SECONDS, allowed)), _MOST_ROWS)
    if not task.features.size or n_rows < min(task.n_rows, _FEWEST_SAMPLED):
        return []
    task = task.take(np.sort(np.random.default_rng(seed).permutation(task.n_rows)[:n_rows]))
    clusters = task.sampling.clusters
    n_folds = min(_FOLDS, count_units(task.n_rows, clusters))
    folds, targets = stratified_folds(task.observed, n_folds, seed, clusters), _targets(task)
    with uncounted():
        import sklearn.ensemble  # noqa: F401
    with Workers(min(method.solver.options.threads, n_folds)) as workers:
        parts = workers.all(
            partial(_predicted, task, targets, folds, seed, clock), range(n_folds), clock
        )
    if clock.expired:
        return []
    scores = np.empty(targets.shape)
    for fold, part in enumerate(parts):
        scores[folds == fold] = part
    linear = replace(method, spec=RuleSpec(), time_limit=min(_LINEAR_SECONDS, allowed))
    selection = select(task.with_features(scores), linear, clock)
    if selection is None or selection.cut_short:
        return []
    candidates = [candidate.results for candidate in contenders(selection.candidates)]
    found = alternatives(candidates, selection.folds, BOOSTED)
    found.sort(key=lambda alternative: task.sign * alternative.objective)
    return [best.changed(terms=0) for best in found[-1:]]


def _rounds(n_targets: int) -> int:
    return int(np.clip(_TREES // max(n_targets, 1), _FEWEST_ROUNDS, _MOST_ROUNDS))


def _affordable_rows(task: DecisionTask, seconds: float) -> int:
    """The constants are seconds for each tree, and for each cell in a tree and in the binning."""
    n_targets = max(_targets(task).shape[1], 1)
    rounds, n_features = _rounds(n_targets), task.features.shape[1]
    left = seconds / (_FOLDS * n_targets) - 1e-3 * rounds
    return int(left / ((n_features + 10) * (5e-9 * rounds + 1e-7)))


def _targets(task: DecisionTask) -> Floats:
    """Each class, or each arm's lead over the mean; and any other sets that a metric compares."""
    if task.kind == "classifier":
        columns = [task.observed[:, None] == np.arange(len(task.actions))]
    else:
        payoff = task.row_payoff()
        columns = [payoff - payoff.mean(axis=1, keepdims=True)]
    for figure in (task.goal, *task.requirements):
        strata, n_actions = figure.strata(task.n_rows), len(task.actions)
        if len(np.unique(strata * n_actions + task.observed)) > len(np.unique(task.observed)):
            columns.append(strata[:, None] == np.unique(strata))
    # The first of each set follows from the others.
    return np.hstack([block[:, 1:] for block in columns]).astype(float)


def _predicted(
    task: DecisionTask, targets: Floats, folds: Ints, seed: int, clock: Clock, fold: int
) -> Floats:
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    weights, held_out = task.sampling.weighed(task.weights), task.features[folds == fold]
    train = (folds != fold) & (weights > 0)
    rounds = _rounds(targets.shape[1])
    learning, leaves = _LEARNING[task.kind]
    settings = {
        "max_iter": rounds, "learning_rate": min(learning / rounds, 0.3), "max_leaf_nodes": leaves,
        "max_bins": 63, "l2_regularization": 1.0, "early_stopping": False, "random_state": seed,
    }  # fmt: skip
    found = np.zeros((len(held_out), targets.shape[1]))
    with openmp_pools().limit(limits=1):
        for column, target in zip(found.T, targets[train].T, strict=True):
            if clock.expired or not np.ptp(target):
                continue
            rows = task.features[train], target, weights[train] / weights[train].mean()
            if np.isin(target, (0, 1)).all():
                fit = HistGradientBoostingClassifier(**settings).fit(*rows)
                column[:] = fit.predict_proba(held_out)[:, 1]
            else:
                column[:] = HistGradientBoostingRegressor(**settings).fit(*rows).predict(held_out)
    return found
