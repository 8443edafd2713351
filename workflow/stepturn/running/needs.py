"""The threads, memory and time that each job asks for. Nothing here changes a result."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from stepturn.grid import SETS_IN_A_BATCH, Grid, GridPoint, Wildcards
from stepturn.tracks.record import IngestRecord

_BYTES_PER_ROW, _PACKING = 30, 8
_PACKED = {".gz", ".bz2", ".xz", ".zip", ".xlsx", ".parquet", ".kmz", ".rds", ".rda", ".RData"}
# A well-behaved fit takes about 10 gradients a draw, and one with a spare state far more.
_GRADIENTS_PER_DRAW, _SECONDS_PER_CELL = 200, 1e-8
_ROWS_PER_THREAD, _MOST_THREADS_IN_A_CHAIN = 30_000, 4
_MOST_JUDGING, _MOST_DRAWING = 8, 4  # threads, and processes


@dataclass(frozen=True)
class Cost:
    """For each million rows, over the base that every job gets."""

    megabytes: float
    minutes: float


BASE = Cost(1000, 10)
_OF_A_DATASET = {"simulate": Cost(2000, 5), "ingest": Cost(2000, 5), "features": Cost(1500, 2)}
# The features' job may draw paths. Under `auto` only the job before it finds that out, so the
# allowance is then for a file of this many rows at most, and a retry doubles it.
_PATHS, _ROWS_IN_CASE = Cost(4000, 150), 300_000
# These grow with the states of one fit, or of all the dataset's fits.
_PER_STATE = {
    "fit": Cost(1500, 10),
    "fold": Cost(1500, 15),
    "ranks": Cost(1500, 10),
    "calibration": Cost(0, 0),
    "judge": Cost(2000, 55),
    "figures": Cost(700, 3),
}
_PER_FIT = {"compare": Cost(100, 0.5), "report": Cost(100, 0.5)}


class Needs:
    def __init__(self, grid: Grid, results: Path) -> None:
        self.grid = grid
        self._records = {dataset: results / dataset / "ingest.json" for dataset in grid.datasets}
        self._guessed: dict[str, int] = {}
        self._counted: dict[tuple[str, int], int] = {}

    def of(self, stage: str) -> dict[str, Callable[..., int]]:
        """A rule's resources, which double with each retry."""

        def mem_mb(wildcards: Wildcards, attempt: int) -> int:
            return math.ceil(self._cost(stage, wildcards).megabytes / 100) * 100 << (attempt - 1)

        def runtime(wildcards: Wildcards, attempt: int, threads: int) -> int:
            minutes = self._cost(stage, wildcards).minutes
            if stage in ("fit", "fold"):
                minutes += self._sampling_minutes(wildcards, threads, self.rows(wildcards.dataset))
            elif stage == "ranks":
                rows = min(self.rows(wildcards.dataset), self.grid.study.calibration.rows)
                minutes += SETS_IN_A_BATCH * self._sampling_minutes(wildcards, threads, rows)
            return math.ceil(minutes) << (attempt - 1)

        return {"mem_mb": mem_mb, "runtime": runtime}

    def sampling_threads(self, may_split: Callable[[], bool]) -> Callable[[Wildcards], int]:
        """One for each chain, and more where the kernel can split long data among them."""

        def threads(job: Wildcards) -> int:
            sampler = self.grid.study.sampler
            model = self.grid.study.models[GridPoint.named(job.fit).model]
            each = min(self.rows(job.dataset) // _ROWS_PER_THREAD, _MOST_THREADS_IN_A_CHAIN)
            serial = model.dwell != "geometric"
            if each < 2 or serial or sampler.quick or not may_split():
                each = 1
            return sampler.chains * each

        return threads

    def short_threads(self, stage: str, cores: Callable[[], int]) -> Callable[[Wildcards], int]:
        """The cores that the other fits, or the other reports, would leave idle."""

        def threads(job: Wildcards) -> int:
            fits = self.grid.fits
            share = cores() // (len(fits) if stage == "report" else sum(map(len, fits.values())))
            most = _MOST_DRAWING
            if stage not in ("figures", "report"):
                most = min(1 + self.rows(job.dataset) // _ROWS_PER_THREAD, _MOST_JUDGING)
            return max(min(share, most), 1)

        return threads

    def rows(self, dataset: str) -> int:
        """As counted once the data are read, and until then a generous guess."""
        record = self._records[dataset]
        try:
            key = dataset, record.stat().st_mtime_ns
        except OSError:
            return self._guess_rows(dataset)
        if key not in self._counted:
            try:
                ingested = IngestRecord.read(record.parent)
            except (OSError, ValueError):  # it is being made again, or was edited
                return self._guess_rows(dataset)
            self._counted[key] = ingested.fixes + ingested.inserted
            if found := ingested.estimation:  # each path is fitted, with a quarter of the draws
                self._counted[key] = found.steps * max(found.imputations // 2, 1)
        return self._counted[key]

    def _guess_rows(self, dataset: str) -> int:
        if simulation := self.grid.study.datasets[dataset].simulate:
            return simulation.animals * simulation.length
        if dataset not in self._guessed:
            files = map(Path, self.grid.files[dataset])
            size = sum(f.stat().st_size * (_PACKING if f.suffix in _PACKED else 1) for f in files)
            self._guessed[dataset] = size // _BYTES_PER_ROW
        return self._guessed[dataset]

    def _cost(self, stage: str, job: Wildcards) -> Cost:
        if stage in _OF_A_DATASET:
            cost, scale = _OF_A_DATASET[stage], self._guess_rows(job.dataset) / 1e6
            if stage == "features":
                cost = self._with_paths(cost, job.dataset)
        elif stage in _PER_STATE:
            cost = _PER_STATE[stage]
            scale = self.rows(job.dataset) / 1e6 * GridPoint.named(job.fit).states
        else:
            # Each fit brings its figures, however few the rows. The data count as 15 fits.
            cost, fits = _PER_FIT[stage], len(self.grid.fits[job.dataset])
            scale = self.rows(job.dataset) / 1e6 * (fits + 15) + fits / 10
        return Cost(BASE.megabytes + cost.megabytes * scale, BASE.minutes + cost.minutes * scale)

    def _with_paths(self, cost: Cost, dataset: str) -> Cost:
        given, rows = self.grid.study.datasets[dataset], max(self._guess_rows(dataset), 1)
        share = float(given.positions != "exact")
        if given.positions == "auto" and not given.position_error:
            share = min(_ROWS_IN_CASE / rows, 1)
        return Cost(
            cost.megabytes + share * _PATHS.megabytes, cost.minutes + share * _PATHS.minutes
        )

    def _sampling_minutes(self, job: Wildcards, threads: int, rows: int) -> float:
        sampler, states = self.grid.study.sampler, GridPoint.named(job.fit).states
        # A second try takes twice the iterations of the first.
        iterations = 3 * (sampler.warmup + sampler.draws) * math.ceil(sampler.chains / threads)
        gradient = _SECONDS_PER_CELL * rows * states**2
        return iterations * _GRADIENTS_PER_DRAW * gradient / 60
