"""Describes what hscop offers to programs: names, signatures, flags and JSON keys."""

import argparse
import dataclasses
import enum
import inspect
from importlib import import_module

import pydantic

from hscop.cli.parser import build_parser

MODULES = (
    "",
    ".constraints",
    ".metrics",
    ".modelling",
    ".plots",
    ".report",
    ".rules",
    ".scorers",
    ".testing",
)
CORE_NAMES = {
    "hscop.core.hooks": (
        "Component", "HasProblem", "HookSpecifications", "Instance", "ProblemGenerator",
        "TrackedRun", "Tracker",
    ),
    "hscop.core.mip": ("Backend", "Mip", "MipLimits", "MipResult", "MipStatus"),
}  # fmt: skip


def parameters(function):
    """Each as [name, kind, whether it is required]."""
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, p.default is p.empty and "VAR" not in p.kind.name] for p in found]


def members(cls):
    own = (base for base in cls.__mro__ if base.__module__.startswith("hscop"))
    found = {}
    for name in {name for base in own for name in vars(base)}:
        if not name.startswith("_") and not name.startswith(("set_", "model_")):
            member = getattr(cls, name, None)
            found[name] = (
                parameters(member) if inspect.isfunction(member) or inspect.ismethod(member) else []
            )
    if dataclasses.is_dataclass(cls):
        found |= {field.name: [] for field in dataclasses.fields(cls)}
    if issubclass(cls, pydantic.BaseModel):
        found |= {name: [] for name in cls.model_fields}
    elif inspect.isfunction(cls.__init__) and not issubclass(cls, enum.Enum):
        found["__init__"] = parameters(cls.__init__)
    return found


def public_names():
    """The parameters of each name, and of each member of a class."""
    listed = {f"hscop{name}": import_module(f"hscop{name}").__all__ for name in MODULES}
    found = {}
    for module, names in (listed | CORE_NAMES).items():
        for name in names:
            thing, path = getattr(import_module(module), name), f"{module}.{name}"
            found[path] = parameters(thing) if inspect.isfunction(thing) else []
            if inspect.isclass(thing):
                found |= {f"{path}.{member}": taken for member, taken in members(thing).items()}
    return dict(sorted(found.items()))


def flags(parser=None, command="hscop"):
    """For each flag of each command: whether it is required, and whether it takes a value."""
    found = {}
    for action in (parser or build_parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, below in action.choices.items():
                found |= flags(below, f"{command} {name}")
            continue
        for flag in action.option_strings or [action.metavar]:
            found[f"{command} {flag}"] = [action.required, action.nargs != 0]
    return found


def key_paths(node, path=""):
    if isinstance(node, dict):
        below = (
            key_paths(child, f"{path}.{key}") | {f"{path}.{key}"} for key, child in node.items()
        )
        return set().union(*below)
    if isinstance(node, list):
        return set().union(*(key_paths(child, f"{path}[]") for child in node))
    return set()
