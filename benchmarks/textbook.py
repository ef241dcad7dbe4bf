"""Sums of steps from many fields: hscop's defaults, then the field's own method."""

import argparse
import time

import textbook_models
import untuned_models
from common import print_table

import hscop
from hscop.kernels import load_every_kernel

FAMILIES = {own.__name__: own for own in textbook_models.FAMILIES + untuned_models.FAMILIES}


def rows(names, seeds, seconds, jobs):
    for name in names:
        for seed in seeds:
            case, began = FAMILIES[name](seed), time.perf_counter()
            result = hscop.solve(case.problem, time_limit=seconds, jobs=jobs)
            solved = time.perf_counter()
            objective, bound = case.peer(seconds)
            own = result.objective if result.feasible else None, result.bound
            yield [
                name, seed, *map(shown, own), f"{solved - began:.1f}",
                shown(objective), shown(bound), f"{time.perf_counter() - solved:.1f}",
                f"{case.sign * (result.objective - objective) / abs(objective):+.2%}",
            ]  # fmt: skip


def shown(value):
    return "" if value is None else f"{value:.6g}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(FAMILIES), help=", ".join(FAMILIES))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    load_every_kernel()
    header = ["family", "seed", "hscop", "bound", "seconds", "peer", "bound", "seconds", "lead"]
    print_table(header, rows(args.names, args.seeds, args.time_limit, args.jobs))
