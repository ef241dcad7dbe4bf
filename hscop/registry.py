"""Finds components by name, among the built-ins and the `hscop` entry points."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any, Literal

import pluggy

from hscop.core.errors import InputError, listed, unknown_name, warn
from hscop.core.hooks import Component, HookSpecifications
from hscop.core.options import Settings, usages
from hscop.problems.rules.family import RuleFamily

Kind = Literal[
    "rules", "problems", "backends", "strategies", "neighbourhoods", "starts", "searches",
    "trackers", "constraints", "metrics", "scorers",
]  # fmt: skip
NOUNS: dict[Kind, str] = {
    "rules": "rule",
    "problems": "problem",
    "backends": "back end",
    "strategies": "strategy",
    "neighbourhoods": "neighbourhood",
    "starts": "start",
    "searches": "search",
    "trackers": "tracker",
    "constraints": "constraint",
    "metrics": "metric",
    "scorers": "scorer",
}
BUILT_IN = "built-in"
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
        self.versions: dict[str, str] = {}
        for module in _BUILT_IN:
            self.add(import_module(module), BUILT_IN)
        for entry_point in entry_points(group="hscop"):
            origin = entry_point.dist.name if entry_point.dist else entry_point.name
            try:
                self.add(entry_point.load(), origin)
                self.versions[origin] = entry_point.dist.version if entry_point.dist else ""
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
        # One package may give a name to several searches, each for other problems.
        rivals = (e for e in self.entries if e.kind != "searches" or e.origin != origin)
        taken = {(entry.kind, entry.component.name) for entry in rivals}
        for entry in offered:
            if (entry.kind, entry.component.name) in taken:
                raise ValueError(f"the name {entry.component.name!r} is taken")
        self.entries += offered

    def names(self, kind: Kind) -> list[str]:
        return list(dict.fromkeys(e.component.name for e in self.entries if e.kind == kind))

    def matches(self, kind: Kind, name: str) -> list[Entry]:
        """Only a search's name may have several."""
        entries = [entry for entry in self.entries if entry.kind == kind]
        matches = [entry for entry in entries if entry.component.name == name] or [
            e for e in entries if e.component.pattern and re.fullmatch(e.component.pattern, name)
        ]
        if not matches:
            raise unknown_name(NOUNS[kind], name, self.names(kind))
        return matches if kind == "searches" else matches[:1]

    def create(self, kind: Kind, name: str) -> Any:
        return self.matches(kind, name)[0].create(name)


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


def declared(kind: Kind) -> Iterator[tuple[str, type[Settings]]]:
    """The name and the settings of each component of this kind that has any, and can be loaded."""
    for entry in installed().entries:
        # The built-in back ends have none, and creating one checks a licence or starts a process.
        if entry.kind == kind and (kind, entry.origin) != ("backends", BUILT_IN):
            with suppress(InputError):
                found = entry.create(entry.component.name)
                if _has_settings(found := getattr(found, "spec", found)):
                    yield entry.component.name, found


def created(kind: Kind, choice: Any) -> list[Any]:
    """What a name's plugin returns, before it has its settings. A callable stands for itself."""
    if not isinstance(choice, str):
        return [choice]
    if kind == "backends":
        return [_backend(choice)]
    return [entry.create(choice) for entry in installed().matches(kind, choice)]


def open_settings(kind: Kind, choice: Any) -> dict[str, Any]:
    """The type of each setting that the user may give. A part that is an object has its own."""
    classes = filter(_has_settings, created(kind, choice))
    return {name: own.annotation for cls in classes for name, own in cls.model_fields.items()}


def resolve(kind: Kind, choice: Any, values: Mapping[str, Any] | None = None) -> Any:
    """A component that is ready to call, with those of the `values` that are its settings."""
    found, subject = created(kind, choice)[0], f"{NOUNS[kind]} {name_of(choice)!r}"
    if _has_settings(found):
        own = {name: value for name, value in (values or {}).items() if name in found.model_fields}
        for name, usage in usages(found).items():
            if usage.field.is_required() and name not in own:
                raise InputError(f"The {subject} needs `{name}`. Give {(*usage.flags, 'it')[0]}.")
        found = found.checked(f"Invalid setting of the {subject}", **own)
    if not callable(found) and not (kind == "starts" and isinstance(found, list | tuple)):
        raise InputError(f"The {NOUNS[kind]} must be a name or a callable, not {found!r}.")
    return found


def name_of(choice: object) -> str:
    if isinstance(choice, list | tuple):
        return ",".join(map(name_of, choice))
    choice = getattr(choice, "func", choice)
    return choice if isinstance(choice, str) else getattr(choice, "__name__", type(choice).__name__)


def whose_setting(name: str, *kinds: Kind, others: Iterable[str] = ()) -> str:
    """Which components a setting belongs to. Raises InputError if none of these kinds has it.

    That error also suggests the names in `others`.
    """
    known = set(others)
    for kind in kinds:
        offered = {owner: usages(settings) for owner, settings in declared(kind)}
        known.update(*offered.values())
        if owners := [owner for owner in offered if name in offered[owner]]:
            flag = " ".join(f"({flag})" for flag in offered[owners[0]][name].flags[:1])
            return (
                f"`{name}` {flag} and the {NOUNS[kind]} {listed(owners).replace(', ', ' or ')} go "
                f"together, but that {NOUNS[kind]} is not in use. Choose it too."
            ).replace("  ", " ")
    raise unknown_name("setting", name, sorted(known))


def _has_settings(found: object) -> bool:
    return isinstance(found, type) and issubclass(found, Settings)
