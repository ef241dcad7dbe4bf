"""The scale of a curve: gains over one arm for a policy, and the objective itself otherwise."""

from collections.abc import Sequence
from typing import NamedTuple

from hscop.choice.records import Assessment, Figure, Qini
from hscop.display.basis import objective_label
from hscop.model.file import Model


class Scale(NamedTuple):
    """`sign` makes a gain positive where the objective improves."""

    label: str
    baseline: int | None = None
    sign: int = 1

    @classmethod
    def over(cls, model: Model, arm: int) -> "Scale":
        name = objective_label(model, model.training.objective.name).rpartition(": ")[2]
        change = "fall" if model.is_minimised else "gain"
        label = f"{change} in {name}, against {model.actions[arm]} for all"
        return cls(label, arm, model.sign)

    @classmethod
    def of_frontier(cls, models: Sequence[Model]) -> "Scale":
        """Against the first arm that the strictest bound allows for all, or else the first."""
        first = models[0]
        known = [
            (at, b) for at, b in enumerate(first.training.single_arms) if b.gain.value is not None
        ]
        if not known:
            return cls(objective_label(first, first.training.objective.name))
        allowed = [at for at, baseline in known if all(c.met for c in baseline.constraints)]
        return cls.over(first, allowed[0] if allowed else known[0][0])

    def of(self, found: Assessment) -> Figure:
        if self.baseline is None:
            return found.objective
        gain = found.baselines[self.baseline].gain
        if self.sign > 0 or gain.value is None or gain.low is None or gain.high is None:
            return gain
        return gain.changed(value=-gain.value, low=-gain.high, high=-gain.low)

    def of_lottery(self, found: Assessment) -> float | None:
        value = self.of(found).value
        if found.lottery is None or found.lottery.gain.value is None or value is None:
            return None
        return value - self.sign * found.lottery.gain.value


def curve_along(constraint: str, models: Sequence[Model]) -> Qini | None:
    """The loosest rule's Qini curve, if a frontier varies what that curve spends."""
    curve = models[-1].qini
    return curve if curve is not None and curve.spending == constraint else None
