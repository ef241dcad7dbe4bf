"""Which rules are wanted, and with which solver."""

from dataclasses import dataclass, field, replace

from hscop.core.options import Settings, setting
from hscop.problems.rules.family import COLUMN_SETTINGS, TREE_SETTINGS, RuleFamily, readable_size
from hscop.problems.rules.spec import RuleSpec
from hscop.registry import rule_family
from hscop.solver import Solver

AUTO = "auto"
_DEEPEST_READABLE = 5


class Restarts(Settings):
    """Independent solves that share the time: restarts, or one per labelling of the leaves."""

    restarts: int = setting(1, "independent solves that share the time", "N", ge=1, le=10_000)
    decompose: bool = setting(False, "one solve per labelling of a tree's leaves")
    scheduler: str | None = setting(None, "a Dask scheduler", "ADDRESS")


@dataclass(frozen=True)
class Method:
    """Without a `time_limit`, a fit for new data takes as long as its planned work does."""

    spec: RuleSpec = field(default_factory=RuleSpec)
    solver: Solver = field(default_factory=Solver)
    restarting: Restarts = field(default_factory=Restarts)
    time_limit: float | None = None
    for_new_data: bool = True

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
        return (*TREE_SETTINGS, *COLUMN_SETTINGS) if self.is_auto else self.family.settings

    def members(self, n_actions: int) -> "list[Method]":
        """One for each family that may supply the rule, in a shape within the limit on terms."""
        spec, specs = self.spec, [self.spec]
        if self.is_auto:
            spec = spec.changed(max_terms=spec.max_terms or readable_size(n_actions))
            depth = spec.max_depth if "max_depth" in spec.model_fields_set else _DEEPEST_READABLE
            specs = [spec.changed(rule="tree", max_depth=depth, max_features=1)]
            # Only a tree can give each of its leaves so many rows.
            if not (spec.min_leaf or spec.min_leaf_per_arm):
                specs.insert(0, spec.changed(rule="scorecard"))
                specs += [spec.changed(rule="linear")] * ((spec.max_terms or 0) >= n_actions - 1)
        if spec.max_terms is not None:
            specs = [rule_family(spec.rule).within_terms(spec, n_actions) for spec in specs]
        return [replace(self, spec=spec) for spec in specs]
