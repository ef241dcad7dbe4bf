"""The searches for general models, and which models each suits, by their structure alone."""

from hscop.core.method.run import Run
from hscop.core.method.search import Search, Turns
from hscop.core.model.problem import HeavisideProblem
from hscop.strategies.general.annealing import anneal_points
from hscop.strategies.general.exchange import exchange_terms
from hscop.strategies.general.pivots.annealing import anneal_vertices, has_fixed_charges
from hscop.strategies.general.reweighting import reweight
from hscop.strategies.general.rounding import enter_polyhedron
from hscop.strategies.general.smoothing import sharpen

# A MIP solves so small a model before the compiled search has loaded.
_FEW_TERMS = 20
# With fewer terms for each variable, the steps do not blur into a smooth landscape.
_MANY_PER_VARIABLE = 2


class Feasibility(Search):
    leads = True

    def suits(self, problem: HeavisideProblem) -> bool:
        return problem.is_general and problem.polyhedron is not None and any(problem.is_whole)

    def __call__(self, run: Run) -> None:
        enter_polyhedron(run)


class Smoothing(Search):
    opens = True

    def suits(self, problem: HeavisideProblem) -> bool:
        is_binary = problem.is_whole & (problem.upper - problem.lower <= 1)
        has_many = problem.n_terms > max(_MANY_PER_VARIABLE * len(problem.lower), _FEW_TERMS)
        return problem.is_general and has_many and not is_binary.all()

    def __call__(self, run: Run) -> Turns:
        return sharpen(run)


class Reweighting(Search):
    opens = True

    def suits(self, problem: HeavisideProblem) -> bool:
        return problem.is_general

    def __call__(self, run: Run) -> Turns:
        return reweight(run)


class Exchange(Search):
    is_parallel = True

    def suits(self, problem: HeavisideProblem) -> bool:
        return problem.is_general and not problem.is_whole.all()

    def __call__(self, run: Run) -> Turns:
        return exchange_terms(run)


class Pivots(Search):
    is_parallel = True
    replaces = "exchange", "search"

    def suits(self, problem: HeavisideProblem) -> bool:
        return problem.n_terms > _FEW_TERMS and has_fixed_charges(problem)

    def __call__(self, run: Run) -> Turns:
        return anneal_vertices(run)


class Annealing(Search):
    is_parallel = True

    def suits(self, problem: HeavisideProblem) -> bool:
        # A single cooling would take too long, where LPs move all variables at once.
        is_too_slow = problem.is_vast and problem.limits is not None and not problem.is_whole.any()
        is_large = max(problem.n_terms, len(problem.lower)) > _FEW_TERMS
        return problem.is_general and is_large and not is_too_slow

    def __call__(self, run: Run) -> Turns:
        return anneal_points(run)


class WholeAnnealing(Annealing):
    """Where all variables are whole, it gives a good point sooner than linear programs do."""

    opens = True

    def suits(self, problem: HeavisideProblem) -> bool:
        return super().suits(problem) and all(problem.is_whole)
