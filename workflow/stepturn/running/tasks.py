"""The study's jobs, which of them reads from which, and the files that the rules give each."""

from pathlib import Path
from typing import Any, NamedTuple, Self

from stepturn.grid import Grid, Wildcards
from stepturn.jobs.receipts import is_receipt

Rules = Any  # the Snakefile's `rules`

# The stages that each one reads from, less those that it reaches through these. An input function
# is not told a job's other inputs. tests/workflow holds this to Snakemake's graph of the rules.
READS = {
    "simulate": [],
    "ingest": [],
    "features": ["simulate", "ingest"],
    "fit": ["features"],
    "fold": ["fit"],
    "ranks": ["features"],
    "calibration": ["ranks"],
    "judge": ["fit"],
    "figures": ["judge"],
    "compare": ["features", "judge", "fold"],
    "report": ["compare", "figures"],
}
# Snakemake deletes a rule's outputs before its job and after a failure, folders and all. So these
# stages' pages and folders of figures are the outputs of other rules, which run nothing.
SHOWN_BY = {"figures": ["fit_figures"], "report": ["page", "data_figures"]}
_OF_A_DATASET = {"simulate", "ingest", "features", "compare", "report"}


class Task(NamedTuple):
    """One job. It serves as that job's wildcards too."""

    stage: str
    dataset: str = ""
    fit: str = ""
    fold: str = ""
    batch: str = ""

    @classmethod
    def of(cls, stage: str, wildcards: Wildcards) -> Self:
        return cls(stage, *(wildcards.get(name) or "" for name in cls._fields[1:]))


class Tasks:
    def __init__(self, grid: Grid, rules: Rules) -> None:
        self.grid, self._rules = grid, rules
        self._patterns: dict[tuple[str, str], list[str]] = {}

    def settings(self, task: Task) -> str:
        return str(getattr(self.grid, f"{task.stage}_settings")(task))

    def outputs(self, task: Task) -> list[Path]:
        """List what a job always makes. Its receipt and its ledger are named after the first."""
        showing = (task._replace(stage=rule) for rule in SHOWN_BY.get(task.stage, []))
        shown = [path for rule in showing for path in self.declared(rule)]
        return [*shown, *(path for path in self.declared(task) if not is_receipt(path))]

    def declared(self, task: Task) -> list[Path]:
        """List the outputs of the job's own rule, which Snakemake deletes as it sees fit."""
        return self._files(task, "output")

    def log(self, task: Task) -> Path:
        return self._files(task, "log")[0]

    def benchmark(self, task: Task) -> Path:
        return self._files(task, "benchmark")[0]

    def patterns(self, stage: str, kind: str) -> list[str]:
        """With the `prefix` of a module, if it has one."""
        if (key := (stage, kind)) not in self._patterns:
            named = getattr(getattr(self._rules, stage), kind)
            self._patterns[key] = [str(named)] if isinstance(named, str) else list(map(str, named))
        return self._patterns[key]

    def _files(self, task: Task, kind: str) -> list[Path]:
        return [Path(own.format(**task._asdict())) for own in self.patterns(task.stage, kind)]

    def near(self, task: Task, stage: str) -> list[Task]:
        """A stage's jobs for the same dataset and, if the task has one, the same fit."""
        dataset, grid = task.dataset, self.grid
        if stage in ("simulate", "ingest") and (stage == "ingest") != (dataset in grid.files):
            return []
        if stage in _OF_A_DATASET:
            return [Task(stage, dataset)]
        fits = [task.fit] if task.fit else grid.fits[dataset]
        if stage == "fold":
            folds = grid.folds_of(dataset)
            return [Task(stage, dataset, fit, fold=str(fold)) for fit in fits for fold in folds]
        if stage == "ranks":
            return [Task(stage, dataset, fit, batch=str(n)) for fit in fits for n in grid.batches]
        return [Task(stage, dataset, fit) for fit in fits]

    def read_by(self, task: Task) -> list[Task]:
        return [earlier for stage in READS[task.stage] for earlier in self.near(task, stage)]

    def of_dataset(self, dataset: str) -> list[Task]:
        return [task for stage in READS for task in self.near(Task("", dataset), stage)]

    def outdated_by(self, task: Task) -> list[Task]:
        """All that follow from it. New data outdate a calibration only if they are other data,
        which the fit's job finds out. The last report stays until the next one replaces it."""
        reached = [task.stage]
        for stage, reads in READS.items():
            if stage not in ("ranks", "report") and not set(reads).isdisjoint(reached):
                reached.append(stage)
        return [later for stage in reached[1:] for later in self.near(task, stage)]
