"""The paper's schedules: a capped band, a geometric band, and the full MIP."""

import math

import numpy as np

from hscop.core.arrays import smallest
from hscop.core.method.band import TIE, Step
from hscop.core.method.run import Run
from hscop.core.options import Settings, setting

FIRST_SHARE = 0.1
_STEP_SHARE = 0.2
# On a large problem, a smaller MIP takes hardly less time.
_LEAST_TERMS = 12


def _step_seconds(run: Run, at_widest: bool) -> float:
    """A fifth of the time; all of it once waiting is the only thing left to try."""
    stuck = run.stalls > 0 and run.history[-1].outcome == "limit" and at_widest
    return np.inf if stuck else _STEP_SHARE * run.options.time_limit


class Capped(Settings):
    """The band grows by half on a stall, up to its cap."""

    band_cap: float = setting(0.4, "the greatest share of the terms in the band", "P", gt=0, le=1)

    def __call__(self, run: Run) -> Step:
        cap = max(1, math.floor(self.band_cap * run.problem.n_terms + 1e-9))
        size = math.ceil(FIRST_SHARE * run.problem.n_terms)
        at_cap = False
        if run.history:
            last = run.history[-1]
            size = math.floor(last.terms / 1.25) if last.improved else math.ceil(last.terms * 1.5)
            at_cap = last.terms >= cap
        least = min(max(run.problem.n_terms // 100, 2), _LEAST_TERMS)
        return Step(max_terms=min(max(size, least), cap), seconds=_step_seconds(run, at_cap))


def geometric(run: Run) -> Step:
    """Both epsilons double on a stall and halve on a gain."""
    distances = np.abs(run.best.inner)
    clear = distances[distances > TIE]
    if not len(clear):
        return Step()
    if not run.history:
        epsilon = clear[smallest(clear, math.ceil(FIRST_SHARE * len(clear)))[-1]]
        return Step(epsilon, epsilon, seconds=_step_seconds(run, False))
    last = run.history[-1]
    epsilon = max(last.epsilon_on, last.epsilon_off)
    if last.improved:
        epsilon = max(epsilon / 2, clear.min())
    else:
        # An expansion must take in a new term, however far away the next one is.
        beyond = clear[clear > epsilon]
        epsilon = max(2 * epsilon, beyond.min() if len(beyond) else 0.0)
    return Step(epsilon, epsilon, seconds=_step_seconds(run, last.terms == run.problem.n_terms))


def full(run: Run) -> Step | None:
    """The full MIP; from an infeasible point, once for the residual and once for the objective."""
    if not run.history or (run.history[-1].improved and run.history[-1].outcome == "optimal"):
        return Step()
    return None


def none(run: Run) -> None:
    """No MIP at all: the result is that of the searches."""
