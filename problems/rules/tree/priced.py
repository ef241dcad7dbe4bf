"""Candidates with one feature per split: exact subtrees, with multipliers on the constraints."""

from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.method.searchable import Search
from hscop.core.model.payoff_columns import PayoffColumns
from hscop.core.model.problem import HeavisideProblem, rank_of
from hscop.problems.rules.smooth import Multipliers
from hscop.problems.rules.tree.compiled import CompiledTree
from hscop.problems.rules.tree.greedy import GreedyTrees
from hscop.problems.rules.tree.subtrees import Subtrees

# The work grows with the square of the features, so only a greedy tree's first ones are searched.
_MOST_FEATURES, _SCOUTING_DEPTH = 8, 5
_MOST_SOLVES = 6


class Priced(NamedTuple):
    """The trees that the multipliers gave on their way, and where they ended."""

    subtrees: Subtrees
    points: list[Floats]
    multipliers: Multipliers


def scouted(problem: HeavisideProblem, greedy: GreedyTrees, search: Search) -> Subtrees:
    family = problem.family
    assert isinstance(family, CompiledTree)
    scouts = np.abs(greedy.grow(problem, _SCOUTING_DEPTH)[0][:, :-1])
    search.meter.work += 12 + 5e-5 * family.features.size
    first_uses = np.where(scouts.any(axis=0), scouts.argmax(axis=0), len(scouts))
    return Subtrees(family, np.argsort(first_uses, kind="stable")[:_MOST_FEATURES])


def first_priced(problem: HeavisideProblem, greedy: GreedyTrees, search: Search) -> Priced:
    multipliers = Multipliers.zeros(len(problem.floors) + len(problem.ginis))
    return repriced(Priced(scouted(problem, greedy, search), [], multipliers), problem, search)


def repriced(start: Priced, problem: HeavisideProblem, search: Search) -> Priced:
    """Until two trees lie either side of a constraint."""
    family, points, multipliers = (
        start.subtrees.family,
        list(start.points),
        start.multipliers.loosened(),
    )
    missed = None
    for _ in range(_MOST_SOLVES):
        actions = family.unpack(points[-1])[1][family.leaves(points[-1])] if points else None
        payoffs = PayoffColumns.of(problem, actions)
        if actions is not None:
            before, missed = missed, payoffs.missed(actions)
            multipliers = multipliers.updated(missed)
            has_crossed = before is not None and (before != missed).any()
            if has_crossed or not multipliers.values.any() or search.meter.clock.expired:
                break
        gains = payoffs.payoff @ np.append(1.0, multipliers.values)
        points.append(start.subtrees.looking_ahead(gains.ravel(), search.meter))
        search.meter.work += 1 + 2e-6 * family.features.size * family.n_splits
    return Priced(start.subtrees, points[-2:], multipliers)


def best_within_bounds(points: list[Floats], problem: HeavisideProblem, search: Search) -> Floats:
    ends = (problem.evaluate(search.meet_constraints(problem, x)) for x in points)
    return min(ends, key=rank_of).x
