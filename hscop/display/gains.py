"""The scale of a curve: gains over one arm for a policy, and the objective itself otherwise."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from hscop.choice.records import Assessment, Figure
from hscop.core.text import counted, number
from hscop.display.basis import objective_label, objective_name
from hscop.model.file import Model


class Scale(NamedTuple):
    """`sign` makes a gain positive where the objective improves."""

    label: str
    baseline: int | None = None
    sign: int = 1

    @classmethod
    def over(cls, model: Model, arm: int) -> "Scale":
        name = objective_name(model, model.training.objective.name)
        change = "fall" if model.is_minimised else "gain"
        label = f"{change} in {name}, against giving everyone {model.actions[arm]}"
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


def lead_lines(models: Sequence[Model]) -> list[str]:
    """The mean distance between the two out-of-sample lines of a frontier, and how sure it is."""
    unseen = [m.out_of_sample for m in models if m.acceptable and m.out_of_sample is not None]
    gains = [u.lottery.gain for u in unseen if u.lottery and u.lottery.gain.value is not None]
    if not gains:
        return []
    sign = models[0].sign
    lead = sign * fmean(gain.value or 0.0 for gain in gains)
    side = "better" if lead > 0 else "worse"
    n_clear = sum(sign * ((gain.low if sign > 0 else gain.high) or 0.0) > 0 for gain in gains)
    return [
        f"On average, the rules do {number(abs(lead), 3)} {side} than the lottery out of sample.",
        f"They beat it beyond chance at {n_clear} of {counted(len(gains), 'bound')}.",
    ]
