"""Welfare on the treatment cases, through the command line and recounted from its predictions."""

import argparse
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import hscop, print_table, warm_up, weighted_gini


def run(folder: Path, seconds: float = 10) -> None:
    ratios: list[float] = []

    def rows(scratch: Path) -> Iterator[list[object]]:
        model, predictions = scratch / "model.json", scratch / "predictions.csv"
        for case in pd.read_csv(folder / "cases.csv").itertuples():
            capped = not np.isnan(case.max_gini)
            model.unlink(missing_ok=True)
            usage = hscop(
                "fit", "policy", folder / case.file, "--outcome", "outcome", "--treatment", "arm",
                "--propensity", "propensity", "--scores", "ipw", "--aim", "training",
                "--no-intercept", "--time-limit", seconds, "--out", model, "--no-track", "--quiet",
                *(["--max-gini", case.max_gini] if capped else []),
            )  # fmt: skip
            hscop("predict", model, folder / case.file, "--out", predictions)
            data = pd.read_csv(folder / case.file)
            weights = (
                (pd.read_csv(predictions).prediction == data.arm) / data.propensity
            ).to_numpy()
            welfare = (weights * data.outcome).mean()
            gini = weighted_gini(data.outcome.to_numpy(), weights)
            result = json.loads(model.read_text())["result"]
            ratios.append(welfare / case.reference_welfare)
            yield [
                case.file.removesuffix(".csv.gz"), case.max_gini if capped else "",
                f"{welfare:.4f}", f"{ratios[-1]:.2%}",
                ("yes" if gini <= case.max_gini + 1e-9 else "NO") if capped else "",
                f"{result['bound']:.4f}", result["status"], f"{result['seconds']:.1f}",
                f"{usage.gigabytes:.2f}",
            ]  # fmt: skip

    header = [
        "case",
        "Gini cap",
        "welfare",
        "of reference",
        "cap met",
        "bound",
        "status",
        "s",
        "GB",
    ]
    with tempfile.TemporaryDirectory() as scratch:
        print_table(header, rows(Path(scratch)))
    print(f"\nOf the reference welfare: mean {np.mean(ratios):.2%}, least {min(ratios):.2%}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases.csv and the files that it names")
    parser.add_argument("--time-limit", type=float, default=10)
    args = parser.parse_args()
    warm_up()
    run(args.folder, args.time_limit)
