"""An experiment's configuration (file versions 1 and 2), and the cells that it spans."""

import math
from itertools import product
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hscop.core.hooks import Instance
from hscop.core.options import Settings, SolveOptions, setting
from hscop.problems.statistics.gini import GiniForm
from hscop.solver import Solver

MOST_CELLS = 100_000
Seconds = Annotated[float, Field(gt=0, le=1e8)]


def names_a_file(problem: str) -> bool:
    return problem.lower().endswith(".json") or Path(problem).name != problem


class Cell(Settings):
    """One run. A `problem` file has no size, data set or cap to choose, and gets zeros."""

    problem: str
    integers: int
    dataset: int
    gini: float
    gini_form: GiniForm
    strategy: str
    start: str
    backend: str
    options: SolveOptions
    neighbourhood: str = "local"

    @property
    def is_file(self) -> bool:
        return names_a_file(self.problem)

    @property
    def group(self) -> tuple[str, int, float]:
        """What its data sets have in common."""
        return self.problem, self.integers, self.gini

    @property
    def instance(self) -> Instance:
        return Instance(self.integers, self.dataset, self.gini, self.gini_form)

    @property
    def solver(self) -> Solver:
        return Solver(
            **{name: getattr(self, name) for name in Solver.model_fields if hasattr(self, name)}
        )

    @property
    def method(self) -> str:
        name = "full MIP" if self.strategy == "full" else f"PIP {self.strategy}"
        moved = "" if self.neighbourhood == "local" else f" ({self.neighbourhood})"
        return f"{name}{moved}, {self.start} start"


class Experiment(Settings):
    """Without `starts`: the full MIP, and each strategy from the plain and the search start.

    `time_limits` gives sizes their own limit, in place of `time_limit`. `problem` holds the names
    of generators, or paths of problem files. Without `jobs`, every core takes a run.
    """

    version: Literal[1, 2] = 2
    problem: str | Annotated[list[str], Field(min_length=1)] = setting(
        "treatment", "a generator, or a problem's FILE.json", "NAME"
    )
    neighbourhoods: list[str] = setting(
        ["local"], "whole is the paper's program", "NAME", flag="--neighbourhood", min_length=1
    )
    strategies: list[str] = setting(["capped40"], "PIP's", "NAME", flag="--strategy", min_length=1)
    starts: list[str] | None = setting(
        None, "(plain and search, beside the full MIP)", "NAME", flag="--start", min_length=1
    )
    backend: str = setting("highs", "the MIP solver", "NAME")
    integers: list[Annotated[int, Field(ge=4, le=100_000)]] = setting(
        [300], "the problem's size", "N", min_length=1
    )
    datasets: int = setting(1, "how many to draw", "K", ge=1)
    gini: list[Annotated[float, Field(ge=0, le=1)]] = setting(
        [0.7], "the cap", "ALPHA", min_length=1
    )
    gini_form: GiniForm = setting("paper", "the paper's pairwise form, or a true index")
    time_limit: Seconds = setting(20.0, "per run", "S")
    time_limits: dict[int, Seconds] = {}
    max_stalls: int = Field(default=10, ge=1)
    seed: int = setting(0, "of all random numbers", "N", ge=0, lt=2**32)
    jobs: int | None = setting(
        None, "runs at once, on one core each (all cores)", "N", ge=-4096, le=4096
    )

    @model_validator(mode="after")
    def _is_not_too_large(self) -> Self:
        axes = (self.strategies, self.starts or "..", self.integers, self.gini)
        more = self.datasets * len(self.problems) * len(self.neighbourhoods)
        if more * math.prod(map(len, axes)) > MOST_CELLS:
            raise ValueError(f"the grid has more than {MOST_CELLS:,} cells")
        return self

    @property
    def problems(self) -> list[str]:
        return list(
            dict.fromkeys([self.problem] if isinstance(self.problem, str) else self.problem)
        )

    def methods(self) -> list[tuple[str, str, str]]:
        """Strategies, starts and neighbourhoods. The full MIP has no use for the last."""
        others = [name for name in self.strategies if name != "full"]
        pairs = [("full", "plain"), *product(others, ("plain", "search"))]
        pairs = pairs if self.starts is None else [*product(self.strategies, self.starts)]
        methods = (
            (strategy, start, "local" if strategy == "full" else moved)
            for (strategy, start), moved in product(pairs, self.neighbourhoods)
        )
        return list(dict.fromkeys(methods))

    def cells(self) -> list[Cell]:
        """Each run gets one core, so that times compare fairly."""
        axes = dict.fromkeys(self.integers), range(1, self.datasets + 1), dict.fromkeys(self.gini)
        return [
            Cell(
                problem=problem, integers=size, dataset=dataset, gini=cap, gini_form=self.gini_form,
                strategy=strategy, start=start, neighbourhood=moved, backend=self.backend,
                options=SolveOptions(
                    time_limit=self.time_limits.get(size, self.time_limit), seed=self.seed, jobs=1,
                    max_stalls=self.max_stalls,
                ),
            )
            for problem in self.problems
            for size, dataset, cap in ([(0, 0, 0.0)] if names_a_file(problem) else product(*axes))
            for strategy, start, moved in self.methods()
        ]  # fmt: skip
