"""Linear scores as inner functions: the paper's h and h-tau."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Ints, Sparse, smallest
from hscop.core.method.run import Run
from hscop.core.model.family import Block, Sparsity
from hscop.core.model.pieces import Pieces
from hscop.core.model.problem import HeavisideProblem
from hscop.problems.rules.linear.rule import LinearRule
from hscop.problems.rules.linear.softmax import closest_fits
from hscop.problems.rules.profiles import Profiles
from hscop.problems.rules.round_numbers import middle_cut
from hscop.problems.rules.searchable import Cooling, Routing, SearchableFamily
from hscop.problems.rules.stored import SPARE_LEAD

# A row of zeros ties under every rule without an intercept; it goes to the first action.
_TIE_BREAK = 1e-9


def rivals_of(actions: Ints, n_actions: int) -> Ints:
    """For each action, a line with all the others."""
    others = np.arange(n_actions - 1)
    return others + (others >= actions[:, None])


def lead_over_rivals(scores: Floats) -> Floats:
    """Each score minus the highest other score in its row."""
    rows, winners = np.arange(len(scores)), scores.argmax(axis=1)
    leads: Floats = scores - scores[rows, winners][:, None]
    leads[rows, winners] = -np.inf
    leads[rows, winners] = -leads.max(axis=1)
    return leads


@dataclass(frozen=True, eq=False, kw_only=True)
class CompiledLinear(SearchableFamily):
    """x holds one line of weights per action, and the highest score wins.

    `categories` are those of its `Profiles`.
    """

    base_scores: Floats
    categories: tuple[Ints, ...] = ()

    @property
    def routing(self) -> Routing:
        return Routing(self.base_scores)

    @property
    def cooling(self) -> Cooling:
        return Cooling(coldest=0.02, restart_share=0.08, reheats=False)

    @property
    def n_variables(self) -> int:
        return self.n_actions * int(self.features.shape[1])

    def values(self, x: Floats) -> Floats:
        leads = lead_over_rivals(scores := self._scores(x))
        if not self.intercept:
            # No constant can nudge a tie away, so it goes to the earlier action, as in the rule.
            winners = np.arange(len(scores)), scores.argmax(axis=1)
            leads[winners] = np.maximum(leads[winners], np.finfo(float).tiny)
            leads += self._tie_breaks(self.features)[:, None] * (np.arange(self.n_actions) == 0)
        return leads.ravel() - self.required_lead

    def pieces(self, terms: Ints) -> Pieces:
        rows, actions = np.divmod(terms, self.n_actions)
        n_features, n_rivals = self.features.shape[1], self.n_actions - 1
        rivals, actions = rivals_of(actions, self.n_actions).ravel(), np.repeat(actions, n_rivals)
        lines = np.repeat(self.features[rows], n_rivals, axis=0)
        columns = np.stack([actions, rivals], axis=1)[:, :, None] * n_features + np.arange(
            n_features
        )
        starts = np.arange(len(lines) + 1) * 2 * n_features
        matrix = sparse.csr_array(
            (np.hstack([lines, -lines]).ravel(), columns.ravel(), starts),
            shape=(len(lines), self.n_variables),
        )
        offset = self.base_scores[actions] - self.base_scores[rivals] - self.required_lead
        if not self.intercept:
            offset += self._tie_breaks(lines) * (actions == 0)
        return Pieces.regular(matrix, offset, n_rivals)

    def unpack(self, x: Floats) -> tuple[Floats, Ints]:
        return x.reshape(self.n_actions, -1), np.arange(self.n_actions)

    def pack(self, weights: Floats, labels: Ints) -> Floats:
        centre = (weights.max(axis=0) + weights.min(axis=0)) / 2
        if self.signs is not None:
            signs, own = self.weight_signs(), weights[self.favoured]
            sign = signs[self.favoured]
            nearest = sign * np.delete(weights * sign, self.favoured, axis=0).max(axis=0)
            centre = np.where(sign == 0, centre, (own + nearest) / 2)
            weights = np.where(signs * (weights - centre) < 0, centre, weights)
        weights = weights - centre
        if self.base_scores.any():
            return np.ravel(np.clip(weights, -1, 1))
        packed: Floats = weights.ravel() / (np.abs(weights).max(initial=0) or 1.0)
        return packed

    def random_point(self, rng: np.random.Generator) -> Floats:
        weights = rng.uniform(-1, 1, (self.n_actions, self.features.shape[1]))
        if self.max_features is not None:
            weights[:, rng.permutation(self.n_slopes)[self.max_features :]] = 0
        return np.clip(weights.ravel(), *self.bounds())

    def constant_point(self, action: int) -> Floats | None:
        if not self.intercept:
            return np.zeros(self.n_variables) if action == self.base_scores.argmax() else None
        weights = np.zeros((self.n_actions, self.features.shape[1]))
        weights[:, -1] = np.where(np.arange(self.n_actions) == action, 1.0, -1.0)
        return weights.ravel()

    def smooth_points(self, run: Run) -> Iterator[Floats]:
        return closest_fits(run)

    def restart(
        self, problem: HeavisideProblem, chain: int, rng: np.random.Generator
    ) -> Floats | None:
        return self.random_point(rng) if chain % 2 else None

    def movable_features(self, x: Floats) -> Ints:
        limits = self.sparsity()
        return np.flatnonzero(limits[0].used(x)) if limits else np.arange(self.n_slopes)

    def random_block(self, x: Floats, size: int, rng: np.random.Generator) -> Block:
        """One action's weights, and the rows that are closest to taking or leaving it."""
        scores, action = self._scores(x), int(rng.integers(self.n_actions))
        score = scores[:, action].copy()
        scores[:, action] = -np.inf
        rows = smallest(np.abs(score - scores.max(axis=1)), size // 2)
        pairs = np.column_stack([np.full(len(rows), action), scores[rows].argmax(axis=1)])
        variables = np.arange(self.n_variables).reshape(self.n_actions, -1)[action]
        return Block(variables, (rows[:, None] * self.n_actions + pairs).ravel())

    def homogeneous_system(self, terms: Ints) -> tuple[Sparse, Ints, Floats] | None:
        if self.base_scores.any() or self.required_lead:
            return None
        actions = terms % self.n_actions
        # Without an intercept ties cannot be nudged away, and the earlier action wins them.
        strict = (rivals_of(actions, self.n_actions) < actions[:, None]) | self.intercept
        owner = np.repeat(terms, self.n_actions - 1)
        # Only differences matter, so the first action's weights can stay zero.
        matrix = self.pieces(terms).matrix[:, self.features.shape[1] :]
        return matrix, owner, strict.ravel().astype(float)

    def sparsity(self) -> tuple[Sparsity, ...]:
        if self.max_features is None:
            return ()
        positions = np.arange(self.n_variables).reshape(self.n_actions, -1)
        return (Sparsity(positions.T[: self.n_slopes], self.max_features),)

    def to_rule(self, x: Floats, profiles: Profiles) -> LinearRule:
        """The same rule on unstandardised features, with the first action's score at zero."""
        weights = self.unpack(x)[0]
        slopes, constants = profiles.in_own_units(weights[:, : self.n_slopes])
        intercepts = self.base_scores + constants + (weights[:, -1] if self.intercept else 0)
        factor = SPARE_LEAD if self.required_lead else 1.0
        rule = LinearRule(
            weights=(factor * (slopes - slopes[0]) + 0.0).tolist(),
            intercepts=(factor * (intercepts - intercepts[0])).tolist(),
        )
        if len(lines := np.array(rule.weights)) == 3 and np.allclose(
            lines[1], 2 * lines[2], 1e-9, 0
        ):
            # Rounding errors must not turn a referral band into three separate scores.
            rule = rule.changed(weights=(np.outer([0, 2, 1], lines[2]) + 0.0).tolist())
        is_plain = self.intercept and not self.required_lead and self.n_actions == 2
        return self._as_threshold(rule, x, profiles) if is_plain and rule.size == 1 else rule

    def _as_threshold(self, rule: LinearRule, x: Floats, profiles: Profiles) -> LinearRule:
        """With a weight of 1 or -1, a lone feature reads `age > 30` or `age <= 30`."""
        signs = np.sign(rule.weights)
        feature, sign = int(np.abs(signs[1]).argmax()), signs.sum()
        values = profiles.own_values(int(np.searchsorted(profiles.varying, feature)))
        is_above = self._scores(x).argmax(axis=1) == (sign > 0)
        if is_above.all() or not is_above.any():
            return rule
        cut = middle_cut(values[~is_above].max(), values[is_above].min())
        constant = -cut if sign > 0 else np.nextafter(cut, np.inf)
        return LinearRule(weights=signs.tolist(), intercepts=[0.0, constant])

    def _scores(self, x: Floats) -> Floats:
        return self.features @ self.unpack(x)[0].T + self.base_scores

    def _tie_breaks(self, rows: Floats) -> Floats:
        return np.where(rows.any(axis=1), 0.0, _TIE_BREAK + self.required_lead)
