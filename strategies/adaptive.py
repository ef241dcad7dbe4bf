"""The default strategy: small, quick MIPs, and bounds beside them."""

import numpy as np

from hscop.core.band import Step
from hscop.core.cuts import tighten_with_cuts
from hscop.core.run import Run

_FIRST_TERMS = 24
_MOST_TERMS = 2000
_MOST_ENTRIES = 100_000
_SMALL_ENTRIES = 3000
_NODES = 200


def adaptive(run: Run) -> Step | None:
    """Size the band by how long the last MIP took, and hand each gain back to the start."""
    timed = run.options.work_budget is None
    # Rules gain little from long MIPs, and a small problem should not use up a long time limit.
    longest = 5.0 if run.problem.family is None else 1.0
    seconds = float(np.clip(run.clock.seconds / 15, 0.05, longest)) if timed else np.inf
    if not run.history:
        with run.stage("cuts", run.clock.share(0.3).within(3.0) if timed else None):
            tighten_with_cuts(run, rounds=60 if timed else 15, nodes=None if timed else _NODES)
    elif run.history[-1].improved and run.problem.family is not None:
        with run.stage("start", run.clock.within(2 * seconds)):
            run.start(run)

    per_term = max(run.problem.inner.pieces(np.arange(min(1, run.problem.n_terms))).matrix.nnz, 1)
    family, n_terms = run.problem.family, run.problem.n_terms
    if family is None:
        seconds *= 3
    if not run.history and n_terms <= 400 and per_term * n_terms <= _SMALL_ENTRIES:
        return Step(seconds=3 * seconds, nodes=None if timed else 20 * _NODES)

    size = min(_next_size(run, seconds), _MOST_TERMS, max(_MOST_ENTRIES // per_term, 4))
    nodes = None if timed else _NODES
    return Step(max_terms=size, seconds=seconds, nodes=nodes)


def _next_size(run: Run, seconds: float) -> int:
    size = float(_FIRST_TERMS)
    for done in run.history:
        if done.outcome == "limit":
            size = max(min(size, done.terms) * 0.7, 4)
        elif done.improved:
            size = max(size * 0.9, 4)
        else:
            size = min(size * (1.5 if done.seconds < seconds / 3 else 1.1), _MOST_TERMS)
    return round(size)
