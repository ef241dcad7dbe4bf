"""How much sooner the default passes what the full MIP reaches in two minutes."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

from common import print_table

import hscop
from hscop.core.hooks import Instance
from hscop.registry import resolve

SIZES = (300, 500, 1000, 1500)
Curve = list[tuple[float, float]]


def curve(result: hscop.Result) -> Curve:
    return [(step.seconds, step.objective) for step in result.improvements if not step.residual]


def passed_after(result: hscop.Result, rival: hscop.Result) -> str:
    passed = [at for at, value in curve(result) if not rival.feasible or value > rival.objective]
    return f"{passed[0]:.3f} s" if passed else "never"


def run(seconds: float = 120) -> None:
    """The two full MIPs run side by side on a core each; the others run alone."""
    rows = []
    for size in SIZES:
        problem = resolve("problems", "treatment")(Instance(size, 1, 0.7, "paper")).problem
        from_random = partial(hscop.solve, problem, start="plain", jobs=1)
        default = hscop.solve(problem, time_limit=10)
        plain = from_random(strategy="capped40", time_limit=seconds / 8)
        with ThreadPoolExecutor(2) as pool:
            jobs = [
                pool.submit(from_random, strategy="full", backend=name, time_limit=seconds)
                for name in ("highs", "pyomo:scip")
            ]
        highs, scip = (job.result() for job in jobs)
        results = {
            "default": default,
            "hscop's PIP capped40": plain,
            "full MIP (HiGHS)": highs,
            "full MIP (SCIP)": scip,
        }
        rival = max(highs, scip, key=lambda result: (result.feasible, result.objective))
        rows.append(
            [size]
            + [f"{own.objective:.3f}" if own.feasible else "none" for own in results.values()]
            + [passed_after(own, rival) for own in (default, plain)]
        )
    print_table(["integers", *results, "default passes both", "hscop's PIP passes both"], rows)
