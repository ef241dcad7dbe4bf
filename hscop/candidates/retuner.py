"""New cut-offs for a finished rule, whose terms and weights stay as they are."""

from collections.abc import Sequence
from dataclasses import replace

from hscop.candidates.family_fitter import FamilyFitter, Fitted
from hscop.candidates.fitter import RecipeFitter
from hscop.candidates.method import Method
from hscop.core.arrays import Floats
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.work import Meter
from hscop.problems.decision_task import DecisionTask
from hscop.problems.rules.compiler import CompiledTask
from hscop.problems.rules.cutoffs import cutoffs_of
from hscop.problems.rules.recipe import Recipe
from hscop.problems.rules.stored import Rule

RETUNED = Recipe(effort="cut-offs")


def fitter_of(task: DecisionTask, method: Method) -> RecipeFitter:
    return RecipeFitter(task, method) if method.kept is None else Retuner(task, method)


class Retuner(RecipeFitter):
    """Whatever recipe is asked for, it only moves the cut-offs of the method's `kept` rule."""

    def __init__(self, task: DecisionTask, method: Method) -> None:
        super().__init__(task, method)
        assert method.kept is not None
        self._cutoffs = cutoffs_of(method.kept, task, method.spec)

    @property
    def has_constant_rules(self) -> bool:
        return False

    def paths(self) -> list[Recipe]:
        return []

    def recipes(self) -> list[Recipe]:
        return [RETUNED]

    def fit_fold(
        self, recipe: Recipe, tightening: Sequence[float], meter: Meter
    ) -> tuple[Rule, bool]:
        rule = self._cutoffs.best(tightening)[0]
        return rule, self.task.is_met_by(rule.predict(self.task.features))

    def fit(
        self,
        recipe: Recipe,
        clock: Clock,
        tightening: Sequence[float] = (),
        initial: Floats | None = None,
    ) -> Fitted:
        rule, x = self._cutoffs.best(tightening)
        part: CompiledTask = replace(self._cutoffs.compiled, scope="with these terms and weights")
        result = self.method.solver.bound_only().solve(part.problem, Clock.unlimited(), x)
        return Fitted(
            rule, FamilyFitter(self.task, self.method).for_all_rules(part, result), RETUNED
        )
