"""Finds components by name, among the built-ins and the `hscop` entry points."""

import re
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any, Literal

import pluggy

from hscop.core.errors import InputError, unknown_name, warn
from hscop.core.hooks import Component, HookSpecifications
from hscop.problems.rules.family import RuleFamily

Kind = Literal[
    "rules", "problems", "backends", "strategies", "neighbourhoods", "starts", "trackers",
    "constraints", "metrics", "scorers",
]  # fmt: skip
NOUNS: dict[Kind, str] = {
    "rules": "rule",
    "problems": "problem",
    "backends": "back end",
    "strategies": "strategy",
    "neighbourhoods": "neighbourhood",
    "starts": "start",
    "trackers": "tracker",
    "constraints": "constraint",
    "metrics": "metric",
    "scorers": "scorer",
}
_BUILT_IN_RULES = "hscop.problems.rules.plugin"
_BUILT_IN = (
    _BUILT_IN_RULES,
    "hscop.problems.plugin",
    "hscop.strategies.plugin",
    "hscop.plugins.plugin",
)


@dataclass(frozen=True)
class Entry:
    kind: Kind
    component: Component[Any]
    origin: str

    def create(self, name: str) -> Any:
        try:
            return self.component.create(name)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"The {NOUNS[self.kind]} {name!r} from {self.origin} is broken "
                f"({type(error).__name__}: {error}). Repair it, or choose another."
            ) from error


class Registry:
    """A plugin that fails to load is skipped with a warning, and listed in `broken`."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.broken: dict[str, str] = {}
        for module in _BUILT_IN:
            self.add(import_module(module), "built-in")
        for entry_point in entry_points(group="hscop"):
            origin = entry_point.dist.name if entry_point.dist else entry_point.name
            try:
                self.add(entry_point.load(), origin)
            except (Exception, SystemExit) as error:
                self.broken[origin] = f"{type(error).__name__}: {error}"
                warn(
                    f"Skipped the plugin {origin} ({self.broken[origin]}). Repair or uninstall it."
                )

    def add(self, plugin: object, origin: str) -> None:
        """A manager for each plugin keeps one's fault away from the others."""
        manager = pluggy.PluginManager("hscop")
        manager.add_hookspecs(HookSpecifications)
        manager.register(plugin, origin)
        manager.check_pending()
        offered = [
            Entry(kind, component, origin)
            for kind in NOUNS
            for components in getattr(manager.hook, f"hscop_{kind}")()
            for component in components
        ]
        taken = {(entry.kind, entry.component.name) for entry in self.entries}
        for entry in offered:
            if (entry.kind, entry.component.name) in taken:
                raise ValueError(f"the name {entry.component.name!r} is taken")
        self.entries += offered

    def create(self, kind: Kind, name: str) -> Any:
        entries = [entry for entry in self.entries if entry.kind == kind]
        matches = [entry for entry in entries if entry.component.name == name]
        matches += [
            e for e in entries if e.component.pattern and re.fullmatch(e.component.pattern, name)
        ]
        if not matches:
            raise unknown_name(NOUNS[kind], name, (entry.component.name for entry in entries))
        return matches[0].create(name)


@cache
def installed() -> Registry:
    """The installed plugins. Every process, a remote worker too, finds its own."""
    return Registry()


@cache
def _backend(name: str) -> Any:
    """Creating one may check a licence or start a process, so it happens once."""
    return installed().create("backends", name)


def rule_family(name: str) -> RuleFamily:
    """A built-in one is found without loading all plugins, so that `predict` starts quickly."""
    built_in = (c for c in import_module(_BUILT_IN_RULES).hscop_rules() if c.name == name)
    component = next(built_in, None)
    family = installed().create("rules", name) if component is None else component.create(name)
    if not isinstance(family, RuleFamily):
        raise InputError(
            f"The rule {name!r} is no hscop.rules.RuleFamily. Repair its plugin, or choose another."
        )
    return family


def resolve(kind: Kind, choice: Any) -> Any:
    """A component by its name; a callable is its own component."""
    if isinstance(choice, str):
        return _backend(choice) if kind == "backends" else installed().create(kind, choice)
    if not callable(choice):
        raise InputError(f"The {NOUNS[kind]} must be a name or a callable, not {choice!r}.")
    return choice


def name_of(choice: object) -> str:
    return choice if isinstance(choice, str) else getattr(choice, "__name__", type(choice).__name__)
