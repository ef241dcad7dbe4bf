"""The default strategy: small, quick MIPs."""

from hscop.core.method.band import Step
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
# The band shrinks after a MIP that ran out of time or gained, and else grows.
_AFTER_LIMIT, _AFTER_GAIN, _AFTER_SLOW, _AFTER_QUICK = 0.7, 0.9, 1.1, 1.5


def adaptive(run: Run) -> Step:
    """Size the band by how long the last MIP took. A small problem first gets all its terms."""
    problem, budget = run.problem, run.budget
    n_terms, per_term, is_general = problem.n_terms, problem.entries_per_term, problem.is_general
    seconds = _step_seconds(run)
    is_small = n_terms <= 400 and per_term * n_terms <= _SMALL_ENTRIES
    if is_small and run.beside is None and all(done.terms < n_terms for done in run.history):
        return Step(seconds=3 * seconds, nodes=budget.nodes(20 * _NODES))
    most = max(_MOST_ENTRIES // per_term, _GENERAL_TERMS if is_general else _LEAST_TERMS)
    names = {done.neighbourhood for done in run.history} or {""}
    size = min(max(next_size(run, name) for name in names), _MOST_TERMS, most)
    return Step(max_terms=size, seconds=seconds, nodes=budget.nodes(_NODES))


adaptive.is_parallel = True  # type: ignore[attr-defined]


def next_size(run: Run, neighbourhood: str) -> int:
    """From the steps of this neighbourhood, since each makes MIPs of its own difficulty."""
    size, quick = float(_FIRST_TERMS), _step_seconds(run) / 3
    for done in (done for done in run.history if done.neighbourhood == neighbourhood):
        if done.outcome == "limit":
            tried = max(done.terms, done.binaries) if neighbourhood else done.terms
            size = max(min(size, tried) * _AFTER_LIMIT, _LEAST_TERMS)
        elif done.improved:
            size = max(size * _AFTER_GAIN, _LEAST_TERMS)
        else:
            size = min(size * (_AFTER_QUICK if done.seconds < quick else _AFTER_SLOW), _MOST_TERMS)
    return round(size)


def _step_seconds(run: Run) -> float:
    is_general = run.problem.is_general
    longest = _LONGEST_GENERAL_STEP if is_general else _LONGEST_RULE_STEP
    seconds = min(max(run.clock.seconds / _STEPS, _SHORTEST_STEP), longest)
    return run.budget.seconds(seconds * (3 if is_general else 1))
