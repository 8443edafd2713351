"""From a file of a million rows to features.parquet, against a tenth of the rows.

python benchmarks/reading.py [--rows 1000000] [--layouts movebank collar]
"""

import argparse
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

ANIMALS = 50


def write_tracks(layout: str, rows: int, path: Path) -> None:
    """Write hourly fixes on a wandering clock, of which one in twenty fails."""
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(1)
    shape = (ANIMALS, rows // ANIMALS)
    seconds = (3600 + rng.integers(-60, 61, shape)).cumsum(axis=1).ravel()
    times = pd.Series(np.datetime64("2020-01-01", "s") + seconds).astype(str)
    failed = rng.random(len(times)) < 0.05
    lon, lat = (
        np.where(failed, np.nan, centre + rng.normal(0, 2e-3, shape).cumsum(axis=1).ravel())
        for centre in (31.8, -25.0)
    )
    animal = np.repeat([f"Zoë {number}" for number in range(ANIMALS)], shape[1])
    heat = rng.normal(20, 5, len(times)).round(1)
    if layout == "movebank":
        columns = {
            "event-id": 1_900_000_000 + np.arange(len(times)),
            "visible": "true",
            "timestamp": times + ".000",
            "location-long": lon.round(7),
            "location-lat": lat.round(7),
            "algorithm-marked-outlier": "",
            "external-temperature": heat,
            "manually-marked-outlier": "",
            "sensor-type": "gps",
            "individual-taxon-canonical-name": "Syncerus caffer",
            "tag-local-identifier": animal,
            "individual-local-identifier": animal,
            "study-name": "Simulated buffalo, GPS tracking, South Africa",
        }
        pd.DataFrame(columns).to_csv(path, index=False)
    else:
        columns = {
            "Collar ID": animal,
            "UTC_Date": times.str[8:10] + "." + times.str[5:7] + "." + times.str[:4],
            "UTC_Time": times.str[11:],
            "Latitude [°]": lat.round(7),
            "Longitude [°]": lon.round(7),
            "Temp [°C]": heat,
        }
        table = pd.DataFrame(columns).sample(frac=1, random_state=1)
        options = {"sep": ";", "decimal": ",", "encoding": "cp1252", "lineterminator": "\r\n"}
        table.to_csv(path, index=False, **options)


def measure(path: Path) -> tuple[float, float, float]:
    """Return the two stages' wall and processor seconds, less imports, and the peak in GB."""
    from stepturn.jobs.checksums import checksum
    from stepturn.jobs.job import Job
    from stepturn.stages import features, ingest

    settings, sources = {"dataset": {"path": str(path)}}, {str(path): checksum(path)}
    with (path.parent / "log").open("w") as log:
        job = Job(path.parent, settings, 1, log, sources=sources)
        wall, processor = time.perf_counter(), time.process_time()
        ingest.run(job)
        features.run(job)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - wall, time.process_time() - processor, peak * unit / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    layouts = ["movebank", "collar"]
    parser.add_argument("--layouts", nargs="+", choices=layouts, default=layouts)
    options = parser.parse_args()
    print(f"load average at the start: {os.getloadavg()[0]:.1f}\n")
    print("| layout | rows | file, MB | wall, s | processor, s | peak, GB | processor ratio |")
    print("|---|---|---|---|---|---|---|")
    # A new process for each task, so that each peak is its own.
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory(prefix="stepturn-") as folder:
        path = Path(folder) / "tracks.csv"
        for layout in options.layouts:
            tenth = None
            for rows in (options.rows // 10, options.rows):
                pool.submit(write_tracks, layout, rows, path).result()
                wall, processor, peak = pool.submit(measure, path).result()
                tenth = tenth or processor
                print(
                    f"| {layout} | {rows:,} | {path.stat().st_size / 1e6:.0f} | {wall:.1f} | "
                    f"{processor:.1f} | {peak:.2f} | {processor / tenth:.1f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
