"""The simulated file of a whole run, and the times of its jobs."""

from pathlib import Path

import pandas as pd
from ratios import figure, header, row
from workload import separated

from stepturn.config.simulation import Simulation
from stepturn.model.simulation.simulate import simulate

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
