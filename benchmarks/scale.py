"""How stepturn scales with the data. Prints Markdown.

python benchmarks/scale.py                    time and memory a row, from 10,000 to a million
python benchmarks/scale.py --whole 135000 3   one run of so many fixes and states, file to report
"""

import argparse
import sys
import tempfile
from pathlib import Path

from growth import measure_growth
from whole_run import measure_whole
from workers import on_cores, usable_cores

FIXES_A_TRACK, LEAST_ROWS = 5000, 100


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    growth, whole = map(parser.add_argument_group, ("growth", "a whole run"))
    growth.add_argument("--rows", type=int, nargs="+", default=[10_000, 100_000, 1_000_000])
    growth.add_argument("--states", type=int, choices=range(2, 9), default=2)
    whole.add_argument("--whole", type=int, nargs=2, metavar=("ROWS", "STATES"))
    whole.add_argument("--tracks", type=int, help=f"by default one for {FIXES_A_TRACK} fixes")
    whole.add_argument("--no-covariates", action="store_true", help="1 design column, not 4")
    whole.add_argument("--cores", type=int, default=min(usable_cores(), 2))
    whole.add_argument("--keep", type=Path, metavar="FOLDER", help="a new one, to run in")
    given = parser.parse_args()
    if not given.whole:
        if min(given.rows) < LEAST_ROWS or len(set(given.rows)) < 2:
            parser.error(f"--rows takes two or more sizes, of at least {LEAST_ROWS}")
        return measure_growth(given.rows, given.states)

    rows, states = given.whole
    tracks = max(rows // FIXES_A_TRACK, 1) if given.tracks is None else given.tracks
    if states < 2 or not 1 <= tracks <= rows // LEAST_ROWS:
        parser.error(f"--whole needs 2 or more states, and {LEAST_ROWS} rows for each track")
    if not 1 <= given.cores <= usable_cores():
        parser.error(f"--cores must be from 1 to {usable_cores()}")
    if given.keep and given.keep.exists():
        parser.error(f"{given.keep} exists, and results in it could shorten the run")
    with on_cores(given.cores), tempfile.TemporaryDirectory(prefix="stepturn-bench-") as scratch:
        folder = given.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        if not measure_whole(folder, rows, states, tracks, not given.no_covariates):
            sys.exit(1)


if __name__ == "__main__":
    main()
