"""What a rule family brings: the plugin behind `--rule NAME`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.errors import InputError
from hscop.problems.rules.profiles import Profiles
from hscop.problems.rules.recipe import Fitter, Recipe, Size, Step
from hscop.problems.rules.score import ScoreFitter
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.rules.stored import Rule

if TYPE_CHECKING:
    from hscop.core.model.family import CompiledFamily
    from hscop.core.model.problem import HeavisideProblem
    from hscop.core.runtime.work import Meter
    from hscop.problems.rules.compiler import CompiledTask
    from hscop.problems.rules.searchable import Search

Labelling = tuple[int, ...]
# Only the families that name these among their `settings` heed them.
TREE_SETTINGS = ("max_depth", "min_leaf", "min_leaf_per_arm")
COLUMN_SETTINGS = ("monotonic_cst", "required_features")
Drafter = Callable[[Recipe, "Meter"], "CompiledTask"]


class RuleFamily(ABC):
    """`hscop predict` loads a family too, so it should import what is heavy inside its methods.

    `stored` is the class of its rules, and `spec` that of its settings. `settings` names those of
    `max_depth`, `min_leaf`, `min_leaf_per_arm`, `monotonic_cst` and `required_features` that it
    heeds. `annealed` says what the line search moves in its rules, if anything, so that the right
    kernel is compiled ahead.
    """

    stored: ClassVar[type[Rule]]
    spec: ClassVar[type[RuleSpec]] = RuleSpec
    settings: ClassVar[tuple[str, ...]] = ()
    annealed: ClassVar[Literal["scores", "splits"] | None] = None

    @abstractmethod
    def compile(self, profiles: Profiles, spec: RuleSpec) -> "CompiledFamily":
        """Its rules on these rows, as Heaviside terms. Raise InputError if `spec` does not suit."""

    @abstractmethod
    def rule(self, compiled: Any, x: Floats, profiles: Profiles) -> Rule:
        """The rule at the point x of what `compile` returned, in the user's units."""

    def load(self) -> None:
        """Any one-off loading or compiling, before the rules are fitted."""
        return None

    def path(self, size: Size, spec: RuleSpec) -> list[Recipe]:
        """Its scores of several sizes or penalties, a safe one first. A family may have none."""
        return []

    def score_fitter(self, whole: "CompiledTask", drafter: Drafter) -> ScoreFitter:
        """What fits those on one training set."""
        raise NotImplementedError

    def recipes(self, size: Size, spec: RuleSpec) -> list[Recipe]:
        """Its direct fits for new data. The most useful come first: a short plan drops the last."""
        return [Recipe(effort="brief")]

    def close_fits(self, size: Size, spec: RuleSpec) -> list[Recipe]:
        """A few recipes of different sizes, for payoffs that have no noise to overfit."""
        return self.path(size, spec) or self.recipes(size, spec)[:1]

    def fitter(self, size: Size) -> Fitter:
        """What fits the `recipes` on one training set."""

        def fit(
            recipe: Recipe,
            problem: "HeavisideProblem",
            stricter: "HeavisideProblem",
            search: "Search",
        ) -> Iterator[Step]:
            yield "search", search.start(stricter, 50 + size.profiles / 10)

        return fit

    def within_terms(self, spec: RuleSpec, n_actions: int) -> RuleSpec:
        """A shape whose rules have at most `spec.max_terms` terms."""
        raise InputError(f"The rule {spec.rule!r} takes no limit on its terms. Drop --max-terms.")

    def readable(self, spec: RuleSpec, n_actions: int) -> RuleSpec | None:
        """The shape in which it competes under `--rule auto`, or None if it cannot."""
        limited = spec.changed(max_terms=spec.max_terms or readable_size(n_actions))
        try:
            if type(self).within_terms is not RuleFamily.within_terms or spec.max_terms:
                spec = self.within_terms(limited, n_actions)
            self.compile(Profiles.of(np.eye(2), np.ones(2), n_actions, spec), spec)
        except InputError:
            return None
        return spec

    def narrowed(self, spec: RuleSpec, recipe: Recipe) -> RuleSpec:
        """The shape of the rules that a recipe fits."""
        return spec

    def drafter(self, whole: "CompiledTask") -> Drafter:
        """What gives each recipe its own problem, on one training set.

        It may learn a rule's form from the payoffs, such as a scorecard's conditions. The solver
        then sees only rules of that form, which the problem's `scope` must say.
        """
        reshaped = cache(whole.reshaped)

        def drafted(recipe: Recipe, meter: "Meter") -> "CompiledTask":
            spec = whole.spec if recipe.effort == "full" else self.narrowed(whole.spec, recipe)
            return whole if spec == whole.spec else reshaped(spec)

        return drafted

    def describe(self, recipe: Recipe) -> str:
        """Words to follow "optimising your objective directly, with"."""
        return "a short search" if recipe.effort == "brief" else "its steps smoothed"

    def labellings(self, spec: RuleSpec, n_actions: int) -> list[Labelling]:
        """The cases into which `decompose` splits the problem; together they cover it."""
        raise InputError("Only a tree has leaf labellings to decompose over. Choose a tree.")

    def with_labelling(self, problem: "HeavisideProblem", labels: Labelling) -> "HeavisideProblem":
        """One of those cases."""
        return problem


def readable_size(n_actions: int) -> int:
    """The terms that fit on a page."""
    return max(16, 8 * n_actions)
