"""How sharply theta bends in each variable, once the variables that are in use have adjusted.

A dual tells only the first slope of a gain. With this, few non-zeros are ranked as forward and
backward selection rank them. Kinks, as of absolute deviations, count as if they were squares.
"""

import numpy as np

from hscop.core.arrays import Floats, gram, owners
from hscop.core.model.pieces import Pieces
from hscop.core.model.problem import HeavisideProblem

_MOST_VARIABLES, _MOST_IN_USE = 2000, 100
_RIDGE = 1e-8


class Stiffness:
    """For clauses of one variable. Any other counts as typical."""

    def __init__(self, problem: HeavisideProblem, scale: Floats) -> None:
        assert isinstance(problem.inner, Pieces)
        self._problem, self._hessian = problem, None
        firsts = problem.inner.matrix[problem.inner.clause_starts[:-1]]
        self._is_single = np.diff(firsts.indptr) == 1
        self._variables = firsts.indices[firsts.indptr[:-1][self._is_single]]
        if not self._is_single.any() or len(scale) > _MOST_VARIABLES:
            return
        hessian = np.zeros((len(scale), len(scale)))
        if problem.squares is not None:
            hessian = problem.squares.hessian.toarray()
        elif (theta := problem.theta) is not None:
            firsts = theta.matrix[theta.clause_starts[owners(theta.clause_starts)]]
            hessian = gram(theta.matrix - firsts).toarray()
        if (hessian := hessian * np.outer(scale, scale)).any():
            self._hessian = hessian / hessian.diagonal().mean() + _RIDGE * np.eye(len(scale))

    def at(self, x: Floats) -> Floats | float:
        """For each clause, the root of its variable's Schur complement, which is typically 1."""
        hessian, problem = self._hessian, self._problem
        used = np.flatnonzero((x != 0) & (x > problem.lower) & (x < problem.upper))
        if hessian is None or len(used) > _MOST_IN_USE:
            return 1.0
        inverse = np.linalg.inv((coupling := hessian[used])[:, used])
        bends = hessian.diagonal() - (coupling * (inverse @ coupling)).sum(axis=0)
        bends[used] = 1 / inverse.diagonal()
        stiffness = np.ones(len(self._is_single))
        stiffness[self._is_single] = np.sqrt(np.maximum(bends, _RIDGE))[self._variables]
        return stiffness
