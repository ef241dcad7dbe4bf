"""Which variables a restricted MIP moves, and how far. The schedule's band is only a ceiling."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.method.band import Step, select_band
from hscop.core.method.run import Run
from hscop.strategies.adaptive import next_size
from hscop.strategies.switches import Switches

# Small MIPs gain the most per second. Each stall allows more terms, and more effort.
_FIRST_TERMS, _GROWTH = 24, 1.3
_NODES, _TIME_SHARE, _LEAST_SECONDS = 200, 0.04, 0.05
# A box is this many times as wide as the steepest way to its farthest term.
_REACH = 5.0


def whole(run: Run, step: Step) -> Step:
    """The paper's program: every variable moves, over the whole domain."""
    return step


def relaxation(run: Run, step: Step) -> Step:
    """The switches on which the best point and the relaxation differ."""
    return _reopening(run, step, Switches.disputed, "relaxation")


def local(run: Run, step: Step) -> Step:
    """For a general model, whichever neighbourhood has gained most for its effort."""
    if not (run.problem.is_general and run.best.feasible):
        return nearest(run, step)
    efforts, gains = dict.fromkeys(_RIVALS, 0.0), dict.fromkeys(_RIVALS, 1.0)
    for done in run.history:
        name = done.neighbourhood if done.neighbourhood in _RIVALS else "nearest"
        # A repeat takes no time, but shows that its neighbourhood has nothing left to try.
        seconds = _most_seconds(run) if done.outcome == "repeat" else done.seconds
        efforts[name] += run.budget.effort(seconds, 1)
        gains[name] += done.improved
    return _RIVALS[min(_RIVALS, key=lambda name: efforts[name] / gains[name])](run, step)


def _reopening(run: Run, step: Step, rank: Callable[[Switches, Run], Floats], name: str) -> Step:
    problem = run.problem
    if not problem.is_general or step.is_full or step.radius is not None or step.block is not None:
        return nearest(run, step)
    n_switches = problem.n_terms + int(problem.is_whole.sum())
    size = step.max_terms or len(select_band(run.best, step).terms)
    size = min(size, next_size(run, name))
    if (size >= n_switches and not problem.is_vast) or not run.best.feasible:
        return nearest(run, step)
    switches = Switches.of(problem)
    block = switches.block(run, rank(switches, run), size)
    seconds = min(step.seconds, _most_seconds(run))
    return replace(step, block=block, seconds=seconds, neighbourhood=name)


def nearest(run: Run, step: Step) -> Step:
    """The terms nearest their threshold, in a box that keeps big-M small; one boundary of a rule.

    The full MIP, and a step that brings its own radius or block, stay as they are.
    """
    if step.is_full or step.radius is not None or step.block is not None:
        return step
    problem, stalls = run.problem, min(run.stalls, _last_resort(run))
    wanted = len(select_band(run.best, step).terms)
    size = min(wanted, int(_FIRST_TERMS * _GROWTH ** min(stalls, 60)))
    if problem.is_vast and run.best.feasible:
        return _reopening(run, step, Switches.nearest, "nearest")
    if size == problem.n_terms:
        return step
    if problem.is_general:
        size, step = min(size, next_size(run, "nearest")), replace(step, neighbourhood="nearest")
    seconds = _most_seconds(run, stalls)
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


def _most_seconds(run: Run, stalls: int = 1) -> float:
    return max(_TIME_SHARE * run.options.time_limit * (1 + stalls / 2), _LEAST_SECONDS)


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


_RIVALS = {"relaxation": relaxation, "nearest": nearest}
for _own in (local, relaxation, nearest):
    _own.is_parallel = True  # type: ignore[attr-defined]
