"""The settings of one solve."""

import os
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from hscop.core.errors import invalid_fields


class Settings(BaseModel):
    """Frozen, finite and closed to misspelt fields."""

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


class SolveOptions(Settings):
    """`work_budget` is the search's effort per thread, in units of about a millisecond.

    With it, no decision depends on measured time, so a run repeats unless the clock cuts in.
    `start_share` is the share of the time that the start may use.
    """

    time_limit: float = Field(default=10.0, gt=0, le=1e8)
    seed: int = Field(default=0, ge=0, lt=2**32)
    jobs: int | None = Field(default=None, ge=1, le=4096)
    work_budget: int | None = Field(default=None, ge=1)
    max_stalls: int = Field(default=10, ge=1)
    start_share: float = Field(default=0.85, gt=0, le=1)

    @property
    def threads(self) -> int:
        if self.jobs is not None:
            return self.jobs
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
