"""What a rule family brings: the plugin behind `--rule NAME`."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

from hscop.core.arrays import Floats
from hscop.core.errors import InputError
from hscop.problems.rules.profiles import Profiles
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.rules.stored import Rule

if TYPE_CHECKING:
    from hscop.core.family import CompiledFamily
    from hscop.core.problem import HeavisideProblem

Labelling = tuple[int, ...]


class RuleFamily(ABC):
    """`hscop predict` loads a family too, so it should import what is heavy inside its methods.

    `stored` is the class of its rules. `settings` names those of `max_depth` and `min_leaf` that
    it heeds.
    """

    stored: ClassVar[type[Rule]]
    settings: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def compile(self, profiles: Profiles, spec: RuleSpec) -> "CompiledFamily":
        """Its rules on these rows, as Heaviside terms. Raise InputError if `spec` does not suit."""

    @abstractmethod
    def rule(self, compiled: Any, x: Floats, profiles: Profiles) -> Rule:
        """The rule at the point x of what `compile` returned, in the user's units."""

    def labellings(self, spec: RuleSpec, n_actions: int) -> list[Labelling]:
        """The cases into which `decompose` splits the problem; together they cover it."""
        raise InputError("Only a tree has leaf labellings to decompose over. Choose a tree.")

    def with_labelling(self, problem: "HeavisideProblem", labels: Labelling) -> "HeavisideProblem":
        """One of those cases."""
        return problem
