"""Direct fits of linear rules: the smoothed objective itself, along a falling ridge."""

import math
from collections.abc import Iterator

from hscop.core.arrays import Ints
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.work import Meter
from hscop.problems.rules.linear.compiled import CompiledLinear
from hscop.problems.rules.linear.elimination import common_features, strongest
from hscop.problems.rules.linear.softmax import Softmax
from hscop.problems.rules.recipe import Loss, Recipe, Size, Step
from hscop.problems.rules.searchable import Search
from hscop.problems.rules.smooth import MANY_CELLS, SmoothFit, Smoothing, usual_stage
from hscop.problems.rules.spec import RuleSpec

# The ridge falls by this factor from stage to stage.
_RIDGE_STEP, _USUAL_STAGE = 4.0, 3
# Under so large a ridge, the least regret is a regression on the payoffs. That is where its path
# begins however many rows there are, because sharper scores can starve an action for good.
_REGRESSION_RIDGE = 0.5
_ITERATIONS = 20
# Whitening alone would let noise along the slightest axes pass for signal.
_VARIANCE_FLOOR = 0.5


def recipes(size: Size, spec: RuleSpec, has_scores: bool) -> list[Recipe]:
    """Few features can bear a sharp fit. Where there is no score, the logistic loss stands in."""
    most = min(spec.max_features or size.features, size.features)
    few = min(most, math.ceil(size.features**0.5))
    shapes = dict.fromkeys([(most, _USUAL_STAGE), (few, 5), (few, 7), (most, 5), (most, 1)])
    direct = [Recipe(effort="smooth", features=count, stage=stage) for count, stage in shapes]
    if has_scores:
        return direct[:3]
    return [direct[0].changed(loss="logistic")] * size.is_classifier + direct


class LinearFitter:
    """Each fit starts from that of the stage before, and is kept for the next."""

    def __init__(self, size: Size) -> None:
        self._size, self._fits = size, dict[Recipe, tuple[Ints, SmoothFit]]()

    def __call__(
        self, recipe: Recipe, problem: HeavisideProblem, stricter: HeavisideProblem, search: Search
    ) -> Iterator[Step]:
        columns, fit = self._fit(problem, recipe, search.meter)
        x = fit.under(stricter, self._stage(recipe.loss, recipe.stage), search.meter).point
        yield "smooth", x
        yield "search", search.meet_constraints(stricter, x, columns)

    def _stage(self, loss: Loss, stage: int) -> Smoothing:
        usual = usual_stage(self._size, loss, _RIDGE_STEP ** (_USUAL_STAGE - stage))
        if loss == "logistic" or stage >= _USUAL_STAGE:
            return usual
        least = usual_stage(self._size, loss, 1.0).ridge
        bridged = _REGRESSION_RIDGE * (least / _REGRESSION_RIDGE) ** (stage / _USUAL_STAGE)
        return usual._replace(ridge=max(usual.ridge, bridged))

    def _fit(
        self, problem: HeavisideProblem, recipe: Recipe, meter: Meter
    ) -> tuple[Ints, SmoothFit]:
        """With the features that it may use. Those are the strongest in a fit on more of them."""
        if recipe in self._fits:
            return self._fits[recipe]
        family, count = problem.family, recipe.features or self._size.features
        assert isinstance(family, CompiledLinear)
        if recipe.stage:
            columns, origin = self._fit(problem, recipe.changed(stage=recipe.stage - 1), meter)
        else:
            sizes = family.row_sizes * (self._size.rows / family.row_sizes.sum())
            columns = common_features(family, family.categories, sizes)
            if count < len(columns):
                more = recipe.changed(features=min(3 * count, self._size.features))
                columns, ranking = self._fit(problem, more, meter)
                columns = strongest(
                    family.unpack(ranking.point)[0], columns, count, family.required
                )
            single = family.features.size > MANY_CELLS
            softmax = Softmax.on(family, columns, single, _VARIANCE_FLOOR)
            origin = SmoothFit.at(problem, softmax, softmax.zeros())
        stage = self._stage(recipe.loss, recipe.stage)
        self._fits[recipe] = columns, origin.settled(stage, _ITERATIONS, meter)
        return self._fits[recipe]
