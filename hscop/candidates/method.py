"""Which rules are wanted, and with which solver."""

from dataclasses import dataclass, field

from pydantic import Field

from hscop.api import Solver
from hscop.core.options import Settings
from hscop.problems.rules.family import RuleFamily
from hscop.problems.rules.spec import RuleSpec
from hscop.registry import rule_family


class Restarts(Settings):
    """Independent solves that share the time: restarts, or one per labelling of the leaves."""

    restarts: int = Field(default=1, ge=1, le=10_000)
    decompose: bool = False
    scheduler: str | None = None


@dataclass(frozen=True)
class Method:
    """Without a `time_limit`, a fit for new data takes as long as its planned work does."""

    spec: RuleSpec = field(default_factory=RuleSpec)
    solver: Solver = field(default_factory=Solver)
    restarting: Restarts = field(default_factory=Restarts)
    time_limit: float | None = None

    @property
    def family(self) -> RuleFamily:
        return rule_family(self.spec.rule)
