"""What each stage adds, and what PIP adds to the search at equal total time."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import print_table

from hscop.constraints import MaxGini, MinPrecision
from hscop.core.options import SolveOptions
from hscop.core.runtime.clock import Clock
from hscop.problems.rules.compiler import compile_task
from hscop.solver import Solver
from hscop.study.inputs import Inputs
from hscop.study.preparation import prepare
from hscop.tables import read_table
from hscop.workflows.given import Given
from hscop.workflows.plan import Plan

STAGES = ("smooth", "search", "polish", "cuts", "pip")
SHARES = (1.0, 0.85, 0.5)


def problems(folder: Path) -> dict[str, list[Any]]:
    def compiled(path: Path, kind: Any, roles: dict[str, str], **settings: Any) -> Any:
        plan = Plan.of(kind, Given(settings))
        return compile_task(
            prepare(
                Inputs.of(read_table(path), **roles), plan.design, plan.method.spec.intercept
            ).task,
            plan.method.family,
            plan.method.spec,
        ).problem

    trial = {"target": "outcome", "treatment": "arm", "propensity": "propensity"}
    cases = pd.read_csv(folder / "treatment" / "cases.csv").iloc[[3, 6, 9, 10, 13, 14]]
    floors = {
        "red-wine": (1, 0.85),
        "waveform": (0, 0.91),
        "contraceptive": (1, 0.7),
        "car": (1, 0.97),
    }
    return {
        "treatment": [
            compiled(
                folder / "treatment" / case.file,
                "policy",
                trial,
                scores="ipw",
                intercept=False,
                constraints=[] if np.isnan(case.max_gini) else [MaxGini(case.max_gini)],
            )
            for case in cases.itertuples()
        ],
        "classification": [
            compiled(
                folder / "precision" / f"{name}.csv",
                "classifier",
                {"target": "label"},
                rule="linear" if at < 2 else "tree",
                max_depth=3,
                constraints=[MinPrecision(*floor)],
            )
            for at, (name, floor) in enumerate(floors.items())
        ],
    }


def run(folder: Path, seconds: float = 5) -> None:
    stage_rows, share_rows = [], []
    for name, group in problems(folder).items():
        results = {}
        for share in SHARES:
            solver = Solver(options=SolveOptions(time_limit=seconds, start_share=share))
            solver = solver.changed(strategy="none") if share == 1 else solver
            results[share] = [solver.solve(problem, Clock(seconds)) for problem in group]
        alone = np.array([result.objective for result in results[1.0]])
        for share, found in results.items():
            ratios = np.array([result.objective for result in found]) / alone
            proofs = sum("optimal" in result.status for result in found)
            gap = np.mean([result.gap for result in found])
            share_rows.append(
                [
                    name,
                    f"{1 - share:.0%}",
                    f"{ratios.mean():.2%}",
                    f"{proofs}/{len(found)}",
                    f"{gap:.2%}",
                ]
            )

        cells = []
        for stage in STAGES:
            own = [(s, r) for r in results[SHARES[1]] for s in r.stages if s.name == stage]
            gain = sum(s.gain / r.objective for s, r in own) / len(group)
            cells.append(f"{gain:+.3%} in {sum(s.seconds for s, _ in own) / len(group):.2f} s")
        stage_rows.append([name, *cells])
    print_table(["gain, as a share of the final objective", *STAGES], stage_rows)
    print_table(
        ["problems", "time for PIP", "objective, of the search alone", "with a proof", "mean gap"],
        share_rows,
    )
