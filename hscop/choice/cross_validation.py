"""Fitting a recipe on every fold."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hscop.candidates.effort import Folding, sample_of
from hscop.candidates.fitter import RecipeFitter
from hscop.candidates.method import Method
from hscop.candidates.retuner import fitter_of
from hscop.choice.bands import Fold
from hscop.core.arrays import Floats, Ints
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.work import Meter
from hscop.parallel import Workers
from hscop.problems.decision_task import DecisionTask
from hscop.problems.requirements.base import chosen
from hscop.problems.rules.recipe import Recipe
from hscop.problems.rules.stored import Rule
from hscop.problems.statistics.folds import count_units, forward_folds, stratified_folds
from hscop.problems.statistics.shrinkage import Shrinkage


@dataclass(frozen=True, eq=False)
class FoldResults:
    """One recipe under one tightening of the bounds, fitted once for each held-out fold.

    `actions` is folds x all rows of the sample. `held_out` has each tested row's action from the
    rule that did not see it, and `earned` each tested unit's part in their merit. It is `feasible`
    if most of its rules met the user's bounds on their own training rows. `work` is a mean over
    the folds.
    """

    recipe: Recipe
    tightening: tuple[float, ...]
    actions: Ints
    held_out: Ints
    earned: Floats
    feasible: bool
    work: float
    rules: tuple[Rule, ...]

    @property
    def decides(self) -> bool:
        """Whether most of its rules give more than one action."""
        return bool((np.ptp(self.actions, axis=1) > 0).mean() > 0.5)


class CrossValidation:
    """`sample` holds the rows in use, and `tested` those of them that are ever held out.

    Their units are the clusters, or else the rows, with `unit_weights` and `unit_folds`.
    """

    def __init__(self, task: DecisionTask, method: Method, folding: Folding) -> None:
        seed, self._method = method.solver.options.seed, method
        self.sample = sample = sample_of(task, folding.rows, seed)
        clusters = sample.sampling.clusters
        if sample.times is None:
            self.folding = folding = folding.for_units(count_units(sample.n_rows, clusters))
            self._folds = stratified_folds(sample.observed, folding.n_folds, seed, clusters)
        else:
            self.folding = folding = folding.in_time()
            self._folds = forward_folds(sample.times, folding.n_held_out, seed)
        self.tested_rows = tested = np.flatnonzero(self._folds < folding.n_held_out)
        self.tested, self.tested_folds = sample.take(tested), self._folds[tested]
        units = tested if clusters is None else clusters[tested]
        _, firsts, self._units = np.unique(units, return_index=True, return_inverse=True)
        self.unit_weights: Floats = np.bincount(self._units, self.tested.weights).astype(float)
        self.unit_folds = self._folds[tested[firsts]]
        self._fitters: dict[int, RecipeFitter] = {}
        self._is_linear = sample.goal.is_linear

    @cached_property
    def whole(self) -> RecipeFitter:
        return fitter_of(self.sample, self._method)

    def by_unit(self, totals: Floats) -> Floats:
        """Each tested unit's sum of these, for each unit of its weight."""
        return np.asarray(np.bincount(self._units, totals) / self.unit_weights)

    def earned(self, actions: Ints) -> Floats:
        """Each tested unit's part in the merit of these actions for the tested rows."""
        payoff = self._payoff if self._is_linear else self.tested.row_payoff(actions)
        return self.by_unit(self.tested.weights * chosen(payoff, actions))

    def fitter(self, fold: int) -> RecipeFitter:
        if fold not in self._fitters:
            training = self.sample.take(self.training_rows(fold))
            self._fitters[fold] = fitter_of(training, self._method)
        return self._fitters[fold]

    def training_rows(self, fold: int) -> Ints:
        if (times := self.sample.times) is None:
            return np.flatnonzero(self._folds != fold)
        return np.flatnonzero(times < times[self._folds == fold].min())

    def parts(self) -> tuple[Ints, Iterator[Shrinkage | None]]:
        """Each tested row's fold, and the shrinkage on each fold's training rows."""
        shrinkages = (self.fitter(fold).shrinkage for fold in range(self.folding.n_held_out))
        return self.tested_folds, shrinkages

    def with_rules(self, results: FoldResults) -> list[Fold]:
        return [
            (rule, self.fitter(fold).task, np.flatnonzero(self.tested_folds == fold))
            for fold, rule in enumerate(results.rules)
        ]

    def fit(
        self,
        recipe: Recipe,
        tightening: tuple[float, ...],
        workers: Workers,
        clock: Clock,
        seconds: float = np.inf,
    ) -> FoldResults | None:
        """None if the clock ran out. `seconds` is the time for each fold of a timed search."""
        fit = partial(self._fit_fold, recipe, tightening, clock, seconds)
        folds = workers.all(fit, range(self.folding.n_held_out), clock)
        if clock.expired:
            return None
        rules, *others = zip(*folds, strict=True)
        actions, feasible, work = map(np.array, others)
        held_out = actions[self.tested_folds, self.tested_rows]
        return FoldResults(
            recipe,
            tightening,
            actions,
            held_out,
            self.earned(held_out),
            feasible.mean() > 0.5,
            work.mean(),
            rules,
        )

    @cached_property
    def _payoff(self) -> Floats:
        return self.tested.row_payoff()

    def _fit_fold(
        self, recipe: Recipe, tightening: tuple[float, ...], clock: Clock, seconds: float, fold: int
    ) -> tuple[Rule, Ints, bool, float]:
        meter = Meter(clock.within(seconds))
        rule, feasible = self.fitter(fold).fit_fold(recipe, tightening, meter)
        return rule, rule.predict(self.sample.features).astype(np.int16), feasible, meter.work
