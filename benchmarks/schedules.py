"""The paper's schedule against the full MIP, from the plain start, on five data sets per size."""

import numpy as np
from common import print_table

from hscop.experiment.grid import Experiment
from hscop.experiment.runner import run_experiment
from hscop.experiment.tables import grouped

SIZES, SEARCHED_SIZES = [300, 500, 1000, 1500], [300, 1000]


def run(seconds: float = 20) -> None:
    shared = {"datasets": 5, "time_limit": seconds}
    plain = {"strategies": ["full", "capped40"], "starts": ["plain"]}
    grids = [
        Experiment(integers=SIZES, neighbourhoods=["local", "whole"], **plain, **shared),
        Experiment(integers=SEARCHED_SIZES, strategies=["none"], starts=["search"], **shared),
    ]
    rows = [row for grid in grids for row in run_experiment(grid)[0]]
    lines = []
    for size, own in grouped(rows, lambda cell: cell.integers).items():
        methods = grouped(own, lambda cell: cell.method)
        welfares = {name: np.array([r.headline for r in runs]) for name, runs in methods.items()}
        full = welfares["full MIP, plain start"]
        for name, runs in methods.items():
            speed = sum(row.steps for row in runs) / sum(row.seconds for row in runs)
            gini = np.mean([row.figures["Gini"] for row in runs])
            ahead = f"{(welfares[name] > full + 1e-9).sum()}/{len(full)}"
            lines.append(
                [size, name, f"{welfares[name].mean():.2f}", ahead, f"{speed:.1f}", f"{gini:.2f}"]
            )
    print_table(
        ["integers", "method", "welfare", "beats the full MIP", "steps per second", "Gini"], lines
    )
