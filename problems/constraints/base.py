"""What a constraint is, and what it may ask about the rows."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.errors import InputError
from hscop.problems.decision_task import DecisionTask
from hscop.problems.labels import Label, position_of
from hscop.problems.requirement import Requirement


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows of a task. `kept` marks them among the rows that the user passed.

    `groups` are positions in `group_names`, where those are given.
    """

    task: DecisionTask
    groups: Ints | None = None
    column: Callable[[str], Floats] | None = None
    kept: Flags | None = None
    group_names: tuple[Label, ...] = ()

    def action(self, label: object) -> int:
        kind = "class" if self.task.kind == "classifier" else "arm"
        return position_of(label, self.task.actions, kind)

    def getting(self, action: int) -> Flags:
        """Rows x actions: true where the row gets `action`."""
        is_action = np.arange(len(self.task.actions)) == action
        return np.broadcast_to(is_action, self.task.payoff.shape)

    def of_class(self, label: int, needed_by: str) -> Flags:
        """Rows x actions: true where the row belongs to this class."""
        return np.broadcast_to((self.classes(needed_by) == label)[:, None], self.task.payoff.shape)

    def classes(self, needed_by: str) -> Ints:
        if self.task.kind != "classifier":
            raise InputError(f"{needed_by} needs true classes, so it suits classifiers only.")
        return self.task.observed

    def per_row(self, values: object, name: str) -> Floats:
        """A number, a column's name, or one entry (or line) per row, as finite numbers."""
        if isinstance(values, str) and self.column is not None:
            return self.column(values)
        try:
            numbers = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"The {name} must be numbers or column names.") from None
        kept = np.ones(self.task.n_rows, dtype=bool) if self.kept is None else self.kept
        if not np.isfinite(numbers).all() or (numbers.ndim and len(numbers) != len(kept)):
            raise InputError(f"The {name} must be finite, with one entry for each of the rows.")
        return numbers[kept] if numbers.ndim else np.full(self.task.n_rows, numbers)


class Constraint(ABC):
    """A frozen dataclass with a `bound`, stated in the units of the figure that it limits."""

    bound: float

    @abstractmethod
    def requirement(self, sample: Sample) -> Requirement:
        """This constraint on these rows."""

    def columns(self) -> list[str]:
        """The columns that it reads; they are adjusted for, but are no features unless named."""
        return []

    def arrays(self) -> list[ArrayLike]:
        """The costs that it was given row by row; a policy's scores adjust for them."""
        return []

    def checked_bound(self, lowest: float = 0.0, highest: float = 1.0) -> float:
        bound: object = self.bound
        if isinstance(bound, Real) and math.isfinite(bound) and lowest <= float(bound) <= highest:
            return float(bound)
        span = (
            f"a number from {lowest:g} to {highest:g}" if highest < math.inf else "a finite number"
        )
        hint = ", such as 0.2 for 20%" if highest == 1 else ""
        raise InputError(f"The bound of {type(self).__name__} is {bound!r}. Give {span}{hint}.")
