"""How a component declares its settings, and the settings of one solve."""

import os
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator
from pydantic.fields import FieldInfo

from hscop.core.errors import InputError, invalid_fields
from hscop.core.runtime.work import Budget
from hscop.core.text import counted


class Settings(BaseModel):
    """The base of a component with settings. It is frozen, and refuses a misspelt field.

    >>> import hscop
    >>> class Widening(Settings):
    ...     terms: int = setting(10, "terms gained with each stall", "N", ge=1)
    ...
    ...     def __call__(self, run):
    ...         return hscop.Step(max_terms=self.terms * (run.stalls + 1))
    >>> Widening(terms=5).terms
    5
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def checked(cls, subject: str = "Invalid setting", /, **fields: Any) -> Self:
        """Build it, or raise an InputError that starts with `subject`."""
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise invalid_fields(subject, error) from None

    def changed(self, **fields: Any) -> Self:
        return self.model_copy(update=fields)


def setting(
    default: Any,
    meaning: str,
    metavar: str | None = None,
    *,
    flag: str | bool = True,
    only: str | None = None,
    **limits: Any,
) -> Any:
    """A field that users set. Its flag, help, checks and stored value all come from here.

    Parameters
    ----------
    default
        `...` if it must be given
    meaning
        its help
    metavar
        its value's form in a command; "COL" is a column, "A,B" several, "A=B" a mapping
    flag
        its spellings, if not just its name; False keeps it to Python
    only
        "policy" or "classifier", if it does not apply to both
    limits
        pydantic's, such as `ge=0`

    >>> class Patience(Settings):
    ...     rounds: int = setting(3, "rounds without a gain", "N", ge=1)
    >>> Patience().rounds
    3
    """
    usage: Any = {"metavar": metavar, "flag": flag, "only": only}
    return Field(default, description=meaning, json_schema_extra=usage, **limits)


class Usage(NamedTuple):
    """How a setting is given."""

    meaning: str
    metavar: str | None
    flags: list[str]
    field: FieldInfo


def usages(settings: type[BaseModel], kind: str | None = None) -> dict[str, Usage]:
    """Of the fields that were declared by `setting`, and that apply to this kind of rule."""
    found = {}
    for name, field in settings.model_fields.items():
        usage: Any = field.json_schema_extra
        if isinstance(usage, dict) and (kind is None or usage["only"] in (None, kind)):
            flag = f"--{name.replace('_', '-')}" if usage["flag"] is True else usage["flag"] or ""
            found[name] = Usage(field.description or "", usage["metavar"], flag.split(), field)
    return found


class NamedSettings(Settings):
    """A component that is its own settings, which may be given by position.

    `name` is that under which it is registered and stored.
    """

    model_config = ConfigDict(arbitrary_types_allowed=True)
    name: ClassVar[str]

    def __init__(self, *values: Any, **fields: Any) -> None:
        names, subject = list(type(self).model_fields), f"Invalid {type(self).__name__}"
        if len(values) > len(names):
            most = counted(len(names), "value")
            raise InputError(f"{subject}: it takes {most}. Leave out the others.")
        try:
            super().__init__(**dict(zip(names, values, strict=False)), **fields)
        except ValidationError as error:
            raise invalid_fields(subject, error) from None

    def columns(self) -> list[str]:
        """The columns that it reads: by default, its settings of the form "COL"."""
        named = (name for name, usage in usages(type(self)).items() if usage.metavar == "COL")
        return [column for name in named if (column := getattr(self, name)) is not None]


class SolveOptions(Settings):
    """`work_budget` is the search's effort per thread, in units of about a millisecond.

    With it, no decision depends on measured time, so a run repeats unless the clock cuts in.
    `start_share` is the share of the time for the searches that lead.
    """

    time_limit: float = setting(
        10.0, "seconds (10; for a fit for new data, as long as its planned work)", "S", gt=0, le=1e8
    )
    seed: int = setting(0, "the seed of all random numbers", "N", ge=0, lt=2**32)
    jobs: int | None = setting(
        None, "threads; -1 means all cores, and -2 all but one (-1)", "N", ge=-4096, le=4096
    )
    work_budget: int | None = setting(
        None, "a search's effort, in about milliseconds; makes runs repeat", "N", ge=1
    )
    max_stalls: int = Field(default=10, ge=1)
    start_share: float = Field(default=0.85, gt=0, le=1)

    @field_validator("jobs")
    @classmethod
    def _some_jobs(cls, jobs: int | None) -> int | None:
        if jobs == 0:
            raise ValueError("it must be at least 1, or -1 for all cores")
        return jobs

    @property
    def budget(self) -> Budget:
        return Budget(self.work_budget)

    @property
    def threads(self) -> int:
        if self.jobs is not None and self.jobs > 0:
            return self.jobs
        has_affinity = hasattr(os, "sched_getaffinity")
        cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
        return max(cores + 1 + (self.jobs or -1), 1)
