"""The default strategy: small, quick MIPs, and bounds beside them."""

import numpy as np

from hscop.core.method.band import Step
from hscop.core.method.cuts import tighten_with_cuts
from hscop.core.method.run import Run

_LEAST_TERMS, _FIRST_TERMS, _MOST_TERMS = 4, 24, 2000
_MOST_ENTRIES = 100_000
_SMALL_ENTRIES = 3000
# Presolve leaves few of a general term's entries, so this many terms are always allowed.
_GENERAL_TERMS = 400
_NODES = 200
# So many MIPs should fit in the time limit.
_STEPS, _SHORTEST_STEP = 15, 0.05
# Rules gain little from long MIPs, and a small problem should not use up a long limit.
_LONGEST_RULE_STEP, _LONGEST_GENERAL_STEP = 1.0, 5.0
# Cuts close a small problem soon or not at all.
_CUT_SHARE, _CUT_SECONDS = 0.3, 3.0
# The band shrinks after a MIP that ran out of time or gained, and else grows.
_AFTER_LIMIT, _AFTER_GAIN, _AFTER_SLOW, _AFTER_QUICK = 0.7, 0.9, 1.1, 1.5


class Adaptive:
    """Size the band by how long the last MIP took, and hand each gain back to the start."""

    # On a general model, it shares the time with the searches and the full MIP.
    shares_time = True

    def __call__(self, run: Run) -> Step | None:
        timed, problem = run.options.work_budget is None, run.problem
        is_general, n_terms = problem.family is None, problem.n_terms
        longest = _LONGEST_GENERAL_STEP if is_general else _LONGEST_RULE_STEP
        seconds = min(max(run.clock.seconds / _STEPS, _SHORTEST_STEP), longest) if timed else np.inf
        if not run.history:
            clock = run.clock.share(_CUT_SHARE).within(_CUT_SECONDS) if timed else None
            with run.stage("cuts", clock):
                tighten_with_cuts(run, rounds=60 if timed else 15, nodes=None if timed else _NODES)
        elif run.history[-1].improved and not is_general:
            with run.stage("start", run.clock.within(2 * seconds)):
                run.start(run)

        per_term = problem.entries_per_term
        seconds *= 3 if is_general else 1
        is_small = n_terms <= 400 and per_term * n_terms <= _SMALL_ENTRIES
        is_untried = run.beside is None and all(done.terms < n_terms for done in run.history)
        if is_untried and (is_small or (run.presolved is not None and timed)):
            seconds *= 3 if is_small else 1.5
            return Step(seconds=seconds, nodes=None if timed else 20 * _NODES)
        most = max(_MOST_ENTRIES // per_term, _GENERAL_TERMS if is_general else _LEAST_TERMS)
        size = min(_next_size(run, seconds), _MOST_TERMS, most)
        return Step(max_terms=size, seconds=seconds, nodes=None if timed else _NODES)


def _next_size(run: Run, seconds: float) -> int:
    size = float(_FIRST_TERMS)
    for done in run.history:
        if done.outcome == "limit":
            size = max(min(size, done.terms) * _AFTER_LIMIT, _LEAST_TERMS)
        elif done.improved:
            size = max(size * _AFTER_GAIN, _LEAST_TERMS)
        else:
            growth = _AFTER_QUICK if done.seconds < seconds / 3 else _AFTER_SLOW
            size = min(size * growth, _MOST_TERMS)
    return round(size)
