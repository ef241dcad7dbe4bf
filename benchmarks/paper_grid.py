"""The paper's five sizes at both of its Gini thresholds, under a short time limit."""

from common import print_table

from hscop.experiment.grid import Experiment
from hscop.experiment.runner import run_experiment


def run(seconds: float = 10) -> None:
    shared = {
        "integers": [100, 300, 500, 1000, 1500],
        "gini": [0.7, 0.5],
        "time_limit": seconds,
        "jobs": 2,
    }
    grids = [
        Experiment(strategies=["full", "capped40", "capped60"], starts=["plain"], **shared),
        Experiment(strategies=["adaptive"], starts=["search"], **shared),
    ]
    table: dict[tuple[int, float], list[str]] = {}
    for row in (row for grid in grids for row in run_experiment(grid)[0]):
        welfare = (
            "not met" if row.status == "constraints not met" else f"{row.figures['welfare']:.2f}"
        )
        proven = "*" if row.status == "globally optimal" else ""
        cells = table.setdefault((row.cell.integers, row.cell.gini), [])
        cells.append(f"{welfare}{proven} ({row.seconds:.1f} s)")
        if row.cell.strategy == "adaptive":
            cells += [f"{row.figures[name]:.2f}" for name in ("Gini", "Gini (paper form)")]
    header = [
        "integers",
        "alpha",
        "full",
        "capped40",
        "capped60",
        "default",
        "its Gini",
        "in the paper's form",
    ]
    print_table(header, ([*key, *cells] for key, cells in table.items()))
