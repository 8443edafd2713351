"""Fit some studies here and in an earlier release, and compare the posteriors. Prints Markdown.

python benchmarks/same_posteriors.py FOLDER CONFIG ... [--release COMMIT] [--as-they-are]

Results go to FOLDER/now and FOLDER/release. A difference of means is measured in its own Monte
Carlo standard error, so the largest of a hundred should be about 3. With `--as-they-are`, nothing
is run.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from against_release import RELEASE, installed
from ratios import header, row

KEYS = ["parameter", "state", "to_state", "term"]


def compare(fit: Path, folder: Path) -> None:
    name = fit.relative_to(folder / "now")
    now, before = (pd.read_csv(side / "summary.csv") for side in (fit, folder / "release" / name))
    both = now.merge(before, on=KEYS, suffixes=("", "_before"))
    both = both[(both["sd"] > 0) & (both["sd_before"] > 0)]
    gap = both["mean"] - both["mean_before"]
    is_angle = both["parameter"].str.contains(r"(?:angle|headchange)\.mean$")
    gap = gap.mask(is_angle, (gap + np.pi) % (2 * np.pi) - np.pi).abs()
    variance = both["sd"] ** 2 / both["ess_bulk"] + both["sd_before"] ** 2 / both["ess_bulk_before"]
    errors = gap / np.sqrt(variance)
    worst = both.loc[errors.idxmax()]
    row(
        f"{name.parts[0]}/{name.name}",
        len(both),
        f"{errors.max():.1f} ({worst['parameter']})",
        f"{(gap / both['sd']).max():.2f}",
        f"{(both['sd'] / both['sd_before']).median():.2f}",
        f"{both['r_hat'].max():.3f}, {both['r_hat_before'].max():.3f}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("configs", type=Path, nargs="*")
    parser.add_argument("--release", default=RELEASE, metavar="COMMIT")
    parser.add_argument("--as-they-are", action="store_true")
    given = parser.parse_args()
    if not given.as_they_are:
        with tempfile.TemporaryDirectory(prefix="stepturn-bench-") as scratch:
            pythons = {"now": sys.executable, "release": installed(given.release, Path(scratch))}
            for side, python in pythons.items():
                for config in given.configs:
                    run = ["run", "--config", config, "--out", given.folder / side]
                    subprocess.run([python, "-m", "stepturn", *run], stdout=sys.stderr, check=True)
    header("fit", "quantities", "largest gap in errors", "in sds", "ratio of sds", "R-hats")
    for fit in sorted(given.folder.glob("now/*/fits/*")):
        compare(fit, given.folder)


if __name__ == "__main__":
    main()
