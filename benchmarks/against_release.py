"""Whole runs, from file to report, beside those of an earlier release. Prints Markdown.

python benchmarks/against_release.py [ROW ...] [--data FOLDER] [--alone]

The release is installed from this clone's history, beside the same libraries. Each side first
builds its engine and fills its caches on a small study. FOLDER holds the real tracks; without them,
those rows are skipped.
"""

import argparse
import subprocess
import sys
import sysconfig
import tempfile
import time
import venv
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import yaml
from memory import SHARED_OUT, watching
from ratios import figure, header, row
from whole_run import print_jobs, write_tracks
from workers import on_cores, usable_cores
from workload import MODEL

ROOT, RELEASE = Path(__file__).resolve().parents[1], "d814b95"
LAG = {"step": {"family": "gamma", "formulas": {"mean": "lag(step)"}}, "angle": "von_mises"}
CAUCHY = {"step": "gamma", "angle": "wrapped_cauchy"}
COVARIATES = {"transitions": MODEL["transitions"]}


@dataclass(frozen=True)
class Work:
    tracks: str | tuple[int, int, int]  # a real file, or the rows, states and tracks to simulate
    model: dict


WORK = {
    "default": Work("buffalo_movebank.csv", {}),
    "cauchy": Work("petrel.csv", {"states": [3], "streams": CAUCHY}),
    "lag": Work("petrel.csv", {"states": [2], "streams": LAG}),
    "spare": Work((6000, 2, 15), {"states": [1, 2, 3, 4]}),
    "large": Work((135_000, 3, 27), {"states": [3], **COVARIATES}),
    "million": Work((1_000_000, 2, 200), {"states": [2], **COVARIATES}),
}
WARMING = Work((3000, 3, 3), {"states": [2, 3], **COVARIATES})


@dataclass(frozen=True)
class Timing:
    seconds: float
    gigabytes: float
    flagged: list[str]

    def __str__(self) -> str:
        flags = f", flagged: {', '.join(self.flagged)}" * bool(self.flagged)
        return f"{figure(self.seconds)} s, {self.gigabytes:.1f} GB{flags}"


def installed(commit: str, folder: Path) -> Path:
    """Its interpreter, which sees these libraries but not the clone's editable install."""
    source, target = folder / "source", folder / "release"
    venv.create(target, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": target}))
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    subprocess.run(["git", "clone", "--quiet", "--shared", ROOT, source], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=source, check=True)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", site]
    subprocess.run([*pip, source, "plotly"], check=True, stdout=sys.stderr)  # for its page
    return target / "bin" / "python"


def timed(work: Work, tracks: Path, folder: Path, release: Path | None) -> Timing:
    # The petrels' published analysis keeps their filled-in positions.
    dataset = {"path": str(tracks), "filled": "keep"}
    study = {"datasets": {"tracks": dataset}, "models": {"movement": work.model}}
    folder.mkdir()
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    command = [release or sys.executable, "-m", "stepturn", "run", "--config", "study.yaml"]
    command += ["--", "--cores", str(usable_cores()), "--quiet", "all"]
    began = time.monotonic()
    with watching(SHARED_OUT, 0.5) as peak:
        subprocess.run(command, cwd=folder, stdout=sys.stderr, check=True)
    seconds = time.monotonic() - began
    fits = pd.read_csv(folder / "results" / "tracks" / "comparison.csv")
    return Timing(seconds, peak.megabytes / 1e3, list(fits.loc[fits["flagged"], "fit"]))


def runner(work: Work, folder: Path, data: Path) -> Callable[[Path | None], Timing]:
    folder.mkdir()
    tracks = data / work.tracks if isinstance(work.tracks, str) else folder / "tracks.csv"
    if not isinstance(work.tracks, str):
        write_tracks(tracks, *work.tracks)
    if work is WARMING:  # with missed fixes, so that the loops across gaps are compiled too
        pd.read_csv(tracks).query("index % 50 != 7").to_csv(tracks, index=False)
    return lambda release: timed(work, tracks, folder / ("release" if release else "now"), release)


def compare(names: list[str], folder: Path, data: Path, release: Path | None) -> None:
    warm = runner(WARMING, folder / "warming", data)
    for side in {release, None}:
        warm(side)
    header("work", "the release", "now", "now over the release")
    for name in names:
        work = WORK[name]
        if isinstance(work.tracks, str) and not (data / work.tracks).exists():
            row(name, "", f"skipped: {data} has no {work.tracks}", "")
            continue
        run = runner(work, folder / name, data)
        now = run(None)
        if release:
            before = run(release)
            row(name, before, now, figure(now.seconds / before.seconds))
        else:
            row(name, "", now, "")
    for name in names:
        if (results := folder / name / "now" / "results" / "tracks").exists():
            print(f"\nThe jobs of `{name}`.")
            print_jobs(results)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(WORK)}")
    parser.add_argument("--data", type=Path, default=Path("data"), metavar="FOLDER")
    parser.add_argument("--release", default=RELEASE, metavar="COMMIT")
    parser.add_argument("--alone", action="store_true", help="without the release")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="a new one, to run in")
    given = parser.parse_args()
    if unknown := set(given.rows) - set(WORK):
        parser.error(f"there is no row {min(unknown)}")
    if given.keep and given.keep.exists():
        parser.error(f"{given.keep} exists, and results in it could shorten the runs")
    with on_cores(2), tempfile.TemporaryDirectory(prefix="stepturn-bench-") as scratch:
        folder = (given.keep or Path(scratch)).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        release = None if given.alone else installed(given.release, folder)
        compare(given.rows or list(WORK), folder, given.data.absolute(), release)


if __name__ == "__main__":
    main()
