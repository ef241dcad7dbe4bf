"""A constraint is a metric with a bound. The usual ones have names of their own."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from hscop.core.errors import InputError
from hscop.problems import metrics
from hscop.problems.labels import Label
from hscop.problems.metrics.base import Metric, Sample
from hscop.problems.metrics.errors import ErrorWeights
from hscop.problems.metrics.payoffs import PayoffTable
from hscop.problems.requirements.base import Requirement
from hscop.problems.requirements.means import MeanPrice
from hscop.problems.statistics.gini import GiniForm

__all__ = [
    "AtLeast", "AtMost", "Budget", "DemographicParity", "EqualOpportunity", "LinearConstraint",
    "MaxError", "MaxGini", "MaxOutcome", "MaxShare", "MaxWeightedError", "MinOutcome",
    "MinPrecision", "MinRecall", "MinShare",
]  # fmt: skip


class Constraint(ABC):
    """A frozen dataclass with a `bound`, stated in the units of the figure that it limits."""

    bound: float

    @abstractmethod
    def requirement(self, sample: Sample) -> Requirement:
        """This constraint on these rows."""

    def metrics(self) -> list[Metric]:
        """Those that it limits, if it is made of any."""
        return []

    def columns(self) -> list[str]:
        """The columns that it reads. They precede the decision, and are features only if named."""
        return [name for metric in self.metrics() for name in metric.columns()]

    def arrays(self) -> list[ArrayLike]:
        """The costs that it was given row by row."""
        return [array for metric in self.metrics() for array in metric.arrays()]

    def checked_bound(self, lowest: float = 0.0, highest: float = 1.0) -> float:
        """The bound, or an InputError if it is no number within these limits."""
        bound: object = self.bound
        if isinstance(bound, Real) and math.isfinite(bound) and lowest <= float(bound) <= highest:
            return float(bound)
        span = (
            f"a number from {lowest:g} to {highest:g}" if highest < math.inf else "a finite number"
        )
        hint = ", such as 0.2 for 20%" if highest == 1 else ""
        raise InputError(f"The bound of {type(self).__name__} is {bound!r}. Give {span}{hint}.")


class Bounded(Constraint):
    """Unless it says otherwise, its other fields are those of the metric that it `limits`."""

    limits: ClassVar[type[Metric]]
    is_cap: ClassVar[bool] = True

    @classmethod
    def of(cls: Any, metric: Metric, bound: float) -> Constraint:
        """From its metric."""
        names = (field.name for field in fields(cls) if field.name != "bound")
        made: Constraint = cls(bound=bound, **dict(zip(names, dict(metric).values(), strict=True)))
        return made

    def metrics(self) -> list[Metric]:
        names = self.limits.model_fields
        values = (value for name, value in vars(self).items() if name != "bound")
        return [self.limits(**dict(zip(names, values, strict=False)))]

    def requirement(self, sample: Sample) -> Requirement:
        found = self.metrics()[0].on(sample)
        # Only a share has limits that every user expects.
        is_share = found.limits == (0, 1) and not isinstance(found, MeanPrice)
        ends = found.limits if is_share else (-math.inf, math.inf)
        return found.bounded(self.checked_bound(*ends), self._is_cap())

    def _is_cap(self) -> bool:
        return self.is_cap


@dataclass(frozen=True)
class OfAnyMetric(Bounded):
    metric: Metric | str
    bound: float

    @classmethod
    def of(cls, metric: Metric, bound: float) -> Constraint:
        return cls(metric, bound)

    def metrics(self) -> list[Metric]:
        """A name gives none until a fit has looked it up."""
        return [self.metric] if isinstance(self.metric, Metric) else []


class AtMost(OfAnyMetric):
    """A metric, or its name as `METRIC[:ARG]`, is at most `bound`, in the metric's units.

    >>> AtMost("false-positive-rate:fraud", 0.02).bound
    0.02
    """


class AtLeast(OfAnyMetric):
    """A metric, or its name as `METRIC[:ARG]`, is at least `bound`, in the metric's units.

    >>> from hscop.metrics import F1
    >>> AtLeast(F1("fraud"), 0.6).metric
    F1(positive='fraud')
    """

    is_cap = False


@dataclass(frozen=True)
class _OfLabel(Bounded):
    label: Label
    bound: float


class MaxShare(_OfLabel):
    """At most the share `bound` of the rows get this arm or class."""

    limits = metrics.Share


class MinShare(_OfLabel):
    """At least the share `bound` of the rows get this arm or class."""

    limits, is_cap = metrics.Share, False


class MinPrecision(_OfLabel):
    """The class is predicted, and at least the share `bound` of those predictions are right."""

    limits, is_cap = metrics.Precision, False


class MinRecall(_OfLabel):
    """At least the share `bound` of the class's rows are recognised."""

    limits, is_cap = metrics.Recall, False


class MaxError(_OfLabel):
    """At most the share `bound` of the class's rows are misclassified."""

    limits = metrics.ClassError


@dataclass(frozen=True)
class _OfOutcome(Bounded):
    column: str
    bound: float
    limits = metrics.MeanOutcome


class MaxOutcome(_OfOutcome):
    """The mean of a second outcome, a column of X, is at most `bound` under the policy."""


class MinOutcome(_OfOutcome):
    """The mean of a second outcome, a column of X, is at least `bound` under the policy."""

    is_cap = False


@dataclass(frozen=True)
class _OfGap(Bounded):
    bound: float
    label: Label | None = None


class DemographicParity(_OfGap):
    """Any two groups get each action (or just `label`) at rates within `bound` of each other."""

    limits = metrics.ParityGap


class EqualOpportunity(_OfGap):
    """Any two groups' recalls of the class `label` are within `bound` of each other.

    Without a label that holds for every class, which is known as equalised odds.
    """

    limits = metrics.OpportunityGap


@dataclass(frozen=True)
class MaxGini(Bounded):
    """The Gini index of the outcomes is at most `bound`; see `hscop.metrics.Gini` for the forms."""

    bound: float
    form: GiniForm = "normalized"
    limits = metrics.Gini


@dataclass(frozen=True)
class Budget(Bounded):
    """The mean cost per row is at most `bound`. A cost that the treatment causes is an outcome.

    `costs` maps an action to a number, a column's name or one number per row; other actions cost
    nothing. It may also be an array of rows x actions, with the actions in sorted order.
    """

    bound: float
    costs: PayoffTable
    limits = metrics.MeanCost


@dataclass(frozen=True)
class MaxWeightedError(Bounded):
    """The Neyman-Pearson constraint: the sum of `weight * P(predicted | true)` is at most `bound`.

    `pairs` maps (true class, predicted class) to that error's weight.
    """

    bound: float
    pairs: ErrorWeights
    limits = metrics.WeightedError


@dataclass(frozen=True)
class LinearConstraint(Bounded):
    """The mean of your own payoff, given as a `Budget`'s costs are, is at most or least `bound`."""

    bound: float
    payoff: PayoffTable
    at_most: bool = True
    name: str = "mean payoff"

    def metrics(self) -> list[Metric]:
        return [metrics.MeanPayoff(costs=self.payoff, title=self.name)]

    def _is_cap(self) -> bool:
        return self.at_most
