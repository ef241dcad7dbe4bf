"""What the choice hands on: one rule, and what is known of it on new rows."""

from dataclasses import dataclass, field

from hscop.candidates.fitter import Fitted
from hscop.choice.records import Alternative, Assessment, Certificate, Outlook, Qini
from hscop.problems.decision_task import DecisionTask


@dataclass(frozen=True)
class Fit:
    """The `task` is the one that was fitted, with its last tangent and any bans that it kept.

    `cut_short` says that the clock or an interruption ended the work before its plan did.
    """

    task: DecisionTask
    fitted: Fitted
    validation: Assessment | None = None
    outlook: list[Outlook] = field(default_factory=list)
    certificate: Certificate | None = None
    cut_short: bool = False
    alternatives: list[Alternative] = field(default_factory=list)
    qini: Qini | None = None


def outlook_of(
    task: DecisionTask, tightening: tuple[float, ...] = (), likely: list[bool] | None = None
) -> list[Outlook]:
    fitted_under = task.tightened(tightening).requirements
    pairs = zip(fitted_under, likely or [False] * len(fitted_under), strict=True)
    return [Outlook(name=r.name, fitted_bound=r.bound, likely=holds) for r, holds in pairs]
