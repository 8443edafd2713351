"""Time stepturn's whole fit, with its starts, warm-up and diagnostics, in a fresh process.

Run as a script, this is that process.
"""

import pickle
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from common_form import summaries, textbook_values
from workers import ANSWER, Command, working

from stepturn.config.study import Sampler
from stepturn.inference.fit import fit_model
from stepturn.inference.verdict.judge import Fit
from stepturn.model.series import Series
from stepturn.model.spec import Model


@dataclass(frozen=True)
class Task:
    """What every contestant is set. The folder holds the files for peers."""

    model: Model
    series: Series
    sampler: Sampler
    cores: int
    folder: Path


@dataclass(frozen=True)
class Timed:
    fit: Fit
    seconds: float
    values: dict  # the draws, in the common form
    summary: dict[str, np.ndarray]

    @property
    def rate(self) -> float:
        return self.summary["ess_bulk"].min() / self.seconds


def timed_fit(task: Task, seed: int, limit: float, engine: str | None = None) -> Timed:
    file = task.folder / "fit.pickle"
    file.write_bytes(pickle.dumps((task.model, task.series, task.sampler, seed, task.cores)))
    command = Command([sys.executable, __file__], {"STEPTURN_ENGINE": engine} if engine else {})
    with working(command, file) as worker:
        worker.ask("fit", limit)
    fit, seconds = pickle.loads(file.read_bytes())
    values = textbook_values(task.model, fit.draws)
    return Timed(fit, seconds, values, summaries(values))


def main(file: Path) -> None:
    arguments = pickle.loads(file.read_bytes())
    print(ANSWER + "{}", flush=True)
    input()
    began = time.perf_counter()
    fit = fit_model(*arguments, say=lambda _: None)
    file.write_bytes(pickle.dumps((fit, time.perf_counter() - began)))
    print(ANSWER + "{}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
