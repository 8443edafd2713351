"""From a file of 6,000 fixes to a report, beside moveHMM's one estimate with its plots.

python benchmarks/against_movehmm.py
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from installed import find_r_package
from ratios import figure, header, row
from whole_run import write_tracks
from workers import HERE, on_cores
from workload import MODEL


def seconds(*command: str | Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        began = time.monotonic()
        subprocess.run(command, cwd=folder, stdout=sys.stderr, check=True)
        return time.monotonic() - began


def main(tracks: Path) -> None:
    if not (peer := find_r_package("moveHMM")).version:
        sys.exit(peer.remedy)
    write_tracks(tracks, 6000, 2, 15)
    ours = sys.executable, "-m", "stepturn", "run", tracks, "--states", "2", "--transitions"
    seconds(*ours, "1")  # which fills the caches
    header("transitions", peer.version, "stepturn", "stepturn over moveHMM")
    for formula in ("1", MODEL["transitions"]):
        theirs = seconds("Rscript", HERE / "peers" / "movehmm_with_plots.R", tracks, formula)
        own = seconds(*ours, formula)
        row(formula, f"{figure(theirs)} s", f"{figure(own)} s", figure(own / theirs))


if __name__ == "__main__":
    with on_cores(2), tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch, "tracks.csv"))
