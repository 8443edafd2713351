"""What `--improve` makes of real tracks, and how long it takes on two cores. Prints Markdown.

python benchmarks/improving.py FILE ... [--keep FOLDER]
"""

import argparse
import tempfile
import time
from pathlib import Path

from ratios import figure, header, row
from workers import on_cores

import stepturn


def described(fit: dict) -> str:
    return f"{fit['fit']}, failing {fit['failed_checks']}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="a new one, to run in")
    given = parser.parse_args()
    if given.keep and given.keep.exists():
        parser.error(f"{given.keep} exists, and results in it could shorten the runs")
    header("tracks", "before", "after", "gain on held-out blocks", "minutes")
    with on_cores(2), tempfile.TemporaryDirectory(prefix="stepturn-bench-") as scratch:
        for file in given.files:
            began = time.monotonic()
            table = stepturn.fit(file, out=given.keep or scratch, improve=True).comparison
            minutes = figure((time.monotonic() - began) / 60)
            before = table.query("model == 'movement' and not flagged").to_dict("records")[0]
            after = table.query("recommended").to_dict("records")[0]
            # Both errors are of a difference from the best, so their sum is an upper bound.
            error = before["elpd_diff_se"] + after["elpd_diff_se"]
            gain = f"{after['elpd'] - before['elpd']:,.0f} ± {error:,.0f}"
            row(file.name, described(before), described(after), gain, minutes)


if __name__ == "__main__":
    main()
