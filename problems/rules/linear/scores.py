"""Linear scores: logistic or least-squares regression, along a short path of penalties."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.clock import Clock
from hscop.problems.rules.compiler import CompiledTask
from hscop.problems.rules.linear.compiled import CompiledLinear
from hscop.problems.rules.linear.elimination import (
    common_features,
    idle_levels,
    sparser_sizes,
    strongest,
    with_intercept,
)
from hscop.problems.rules.loss import ProperLoss
from hscop.problems.rules.recipe import Recipe, Size
from hscop.problems.rules.score import Score, for_all_actions
from hscop.problems.rules.search.offsets import with_best_offsets
from hscop.problems.rules.smooth import MANY_CELLS, Likelihood, minimised, sign_bounds
from hscop.problems.rules.spec import RuleSpec

# A recipe's stage has a lasso, in standard errors of the loss's slope, and a ridge, in rows.
# Each fit sets out from the one before it.
_PENALTIES = ((3.0, 1.0), (1.7, 1.0), (0.8, 1.0), (0.0, 300.0), (0.0, 30.0), (0.0, 3.0), (0.0, 0.1))
_USUAL, _RANKING = 5, 2
_ITERATIONS, _TOLERANCE = 200, 1e-6


def path(size: Size, spec: RuleSpec) -> list[Recipe]:
    stages = dict.fromkeys([_USUAL, *range(len(_PENALTIES))])
    return [Recipe(effort="score", features=spec.max_features, stage=stage) for stage in stages]


def close_fits(size: Size, spec: RuleSpec) -> list[Recipe]:
    most = min(spec.max_features or size.features, size.features)
    counts = [most, *(count for count in sparser_sizes(size.features) if count < most)]
    return [Recipe(effort="score", features=count, stage=_USUAL) for count in counts]


@dataclass(eq=False)
class _LinearScore(Score):
    """`lines` are actions x the family's features."""

    whole: CompiledTask
    loss: ProperLoss
    lines: Floats

    def __post_init__(self) -> None:
        self.size = int(np.count_nonzero((self.lines - self.lines[0])[:, :-1]))

    def values(self, features: Floats) -> Floats:
        slopes, constants = self.whole.profiles.in_own_units(self.lines[:, :-1])
        return self.loss.values(slopes @ features.T + (constants + self.lines[:, -1])[:, None])

    def compiled(self) -> CompiledTask:
        return self.whole

    def cut(self, problem: HeavisideProblem) -> Floats:
        lines = self.lines.copy()
        lines[:, -1] += self.loss.constants
        return with_best_offsets(
            problem, for_all_actions(lines, len(self.whole.task.actions)).ravel()
        )


def fit_scores(
    whole: CompiledTask, recipes: Sequence[Recipe], loss: ProperLoss, clock: Clock
) -> list[Score]:
    """A limit on the features is met by backward elimination, in which idle categories go first."""
    family = whole.problem.family
    assert isinstance(family, CompiledLinear)
    columns = common_features(family, family.categories, loss.sizes)
    regression, found = _Regression(family, loss, columns, clock), {}
    idle = cache(partial(idle_levels, family, family.categories, loss))
    for recipe in sorted(recipes, key=lambda own: (-(own.features or np.inf), own.stage)):
        most = len(columns) if recipe.features is None else recipe.features
        while len(columns) > most:
            if len(kept := np.setdiff1d(columns, idle())) in (0, len(columns)):
                count = max([most, *sparser_sizes(len(columns))])
                kept = strongest(regression.fit(_RANKING), columns, count, family.required)
            columns = kept
            regression, most = regression.on(columns), max(most, len(family.required))
        found[recipe] = _LinearScore(whole, loss, regression.fit(recipe.stage))
    return [found[recipe] for recipe in recipes]


class _Regression:
    """On some `columns` and the intercept. With two actions, the first one's weights stay zero."""

    def __init__(
        self, family: CompiledLinear, loss: ProperLoss, columns: Ints, clock: Clock
    ) -> None:
        self._family, self._loss, self._clock = family, loss, clock
        n_lines = len(loss.counts)
        self._places = np.ix_(range(n_lines == 2, n_lines), [*columns, -1])
        self._lines = np.zeros((n_lines, family.features.shape[1]))
        totals = loss.counts.sum(axis=1)
        usual = (totals + 0.5) / (totals + 0.5).sum()
        self._lines[:, -1] = (scores := loss.scores_for(usual)) - scores[0]
        # The weights are fitted in units of their standard errors, which conditions the problem.
        self._error = float(totals.sum() * (usual * (1 - usual)).mean() or 1.0) ** -0.5
        self._likelihood = _likelihood(loss, family.tame_features[:, [*columns, -1]])

    def on(self, columns: Ints) -> "_Regression":
        fewer = _Regression(self._family, self._loss, columns, self._clock)
        fewer._lines[fewer._places] = self._lines[fewer._places]
        return fewer

    def fit(self, stage: int) -> Floats:
        """A lasso splits each weight into its positive and its negative part."""
        (lasso, ridge), family, error = _PENALTIES[stage], self._family, self._error
        start, signs = self._lines[self._places] / error, family.weight_signs()[self._places]
        ridges = ridge * (self._places[1] >= 0)
        is_free = np.isin(self._places[1], with_intercept(family.required))
        prices, sides = (
            lasso * ~is_free,
            np.array([1.0, -1.0][: 1 + bool(lasso)])[:, None, None],
        )

        def weights_of(parts: Floats) -> Floats:
            return np.asarray((sides * parts.reshape(-1, *signs.shape)).sum(axis=0) * error)

        def penalised(parts: Floats) -> tuple[float, Floats]:
            value, slope = self._likelihood(weights := weights_of(parts))
            value += (ridges * np.square(weights)).sum() / 2
            value += (prices * parts.reshape(-1, *signs.shape)).sum()
            return value, (sides * error * (slope + ridges * weights) + prices).ravel()

        lower, upper = sign_bounds(signs)
        if lasso:
            start = np.maximum(sides * start, 0)
            lower, upper = np.zeros_like(start), np.array([upper, -lower])
        bounds = lower.ravel(), upper.ravel()
        parts = minimised(penalised, start.ravel(), bounds, _ITERATIONS, _TOLERANCE, self._clock)
        self._lines[self._places] = weights_of(parts)
        return self._lines.copy()


def _likelihood(loss: ProperLoss, design: Floats) -> Likelihood:
    """Of the last lines of weights. Least squares needs the rows only once."""
    n_actions, sizes = len(loss.counts), loss.sizes

    def whole(weights: Floats) -> Floats:
        return np.vstack([0 * weights, weights]) if n_actions == 2 else weights

    if not loss.is_logistic:
        gram, moments = design.T * sizes @ design, (loss.counts - sizes / n_actions) @ design

        def squares(weights: Floats) -> tuple[float, Floats]:
            lines = (lines := whole(weights)) - lines.mean(axis=0)
            slope = lines @ gram / n_actions - moments
            return float(np.vdot(lines, slope - moments) / 2), slope[-len(weights) :]

        return squares
    columns = np.ascontiguousarray(design.T, np.float32 if design.size > MANY_CELLS else float)

    def logistic(weights: Floats) -> tuple[float, Floats]:
        shares, losses = loss.at(whole(weights.astype(columns.dtype) @ columns).astype(float))
        residuals = (shares * sizes - loss.counts)[-len(weights) :]
        return float(losses.sum()), residuals.astype(columns.dtype) @ columns.T

    return logistic
