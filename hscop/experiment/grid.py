"""An experiment's configuration (file version 1), and the cells that it spans."""

import math
from itertools import product
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hscop.api import Solver
from hscop.core.gini import GiniForm
from hscop.core.hooks import Instance
from hscop.core.options import Settings, SolveOptions

MOST_CELLS = 100_000
Seconds = Annotated[float, Field(gt=0, le=1e8)]


class Cell(Settings):
    """One run."""

    problem: str
    integers: int
    dataset: int
    gini: float
    gini_form: GiniForm
    strategy: str
    start: str
    backend: str
    options: SolveOptions

    @property
    def instance(self) -> Instance:
        return Instance(self.integers, self.dataset, self.gini, self.gini_form)

    @property
    def solver(self) -> Solver:
        return Solver(self.strategy, self.start, self.backend, self.options)

    @property
    def method(self) -> str:
        name = "full MIP" if self.strategy == "full" else f"PIP {self.strategy}"
        return f"{name}, {self.start} start"


class Experiment(Settings):
    """Without `starts`: the full MIP, and each strategy from the plain and the search start.

    `time_limits` gives sizes their own limit, in place of `time_limit`.
    """

    version: Literal[1] = 1
    problem: str = "treatment"
    strategies: list[str] = Field(default=["capped40"], min_length=1)
    starts: list[str] | None = Field(default=None, min_length=1)
    backend: str = "highs"
    integers: list[Annotated[int, Field(ge=4, le=100_000)]] = Field(default=[300], min_length=1)
    datasets: int = Field(default=1, ge=1)
    gini: list[Annotated[float, Field(ge=0, le=1)]] = Field(default=[0.7], min_length=1)
    gini_form: GiniForm = "paper"
    time_limit: Seconds = 20.0
    time_limits: dict[int, Seconds] = {}
    max_stalls: int = Field(default=10, ge=1)
    seed: int = Field(default=0, ge=0, lt=2**32)
    jobs: int = Field(default=1, ge=1, le=4096)

    @model_validator(mode="after")
    def _is_not_too_large(self) -> Self:
        axes = (self.strategies, self.starts or "..", self.integers, self.gini)
        if self.datasets * math.prod(map(len, axes)) > MOST_CELLS:
            raise ValueError(f"the grid has more than {MOST_CELLS:,} cells")
        return self

    def methods(self) -> list[tuple[str, str]]:
        if self.starts is not None:
            return list(dict.fromkeys(product(self.strategies, self.starts)))
        others = [name for name in self.strategies if name != "full"]
        return list(dict.fromkeys([("full", "plain"), *product(others, ("plain", "search"))]))

    def cells(self) -> list[Cell]:
        """Each run gets one core, so that times compare fairly."""
        sizes, caps = dict.fromkeys(self.integers), dict.fromkeys(self.gini)
        return [
            Cell(
                problem=self.problem, integers=size, dataset=dataset + 1, gini=cap,
                gini_form=self.gini_form, strategy=strategy, start=start, backend=self.backend,
                options=SolveOptions(
                    time_limit=self.time_limits.get(size, self.time_limit), seed=self.seed, jobs=1,
                    max_stalls=self.max_stalls,
                ),
            )
            for size, dataset, cap in product(sizes, range(self.datasets), caps)
            for strategy, start in self.methods()
        ]  # fmt: skip
