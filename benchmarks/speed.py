"""All speed and scale benchmarks in one run, which takes about twenty minutes on two cores."""

import argparse
from importlib import import_module
from pathlib import Path

from common import warm_up

PARTS = ("scale", "treatment", "versus_mip", "ablation", "deadlines")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the folders treatment and precision")
    parser.add_argument("--only", action="append", choices=PARTS)
    args = parser.parse_args()
    arguments = {
        "treatment": [args.folder / "treatment"],
        "ablation": [args.folder],
    }
    warm_up()
    for part in args.only or PARTS:
        print(f"\n## {part}", flush=True)
        import_module(part).run(*arguments.get(part, []))
