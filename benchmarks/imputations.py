"""Default runs of the public files whose positions are estimated, at three seeds. Prints Markdown.

python benchmarks/imputations.py FOLDER [NAME ...] [--seeds N ...] [--whole]

Runs that FOLDER lacks are added to it, and all that it holds are compared. They stop at the
verdicts, unless `--whole` asks for the reports too.
"""

import argparse
import itertools
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from ratios import header, row

from stepturn.config.dataset import Dataset
from stepturn.model.quantities import KEYS
from stepturn.tracks.ingest import ingest

DATA = Path(__file__).resolve().parent.parent.parent / "shared" / "data"
FILES = {
    "bearded_seals": {"path": "bearded_seal_argos.csv"},
    "narwhals": {"path": "narwhal_argos_fastloc.csv", "animal_pattern": "(.+)-[0-9]+"},
    "elephant_seals": {"path": "elephant_seal_argos.csv"},
    "grey_seal": {"path": "grey_seal_fastloc.csv"},
    "fur_seal": {"path": "fur_seal_fastloc.csv"},
    "turtle": {"path": "turtle_argos.csv", "crs": "EPSG:26718"},
    "gannet": {"path": "gannet_video.csv"},
}
BOOBIES = "boobies"


def booby_trips(file: Path) -> dict[str, str]:
    """Write the loggers' fixes that lie within the published trips."""
    trips = pd.read_csv(DATA / "boobies/published_trips.csv", parse_dates=["Tripstart", "Tripend"])
    parts = []
    for logger in sorted(DATA.glob("boobies/GV*.csv")):
        fixes = ingest(Dataset(path=str(logger), positions="estimated")).fixes
        for trip in trips[trips["ID"] == logger.name.split("_")[0]].itertuples():
            within = fixes[fixes["time"].between(trip.Tripstart, trip.Tripend)]
            parts.append(within[["time", "x", "y"]].assign(id=trip.ID, trip=trip.TripID))
    pd.concat(parts).rename(columns={"x": "lon", "y": "lat"}).to_csv(file, index=False)
    return {"path": str(file)}


def run(folder: Path, name: str, seed: int, whole: bool) -> None:
    out = folder / name / str(seed)
    out.mkdir(parents=True, exist_ok=True)
    dataset = booby_trips(out / "trips.csv") if name == BOOBIES else FILES[name]
    study = {"seed": seed, "datasets": {name: dataset | {"path": str(DATA / dataset["path"])}}}
    (out / "study.yaml").write_text(yaml.safe_dump(study))
    command = ["run", "--config", out / "study.yaml", "--out", out]
    command += [] if whole else ["--", "--until", "judge"]
    began = time.monotonic()
    subprocess.run([sys.executable, "-m", "stepturn", *command], stdout=sys.stderr, check=True)
    (out / "seconds").write_text(f"{time.monotonic() - began:.0f}" if whole else "")


def gaps(one: Path, other: Path) -> pd.Series:
    """Return how far apart two fits' means are, in posterior sds."""
    first, second = (pd.read_csv(fit / "summary.csv") for fit in (one, other))
    both = first.merge(second, on=KEYS).query("sd_x > 0 and sd_y > 0")
    gap = both["mean_x"] - both["mean_y"]
    gap = gap.mask(both["parameter"] == "angle.mean", (gap + np.pi) % (2 * np.pi) - np.pi)
    return gap.abs() / np.sqrt((both["sd_x"] ** 2 + both["sd_y"] ** 2) / 2)


def compare(folder: Path) -> None:
    header("fit", "converged", "not flagged", "gap in sds: median, largest", "seconds to report")
    fits = sorted(file.parent for file in folder.glob("*/*/*/fits/*/diagnostics.json"))
    for name in sorted({(fit.parents[1].name, fit.name) for fit in fits}):
        seeds = [fit for fit in fits if (fit.parents[1].name, fit.name) == name]
        verdicts = [json.loads((fit / "diagnostics.json").read_text()) for fit in seeds]
        sound = [fit for fit, one in zip(seeds, verdicts, strict=True) if not one["flagged"]]
        apart = [gap for pair in itertools.combinations(sound, 2) for gap in gaps(*pair)]
        row(
            " ".join(name),
            f"{sum(verdict['converged'] for verdict in verdicts)} of {len(seeds)}",
            len(sound),
            f"{np.median(apart):.2f}, {max(apart):.2f}" if apart else "",
            " ".join(file.read_text() for file in folder.glob(f"{name[0]}/*/seconds")),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=[*FILES, BOOBIES])
    parser.add_argument("--seeds", nargs="*", type=int, default=[1, 2, 3])
    parser.add_argument("--whole", action="store_true")
    given = parser.parse_args()
    for seed, name in itertools.product(given.seeds, given.names):
        if not (given.folder / name / str(seed) / "seconds").exists():
            run(given.folder.resolve(), name, seed, given.whole)
    compare(given.folder)


if __name__ == "__main__":
    main()
