"""Flags from settings, and settings from flags. A flag that is not given stays None."""

import csv
from argparse import Namespace
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from hscop.core.errors import InputError, warn
from hscop.core.options import Settings, Usage, usages
from hscop.problems.labels import label_key
from hscop.tables import Table

_DECLARED = "declared_settings"


def add_flags(
    parser: Any,
    title: str | None,
    kind: str | None,
    *parts: type[Settings],
    only: str = "",
    are_axes: bool = False,
) -> Any:
    """Those of the `parts` that apply to this kind of rule, or `only` some. Returns their group.

    Flags that `are_axes` may be repeated, and give a list.
    """
    group = parser if title is None else parser.add_argument_group(title)
    declared = parser.get_default(_DECLARED) or {}
    for name, usage in (item for part in parts for item in usages(part, kind).items()):
        if not usage.flags or name in declared or (only and name not in only.split()):
            continue
        if parser._option_string_actions.keys() & usage.flags:
            warn(f"A plugin's flag {usage.flags[0]} is taken. Set `{name}` from Python instead.")
            continue
        options = ({"action": "append"} if are_axes else {}) | _options(usage)
        group.add_argument(*usage.flags, dest=name, default=None, **options)
        declared[name] = usage
    parser.set_defaults(**{_DECLARED: declared})
    return group


def declared_names(parser: Any) -> set[str]:
    return set(parser.get_default(_DECLARED))


def split_off(args: Namespace, names: set[str]) -> dict[str, Any]:
    """The values of these settings, which `args` then no longer has."""
    found, declared = values_of(args), getattr(args, _DECLARED)
    setattr(args, _DECLARED, {name: own for name, own in declared.items() if name not in names})
    return {name: value for name, value in found.items() if name in names}


def values_of(args: Namespace, data: Table | None = None) -> dict[str, Any]:
    """The settings that were given. Lists of columns need the `data`."""
    found: dict[str, Any] = {}
    for name, usage in getattr(args, _DECLARED).items():
        if (value := getattr(args, name)) is None:
            continue
        if usage.metavar == "A,B":
            value = None if data is None else column_list(value, data) or None
        elif usage.metavar == "COL=A,B":
            value = dict(_levels_of(text, usage.flags[0]) for text in value)
        elif "=" in (usage.metavar or ""):
            value = _mapping(value, usage)
        found[name] = value
    return found


def column_list(texts: list[str], data: Table) -> tuple[str, ...]:
    """From all uses of a flag. A name that holds a comma can be given alone."""
    parts = ([text] if data.find(text) else text.split(",") for text in texts)
    return tuple(dict.fromkeys(data.resolve(n) for names in parts for n in names if n.strip()))


def pair_of(text: str, flag: str) -> tuple[str, str]:
    label, equals, value = text.rpartition("=")
    if not equals or not label:
        raise InputError(f"{flag} {text!r} has the wrong form. Write LABEL=VALUE, such as yes=0.2.")
    return label, value


def number_of(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} has {text!r} where it needs a number, such as 0.2.") from None


def _levels_of(text: str, flag: str) -> tuple[str, tuple[str, ...]]:
    """A level that holds a comma is quoted, as in a CSV file."""
    name, _, levels = text.partition("=")
    if not name or "," not in levels:
        raise InputError(f"{flag} {text!r} has the wrong form. Write COL=low,mid,high.")
    return name, tuple(level.strip() for level in next(csv.reader([levels], skipinitialspace=True)))


def _mapping(texts: list[str], usage: Usage) -> dict[Any, Any]:
    flag, types, seen = usage.flags[0], list(_types(usage.field.annotation)), dict[str, str]()
    found: dict[Any, Any] = {}
    for label, text in (pair_of(text, flag) for text in texts):
        if (earlier := seen.setdefault(label_key(label), text)) != text:
            raise InputError(
                f"{flag} is given twice for {label!r}, as {earlier} and {text}. Give it once."
            )
        is_pair = ":" in (usage.metavar or "")
        if is_pair and ":" not in label:
            raise InputError(f"{flag} needs {usage.metavar}, such as fraud:fine=1.")
        try:
            value = text if str in types else number_of(text, flag)
        except InputError:
            if float in types:
                raise
            value = text
        found[tuple(label.split(":", 1)) if is_pair else label] = value
    return found


def _options(usage: Usage) -> dict[str, Any]:
    types, default = list(_types(usage.field.annotation)), usage.field.default
    meaning = usage.meaning.replace("%", "%%")
    if usage.field.annotation is bool:
        meaning = f"leave out {meaning}" if default else meaning
        return {"action": "store_const", "const": not default, "help": meaning}
    shown = next(iter(default), None) if isinstance(default, list) else default
    if isinstance(shown, str | int | float) and not meaning.endswith(")"):
        meaning += f" ({shown if isinstance(shown, str) else f'{shown:g}'})"
    options: dict[str, Any] = {"help": meaning, "metavar": usage.metavar}
    if {list, tuple}.intersection(types) or "=" in (usage.metavar or ""):
        options["action"] = "append"
    if choices := [get_args(part) for part in types if get_origin(part) is Literal]:
        options["choices"] = choices[0]
    elif str not in types and "=" not in (usage.metavar or ""):
        options["type"] = float if float in types else int if int in types else None
    return options


def _types(annotation: Any) -> Iterator[Any]:
    """All that occur in it."""
    origin = get_origin(annotation)
    yield annotation if origin in (None, Literal) else origin
    for part in () if origin is Literal else get_args(annotation):
        yield from _types(part) if isinstance(part, type) or get_origin(part) else ()
