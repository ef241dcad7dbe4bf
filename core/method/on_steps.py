"""Searches and PIP on the steps that are hidden in a big-M model."""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from hscop.core.method.full_mip import prepare
from hscop.core.method.run import Run
from hscop.core.method.turns import Entrant, turns
from hscop.core.mip.restricted import Relaxed
from hscop.core.model.point import Point
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.step_form import StepForm

STEPS = "steps"


class OnSteps:
    """A run of its own on the step form, which trades points with the run on the stated model.

    It hopes that every big-M is large enough, until one of its points shows otherwise.
    """

    def __init__(self, form: StepForm, entrants: Callable[[Run], list[Entrant]]) -> None:
        self._form, self._entrants, self._problem = form, entrants, form.hopeful

    def __call__(self, run: Run) -> Iterator[float]:
        work, solved = 0.0, None
        while solved is not self._problem:
            trade = _Trade(self._form, run, solved := self._problem)
            for effort in chain([0.0], turns(trade.inner, self._entrants(trade.inner))):
                trade()
                if trade.has_gone_astray and solved is not self._form.exact:
                    self._problem = self._form.exact
                    break
                yield (work := work + effort)


class _Trade:
    """Both forms of the steps are relaxations at worst, so their bounds hold for the model."""

    def __init__(self, form: StepForm, outer: Run, problem: HeavisideProblem) -> None:
        self._form, self._outer, self.has_gone_astray = form, outer, False
        self.inner = outer.nested(problem, outer.best.x[form.kept])
        self._taken, self._n_steps, self._bound = outer.best, 0, np.inf
        self._given: Point | None = None
        self._relaxed: Relaxed | None = None
        prepare(self.inner)
        self.inner.beside = self if outer.beside is not None else None

    def __call__(self) -> None:
        self._outer.collect()
        self._take()
        self._give()
        self._taken = self._outer.best

    def _take(self) -> None:
        form, outer, inner = self._form, self._outer, self.inner
        if outer.best is not self._taken:
            with inner.stage(STEPS):
                inner.offer(outer.best.x[form.kept])
        if outer.relaxed is not self._relaxed and (relaxed := outer.relaxed) is not None:
            self._relaxed = relaxed
            inner.relaxed = Relaxed(relaxed.x[form.kept], form.shares(relaxed.x, relaxed.terms))

    def _give(self) -> None:
        outer, inner, best = self._outer, self.inner, self.inner.best
        if best is not self._given:
            point = outer.problem.settled(self._form.restated(best.x, best.on))
            with outer.stage(STEPS if self._given is None else inner.improvements[-1].stage):
                outer.offer(point.x)
            self._given = best
            self.has_gone_astray |= inner.is_unbounded or (best.feasible and not point.feasible)
        if inner.bound[0] < self._bound:
            self._bound = inner.bound[0]
            outer.offer_bound(*inner.bound)
        outer.has_lacked_precision |= inner.has_lacked_precision
        outer.history += inner.history[self._n_steps :]
        self._n_steps = len(inner.history)
