"""Published instances: one `hscop experiment`, and then the textbook MIP of each."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from common import print_table
from public_models import FAMILIES

from hscop.kernels import load_every_kernel


def experiment(cases, seconds, flags):
    """The runs of hscop's defaults, with seeds 1 to 3."""
    with tempfile.TemporaryDirectory() as folder:
        for case in cases:
            FAMILIES[case["family"]](case).model().save(Path(folder, f"{case['instance']}.json"))
        known = pd.DataFrame(cases).query("best_known != ''")[["instance", "best_known"]]
        known.to_csv(best := Path(folder, "best.csv"), index=False)
        command = [sys.executable, "-m", "hscop", "experiment", "--problem", folder, *flags]
        command += ["--best-known", best] * bool(len(known))
        command += ["--time-limit", str(seconds), "--json", "--no-track"]
        command += ["--method", "hscop", "--seed", "1", "--seeds", "3", "--jobs", "1"]
        return json.loads(
            subprocess.run([*command, "--threads", "2"], stdout=subprocess.PIPE).stdout
        )


def peer(case, seconds):
    family, began = FAMILIES[case["family"]](case), time.perf_counter()
    x, _, bound, _ = family.peer(seconds)
    took = f"{time.perf_counter() - began:.1f}"
    objective, violation = (None, 1) if x is None else family.check(x)
    if violation > 1e-6:
        return "none", "", took
    return f"{objective:.7g}", f"{max(1 - bound / objective, 0):.1%}", took


def rows(cases, runs, seconds, with_peer):
    for case in cases:
        own = [run for run in runs if Path(run["cell"]["problem"]).stem == case["instance"]]
        gaps = [1 - run["bound"] / run["objective"] for run in own]
        yield [
            case["instance"],
            ", ".join(f"{run['objective']:.7g}" for run in own),
            ", ".join(f"{run['gap_to_best']:.2%}" for run in own if case["best_known"]),
            f"{max(gaps):.1%}",
            f"{max(run['seconds'] for run in own):.1f}",
            *(peer(case, seconds) if with_peer else [""] * 3),
        ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to hscop.")
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", help="families or instances")
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--no-peer", action="store_true")
    args, flags = parser.parse_known_args()
    table = pd.read_csv(args.data / "cases.csv", dtype=str, keep_default_na=False)
    if args.only:
        table = table[table.family.isin(args.only) | table.instance.isin(args.only)]
    cases = table.assign(folder=args.data / "data").to_dict("records")
    load_every_kernel()
    runs = experiment(cases, args.time_limit, flags)
    header = ["instance", "hscop", "behind the best", "gap", "seconds", "peer", "gap", "seconds"]
    print_table(header, rows(cases, runs, args.time_limit, not args.no_peer))
