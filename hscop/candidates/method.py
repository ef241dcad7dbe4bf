"""Which rules are wanted, and with which solver."""

from dataclasses import dataclass, field, replace

from pydantic import Field

from hscop.api import Solver
from hscop.core.options import Settings
from hscop.problems.rules.family import RuleFamily, readable_size
from hscop.problems.rules.spec import RuleSpec
from hscop.registry import rule_family

AUTO = "auto"
_DEEPEST_READABLE = 5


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
        """Only the members of an automatic choice have one."""
        return rule_family(self.spec.rule)

    @property
    def is_auto(self) -> bool:
        return self.spec.rule == AUTO

    @property
    def settings(self) -> tuple[str, ...]:
        """See `RuleFamily.settings`."""
        return () if self.is_auto else self.family.settings

    def members(self, n_actions: int) -> "list[Method]":
        """One for each family that may supply the rule, in a shape within the limit on terms."""
        spec, specs = self.spec, [self.spec]
        if self.is_auto:
            spec = spec.changed(max_terms=spec.max_terms or readable_size(n_actions))
            tree = spec.changed(rule="tree", max_depth=_DEEPEST_READABLE, max_features=1)
            specs = [spec.changed(rule="scorecard"), tree]
            specs += [spec.changed(rule="linear")] * ((spec.max_terms or 0) >= n_actions - 1)
        if spec.max_terms is not None:
            specs = [rule_family(own.rule).within_terms(own, n_actions) for own in specs]
        return [replace(self, spec=own) for own in specs]
