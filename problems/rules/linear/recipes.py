"""The candidates among linear rules: smooth fits with ever fewer features and other ridges."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.work import Meter
from hscop.problems.rules.linear.compiled import CompiledLinear
from hscop.problems.rules.linear.elimination import idle_categories, sparser_sizes, strongest
from hscop.problems.rules.linear.softmax import Softmax
from hscop.problems.rules.recipe import Loss, Recipe, Size, Step
from hscop.problems.rules.searchable import Search
from hscop.problems.rules.smooth import SmoothFit, Smoothing, usual_stage
from hscop.problems.rules.spec import RuleSpec

# A fit: its number of features, its loss and its stage.
_Key = tuple[int, Loss, int]

# The ridge falls by this factor from stage to stage.
_RIDGE_STEP, _USUAL_STAGE = 4.0, 3
# Under so large a ridge, the least regret is a regression on the payoffs. That is where its path
# begins however many rows there are, because sharper scores can starve an action for good.
_REGRESSION_RIDGE = 0.5
_ITERATIONS = 20
# Whitening alone would let noise along the slightest axes pass for signal.
_VARIANCE_FLOOR = 0.5
# From this many cells on, single precision is worth its rounding.
_MANY_CELLS = 5e4


def recipes(size: Size, spec: RuleSpec) -> list[Recipe]:
    """Every size is tried as it is ranked, before the work goes to its other stages."""
    most = min(spec.max_features or size.features, size.features)
    sparser = [count for count in _sparser(size.features) if count < most]
    losses: list[Loss] = ["regret", "logistic"] if size.is_classifier else ["regret"]
    ranking = _ranking(size)
    first = [(most, *ranking), (most, ranking[0], 1), *((count, *ranking) for count in sparser)]
    first += [(most, loss, stage) for stage in (2, 3, 4) for loss in losses]
    later = [(most, loss, stage) for stage in (1, 0, 5, 6, 7) for loss in losses]
    later += [
        (count, loss, stage) for stage in (3, 2, 4, 1, 5, 7) for loss in losses for count in sparser
    ]
    return [
        Recipe(effort="smooth", features=count, loss=loss, stage=stage)
        for count, loss, stage in dict.fromkeys(first + later)
    ]


def close_fits(size: Size, spec: RuleSpec) -> list[Recipe]:
    counts = dict.fromkeys(recipe.features for recipe in recipes(size, spec))
    return [Recipe(effort="smooth", features=count, stage=_USUAL_STAGE) for count in counts]


def _sparser(n_features: int) -> list[int]:
    return sparser_sizes(n_features, kept=0.55)


def _neighbour(key: _Key, size: Size) -> _Key | None:
    """The fit from which this one starts: a larger ridge, or else more features."""
    (count, loss, stage), ranked = key, _ranking(size)[1]
    if count == size.features:
        return (count, loss, stage - 1) if stage else None
    if stage != ranked:
        return count, loss, stage + (-1 if stage > ranked else 1)
    return _next_larger(count, size.features), loss, stage


def _ranking(size: Size) -> tuple[Loss, int]:
    """The fit whose weights rank the features. A policy's noisy scores call for a regression."""
    return ("logistic", _USUAL_STAGE) if size.is_classifier else ("regret", 0)


class LinearFitter:
    """Each fit starts from a neighbour, always the same one, and is kept for the next."""

    def __init__(self, size: Size) -> None:
        self._size, self._all = size, size.features
        self._fits: dict[_Key, SmoothFit] = {}
        self._surrogates: dict[int, tuple[Ints, Softmax]] = {}
        self._idle: list[Ints] = []

    def __call__(
        self, recipe: Recipe, problem: HeavisideProblem, stricter: HeavisideProblem, search: Search
    ) -> Iterator[Step]:
        key = (recipe.features or self._all, recipe.loss, recipe.stage)
        x = (
            self._fit(problem, key, search.meter)
            .under(stricter, self._stage(key), search.meter)
            .point
        )
        yield "smooth", x
        yield "search", search.meet_constraints(stricter, x, self._surrogates[key[0]][0])

    def _stage(self, key: _Key) -> Smoothing:
        _, loss, stage = key
        usual = usual_stage(self._size, loss, _RIDGE_STEP ** (_USUAL_STAGE - stage))
        if loss == "logistic" or stage >= _USUAL_STAGE:
            return usual
        least = usual_stage(self._size, loss, 1.0).ridge
        bridged = _REGRESSION_RIDGE * (least / _REGRESSION_RIDGE) ** (stage / _USUAL_STAGE)
        return usual._replace(ridge=max(usual.ridge, bridged))

    def _fit(self, problem: HeavisideProblem, key: _Key, meter: Meter) -> SmoothFit:
        if key not in self._fits:
            origin = self._origin(problem, key, meter)
            self._fits[key] = origin.settled(self._stage(key), _ITERATIONS, meter)
        return self._fits[key]

    def _origin(self, problem: HeavisideProblem, key: _Key, meter: Meter) -> SmoothFit:
        softmax = self._surrogate(problem, key[0], meter)[1]
        if (neighbour := _neighbour(key, self._size)) is None:
            return SmoothFit.at(problem, softmax, softmax.zeros())
        origin = self._fit(problem, neighbour, meter)
        if neighbour[0] == key[0]:
            return origin
        assert isinstance(origin.surrogate, Softmax)
        lines = origin.surrogate.lines(origin.weights)
        weights: Floats = (lines @ np.linalg.pinv(softmax.transform).T).ravel()
        return replace(origin, surrogate=softmax, weights=weights)

    def _surrogate(
        self, problem: HeavisideProblem, count: int, meter: Meter
    ) -> tuple[Ints, Softmax]:
        """On the `count` features that survive backward elimination."""
        if count not in self._surrogates:
            family = problem.family
            assert isinstance(family, CompiledLinear)
            columns: Ints = np.arange(family.n_slopes)
            if count < self._all:
                larger = _next_larger(count, self._all)
                ranking = self._fit(problem, (larger, *_ranking(self._size)), meter)
                lines = family.unpack(ranking.point)[0]
                if larger == self._all:
                    gains = ranking.payoffs.payoff @ ranking.multipliers.damped_weights
                    self._idle = idle_categories(family, family.categories, gains)
                columns = self._surrogates[larger][0]
                columns = strongest(lines, columns, count, family.required, self._idle)
            meter.work += 0.3 + 1e-7 * family.features.size * (30 + len(columns))
            single = family.features.size > _MANY_CELLS
            self._surrogates[count] = columns, Softmax.on(family, columns, single, _VARIANCE_FLOOR)
        return self._surrogates[count]


def _next_larger(count: int, n_features: int) -> int:
    return min(size for size in (n_features, *_sparser(n_features)) if size > count)
