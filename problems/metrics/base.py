"""What a metric is, and what it may ask about the rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.errors import InputError
from hscop.core.options import NamedSettings, setting
from hscop.problems.decision_task import DecisionTask, Kind
from hscop.problems.labels import Label, position_of
from hscop.problems.requirements.base import Requirement
from hscop.problems.requirements.means import MeanRequirement, MeanScore
from hscop.problems.requirements.ratios import RateRequirement, RatioRequirement


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows of a task. `kept` marks them among the rows that the user passed.

    `groups` are positions in `group_names`, where those are given. `scores_of` gives the mean
    of a second outcome. If rows stand for several people, `copies` has each one's kept row.
    """

    task: DecisionTask
    groups: Ints | None = None
    column: Callable[[str], Floats] | None = None
    kept: Flags | None = None
    group_names: tuple[Label, ...] = ()
    scores_of: Callable[[str], MeanScore] | None = None
    copies: Ints | None = None

    def action(self, label: object) -> int:
        """The position of a class or an arm."""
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
        """Each row's true class, as a position."""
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
        if not numbers.ndim:
            return np.full(self.task.n_rows, numbers)
        return numbers[kept] if self.copies is None else numbers[kept][self.copies]


class Metric(NamedSettings, ABC):
    """A figure of a rule. With a sense it is an objective, and with a bound a constraint.

    Its fields are its settings, and the first is the ARG of `METRIC:ARG`. A subclass sets `name`,
    and may set `kinds` (of rule that it suits) and `lower_is_better`.

    >>> class Treated(Metric):
    ...     name = "treated"
    ...     def measure(self, sample):
    ...         return mean("share treated", sample.getting(1))
    """

    kinds: ClassVar[tuple[Kind, ...]] = ("classifier", "policy")
    lower_is_better: ClassVar[bool] = False
    # Whether it is a rate of errors: a row inside a rule's margin then counts against it.
    counts_errors: ClassVar[bool] = False
    # Whether it reads `task.outcomes`, which large tables otherwise go without.
    needs_distribution: ClassVar[bool] = False

    @abstractmethod
    def measure(self, sample: Sample) -> Requirement:
        """Its form and its words on these rows, usually from `mean`, `rate` or `ratio`."""

    def on(self, sample: Sample) -> Requirement:
        """Its `measure`, if it suits these rows."""
        if sample.task.kind not in self.kinds:
            suited = "policies" if "policy" in self.kinds else "classifiers"
            raise InputError(f"The metric {self.name!r} suits {suited} only. Choose another.")
        return replace(self.measure(sample), counts_errors=self.counts_errors)

    def arrays(self) -> list[ArrayLike]:
        """The costs that it was given row by row. Like its `columns`, they precede the decision."""
        return []

    def outcomes(self) -> list[str]:
        """The columns that it reads from after the treatment."""
        return []


class ClassMetric(Metric):
    """A metric of one class, which `--positive` or the ARG names."""

    kinds: ClassVar[tuple[Kind, ...]] = ("classifier",)
    positive: Any = setting(..., "the class or arm that a metric is about", "LABEL")

    def parts(self, sample: Sample) -> tuple[Label, Flags, Flags]:
        """The class's label; and rows x actions for being of that class, and for getting it."""
        at = sample.action(self.positive)
        return sample.task.actions[at], sample.of_class(at, self.name), sample.getting(at)


def mean(name: str, values: ArrayLike) -> Requirement:
    """The weighted mean of `values[row, action]`, in their units."""
    return MeanRequirement(name, 0.0, False, np.asarray(values, dtype=float))


def rate(name: str, hits: Flags, counted: Flags) -> Requirement:
    """The share of `hits` among the `counted`, both rows x actions, with a binomial interval."""
    return RateRequirement(name, 0.0, False, hits, counted)


def ratio(name: str, numerator: ArrayLike, denominator: ArrayLike) -> Requirement:
    """One weighted mean over another. Both are rows x actions, and no denominator is negative."""
    above, below = np.broadcast_arrays(np.asarray(numerator, float), np.asarray(denominator, float))
    if (below < 0).any():
        raise InputError(f"The {name} has a negative denominator. Give zero or more.")
    with np.errstate(all="ignore"):
        cells = (above / below)[(above != 0) | (below != 0)]
    ends = float(cells.min(initial=0)), float(cells.max(initial=0))
    return RatioRequirement(name, 0.0, False, above, below, ends)
