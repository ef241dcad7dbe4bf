"""Which compiled code a piece of work needs. Run as a module, this compiles all of it."""

from collections.abc import Sequence

from hscop.core.mip.first_order.restarts import load_first_order_kernel
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.step_form import StepForm
from hscop.core.runtime.compiling import Loader, load_all
from hscop.problems.decision_task import DecisionTask
from hscop.problems.rules.family import RuleFamily
from hscop.problems.rules.search.annealer import kernel_for, load_full_kernel, load_lean_kernel
from hscop.problems.rules.searchable import SearchableFamily
from hscop.problems.rules.tree.exact import load_exact_kernel
from hscop.strategies.general.annealing import load_steps_kernel
from hscop.strategies.general.pivots.annealing import has_fixed_charges, load_pivot_kernel


def kernels_of_fit(
    task: DecisionTask, families: Sequence[RuleFamily], for_new_data: bool
) -> list[Loader]:
    """Those that are worth loading ahead. The slowest to compile comes first."""
    is_quadratic = any(requirement.is_quadratic for requirement in task.requirements)
    annealed = {family.annealed for family in families} - {None}
    if for_new_data:
        # Others are searched only if their cut-offs cannot meet the constraints, which loads it.
        annealed &= {"splits"} if len(families) == 1 else set()
        families = [own for own in families if len(families) == 1 or own.annealed is None]
    with_extras = sorted({moved == "splits" or is_quadratic for moved in annealed}, reverse=True)
    searches: list[Loader] = [
        load_full_kernel if extras else load_lean_kernel for extras in with_extras
    ]
    return searches + [
        family.load for family in families if type(family).load is not RuleFamily.load
    ]


def kernels_of_search(problem: HeavisideProblem) -> list[Loader]:
    if isinstance(problem.family, SearchableFamily):
        return [kernel_for(problem)]
    if not problem.is_general:
        return []
    form = StepForm.of(problem)
    needed = {
        load_pivot_kernel: has_fixed_charges(problem if form is None else form.hopeful),
        load_first_order_kernel: problem.is_vast,
    }
    return [load_steps_kernel, *(loader for loader, is_needed in needed.items() if is_needed)]


def load_every_kernel() -> None:
    for_models = [load_steps_kernel, load_pivot_kernel, load_first_order_kernel]
    load_all([_load_line_searches, load_exact_kernel, *for_models])


def _load_line_searches() -> None:
    """In one process, they share most of the compiling."""
    load_full_kernel()
    load_lean_kernel()


if __name__ == "__main__":
    load_every_kernel()
