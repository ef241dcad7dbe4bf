"""What a search is: a heuristic that takes turns with PIP."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

from hscop.core.options import Settings

if TYPE_CHECKING:
    from hscop.core.method.run import Run
    from hscop.core.model.problem import HeavisideProblem

# Each is the search's counted work so far, or None for one more unit.
Turns = Iterator[float | None]


class Search(Settings):
    """A search with settings, or one that suits only some problems. Else a generator will do.

    One that `leads` runs to its end before PIP begins, so it need not yield. One that `opens`
    goes ahead of the others of its kind, and keeps its first turn until it has offered a point.
    One that `is_parallel` keeps no state and releases Python's lock, so spare cores run it too.
    Wherever it runs, the searches that it `replaces` do not.

    >>> class Midpoint(Search):
    ...     def suits(self, problem):
    ...         return not problem.is_open.any()
    ...
    ...     def __call__(self, run):
    ...         run.offer((run.problem.lower + run.problem.upper) / 2)
    ...         yield
    """

    leads: ClassVar[bool] = False
    opens: ClassVar[bool] = False
    is_parallel: ClassVar[bool] = False
    replaces: ClassVar[tuple[str, ...]] = ()

    def suits(self, problem: "HeavisideProblem") -> bool:
        """Whether it can work on this problem."""
        return True

    def __call__(self, run: "Run", /) -> Turns | None:
        """Pass points to `run.offer`, and yield wherever the turn may end."""
        raise NotImplementedError

    def again(self, run: "Run", /) -> Turns | None:
        """What it does if it has ended and another has gained. One that leads does nothing."""
        return None if self.leads else self(run)
