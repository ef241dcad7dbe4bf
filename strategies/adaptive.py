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
    longest = _LONGEST_GENERAL_STEP if is_general else _LONGEST_RULE_STEP
    seconds = budget.seconds(min(max(run.clock.seconds / _STEPS, _SHORTEST_STEP), longest))
    seconds *= 3 if is_general else 1
    is_small = n_terms <= 400 and per_term * n_terms <= _SMALL_ENTRIES
    if is_small and run.beside is None and all(done.terms < n_terms for done in run.history):
        return Step(seconds=3 * seconds, nodes=budget.nodes(20 * _NODES))
    most = max(_MOST_ENTRIES // per_term, _GENERAL_TERMS if is_general else _LEAST_TERMS)
    size = min(_next_size(run, seconds), _MOST_TERMS, most)
    return Step(max_terms=size, seconds=seconds, nodes=budget.nodes(_NODES))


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
