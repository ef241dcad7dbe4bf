"""Whole variables inside the polyhedron, which only a MIP can be relied on to find."""

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.method.run import Run
from hscop.core.mip.domain import Domain
from hscop.core.model.box import NEARBY, BoxBounds, typical_box

_ROUNDING_NODES = 20


def enter_polyhedron(run: Run) -> None:
    """Near the typical sizes first: there a big-M can be tightened, and no point is absurd."""
    problem = run.problem
    near, whole = typical_box(problem, NEARBY), BoxBounds(problem.lower, problem.upper)
    for box in [whole] if np.array_equal(near, whole) else [near, whole]:
        if problem.polyhedron_excess(run.best.x):
            domain = Domain(problem, box, run.best.x)
            clock = run.clock if box is whole else run.share(0.5)
            if (values := run.solve_mip(domain.builder.build, clock).values) is not None:
                run.offer(domain.decode(values))


def rounded(run: Run, x: Floats) -> Floats:
    """Each whole variable up or down, as near as the polyhedron allows. The others stay."""
    problem, nearest = run.problem, run.problem.on_grid(x)
    if not problem.is_whole.any() or not problem.polyhedron_excess(nearest):
        return nearest
    down, up = problem.on_grid(x, np.floor), problem.on_grid(x, np.ceil)
    box = BoxBounds(
        *(
            np.where(problem.is_whole, *ends)
            for ends in ((down, problem.lower), (up, problem.upper))
        )
    )
    domain = Domain(problem, box, nearest)
    leanings = np.divide(2 * x - down - up, up - down, out=np.zeros(len(x)), where=up > down)
    domain.builder.add_costs(domain.variables, leanings[domain.free])
    values = run.solve_mip(domain.builder.build, run.clock, _ROUNDING_NODES).values
    return nearest if values is None else np.where(problem.is_whole, domain.decode(values), x)
