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
from hscop.core.clock import Clock, uncounted
from hscop.core.threads import openmp_pools
from hscop.parallel import Workers
from hscop.problems.decision_task import DecisionTask
from hscop.problems.row_constraints import GapRequirement
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.statistics.folds import count_units, stratified_folds

_MOST_ROWS, _FOLDS = 20_000, 5
# Trees for each fold, shared among all that is predicted; and the seconds for the linear rule.
_TREES, _FEWEST_ROUNDS, _MOST_ROUNDS, _SECONDS = 400, 20, 150, 3.0
# The rounds times the learning rate. Noisy scores take fewer and smaller steps than classes.
_LEARNING = {"classifier": (10.0, 16), "policy": (3.0, 8)}


def boosted_alternative(task: DecisionTask, method: Method, clock: Clock) -> list[Alternative]:
    """Empty if the clock runs out."""
    if not task.features.size:
        return []
    seed = method.solver.options.seed
    task = task.take(np.sort(np.random.default_rng(seed).permutation(task.n_rows)[:_MOST_ROWS]))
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
    linear = replace(method, spec=RuleSpec(), time_limit=_SECONDS)
    selection = select(replace(task, features=scores, categories=()), linear, clock)
    if selection is None or selection.cut_short:
        return []
    trials = [candidate.trial for candidate in contenders(selection.candidates)]
    found = alternatives(trials, selection.folds, BOOSTED)
    return [own.changed(terms=0) for own in sorted(found, key=lambda own: own.objective)[-1:]]


def _targets(task: DecisionTask) -> Floats:
    """Each class, or each arm's lead over the mean; and the groups that parity compares."""
    if task.kind == "classifier":
        columns = [task.observed[:, None] == np.arange(len(task.actions))]
    else:
        columns = [task.payoff - task.payoff.mean(axis=1, keepdims=True)]
    for requirement in task.requirements:
        if isinstance(requirement, GapRequirement):
            strata = requirement.strata(task.n_rows)
            columns.append(strata[:, None] == np.unique(strata))
    # The first of each set follows from the others.
    return np.hstack([own[:, 1:] for own in columns]).astype(float)


def _predicted(
    task: DecisionTask, targets: Floats, folds: Ints, seed: int, clock: Clock, fold: int
) -> Floats:
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    weights, held_out = task.sampling.weighed(task.weights), task.features[folds == fold]
    train = (folds != fold) & (weights > 0)
    rounds = int(np.clip(_TREES // targets.shape[1], _FEWEST_ROUNDS, _MOST_ROUNDS))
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
