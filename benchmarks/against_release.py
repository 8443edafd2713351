"""Whole runs, from file to report, beside those of an earlier release. Prints Markdown.

python benchmarks/against_release.py [ROW ...] [--data FOLDER] [--alone] [--patience 1.1]

The release is installed from this clone's history, beside the same libraries. Each side first
builds its engine and fills its caches on a small study. FOLDER holds the real tracks; without them,
those rows are skipped. With --patience, the release is stopped once it has taken so many times
what the target needs, and the ratio is a lower bound.
"""

import argparse
import contextlib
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
import psutil
import yaml
from memory import SHARED_OUT, watching
from ratios import figure, header, row
from whole_run import print_jobs, write_tracks
from workers import on_cores, usable_cores
from workload import MODEL

ROOT, RELEASE = Path(__file__).resolve().parents[1], "eaa8480"
LAG = {"step": {"family": "gamma", "formulas": {"mean": "lag(step)"}}, "angle": "von_mises"}
CAUCHY = {"step": "gamma", "angle": "wrapped_cauchy"}
COVARIATES = {"transitions": MODEL["transitions"]}


@dataclass(frozen=True)
class Work:
    tracks: str | tuple[int, int, int]  # a real file, or the rows, states and tracks to simulate
    model: dict
    target: float = 0


WORK = {
    "default": Work("buffalo_movebank.csv", {}, 3),
    "cauchy": Work("petrel.csv", {"states": [3], "streams": CAUCHY}, 3),
    "lag": Work("petrel.csv", {"states": [2], "streams": LAG}, 12),
    "spare": Work((6000, 2, 15), {"states": [1, 2, 3, 4]}, 4),
    "large": Work((135_000, 3, 27), {"states": [3], **COVARIATES}, 3),
    "million": Work((1_000_000, 2, 200), {"states": [2], **COVARIATES}, 3),
}
WARMING = Work((3000, 3, 3), {"states": [2, 3], **COVARIATES})


@dataclass(frozen=True)
class Timing:
    seconds: float
    gigabytes: float
    flagged: list[str]
    finished: bool = True

    def __str__(self) -> str:
        flags = f", flagged: {', '.join(self.flagged)}" * bool(self.flagged)
        stopped = "" if self.finished else "stopped after "
        return f"{stopped}{figure(self.seconds)} s, {self.gigabytes:.1f} GB{flags}"


def installed(commit: str, folder: Path) -> Path:
    """Its interpreter, which sees these libraries but not the clone's editable install."""
    source, target = folder / "source", folder / "release"
    venv.create(target, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": target}))
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    subprocess.run(["git", "clone", "--quiet", "--shared", ROOT, source], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=source, check=True)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", site]
    subprocess.run([*pip, source], check=True, stdout=sys.stderr)
    return target / "bin" / "python"


def ran_to_its_end(command: list, folder: Path, limit: float | None) -> bool:
    with subprocess.Popen(command, cwd=folder, stdout=sys.stderr) as run:
        try:
            status = run.wait(limit)
        except subprocess.TimeoutExpired:
            for process in [run, *psutil.Process(run.pid).children(recursive=True)]:
                with contextlib.suppress(psutil.Error):
                    process.kill()
            return False
    if status:
        sys.exit(f"The run in {folder} failed, with status {status}.")
    return True


def timed(
    work: Work, tracks: Path, folder: Path, release: Path | None, limit: float | None
) -> Timing:
    # The release has no `filled`, and keeps every position.
    dataset = {"path": str(tracks)} | ({} if release else {"filled": "keep"})
    study = {"datasets": {"tracks": dataset}, "models": {"movement": work.model}}
    folder.mkdir()
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    command = [release or sys.executable, "-m", "stepturn", "run", "--config", "study.yaml"]
    command += ["--", "--cores", str(usable_cores()), "--quiet", "all"]
    began = time.monotonic()
    with watching(SHARED_OUT, 0.5) as peak:
        finished = ran_to_its_end(command, folder, limit)
    seconds = time.monotonic() - began
    if not finished:
        return Timing(seconds, peak.megabytes / 1e3, [], finished)
    fits = pd.read_csv(folder / "results" / "tracks" / "comparison.csv")
    return Timing(seconds, peak.megabytes / 1e3, list(fits.loc[fits["flagged"], "fit"]))


def runner(work: Work, folder: Path, data: Path) -> Callable[..., Timing]:
    folder.mkdir()
    tracks = data / work.tracks if isinstance(work.tracks, str) else folder / "tracks.csv"
    if not isinstance(work.tracks, str):
        write_tracks(tracks, *work.tracks)

    def run(release: Path | None, limit: float | None = None) -> Timing:
        return timed(work, tracks, folder / ("release" if release else "now"), release, limit)

    return run


def compare(
    names: list[str], folder: Path, data: Path, release: Path | None, patience: float | None
) -> None:
    warm = runner(WARMING, folder / "warming", data)
    for side in {release, None}:
        warm(side)
    header("work", "the release", "now", "ratio", "target", "met")
    for name in names:
        work = WORK[name]
        if isinstance(work.tracks, str) and not (data / work.tracks).exists():
            row(name, "", f"skipped: {data} has no {work.tracks}", "", f"{work.target:g}", "")
            continue
        run = runner(work, folder / name, data)
        now = run(None)
        if not release:
            row(name, "", now, "", f"{work.target:g}", "")
            continue
        before = run(release, patience and patience * work.target * now.seconds)
        ratio = before.seconds / now.seconds
        shown = figure(ratio) if before.finished else f"over {figure(ratio)}"
        row(name, before, now, shown, f"{work.target:g}", "yes" if ratio >= work.target else "no")
    for name in names:
        if (results := folder / name / "now" / "results" / "tracks").exists():
            print(
                f"\nThe jobs of `{name}`. A small study's are forked, and their memory is unseen."
            )
            print_jobs(results)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(WORK)}")
    parser.add_argument("--data", type=Path, default=Path("data"), metavar="FOLDER")
    parser.add_argument("--release", default=RELEASE, metavar="COMMIT")
    parser.add_argument("--alone", action="store_true", help="without the release")
    parser.add_argument("--patience", type=float, help="at least 1")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="a new one, to run in")
    given = parser.parse_args()
    if unknown := set(given.rows) - set(WORK):
        parser.error(f"there is no row {min(unknown)}")
    if given.patience is not None and given.patience < 1:
        parser.error("--patience must be at least 1")
    if given.keep and given.keep.exists():
        parser.error(f"{given.keep} exists, and results in it could shorten the runs")
    with on_cores(2), tempfile.TemporaryDirectory(prefix="stepturn-bench-") as scratch:
        folder = (given.keep or Path(scratch)).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        release = None if given.alone else installed(given.release, folder)
        compare(given.rows or list(WORK), folder, given.data.absolute(), release, given.patience)


if __name__ == "__main__":
    main()
