"""How much sooner the default passes what the full MIP reaches in two minutes."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from common import print_table
from matplotlib.figure import Figure

import hscop
from hscop.core.clock import Clock
from hscop.core.hooks import Instance
from hscop.core.mip import Mip, MipLimits, MipResult
from hscop.plugins.highs import solve_with_highs
from hscop.registry import resolve

SIZES = (300, 500, 1000, 1500)
Curve = list[tuple[float, float]]


def curve(result: hscop.Result) -> Curve:
    return [(step.seconds, step.objective) for step in result.improvements if not step.residual]


def full_mip(problem: Any, backend: str, seconds: float) -> tuple[float, Curve]:
    """The exact objective at the end and, for HiGHS, that of each incumbent on the way."""
    clock, incumbents = Clock(seconds), []

    def watched(mip: Mip, limits: MipLimits) -> MipResult:
        def note(values: Any) -> None:
            # x leads the variables, unscaled. A hair more scale lifts it off the thresholds.
            point = problem.evaluate(values[: len(problem.lower)] * (1 + 1e-4))
            if point.feasible:
                incumbents.append((clock.elapsed, point.objective))

        return solve_with_highs(mip, replace(limits, on_incumbent=note))

    chosen = watched if backend == "highs" else backend
    result = hscop.solve(
        problem, strategy="full", start="plain", backend=chosen, time_limit=seconds
    )
    return result.objective if result.feasible else float("nan"), sorted(incumbents + curve(result))


def run(plot: Path, seconds: float = 120) -> None:
    """The two full MIPs run side by side on a core each; the others run alone."""
    figure, rows = Figure((10, 3), layout="constrained"), []
    for size, axes in zip(SIZES, figure.subplots(1, len(SIZES), sharex=True), strict=True):
        problem = resolve("problems", "treatment")(Instance(size, 1, 0.7, "paper")).problem
        default = hscop.solve(problem, time_limit=10)
        plain = hscop.solve(problem, strategy="capped40", start="plain", time_limit=seconds / 8)
        with ThreadPoolExecutor(2) as pool:
            jobs = [
                pool.submit(full_mip, problem, name, seconds) for name in ("highs", "pyomo:scip")
            ]
        row: list[object] = [size, f"{plain.objective:.3f}", f"{default.objective:.3f}"]
        for reached, _ in (job.result() for job in jobs):
            passed = [at for at, objective in curve(default) if not objective <= reached]
            row += [
                f"{reached:.3f}",
                f"{passed[0]:.3f} s, {seconds / passed[0]:,.0f}x" if passed else "never",
            ]
        rows.append(row)

        lines = {
            "default": (curve(default), default.seconds),
            "plain PIP (capped40)": (curve(plain), plain.seconds),
            "full MIP (HiGHS)": (jobs[0].result()[1], seconds),
        }
        for colour, (name, (points, end)) in enumerate(lines.items()):
            times, values = [max(at, 1e-3) for at, _ in points], [value for _, value in points]
            best = [max(values[: at + 1]) for at in range(len(values))]
            axes.step(
                [*times, end][: 2 * len(best)],
                best + best[-1:],
                where="post",
                color=f"C{colour}",
                label=name,
            )
        axes.plot([seconds], [jobs[1].result()[0]], "x", color="C3", label="full MIP (SCIP)")
        axes.set(xscale="log", xlabel="seconds", title=f"{size} integers")
    figure.axes[0].set_ylabel("objective")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=4,
        frameon=False,
    )
    figure.savefig(plot, dpi=110)
    header = ["integers", f"plain PIP, {seconds / 8:g} s", "default, 10 s"]
    print_table(
        [*header, "full MIP, HiGHS", "passed after", "full MIP, SCIP", "passed after"], rows
    )
