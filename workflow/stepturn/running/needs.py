"""The threads, memory and time that each job asks for. Nothing here changes a result."""

import contextlib
import math
from collections.abc import Callable
from functools import cache
from pathlib import Path

from stepturn.grid import SETS_IN_A_BATCH, Grid, GridPoint, Wildcards
from stepturn.jobs.code import SAMPLING
from stepturn.tracks.record import INGEST_FILE, IngestRecord

_BYTES_PER_ROW, _PACKING = 30, 8  # generous guesses, for a file that has not been read yet
_PACKED = {".gz", ".bz2", ".xz", ".zip", ".xlsx", ".parquet", ".kmz", ".rds", ".rda", ".RData"}
# A well-behaved fit takes about 10 gradients a draw, and one with a spare state far more.
_GRADIENTS_PER_DRAW, _SECONDS_PER_CELL = 200, 1e-8
_ROWS_PER_THREAD = 30_000  # with fewer, a thread costs more than it saves
_MOST_THREADS = {"chain": 4, "judge": 8, "figures": 4, "report": 4}  # more gain little

# Megabytes and minutes. Every job gets the base, and its cost for each million rows. That is for
# each state of a fit, and for each of the fits that a comparison or a report holds.
_BASE = 1000, 10
_COSTS = {
    "simulate": (2000, 5),
    "ingest": (2000, 5),
    "features": (1500, 2),
    "fit": (1500, 10),
    "fold": (1500, 15),
    "ranks": (1500, 10),
    "calibration": (0, 0),
    "judge": (2000, 55),
    "figures": (700, 3),
    "compare": (150, 1),
    "report": (100, 0.5),
}
# The features' job may draw paths. Under `auto` only the job before it finds that out, so the
# allowance is then for a file of this many rows at most, and a retry doubles it.
_IMPUTING, _ROWS_IN_CASE = (4000, 150), 300_000


@cache
def _counted_rows(folder: Path, _version: int) -> int:
    record = IngestRecord.read(folder)
    if estimation := record.estimation:  # each imputation is fitted, with a share of the draws
        return estimation.steps * max(estimation.imputations // 2, 1)
    return record.fixes + record.inserted


class Needs:
    """Gives the rules their `threads` and `resources`, as functions of a job."""

    def __init__(self, grid: Grid, results: Path) -> None:
        self.grid, self.results = grid, results
        self._guessed_rows = cache(self._guess_rows)

    def of(self, stage: str) -> dict[str, Callable[..., int]]:
        """Return a rule's resources, which double with each retry."""

        def mem_mb(wildcards: Wildcards, attempt: int) -> int:
            megabytes, _ = self._cost(stage, wildcards)
            return math.ceil(megabytes / 100) * 100 << (attempt - 1)

        def runtime(wildcards: Wildcards, attempt: int, threads: int) -> int:
            _, minutes = self._cost(stage, wildcards)
            if stage in SAMPLING:
                minutes += self._sampling_minutes(stage, wildcards, threads)
            return math.ceil(minutes) << (attempt - 1)

        return {"mem_mb": mem_mb, "runtime": runtime}

    def sampling_threads(self, may_split: Callable[[], bool]) -> Callable[[Wildcards], int]:
        """Give each chain a thread, and more where the kernel can split long data among them."""

        def threads(job: Wildcards) -> int:
            sampler = self.grid.study.sampler
            model = self.grid.study.models[GridPoint.named(job.fit).model]
            each = min(self.rows(job.dataset) // _ROWS_PER_THREAD, _MOST_THREADS["chain"])
            splits = each > 1 and model.geometric and not sampler.quick and may_split()
            return sampler.chains * (each if splits else 1)

        return threads

    def short_threads(self, stage: str, cores: Callable[[], int]) -> Callable[[Wildcards], int]:
        """Give a job the cores that the other fits, or the other datasets, would leave idle.

        Of a dataset's fits, one has nearly all the figures.
        """

        def threads(job: Wildcards) -> int:
            fits = self.grid.fits
            if stage == "judge":
                share = cores() // sum(map(len, fits.values()))
                share = min(share, 1 + self.rows(job.dataset) // _ROWS_PER_THREAD)
            else:
                share = cores() // len(fits)
            return max(min(share, _MOST_THREADS[stage]), 1)

        return threads

    def rows(self, dataset: str) -> int:
        """Count a dataset's rows once they are read, and until then guess generously."""
        folder = self.results / dataset
        with contextlib.suppress(OSError, ValueError):  # it is being made, or was edited
            return _counted_rows(folder.absolute(), (folder / INGEST_FILE).stat().st_mtime_ns)
        return self._guessed_rows(dataset)

    def _guess_rows(self, dataset: str) -> int:
        if simulation := self.grid.study.datasets[dataset].simulate:
            return simulation.animals * simulation.length
        files = map(Path, self.grid.files[dataset])
        size = sum(f.stat().st_size * (_PACKING if f.suffix in _PACKED else 1) for f in files)
        return size // _BYTES_PER_ROW

    def _cost(self, stage: str, job: Wildcards) -> list[float]:
        given, imputed = self.grid.study.datasets[job.dataset], 0
        if stage in ("simulate", "ingest", "features"):
            rows = self._guessed_rows(job.dataset)
        elif stage in ("compare", "report"):
            # Each fit brings its figures, however few the rows. The data count as 15 fits.
            fits = len(self.grid.fits[job.dataset])
            rows = self.rows(job.dataset) * (fits + 15) + 100_000 * fits
        else:
            rows = self.rows(job.dataset) * GridPoint.named(job.fit).states
        if stage == "features" and given.positions != "exact":
            is_sure = given.positions == "estimated" or given.position_error
            imputed = rows if is_sure else min(rows, _ROWS_IN_CASE)
        parts = zip(_BASE, _COSTS[stage], _IMPUTING, strict=True)
        return [base + (cost * rows + more * imputed) / 1e6 for base, cost, more in parts]

    def _sampling_minutes(self, stage: str, job: Wildcards, threads: int) -> float:
        study, rows = self.grid.study, self.rows(job.dataset)
        if stage == "ranks":
            rows = SETS_IN_A_BATCH * min(rows, study.calibration.rows)
        # A second try takes twice the iterations of the first.
        turns = 3 * math.ceil(study.sampler.chains / threads)
        gradients = turns * (study.sampler.warmup + study.sampler.draws) * _GRADIENTS_PER_DRAW
        return gradients * _SECONDS_PER_CELL * rows * GridPoint.named(job.fit).states ** 2 / 60
