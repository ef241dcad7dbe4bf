"""Which variables a restricted MIP moves, and how far. The schedule's band is only a ceiling."""

from dataclasses import replace

import numpy as np

from hscop.core.arrays import Ints, smallest
from hscop.core.method.band import Step, select_band
from hscop.core.method.run import Run
from hscop.core.model.family import Block, CompiledFamily

# Small MIPs gain the most per second. Each stall allows more terms, and more effort.
_FIRST_TERMS, _GROWTH = 24, 1.3
_NODES, _TIME_SHARE, _LEAST_SECONDS = 200, 0.04, 0.05
# A block's rows are drawn from this many times as many of the nearest.
_POOL = 16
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
    if problem.family is None and problem.has_theta:
        # The objective may lie far along the thresholds, and presolve has kept big-M small.
        return step
    if problem.family is not None and not _moves_all(run):
        block = _block(run, problem.family, size)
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


def _block(run: Run, family: CompiledFamily, size: int) -> Block | None:
    """Half of its rows would gain by changing sides, and the others would lose the least."""
    block = family.random_block(run.best.x, _POOL * size, run.rng)
    if block is None:
        return None
    pairs, count = block.terms[: len(block.terms) // 2 * 2].reshape(-1, 2), (size + 1) // 2
    if not run.best.feasible or (np.ptp(pairs // family.n_actions, axis=1) > 0).any():
        return Block(block.variables, block.terms[:size])
    inner, weights = run.best.inner[pairs], run.problem.weights[pairs]
    gains = (weights[:, 0] - weights[:, 1]) * np.where(inner[:, 0] < inner[:, 1], 1, -1)
    gains = np.where(run.best.on[pairs].any(axis=1), gains, weights.max(axis=1))
    distances, jitter = np.ptp(inner, axis=1), np.sqrt(run.rng.exponential(size=len(pairs)))
    good, bad = np.flatnonzero(gains > 0), np.flatnonzero(gains <= 0)
    n_good = max((count + 1) // 2, count - len(bad))
    good = good[smallest((distances * jitter)[good] / gains[good], n_good)]
    usual = np.median(distances[good]) if len(good) else 0.0
    bad = bad[smallest(((distances + usual) * jitter * -gains)[bad], count - len(good))]
    return Block(block.variables, pairs[np.append(bad, good)].ravel()[-size:])


def _radius(run: Run, terms: Ints) -> float:
    """A box just wide enough to switch the terms."""
    if not len(terms):
        return 1e-3
    problem = run.problem
    matrix = problem.inner.pieces(terms[-1:]).matrix.multiply(problem.widths / 2)
    steepest = np.sqrt(matrix.multiply(matrix).sum(axis=1)).max()
    farthest = np.abs(run.best.inner[terms]).max()
    return float(np.clip(_REACH * farthest / max(steepest, 1e-9), 1e-6, 1.0))
