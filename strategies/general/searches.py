"""Which searches suit a general model, by its structure alone."""

from hscop.core.method.run import Heuristic
from hscop.core.model.problem import HeavisideProblem
from hscop.strategies.general.annealing import anneal_points
from hscop.strategies.general.exchange import exchange_terms
from hscop.strategies.general.reweighting import reweight
from hscop.strategies.general.smoothing import sharpen

# A MIP solves so small a model before the compiled search has loaded.
_FEW_TERMS = 20
# With fewer terms for each variable, the steps do not blur into a smooth landscape.
_MANY_PER_VARIABLE = 2


def smooth_searches(problem: HeavisideProblem) -> dict[str, Heuristic]:
    """Those that replace the steps by something smooth, under their stages' names."""
    searches: dict[str, Heuristic] = {}
    is_binary = problem.is_whole & (problem.upper - problem.lower <= 1)
    has_many = problem.n_terms > max(_MANY_PER_VARIABLE * len(problem.lower), _FEW_TERMS)
    if has_many and not is_binary.all():
        searches["smooth"] = sharpen
    return searches | {"reweighting": reweight}


def all_searches(problem: HeavisideProblem) -> dict[str, Heuristic]:
    """The one that is likeliest to give a good point soon comes first."""
    searches = smooth_searches(problem)
    if not problem.is_whole.all():
        searches["exchange"] = exchange_terms
    if max(problem.n_terms, len(problem.lower)) > _FEW_TERMS:
        searches["search"] = anneal_points
        if problem.is_whole.all() and "smooth" not in searches:
            return {"search": anneal_points} | searches
    return searches
