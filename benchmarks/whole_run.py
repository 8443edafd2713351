"""`stepturn run` on a simulated file, from the file to the report."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
from memory import SHARED_OUT, watching
from ratios import figure, header, row
from workers import usable_cores
from workload import MODEL, separated

from stepturn.config.simulation import Simulation
from stepturn.engine.build import ensure_built
from stepturn.engine.toolchain import choose_toolchain
from stepturn.model.simulation.simulate import simulate

# For rows and states, on two cores: minutes, and GB.
TARGETS = {(135_000, 3): (10, None), (1_000_000, 2): (30, 4)}
METRES = 100  # in the simulation's unit, so that steps are those of a walking animal


def write_tracks(file: Path, rows: int, states: int, tracks: int) -> None:
    shape = {"animals": tracks, "length": -(-rows // tracks), "interval": "1h"}
    if shape["length"] > 20_000:  # so that one long track does not run for a century
        shape["interval"] = "1min"
    table = simulate(Simulation.model_validate(separated(states) | shape), 1).table.head(rows)
    table = table.assign(x=METRES * table["x"], y=METRES * table["y"])
    table.drop(columns="true_state").to_csv(file, index=False, float_format="%.3f")


def print_jobs(dataset: Path) -> None:
    """As Snakemake measured them. It looks at memory only every 30 s after a job's first 15."""
    header("job", "seconds", "peak RSS, MB", "peak PSS, MB")
    for file in sorted(dataset.glob("benchmarks/*.tsv"), key=lambda file: file.stat().st_mtime):
        job = pd.read_csv(file, sep="\t", na_values="-").iloc[0]
        memory = (figure(job[column] * 2**20 / 1e6) for column in ("max_rss", "max_pss"))
        row(file.stem, figure(job["s"]), *memory)


def _measure(name: str, value: float, most: float | None, finished: bool) -> None:
    met = "" if most is None else "yes" if finished and value <= most else "no"
    row(name, figure(value), "none" if most is None else f"at most {most}", met)


def measure_whole(folder: Path, rows: int, states: int, tracks: int, covariates: bool) -> bool:
    """Whether there is a report. The engine is built first, as that is done once for a machine."""
    ensure_built(choose_toolchain())
    write_tracks(folder / "tracks.csv", rows, states, tracks)
    formula, cores = MODEL["transitions"] if covariates else "1", usable_cores()
    print(
        f"## From file to report\n\nFixes: {rows:,}. Tracks: {tracks}. States: {states}. "
        f"Transitions: `{formula}`. Cores: {cores}.",
        flush=True,
    )
    command = [sys.executable, "-m", "stepturn", "run", "tracks.csv", "--states", str(states)]
    command += ["--transitions", formula, "--", "--cores", str(cores)]
    began, before = time.monotonic(), os.times()
    with watching(SHARED_OUT, 0.5) as peak:
        status = subprocess.run(command, cwd=folder, stdout=sys.stderr).returncode
    seconds, cpu = time.monotonic() - began, sum(os.times()[2:4]) - sum(before[2:4])

    dataset = folder / "results" / "tracks"
    finished = status == 0 and (dataset / "report.html").exists()
    print_jobs(dataset)
    minutes, gigabytes = TARGETS.get((rows, states), (None, None))
    header("measure", "value", "target, on two cores", "met")
    _measure("wall time, minutes", seconds / 60, minutes, finished)
    _measure("CPU time, minutes", cpu / 60, None, finished)
    name = f"peak of all processes' summed {SHARED_OUT.upper()}, GB"
    _measure(name, peak.megabytes / 1e3, gigabytes, finished)
    print()
    for file in dataset.glob("fits/*/diagnostics.json"):
        found = json.loads(file.read_text())
        print(
            f"The fit {'is flagged' if found['flagged'] else 'converged'}: R-hat up to "
            f"{found['max_r_hat']:.3f}, least bulk ESS {found['min_ess_bulk']:,.0f}. "
            f"Attempts: {found['attempts']}.",
            *found["problems"],
        )
    print("The report was written." if finished else f"The run failed, with status {status}.")
    return finished
