"""Constraints and parameters as JSON, without pickle."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from hscop.core.errors import InputError, warn
from hscop.model.file import StoredConstraint
from hscop.problems.constraints import Constraint
from hscop.problems.metrics.base import Metric
from hscop.registry import installed


def to_json(value: object) -> Any:
    """A mapping becomes a list of pairs, since its keys need not be text. Arrays are refused."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, Metric):
        return {"metric": value.name, **to_json(dict(value))}
    if isinstance(value, Mapping):
        return {"pairs": [[to_json(key), to_json(item)] for key, item in value.items()]}
    if isinstance(value, tuple):
        return [to_json(item) for item in value]
    raise TypeError(type(value).__name__)


def from_json(value: Any) -> Any:
    if isinstance(value, dict):
        try:
            found = {from_json(key): from_json(item) for key, item in value["pairs"]}
        except (KeyError, TypeError, ValueError):
            raise InputError("The model holds a damaged mapping. Fit the model again.") from None
        if "metric" in value:
            return installed().create("metrics", str(value["metric"]))(**found)
        return found
    return tuple(from_json(item) for item in value) if isinstance(value, list) else value


def storable(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """An array belongs to the training rows, and a scheduler to their machine."""
    found = {}
    for name, value in parameters.items():
        with suppress(TypeError):
            found[name] = to_json(value)
    return {name: value for name, value in found.items() if name != "scheduler"}


def store(constraint: Constraint) -> StoredConstraint:
    kind = type(constraint).__name__
    try:
        names = [field.name for field in fields(constraint)] if is_dataclass(constraint) else None
        values = names and {name: to_json(getattr(constraint, name)) for name in names}
    except TypeError:
        values = None
    return StoredConstraint(kind=kind, fields=values or None)


def restore(stored: list[StoredConstraint]) -> list[Constraint]:
    """The constraints that can be applied to other rows; the rest are left out with a warning."""
    constraints = []
    for item in stored:
        try:
            if item.fields is None:
                raise InputError("It was given as an array; use column names instead.")
            build = installed().create("constraints", item.kind)
            constraints.append(build(**{k: from_json(v) for k, v in item.fields.items()}))
        except (InputError, TypeError) as error:
            warn(f"The constraint {item.kind} cannot be applied to other rows. {error}")
    return constraints
