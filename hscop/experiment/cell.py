"""One run of a grid: what it is, and what came of it."""

import json
from typing import Any

from hscop.core.model.result import Status
from hscop.core.options import Settings, SolveOptions
from hscop.problems.statistics.gini import GiniForm

FAILED, INTERRUPTED = "failed", "interrupted"


class Cell(Settings):
    """A problem that is not generated has no size, data set or cap to choose, and gets zeros.

    `method` is the label in tables. `settings` are those of the solver's parts.
    """

    problem: str
    integers: int = 0
    dataset: int = 0
    gini: float = 0.0
    gini_form: GiniForm = "paper"
    problem_settings: dict[str, Any] = {}
    method: str
    strategy: str
    neighbourhood: str
    start: str
    backend: str
    searches: tuple[str, ...] = ()
    without: tuple[str, ...] = ()
    settings: dict[str, Any] = {}
    options: SolveOptions

    @property
    def seed(self) -> int:
        return self.options.seed

    @property
    def group(self) -> str:
        """Equal for all data sets of one kind of problem."""
        parts = self.problem, self.integers, self.gini, self.gini_form, self.problem_settings
        return json.dumps(parts)

    @property
    def instance(self) -> tuple[str, int]:
        """Equal for all runs on one problem."""
        return self.group, self.dataset

    @property
    def contender(self) -> str:
        """Equal for all runs of one method with the same back end and settings."""
        return json.dumps([self.method, self.backend, self.settings])

    def as_dict(self) -> dict[str, Any]:
        """With each setting under its own name."""
        own = self.model_dump(mode="json", exclude={"settings", "problem_settings"})
        return own | self.problem_settings | self.settings | own | {"seed": self.seed}


class Row(Settings):
    """One run. Its `objective` is the one that was optimised, in the user's sense.

    `status` is a `hscop.Status`, "failed" or "interrupted". `figures` are recomputed from the
    answer, and `caps` has the bound of each Gini figure. `curve` has the seconds and the objective
    of each new best point that meets the constraints, and `residuals` those of the others.
    """

    cell: Cell
    status: str
    stop_reason: str = ""
    error: str | None = None
    seconds: float = 0.0
    objective: float | None = None
    residual: float | None = None
    bound: float | None = None
    figures: dict[str, float | None] = {}
    caps: dict[str, float] = {}
    stage_gains: dict[str, float] = {}
    steps: int = 0
    is_minimised: bool = False
    curve: list[tuple[float, float]] = []
    residuals: list[tuple[float, float]] = []
    reused: bool = False
    best_known: float | None = None
    gap_to_best: float | None = None
    primal_integral: float | None = None
    first_feasible: float | None = None

    @property
    def is_finished(self) -> bool:
        return self.status not in (FAILED, INTERRUPTED)

    @property
    def value(self) -> float | None:
        """The objective, if the run finished and met the constraints."""
        is_met = self.is_finished and self.status != Status.CONSTRAINTS_NOT_MET
        return self.objective if is_met else None

    def as_dict(self) -> dict[str, Any]:
        """As `--json` prints it."""
        return self.model_dump(mode="json") | {"cell": self.cell.as_dict()}
