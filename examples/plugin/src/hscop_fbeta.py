"""A metric: the F-beta score, which serves as an objective and as a constraint."""

import hscop
from hscop.constraints import Requirement
from hscop.metrics import ClassMetric, Metric, Sample, ratio


class FBeta(ClassMetric):
    name = "f-beta"
    beta: float = hscop.setting(2.0, "for f-beta: how much more recall counts", "B", gt=0)

    def measure(self, sample: Sample) -> Requirement:
        label, truth, predicted = self.parts(sample)
        weight = self.beta**2
        hits = (1 + weight) * (truth & predicted)
        return ratio(f"F{self.beta:g} of {label}", hits, weight * truth + predicted)


@hscop.hookimpl
def hscop_metrics() -> list[hscop.Component[type[Metric]]]:
    return [hscop.Component(FBeta.name, lambda _: FBeta, "F1, with more weight on recall")]
