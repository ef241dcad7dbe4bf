"""The compiled line search.

Shifting some actions' weights, or one split's, leaves each row a choice between two cells (actions
or leaves). A *sweep* copies the rows near that boundary, makes many exact line moves among them,
and then checks the result on all rows.
"""

from hscop.core.model.problem import HeavisideProblem
from hscop.problems.rules.searchable import searchable


def needs_extras(problem: HeavisideProblem) -> bool:
    """Whether the lean kernel, which is quicker to compile, will not do."""
    routing = searchable(problem).routing
    return bool(routing.levels or routing.free_labels or problem.ginis)
