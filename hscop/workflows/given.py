"""The settings that a user gave, handed to the components that declare them."""

from collections.abc import Mapping
from typing import Any, TypeVar

from hscop.core.errors import InputError, warn
from hscop.core.options import NamedSettings, Settings, SolveOptions, usages
from hscop.problems.metrics.base import Metric
from hscop.problems.rules.family import COLUMN_SETTINGS, TREE_SETTINGS
from hscop.registry import installed, whose_setting
from hscop.solver import KINDS, Solver

S = TypeVar("S", bound=Settings)
N = TypeVar("N", bound=NamedSettings)
# Programs for earlier releases may pass these where they change nothing, and must keep working.
_TOLERATED = ("max_depth", "outcome_model", "propensity_model", "gini_form")


class Given:
    """None means that a setting was not given. It remembers which ones were taken."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        further = values.get("settings") or {}
        if not isinstance(further, Mapping):
            raise InputError("Give `settings` as a mapping from each setting's name to its value.")
        merged = {**values, **further, "settings": None}
        self.values = {name: value for name, value in merged.items() if value is not None}
        self.taken: set[str] = set()

    def take(self, name: str, default: Any = None) -> Any:
        self.taken.add(name)
        return self.values.get(name, default)

    def part(self, settings: type[S], **fixed: Any) -> S:
        return settings.checked(**self._for(settings) | fixed)

    def solver(self) -> Solver:
        solver = self.part(Solver, options=self.part(SolveOptions)).taking(self.values)
        self.taken.update(solver.part_settings)
        return solver

    def named(self, cls: type[N], subject: str, first: Any = None) -> N:
        """`first` is the value of its first setting. `subject` says what asks for it."""
        if first is not None and not cls.model_fields:
            raise InputError(f"{subject} takes no argument. Drop {first!r}.")
        fixed = {} if first is None else {next(iter(cls.model_fields)): first}
        values = self._for(cls, *fixed) | fixed
        for name, field in cls.model_fields.items():
            if field.is_required() and name not in values:
                usage = usages(cls).get(name)
                flag = usage.flags[0] if usage and usage.flags else f"its {name}, after a colon,"
                raise InputError(f"{subject} and {flag} go together. Give `{name}` too.")
        return cls(**values)

    def metric(self, choice: Any, subject: str | None = None) -> Metric:
        """From `METRIC[:ARG]`, unless it is one already."""
        if isinstance(choice, Metric):
            return choice
        if not isinstance(choice, str):
            raise InputError(f"{choice!r} is no metric. Give a name, or one from hscop.metrics.")
        name, _, argument = choice.partition(":")
        cls: type[Metric] = installed().create("metrics", name)
        return self.named(cls, subject or f"The metric {name!r}", argument or None)

    def refuse_the_rest(self) -> None:
        for name in sorted(self.values.keys() - self.taken):
            cause = _whose(name)
            if name not in _TOLERATED:
                raise InputError(f"{cause} Otherwise drop the setting.")
            warn(f"{cause} Here the setting has no effect.")

    def _for(self, settings: type[Settings], *skipped: str) -> dict[str, Any]:
        names = (name for name in settings.model_fields if name not in skipped)
        return {name: self.take(name) for name in names if name in self.values}


def _whose(name: str) -> str:
    if name in TREE_SETTINGS:
        return f"`{name}` describes a tree: use --rule tree or auto."
    if name in COLUMN_SETTINGS:
        return f"This kind of rule cannot heed `{name}`: use a linear rule, a scorecard or a tree."
    return whose_setting(name, "metrics", "scorers", "rules", *KINDS)
