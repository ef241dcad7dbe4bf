"""The pluggy hooks. Each returns the components of one kind that a plugin offers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal, Protocol, TypeVar

import pluggy

if TYPE_CHECKING:
    from hscop.core.method.run import Neighbourhood, Start, Strategy
    from hscop.core.mip import Backend
    from hscop.core.model.problem import HeavisideProblem

T_co = TypeVar("T_co", covariant=True)

hookspec = pluggy.HookspecMarker("hscop")
hookimpl = pluggy.HookimplMarker("hscop")


@dataclass(frozen=True)
class Component(Generic[T_co]):
    """Something that users choose by name.

    `create` gets the name as typed, which may be anything that matches the regular expression
    `pattern`. It should do the heavy imports, and raise an InputError that says how to get
    whatever is missing. For a strategy, neighbourhood, start, search, back end or problem, it may
    return a subclass of `hscop.Settings`, whose instances are then called in place of a function.
    """

    name: str
    create: Callable[[str], T_co]
    summary: str = ""
    pattern: str | None = None


@dataclass(frozen=True)
class Instance:
    """Which problem of an experiment to generate: its size in terms, seed and Gini cap."""

    integers: int
    dataset: int
    gini: float
    gini_form: Literal["normalized", "paper"]


class HasProblem(Protocol):
    @property
    def problem(self) -> "HeavisideProblem": ...


class ProblemGenerator(Protocol):
    """It may also return a `hscop.modelling.Problem`."""

    def __call__(self, instance: Instance, /) -> "HeavisideProblem | HasProblem": ...


RunState = Literal["finished", "failed", "interrupted"]


class TrackedRun(Protocol):
    """It may also have `log_progress(step, metrics)`, which another thread calls every second.

    With `log_model(files, is_acceptable)` it gets each fitted rule as the texts of an MLflow model,
    by their paths. With `log_curve(began, points)` it gets each new best point as its seconds and
    its metrics, counted from the Unix time `began`.
    """

    def log_metrics(self, steps: Iterable[Mapping[str, float]]) -> None:
        """Record a series: one mapping of metrics per step."""

    def log_text(self, file_name: str, text: str) -> None: ...

    def end(self, state: RunState, tags: Mapping[str, str]) -> None: ...


class Tracker(Protocol):
    """It may also have `within(run)`, which gives a tracker for the runs of that grid.

    For `--reuse` it needs `stored(tag, values, file_name)`. That maps each value that a finished
    run has in this tag to the text of that run's file.
    """

    def __call__(self, name: str, parameters: Mapping[str, object], /) -> TrackedRun:
        """Open a run."""


class HookSpecifications:
    @hookspec
    def hscop_problems(self) -> Iterable[Component[ProblemGenerator]]:
        """Problems for `hscop experiment --problem`."""
        return ()

    @hookspec
    def hscop_backends(self) -> "Iterable[Component[Backend]]":
        """MIP solvers."""
        return ()

    @hookspec
    def hscop_strategies(self) -> "Iterable[Component[Strategy]]":
        """Schedules for the epsilons."""
        return ()

    @hookspec
    def hscop_neighbourhoods(self) -> "Iterable[Component[Neighbourhood]]":
        """What a restricted MIP may move."""
        return ()

    @hookspec
    def hscop_starts(self) -> "Iterable[Component[Start | Sequence[str]]]":
        """What comes before PIP: a function, or the names of some searches."""
        return ()

    @hookspec
    def hscop_searches(self) -> Iterable[Component[Any]]:
        """Generator functions `(run)`, or subclasses of `hscop.Search`."""
        return ()

    @hookspec
    def hscop_trackers(self) -> Iterable[Component[Tracker]]:
        """Places to log runs."""
        return ()

    @hookspec
    def hscop_rules(self) -> Iterable[Component[Any]]:
        """Rule families (`hscop.rules.RuleFamily`), by the `kind` of their stored rules."""
        return ()

    @hookspec
    def hscop_constraints(self) -> Iterable[Component[type[Any]]]:
        """Constraint classes, by the `kind` under which model files store them."""
        return ()

    @hookspec
    def hscop_metrics(self) -> Iterable[Component[type[Any]]]:
        """Subclasses of `hscop.metrics.Metric`, by their `name`."""
        return ()

    @hookspec
    def hscop_scorers(self) -> Iterable[Component[type[Any]]]:
        """Subclasses of `hscop.scorers.Scorer`, by their `name`."""
        return ()
