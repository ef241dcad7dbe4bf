"""Recipes: the ways in which a family can fit a rule."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

from hscop.core.arrays import Floats
from hscop.core.options import Settings

if TYPE_CHECKING:
    from hscop.core.model.problem import HeavisideProblem
    from hscop.problems.rules.searchable import Search

Effort = Literal["constant", "cut-offs", "score", "smooth", "brief", "full"]
Loss = Literal["regret", "logistic"]
# The name of a stage of the fit, and the point that it ends with.
Step = tuple[str, Floats]


class Recipe(Settings):
    """How a rule was fitted. Its family gives the fields their meaning.

    `effort` rises from one action for all, through new cut-offs for a kept rule, a score with its
    cut-offs, a smooth fit and a brief search, to the full search with PIP. `features` limits the
    rule, or each split, and `splits` a pruned tree. `stage` is the step along a path of penalties.
    `family` is set where several compete. A `shrunk` recipe is fitted to the shrunken payoffs.
    """

    effort: Effort = "full"
    features: int | None = None
    depth: int | None = None
    loss: Loss = "regret"
    stage: int = 0
    family: str | None = None
    splits: int | None = None
    shrunk: bool = False


class Size(NamedTuple):
    """Of a training set. `profiles` are its distinct rows; its constraints come to so many linear
    `conditions`."""

    rows: int
    profiles: int
    features: int
    actions: int
    is_classifier: bool
    is_constrained: bool = False
    conditions: int = 0


def sizes_up_to(most: int) -> list[int]:
    """1, 2, 3, 4, 6, 8, 12 and so on."""
    sizes = {base << doublings for base in (1, 3) for doublings in range(most.bit_length())}
    return sorted({most, *(size for size in sizes if size < most)})


class Fitter(Protocol):
    """Fits recipes on one training set. It may keep work for later recipes, but a recipe's rule
    must not depend on which were fitted before it."""

    def __call__(
        self,
        recipe: Recipe,
        problem: "HeavisideProblem",
        stricter: "HeavisideProblem",
        search: "Search",
        /,
    ) -> Iterator[Step]:
        """Fit `stricter`, which is `problem` itself or the same under tighter bounds."""
