"""The textbook families as plain MIP files: hscop's defaults, then HiGHS's on the same file."""

import argparse
import tempfile
from pathlib import Path

import highspy
from common import print_table
from textbook import FAMILIES

import hscop
from hscop.kernels import load_every_kernel
from hscop.modelling import Problem


def by_highs(path, seconds):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", seconds)
    highs.readModel(str(path))
    highs.run()
    return highs.getInfo().objective_function_value


def rows(names, seeds, seconds, path):
    for name in names:
        for seed in seeds:
            (case := FAMILIES[name](seed)).problem.write_mip(path)
            result = hscop.solve(Problem.read(path), time_limit=seconds)
            own, theirs = (
                result.objective if result.feasible else float("nan"),
                by_highs(path, seconds),
            )
            lead = case.sign * (own - theirs) / abs(theirs)
            yield [name, seed, f"{own:.6g}", f"{theirs:.6g}", f"{lead:+.2%}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(FAMILIES), help=", ".join(FAMILIES))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--time-limit", type=float, default=10.0)
    args = parser.parse_args()
    load_every_kernel()
    with tempfile.TemporaryDirectory() as folder:
        found = rows(args.names, args.seeds, args.time_limit, Path(folder, "model.mps"))
        print_table(["family", "seed", "hscop", "HiGHS", "lead"], found)
