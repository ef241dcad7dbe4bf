"""The shrinking margin of Zheng, Liu, Wang and Pang (arXiv 2605.06020).

A step with a negative weight pays only where its function is strictly below zero. Asking for a
margin closes that set, and PIP solves one such problem after another, each with a thinner margin.
"""

from dataclasses import replace

from hscop.core.method.band import Step
from hscop.core.method.run import Run
from hscop.core.options import Settings, setting
from hscop.strategies.adaptive import adaptive

# The margin shrinks by this factor, after so many stalls.
_FACTOR, _PATIENCE = 10, 3


class Shrinking(Settings):
    """The band is that of `adaptive`, and the last margin is the problem's own."""

    first_margin: float = setting(0.01, "the margin of strict steps at first", "E", gt=0, le=1)

    def __call__(self, run: Run) -> Step:
        step, margin, stalls = adaptive(run), self.first_margin, 0
        for done in run.history:
            stalls = 0 if done.improved else stalls + 1
            if stalls == _PATIENCE and _is_wide(run, margin):
                margin, stalls = margin / _FACTOR, 0
                if done is run.history[-1]:
                    run.forgive_stalls()
        return replace(step, margin=margin) if _is_wide(run, margin) else step


def _is_wide(run: Run, margin: float) -> bool:
    return bool(run.problem.strict.any()) and margin > 2 * run.problem.margin
