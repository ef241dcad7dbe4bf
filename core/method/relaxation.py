"""The full MIP's relaxation, which gives a bound, and tells PIP where to look."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hscop.core.method.full_mip import full_mip, proven_bound
from hscop.core.method.run import Run
from hscop.core.mip import Mip
from hscop.core.mip.conditioning import within_precision
from hscop.core.mip.first_order.restarts import Estimate, estimates, load_first_order_kernel
from hscop.core.mip.restricted import RestrictedMip
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.compiling import loaded_in_turns

RELAXATION, _SOURCE = "relaxation", "strengthened relaxation"
# A first-order method rests while it could narrow the gap by only this share.
_LEFT_TO_GAIN = 0.02
# Counted work for each estimate and each entry of the matrix.
_ENTRY_WORK = 1e-4


def relax(run: Run, model: RestrictedMip, clock: Clock) -> None:
    """By the back end. Offer its bound, and leave its point in `run.relaxed`."""

    def relaxed() -> Mip:
        mip = within_precision(model.mip)
        return replace(mip, integer=np.zeros_like(mip.integer), start=None)

    result = run.solve_mip(relaxed, clock)
    run.offer_bound(proven_bound(run, model, result.bound), _SOURCE)
    if result.values is not None:
        run.relaxed = model.relaxed(result.values)


class FirstOrder:
    """The same for a vast model, in turns. Each call goes on where the last one ended."""

    def __init__(self, run: Run) -> None:
        self._origin = run
        self._model: RestrictedMip | None = None
        self._estimates: Iterator[Estimate] = iter(())
        # How far each estimate's objective was from its bound. They swing, so several count.
        self._doubts: list[float] = []

    def __call__(self, run: Run) -> Iterator[float]:
        yield from loaded_in_turns(load_first_order_kernel, run.budget)
        if (model := self._model) is None:
            model = self._model = full_mip(run)
            self._estimates = estimates(model.mip)
        doubts = self._doubts
        for count, (values, reduced_costs, bound) in enumerate(self._estimates, 1):
            run.offer_bound(proven_bound(run, model, bound), _SOURCE)
            self._origin.relaxed = model.relaxed(values, reduced_costs)
            yield count * _ENTRY_WORK * model.mip.matrix.nnz
            run.collect()
            doubts.append(abs(model.in_problem_units(bound) - model.promised(values)))
            gap = run.bound[0] - run.best.objective if run.best.feasible else 0.0
            if run.over or max(doubts[-1 - len(doubts) // 3 :]) < _LEFT_TO_GAIN * gap:
                return
