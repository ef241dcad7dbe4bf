"""Direct fits of linear rules: the smoothed objective itself, along a falling ridge."""

from collections.abc import Iterator

from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.work import Meter
from hscop.problems.rules.linear.softmax import Softmax, support
from hscop.problems.rules.recipe import Loss, Recipe, Size, Step
from hscop.problems.rules.searchable import Search, searchable
from hscop.problems.rules.smooth import SmoothFit, Smoothing, usual_stage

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


def recipes(size: Size, has_scores: bool) -> list[Recipe]:
    """Where no score can be fitted, as under a margin, the logistic loss stands in for one."""
    direct = [Recipe(effort="smooth", stage=stage) for stage in (3, 5, 1)]
    if has_scores:
        return direct[:2]
    return [direct[0].changed(loss="logistic")] * size.is_classifier + direct


class LinearFitter:
    """Each fit starts from that of the stage before, and is kept for the next."""

    def __init__(self, size: Size) -> None:
        self._size, self._fits = size, dict[tuple[Loss, int], SmoothFit]()

    def __call__(
        self, recipe: Recipe, problem: HeavisideProblem, stricter: HeavisideProblem, search: Search
    ) -> Iterator[Step]:
        fit = self._fit(problem, recipe.loss, recipe.stage, search.meter)
        x = fit.under(stricter, self._stage(recipe.loss, recipe.stage), search.meter).point
        yield "smooth", x
        yield (
            "search",
            search.meet_constraints(stricter, x, searchable(problem).movable_features(x)),
        )

    def _stage(self, loss: Loss, stage: int) -> Smoothing:
        usual = usual_stage(self._size, loss, _RIDGE_STEP ** (_USUAL_STAGE - stage))
        if loss == "logistic" or stage >= _USUAL_STAGE:
            return usual
        least = usual_stage(self._size, loss, 1.0).ridge
        bridged = _REGRESSION_RIDGE * (least / _REGRESSION_RIDGE) ** (stage / _USUAL_STAGE)
        return usual._replace(ridge=max(usual.ridge, bridged))

    def _fit(self, problem: HeavisideProblem, loss: Loss, stage: int, meter: Meter) -> SmoothFit:
        if (loss, stage) not in self._fits:
            if stage:
                origin = self._fit(problem, loss, stage - 1, meter)
            else:
                family, columns = searchable(problem), support(problem, meter.clock)
                single = family.features.size > _MANY_CELLS
                softmax = Softmax.on(family, columns, single, _VARIANCE_FLOOR)
                origin = SmoothFit.at(problem, softmax, softmax.zeros())
            self._fits[loss, stage] = origin.settled(self._stage(loss, stage), _ITERATIONS, meter)
        return self._fits[loss, stage]
