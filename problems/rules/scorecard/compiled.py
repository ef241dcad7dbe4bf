"""The points of a scorecard as inner functions, once its terms are chosen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Ints
from hscop.core.model.pieces import Pieces
from hscop.problems.rules.linear.compiled import lead_over_rivals, rivals_of
from hscop.problems.rules.scorecard.rule import MOST_POINTS
from hscop.problems.rules.scorecard.selection import RealFit
from hscop.problems.rules.searchable import GridFamily


@dataclass(frozen=True, eq=False, kw_only=True)
class CompiledScorecard(GridFamily):
    """x holds each action's constant, then each term's points, as shares of their `limits`.

    `marks` is terms x profiles. `contested` and `unit` are as in `Targets`.
    """

    fit: RealFit
    marks: Floats
    contested: Floats
    unit: float

    @property
    def n_variables(self) -> int:
        return self.n_actions + len(self.marks)

    @cached_property
    def owners(self) -> Ints:
        return np.array([term.action for term in self.fit.terms], dtype=np.int64)

    @cached_property
    def limits(self) -> Floats:
        """A constant can outweigh all terms."""
        most = MOST_POINTS * len(self.marks) + 1.0
        return np.repeat([most, MOST_POINTS], [self.n_actions, len(self.marks)])

    @property
    def steps(self) -> Floats:
        return 1 / self.limits

    def bounds(self) -> tuple[Floats, Floats]:
        return self.point_bounds[0] / self.limits, self.point_bounds[1] / self.limits

    @cached_property
    def point_bounds(self) -> tuple[Floats, Floats]:
        """A required term gives at least one point, in the direction of its smooth fit."""
        least = np.array([False] * self.n_actions + [term.is_required for term in self.fit.terms])
        signs = np.append(np.zeros(self.n_actions), self.fit.signs)
        signs = np.where(least & (signs == 0), np.copysign(1, self.fit.weights), signs)
        return np.where(signs > 0, least, -self.limits), np.where(
            signs < 0, -1.0 * least, self.limits
        )

    def points(self, x: Floats) -> Floats:
        return np.clip(np.rint(x * self.limits), *self.point_bounds)

    def scores(self, points: Floats) -> Floats:
        """Actions x profiles."""
        lines = np.zeros((self.n_actions, len(self.marks)))
        lines[self.owners, np.arange(len(self.marks))] = points[self.n_actions :]
        return np.asarray(lines @ self.marks + points[: self.n_actions, None])

    def fewest_terms(self, points: Floats) -> Floats:
        """The same actions for all rows, from fewer terms.

        A term's points are dropped, or go to its action's constant or another term of its column.
        """
        if set(self.owners) == {1, 2} and self._is_band(points):
            return points
        scores = self.scores(points)
        actions, lines = scores.argmax(axis=0), np.vstack([np.ones(scores.shape), self.marks])
        keys = [(term.action, term.condition.column) for term in self.fit.terms]
        for term in np.argsort(np.abs(points[self.n_actions :]), kind="stable"):
            giver, action = self.n_actions + term, self.owners[term]
            kin = [self.n_actions + at for at, key in enumerate(keys) if key == keys[term]]
            for heir in [giver, action, *(at for at in kin if at != giver and points[at])]:
                moved, tried = points.copy(), scores.copy()
                moved[heir] += points[giver]
                moved[giver] = 0
                tried[action] += points[giver] * (lines[heir] * (heir != giver) - lines[giver])
                is_allowed = (np.clip(moved, *self.point_bounds) == moved).all()
                if is_allowed and (tried.argmax(axis=0) == actions).all():
                    points, scores = moved, tried
                    break
        return points

    def _is_band(self, points: Floats) -> bool:
        """Each term of a referral band is there twice, so neither copy may go alone."""
        second, third = (points[self.n_actions :][self.owners == action] for action in (1, 2))
        return np.array_equal(second, 2 * third)

    def values(self, x: Floats) -> Floats:
        return lead_over_rivals(self.scores(self.points(x)).T + self.tie_breaks).ravel()

    def pieces(self, terms: Ints) -> Pieces:
        rows, actions = np.divmod(terms, self.n_actions)
        n_rivals = self.n_actions - 1
        rivals, actions = rivals_of(actions, self.n_actions).ravel(), np.repeat(actions, n_rivals)
        owners = np.append(np.arange(self.n_actions), self.owners)
        signs = (owners == actions[:, None]) * 1.0 - (owners == rivals[:, None])
        signs[:, self.n_actions :] *= self.marks[:, np.repeat(rows, n_rivals)].T
        offset = self.tie_breaks[actions] - self.tie_breaks[rivals]
        return Pieces.regular(sparse.csr_array(signs * self.limits), offset, n_rivals)

    def constant_point(self, action: int) -> Floats:
        return np.asarray((np.arange(self.n_variables) == action) / self.limits)

    @cached_property
    def tie_breaks(self) -> Floats:
        """Less than a point, so that the earlier action wins a tie and nothing else."""
        return -np.arange(self.n_actions) / self.n_actions
