"""An experiment's settings, as flags, a TOML file (versions 1 to 3) or Python give them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator

from hscop.core.options import Settings, SolveOptions, setting
from hscop.problems.statistics.gini import GiniForm
from hscop.registry import Kind
from hscop.solver import KINDS

VERSION = 3
ALL_KINDS: tuple[Kind, ...] = (*KINDS, "problems")
# The options of a solve that may be varied like any part's settings.
OPTIONS = ("time_limit", "work_budget", "max_stalls", "start_share")
Seconds = Annotated[float, Field(gt=0, le=1e8)]
_AXES = (
    "problem", "integers", "gini", "gini_form", "methods", "strategies", "neighbourhoods", "starts",
    "searches", "without", "backends",
)  # fmt: skip


class Experiment(Settings):
    """Each list is an axis of the grid, and so is each list among the `settings`.

    `time_limits` gives sizes their own limit, in place of `time_limit`. An entry of `problem` may
    be a mapping with its `name` and axes of its own, and one of `methods` a mapping of the
    arguments of `hscop.solve`.
    """

    version: Literal[1, 2, 3] = 3
    problem: list[Any] = setting(
        ["treatment"], "a generator, a JSON, LP or MPS file, or a folder", "NAME", min_length=1
    )
    integers: list[Annotated[int, Field(ge=4, le=100_000)]] = setting(
        [300], "a generated problem's size", "N", min_length=1
    )
    datasets: int = setting(1, "how many problems to generate of each size", "K", ge=1)
    gini: list[Annotated[float, Field(ge=0, le=1)]] = setting(
        [0.7], "a generated problem's cap", "ALPHA", min_length=1
    )
    gini_form: list[GiniForm] = setting(
        ["paper"], "the paper's pairwise form, or a true index", min_length=1
    )
    fewest_violations: bool = setting(False, "seek the fewest rows to give up in LP and MPS files")
    methods: list[Any] = setting(
        [],
        "full-mip, paper, paperNN, hscop, or a strategy or search to run alone",
        "NAME",
        flag="--method",
    )
    strategies: list[Any] = setting(
        ["capped40"], "how PIP's band grows and shrinks", "NAME", flag="--strategy", min_length=1
    )
    neighbourhoods: list[Any] = setting(
        ["local"],
        "local is hscop's PIP, and whole the paper's",
        "NAME",
        flag="--neighbourhood",
        min_length=1,
    )
    starts: list[Any] | None = setting(
        None, "which searches take part (plain and search, beside the full MIP)", "NAME",
        flag="--start", min_length=1,
    )  # fmt: skip
    searches: list[Any] = setting(
        ["none"], "searches to add to each method", "NAME[,NAME]", flag="--search", min_length=1
    )
    without: list[Any] = setting(
        ["none"], "searches, pip, full-mip or cuts to leave out", "NAME[,NAME]", min_length=1
    )
    backend: Any = setting("highs", "the MIP solver", "NAME")
    backends: list[Any] = setting([], "several MIP solvers", "NAME,NAME")
    settings: dict[str, Any] = {}
    time_limit: Seconds | None = setting(
        None, "the limit for each run (20; an hour if work is counted)", "S"
    )
    time_limits: dict[int, Seconds] = {}
    work_budget: int | None = setting(
        None, "each run's effort, in about milliseconds; makes the grid repeat", "N", ge=1
    )
    max_stalls: int = Field(default=10, ge=1)
    seed: int = setting(0, "the solver's first seed", "N", ge=0, lt=2**32)
    seeds: int = setting(1, "how many seeds to run", "K", ge=1)
    threads: int = setting(1, "for each run", "N", ge=1, le=4096)
    jobs: int | None = setting(
        None, "runs at once (as many as fit the cores)", "N", ge=-4096, le=4096
    )
    best_known: Any = setting(None, "a table with the columns instance and best_known", "FILE")
    reuse: bool = setting(False, "take runs that are already in MLflow from there")

    @field_validator(*_AXES, mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return given if given is None or isinstance(given, list | tuple | range) else [given]

    @classmethod
    def of(cls, given: Mapping[str, Any], subject: str = "Invalid setting") -> Self:
        """A part's setting, and a list of time limits or budgets, may stand beside the others."""
        varied = {name for name in OPTIONS if isinstance(given.get(name), list | tuple)}
        loose = given.keys() - cls.model_fields.keys() | varied
        own = {name: value for name, value in given.items() if name not in loose}
        found = cls.checked(subject, **own)
        settings = found.settings | {name: given[name] for name in given if name in loose}
        return found.changed(settings=settings)

    @property
    def runs_at_once(self) -> int:
        cores = SolveOptions.checked(jobs=self.jobs).threads
        return cores if (self.jobs or 0) > 0 else max(cores // self.threads, 1)
