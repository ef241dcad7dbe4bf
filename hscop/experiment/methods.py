"""The methods that an experiment compares, from the short forms in which users name them."""

import inspect
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from hscop.core.errors import InputError, unknown_name
from hscop.core.method.search import Search
from hscop.registry import installed
from hscop.solver import Solver

PARTS = ("strategy", "neighbourhood", "start", "backend", "searches", "without")
_PAPER = re.compile(r"paper(\d*)")
_PRESETS: dict[str, dict[str, Any]] = {
    "full-mip": {"strategy": "full", "start": "plain"},
    "hscop": {},
}


class Method(NamedTuple):
    """Its `settings`, and any back end of its own, stay as they are whatever the grid varies."""

    solver: Solver
    name: str | None = None
    settings: Mapping[str, Any] = {}


def method_of(given: Any) -> Method:
    """From a mapping of the arguments of `hscop.solve`, a preset, a strategy or a search.

    A mapping may have a `name`, and may hold one of the short forms as its `method`.
    """
    own = dict(given if isinstance(given, Mapping) else _arguments(given))
    if (short := own.pop("method", None)) is not None:
        own = {**(short if isinstance(short, Mapping) else _arguments(short)), **own}
    name, settings = own.pop("name", None), own.pop("settings", {})
    if not isinstance(settings, Mapping):
        raise InputError("Give a method's `settings` as a mapping from each name to its value.")
    parts = {part: own.pop(part) for part in PARTS if part in own}
    solver = Solver.checked("Invalid method", **parts)
    return Method(solver, None if name is None else str(name), {**own, **settings})


def _arguments(given: Any) -> dict[str, Any]:
    """A strategy or a search runs alone, since other searches would hide what it does."""
    if isinstance(given, str):
        if paper := _PAPER.fullmatch(given):
            strategy = f"capped{paper[1] or 40}"
            return {"strategy": strategy, "neighbourhood": "whole", "start": "plain"}
        if given in _PRESETS:
            return _PRESETS[given]
    if _is_search(given):
        return {"strategy": "none", "start": "plain", "searches": [given]}
    return {"strategy": given, "start": "plain"}


def _is_search(given: Any) -> bool:
    if not isinstance(given, str):
        cls = given if isinstance(given, type) else type(given)
        calls = (given, inspect.getattr_static(cls, "__call__", None))
        return issubclass(cls, Search) or any(map(inspect.isgeneratorfunction, calls))
    if given in (searches := installed().names("searches")):
        return True
    try:
        installed().matches("strategies", given)
    except InputError:
        known = [*_PRESETS, "paper", *installed().names("strategies"), *searches]
        raise unknown_name("method", given, known) from None
    return False
