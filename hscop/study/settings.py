"""What the user says about the columns."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import field_validator

from hscop.core.options import Settings, setting
from hscop.problems.labels import Label


class Roles(Settings):
    """The columns that are no features, by name. In Python they are arguments of `fit`."""

    target: str | None = None
    treatment: str | None = setting(None, "the arm received", "COL", only="policy")
    propensity: str | None = setting(
        None, "the probability of the arm received (estimated)", "COL", only="policy"
    )
    event: str | None = setting(
        None, "the outcome is a time, censored where this is 0", "COL", only="policy"
    )
    weight: str | None = setting(
        None, "how much each row counts; a row stays one observation", "COL"
    )
    counts: str | None = setting(None, "how many people a row stands for, each observed", "COL")
    group: str | list[str] | None = setting(
        None, "the groups that --max-disparity compares; each column gets its own cap", "A,B"
    )
    cluster: str | None = setting(None, "rows that belong together, such as a school", "COL")
    current: str | None = setting(None, "the decisions made today, to compare with", "COL")
    time: str | None = setting(
        None, "a date or a number, so that the rule is tested on later rows", "COL"
    )
    by: list[str] | None = setting(
        None, "also give every figure for each group in these columns", "A,B"
    )


class Reading(Settings):
    """How the columns are to be read."""

    features: tuple[str, ...] | None = setting(
        None, "what the rule may read (every column without another role)", "A,B"
    )
    categorical: tuple[str, ...] | None = setting(None, "numbers to treat as categories", "A,B")
    numeric: tuple[str, ...] | None = setting(None, "quantities that look like codes", "A,B")
    order: dict[str, tuple[Label, ...]] | None = setting(
        None, "a category's levels, lowest first", "COL=A,B"
    )
    missing: tuple[Label, ...] | None = setting(None, "a value that means unknown", "CODE")
    missing_terms: bool = setting(
        True, "terms on whether a value is missing", flag="--no-missing-terms"
    )
    controls: tuple[str, ...] | None = setting(
        None,
        "columns from before the treatment to adjust for, which the rule may not read",
        "A,B",
        only="policy",
    )
    propensity_of: Label | None = setting(
        None,
        "with two arms, say that --propensity is the chance of this arm in every row",
        "ARM",
        only="policy",
    )
    randomised: bool = setting(
        False,
        "arms were assigned at random, with the same chances for all",
        flag="--randomised --randomized",
        only="policy",
    )
    horizon: float | None = setting(
        None, "with an event column: count the time survived up to this", "T", only="policy", gt=0
    )

    @field_validator("controls", "missing", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        return None if given is None else tuple(np.array(given, dtype=object).ravel())

    @field_validator("propensity_of", mode="before")
    @classmethod
    def _plain(cls, label: Any) -> Any:
        return label.item() if isinstance(label, np.generic) else label


Sign = Literal[-1, 0, 1]


class ColumnLimits(Settings):
    """What the rule must do with some columns."""

    monotonic_cst: dict[str, Sign] | tuple[Sign, ...] | None = setting(
        None, "by name or for each column: 1 if it is increasing, -1 if decreasing", flag=False
    )
    monotonic_for: Label | None = setting(
        None, "the class or arm that increasing columns favour (of two, the second)", "LABEL"
    )
    required_features: tuple[str, ...] | None = setting(
        None, "columns that the rule must use", "A,B", flag="--require-feature"
    )

    @field_validator("monotonic_cst", "monotonic_for", mode="before")
    @classmethod
    def _plain(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            return {name: cls._plain(sign) for name, sign in given.items()}
        return given.tolist() if isinstance(given, np.generic | np.ndarray) else given

    @field_validator("required_features", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        return (given,) if isinstance(given, str) else given
