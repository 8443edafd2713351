"""Whether each feature of the model recovers the truth of simulated data.

python benchmarks/recovery.py [--sets 5] [--threads 2] [FEATURE ...]
"""

import argparse
import importlib
import sys
from pathlib import Path

import numpy as np
import pandas as pd


def main() -> None:
    sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
    cases = importlib.import_module("truths")  # the small cases of the tests
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("features", nargs="*", help=", ".join(cases.NAMES))
    parser.add_argument("--sets", type=int, default=5, help="data sets for each feature")
    parser.add_argument("--threads", type=int, default=2)
    given = parser.parse_args()
    print(
        "| feature | fits | flagged | retried | divergences | estimates | in their 90% interval "
        "| largest error, in sd | residuals not normal, at 5% | seconds a fit |"
    )
    for feature in given.features or cases.NAMES:
        results = [cases.recover(feature, 100 + k, given.threads) for k in range(given.sets)]
        estimates = pd.concat([one.estimates for one in results])
        verdicts = pd.DataFrame([one.diagnostics for one in results])
        cells = [
            *(feature, len(results), verdicts["flagged"].sum(), (verdicts["attempts"] > 1).sum()),
            *(verdicts["divergences"].sum(), len(estimates), f"{estimates['covered'].mean():.0%}"),
            f"{estimates['z'].abs().max():.1f}",
            sum(one.residual_p < 0.05 for one in results),
            f"{np.median(verdicts['seconds']):.0f}",
        ]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
