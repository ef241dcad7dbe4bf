"""When two runs are the same: equal problem, settings, versions and code."""

import hashlib
import inspect
import json
import pickle
from collections.abc import Iterator
from functools import cache, partial
from importlib import import_module
from numbers import Number
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from hscop.core.options import Settings
from hscop.experiment.grid import Trial
from hscop.provenance import package_versions
from hscop.registry import created, installed

_PACKAGES = ("", ".core", ".plugins", ".problems", ".strategies")
_PLAIN = (Number, str, bytes, tuple, list, dict, set, frozenset, np.ndarray, type(None))


def key_of(trial: Trial, fingerprint: str) -> str:
    """A plugin that is being written keeps its version, so its code counts too."""
    parts = []
    for kind, choice in trial.solver.choices():
        entries = installed().matches(kind, choice) if isinstance(choice, str) else []
        parts += [installed().versions.get(entry.origin) for entry in entries]
        parts += [text for own in created(kind, choice) for text in _described(own, set())]
    cell = trial.cell.model_dump(mode="json", exclude={"problem"})
    return _hashed(json.dumps([cell, fingerprint, parts, package_versions(), _own_code()]).encode())


@cache
def _own_code() -> str:
    packages = (import_module(f"hscop{name}") for name in _PACKAGES)
    files = {file for own in packages for file in Path(inspect.getfile(own)).parent.rglob("*.py")}
    return _hashed(b"".join(sorted(file.read_bytes() for file in files)))


def _described(part: Any, seen: set[int]) -> Iterator[str]:
    """A part's code, with the plain values and the functions of its own package that it names."""
    if isinstance(part, _PLAIN):
        yield _hashed(pickle.dumps(part)) if isinstance(part, np.ndarray) else repr(part)
    elif id(part) in seen or str(getattr(part, "__module__", "")).startswith("hscop."):
        return
    elif isinstance(part, partial):
        for own in (part.func, *part.args, *part.keywords.values()):
            yield from _described(own, seen)
    elif inspect.isfunction(part):
        seen.add(id(part))
        codes = list(_codes(part.__code__))
        named = [part.__globals__.get(name) for code in codes for name in code.co_names]
        named += [*inspect.getclosurevars(part).nonlocals.values(), part.__defaults__]
        for code in codes:
            constants = [own for own in code.co_consts if isinstance(own, _PLAIN)]
            yield repr((code.co_code, code.co_names, constants))
        for own in (*named, *(part.__kwdefaults__ or {}).values()):
            is_beside = _package(own) == _package(part)
            yield from _described(own, seen) if is_beside or isinstance(own, _PLAIN) else ()
    else:
        seen.add(id(part))
        cls = part if isinstance(part, type) else type(part)
        members = (vars(base).values() for base in cls.__mro__ if _package(base) == _package(cls))
        state = {} if part is cls or isinstance(part, Settings) else getattr(part, "__dict__", {})
        yield repr({name: own for name, own in state.items() if isinstance(own, _PLAIN)})
        for own in (own for some in members for own in some if inspect.isfunction(own)):
            yield from _described(own, seen)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for own in code.co_consts:
        yield from _codes(own) if isinstance(own, CodeType) else ()


def _package(part: Any) -> str:
    return str(getattr(part, "__module__", "")).split(".")[0]


def _hashed(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
