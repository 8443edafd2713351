"""Stan's Hamiltonian sampler with a fixed path, for which cmdstanpy has no call."""

import json
import subprocess
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.errors import EngineError
from stepturn.inference.engine.progress import Progress


@dataclass(frozen=True)
class Static:
    steps: int
    step_size: float
    warmup: int  # tunes nothing, and only leaves the starts behind
    draws: int

    def arguments(self, metric: Path) -> list[str]:
        time = (self.steps + 0.5) * self.step_size  # Stan rounds the count of steps down
        return [
            f"refresh={max(1, (self.warmup + self.draws) // 100)}",
            *("method=sample", f"num_samples={self.draws}", f"num_warmup={self.warmup}"),
            *("algorithm=hmc", "engine=static", f"int_time={time}", "metric=dense_e"),
            *(f"metric_file={metric}", f"stepsize={self.step_size}", "adapt", "engaged=0"),
        ]


def run_chains(
    program: Sequence[str],
    folder: Path,
    starts: Sequence[Floats],
    covariance: Floats,
    static: Static,
    threads: int,
    say: Callable[[str], None],
) -> tuple[Floats, list[str]]:
    """Stan's output, (chains, draws, columns), with the columns that NUTS would give. `program`
    is the command with its seed and data."""
    metric = folder / "metric.json"
    metric.write_text(json.dumps({"inv_metric": ((covariance + covariance.T) / 2).tolist()}))
    progress = Progress(len(starts) * (static.warmup + static.draws), say)

    def chain(number: int, start: Floats) -> pd.DataFrame:
        init, output, said = folder / f"{number}.json", folder / f"{number}.csv", ""
        init.write_text(json.dumps({"theta": start.tolist()}))
        command = [*program, f"id={number}", f"init={init}", "output", f"file={output}"]
        with subprocess.Popen(
            [*command, "sig_figs=12", *static.arguments(metric)],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        ) as process:
            for line in process.stdout or ():
                progress.write(f"Chain [{number}] {line}")
                said = line.strip() or said
        if process.returncode:
            raise EngineError(
                f"Stan stopped before it had finished, with status {process.returncode}. {said}"
            )
        return pd.read_csv(output, comment="#", dtype=float)

    with ThreadPoolExecutor(threads) as pool:
        tables = list(pool.map(chain, range(1, len(starts) + 1), starts))
    # NUTS calls a draw divergent at an error in energy of 1000, where acceptance has no chance.
    as_nuts = [
        np.column_stack([own, own["accept_stat__"] == 0, np.tile([0, static.steps], (len(own), 1))])
        for own in tables
    ]
    names = [name.replace(".", "[") + "]" * ("." in name) for name in tables[0]]
    return np.array(as_nuts), [*names, "divergent__", "treedepth__", "n_leapfrog__"]
