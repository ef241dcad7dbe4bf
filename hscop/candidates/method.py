"""Which rules are wanted, and with which solver."""

from dataclasses import dataclass, field, replace

from hscop.core.options import Settings, setting
from hscop.problems.rules.family import COLUMN_SETTINGS, TREE_SETTINGS, RuleFamily
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.rules.stored import Rule
from hscop.registry import installed, rule_family
from hscop.solver import Solver

AUTO = "auto"
# Under the aim 'training' the families share the time, so no others join these.
_BUILT_IN = ("scorecard", "tree", "linear")


class Restarts(Settings):
    """Independent solves that share the time: restarts, or one per labelling of the leaves."""

    restarts: int = setting(1, "independent solves that share the time", "N", ge=1, le=10_000)
    decompose: bool = setting(False, "one solve per labelling of a tree's leaves")
    scheduler: str | None = setting(None, "a Dask scheduler", "ADDRESS")


@dataclass(frozen=True)
class Method:
    """Without a `time_limit`, a fit for new data takes as long as its planned work does.

    A `kept` rule only gets new cut-offs. `heeded` names the optional settings that the user gave.
    """

    spec: RuleSpec = field(default_factory=RuleSpec)
    solver: Solver = field(default_factory=Solver)
    restarting: Restarts = field(default_factory=Restarts)
    time_limit: float | None = None
    for_new_data: bool = True
    kept: Rule | None = None
    heeded: frozenset[str] = frozenset()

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
        if not self.is_auto:
            is_limited = self.spec.max_terms is not None
            spec = self.family.within_terms(self.spec, n_actions) if is_limited else self.spec
            return [replace(self, spec=spec)]
        others = sorted(installed().names("rules")) if self.for_new_data else []
        families = {name: rule_family(name) for name in (*_BUILT_IN, *others)}
        given = self.spec.model_dump(exclude_unset=True)
        specs = (
            family.readable(family.spec.checked(**given | {"rule": name}), n_actions)
            for name, family in families.items()
            if self.heeded <= set(family.settings)
            and not any(own.is_required() for own in family.spec.model_fields.values())
        )
        return [replace(self, spec=spec) for spec in specs if spec is not None]
