"""Which variables a restricted MIP moves, and how far. The schedule's band is only a ceiling."""

from dataclasses import replace

import numpy as np

from hscop.core.arrays import Ints
from hscop.core.method.band import Step, select_band
from hscop.core.method.run import Run

# Small MIPs gain the most per second. Each stall allows more terms, and more effort.
_FIRST_TERMS, _GROWTH = 24, 1.3
_NODES, _TIME_SHARE, _LEAST_SECONDS = 200, 0.04, 0.05
# A box is this many times as wide as the steepest way to its farthest term.
_REACH = 5.0


def whole(run: Run, step: Step) -> Step:
    """The paper's program: every variable moves, over the whole domain."""
    return step


def local(run: Run, step: Step) -> Step:
    """One boundary of a rule at a time, in a box that keeps big-M small.

    The full MIP, and a step that brings its own radius or block, stay as they are.
    """
    if step.is_full or step.radius is not None or step.block is not None:
        return step
    problem, stalls = run.problem, min(run.stalls, _last_resort(run))
    wanted = len(select_band(run.best, step).terms)
    size = min(wanted, int(_FIRST_TERMS * _GROWTH ** min(stalls, 60)))
    if size == problem.n_terms:
        return step
    seconds = max(_TIME_SHARE * run.options.time_limit * (1 + stalls / 2), _LEAST_SECONDS)
    nodes = step.nodes or run.budget.nodes(_NODES * (1 + stalls))
    step = replace(step, max_terms=size, seconds=min(step.seconds, seconds), nodes=nodes)
    if problem.has_theta and not problem.structure.theta_is_penalty:
        # The objective may lie far along the thresholds, and presolve has kept big-M small.
        return step
    if not _moves_all(run):
        block = problem.structure.block(run.best, problem.weights, size, run.rng)
        if block is not None and len(block.terms):
            return replace(step, block=block, radius=_radius(run, block.terms))
    return replace(step, radius=_radius(run, select_band(run.best, step).terms))


def _moves_all(run: Run) -> bool:
    """Only such a MIP proves local optimality, so it comes first after a search, and last."""
    stalls = run.stalls
    if not run.history:
        return "search" in run.stages
    return stalls >= _last_resort(run) or stalls % 4 == 3


def _last_resort(run: Run) -> int:
    """The stalls from which on every step is a box, with the most effort."""
    return max(run.options.max_stalls - 1, 1)


def _radius(run: Run, terms: Ints) -> float:
    """A box just wide enough to switch the terms."""
    if not len(terms):
        return 1e-3
    problem = run.problem
    matrix = problem.inner.pieces(terms[-1:]).matrix.multiply(problem.widths / 2)
    steepest = np.sqrt(matrix.multiply(matrix).sum(axis=1)).max()
    farthest = np.abs(run.best.inner[terms]).max()
    return float(np.clip(_REACH * farthest / max(steepest, 1e-9), 1e-6, 1.0))
