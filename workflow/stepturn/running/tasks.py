"""The study's jobs, which of them reads from which, and which of them are due.

A new rule needs a module in stages/, a `*_settings` method in grid.py, a line in `STAGES` and a
cost in running/needs.py. Its outputs must lie in one folder.
"""

import contextlib
import os
from itertools import product
from pathlib import Path
from typing import NamedTuple, Self

from stepturn.grid import Grid, Wildcards
from stepturn.jobs.receipts import (
    TIMESTAMP,
    content,
    identity,
    input_path,
    read_receipt,
    receipt_path,
)


class Stage(NamedTuple):
    """What is known of a rule without Snakemake. A test holds this to the rules themselves."""

    first_output: str  # its receipt and its ledger are named after this
    reads: list[str]  # the stages that it reads from, less those that it reaches through these


STAGES = {
    "simulate": Stage("fixes.parquet", []),
    "ingest": Stage("fixes.parquet", []),
    "features": Stage("features.parquet", ["simulate", "ingest"]),
    "fit": Stage("fits/{fit}/posterior.nc", ["features"]),
    "fold": Stage("fits/{fit}/fold-{fold}.parquet", ["fit"]),
    "ranks": Stage("fits/{fit}/ranks-{batch}.parquet", ["features"]),
    "calibration": Stage("fits/{fit}/calibration.csv", ["ranks"]),
    "judge": Stage("fits/{fit}/states.parquet", ["fit"]),
    "compare": Stage("comparison.csv", ["features", "judge", "fold"]),
    "figures": Stage("fits/{fit}/figures", ["compare"]),
    "report": Stage("report.html", ["compare", "figures"]),
}
# Snakemake deletes a rule's outputs before its job and after a failure, folders and all. So these
# stages' pages and folders of figures are the outputs of other rules, which run nothing. No rule
# that runs may have a `directory()`.
SHOWN_BY = {"figures": ["fit_figures"], "report": ["page", "data_figures"]}


class Task(NamedTuple):
    """One job. It serves as that job's wildcards too."""

    stage: str
    dataset: str = ""
    fit: str = ""
    fold: str = ""
    batch: str = ""

    @classmethod
    def of(cls, stage: str, wildcards: Wildcards) -> Self:
        """Return the job of a rule with Snakemake's wildcards."""
        return cls(stage, *(wildcards.get(name) or "" for name in cls._fields[1:]))

    @property
    def name(self) -> str:
        """The stem of its log and its benchmark."""
        step = "-".join(filter(None, [self.stage, self.fold, self.batch]))
        return f"{self.fit}.{step}" if self.fit else step


def set_time(path: Path, nanoseconds: int) -> None:
    """Set the time that Snakemake takes for an output's, if it is there."""
    with contextlib.suppress(OSError):
        if (clock := _clock(path)).stat().st_mtime_ns != nanoseconds:
            os.utime(clock, ns=(nanoseconds, nanoseconds))


def time_of(path: Path) -> int:
    """Return the time that Snakemake takes for an output's, or 0 if it is not there."""
    return _clock(path).stat().st_mtime_ns if path.exists() else 0


def _clock(path: Path) -> Path:
    return path / TIMESTAMP if (path / TIMESTAMP).exists() else path


def _is_intact(path: Path, size: int, time: int, digest: str) -> bool:
    try:
        status = path.stat()
        return (status.st_size, status.st_mtime_ns) == (size, time) or content(path) == digest
    except OSError:
        return False


class Tasks:
    """A grid's jobs, with the results in a folder as they stand."""

    def __init__(self, grid: Grid, results: Path | None = None) -> None:
        self.grid, self.results = grid, results or Path(grid.results)
        self._due: dict[Task, bool] = {}
        self._current: dict[Path, tuple[str, int]] = {}  # each file's checksum and time

    def settings(self, task: Task) -> str:
        """Return a job's own part of the config, with the digest of its code."""
        return str(getattr(self.grid, f"{task.stage}_settings")(task))

    def first_output(self, task: Task) -> Path:
        """Return the file or folder that a job's receipt is named after."""
        return (
            self.results / task.dataset / STAGES[task.stage].first_output.format(**task._asdict())
        )

    def log(self, task: Task) -> Path:
        """Return the path of a job's log."""
        return self.results / (task.dataset or ".stepturn") / "logs" / f"{task.name}.log"

    def benchmark(self, task: Task) -> Path:
        """Return the path of a job's benchmark, which Snakemake counts among its outputs."""
        return self.log(task).parent.with_name("benchmarks") / f"{task.name}.tsv"

    def near(self, task: Task, stage: str) -> list[Task]:
        """List a stage's jobs for the same dataset and, if the task has one, the same fit."""
        dataset, grid = task.dataset, self.grid
        if stage in ("simulate", "ingest") and (stage == "ingest") != (dataset in grid.files):
            return []
        if "{fit}" not in STAGES[stage].first_output:
            return [Task(stage, dataset)]
        fits = [task.fit] if task.fit else grid.fits[dataset]
        folds = list(map(str, grid.folds_of(dataset))) if stage == "fold" else [""]
        batches = list(map(str, grid.batches)) if stage == "ranks" else [""]
        return [Task(stage, dataset, *rest) for rest in product(fits, folds, batches)]

    def of_dataset(self, dataset: str) -> list[Task]:
        """List all the jobs that a dataset can have."""
        return [task for stage in STAGES for task in self.near(Task("", dataset), stage)]

    def outdated_by(self, task: Task) -> list[Task]:
        """List the jobs whose results go when this one starts.

        New data outdate a calibration only if they are other data, which the fit's job finds out.
        The last report stays until the next one replaces it.
        """
        reached = [task.stage]
        for name, stage in STAGES.items():
            if name not in ("ranks", "report") and not set(stage.reads).isdisjoint(reached):
                reached.append(name)
        return [later for stage in reached[1:] for later in self.near(task, stage)]

    def is_due(self, task: Task) -> bool:
        """Say whether a job must run, by its receipt and by those of the jobs before it."""
        if task not in self._due:
            self._due[task] = task.stage == "engine" or not self._holds(task)
        return self._due[task]

    def _holds(self, task: Task) -> bool:
        first = self.first_output(task)
        receipt, folder = read_receipt(first), first.parent
        if not receipt or receipt["settings"] != identity(self.settings(task)):
            return False
        made = {input_path(folder, name): was for name, was in receipt["outputs"].items()}
        earlier = (job for stage in STAGES[task.stage].reads for job in self.near(task, stage))
        if any(map(self.is_due, earlier)) or not all(_is_intact(p, *made[p]) for p in made):
            return False
        inputs = [
            self._current.get(input_path(folder, name), ("", 0)) for name in receipt["inputs"]
        ]
        if [digest for digest, _ in inputs] != list(receipt["inputs"].values()):
            return False
        self._settle(task, made, newest=max((time for _, time in inputs), default=0))
        return True

    def _settle(self, task: Task, made: dict[Path, list], newest: int) -> None:
        """Snakemake also compares times, so the files of a job that is not due are given times that
        set nothing off, whatever a copy, a touch or a node's clock made of them."""
        times = {path: max(time, newest) for path, (_, time, _) in made.items()}
        if task.stage in SHOWN_BY:  # some of its files are the inputs of the rules for the others
            files = [*made, receipt_path(self.first_output(task))]
            times = dict.fromkeys(files, max(times.values()))
        for path, time in times.items():
            set_time(path, time)
        self._current |= {path: (digest, times[path]) for path, (*_, digest) in made.items()}
        if time_of(self.benchmark(task)) < newest:
            set_time(self.benchmark(task), newest)
