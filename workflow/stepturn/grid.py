"""The study as a grid of jobs, and the part of the config that each job depends on."""

import hashlib
import json
import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, Self

from stepturn.config.load import validate
from stepturn.config.model import ModelSettings
from stepturn.config.study import Study
from stepturn.errors import InputError
from stepturn.jobs.checksums import Checksums, text_digest
from stepturn.jobs.code import stage_digests
from stepturn.tracks.source_files import all_files, raster_files, source_files

Wildcards = Any  # Snakemake's, with `dataset`, `fit` and `fold`
Failures = dict[str, dict[str, str]]  # dataset, then fit: why it failed
# Under this key `stepturn run` names the fits that failed, to get a report of the rest.
FAILED_KEY = "_failed_fits"
SETS_IN_A_BATCH = 20  # of a calibration: enough fits to be worth a cluster's job
_OF_THE_GRID = {"datasets", "states", "priors", "origin"}  # a model's keys that change no fit


@dataclass(frozen=True)
class GridPoint:
    """One fit of a dataset."""

    model: str
    states: int
    prior: str

    @property
    def name(self) -> str:
        """The name of its folder."""
        return f"{self.model}-{self.states}-{self.prior}"

    @classmethod
    def named(cls, name: str) -> Self:
        """Return the point of a fit's name."""
        model, states, prior = name.split("-")
        return cls(model, int(states), prior)


def grid_points(models: Mapping[str, ModelSettings]) -> list[GridPoint]:
    """List each model with each of its state counts and priors."""
    return [
        GridPoint(name, states, prior)
        for name, model in models.items()
        for states in model.states
        for prior in model.priors
    ]


def job_seed(seed: int, *name: str) -> int:
    """Derive a job's seed from the study's and from the job's name."""
    digest = hashlib.sha256("/".join([str(seed), *name]).encode()).digest()
    return int.from_bytes(digest[:4]) % 2**31


def _settings(stage: str, **values: Any) -> str:
    """A job reruns when this text changes, so it is sorted and holds nothing else."""
    values["code"] = stage_digests()[stage]
    if "rasters" in values and "identity" not in values:  # where they lie does not count
        values["identity"] = text_digest(json.dumps(values | {"rasters": None}, sort_keys=True))
    return json.dumps(values, sort_keys=True)


class Grid:
    """What the Snakefile asks. Each `*_settings` is the input of the stage of that name."""

    def __init__(self, study: Study, failed: Failures | None = None) -> None:
        self.study = study
        self.failed = failed or {}
        self.results = Path(study.results).as_posix()
        self.checksums = Checksums(Path(self.results))
        self.datasets = sorted(name for name in study.datasets if not self._keeps_its_report(name))
        self.simulated = [name for name in self.datasets if study.datasets[name].simulate]
        # For each dataset: its tracking files, its rasters, and all that reading it depends on.
        self.files: dict[str, list[str]] = {}
        self.rasters: dict[str, list[str]] = {}
        self.sources: dict[str, list[str]] = {}
        for name in (name for name in self.datasets if name not in self.simulated):
            self.files[name] = [str(file) for file in source_files(study.datasets[name])]
            self.rasters[name] = [str(file) for file in raster_files(study.datasets[name])]
            self.sources[name] = [str(file) for file in all_files(study.datasets[name])]

    def _keeps_its_report(self, dataset: str) -> bool:
        """Where every fit has failed, a page without any must not replace an earlier report."""
        failed = len(self.failed.get(dataset, {}))
        all_failed = failed > 0 and failed == len(grid_points(self.study.models_of(dataset)))
        return all_failed and Path(self.results, dataset, "report.html").exists()

    @classmethod
    def for_snakefile(cls, config: Mapping[str, Any]) -> Self:
        """Validate a config, and end the run at a mistake, with no traceback."""
        try:
            study = {key: value for key, value in config.items() if key != FAILED_KEY}
            return cls(validate(study), config.get(FAILED_KEY))
        except InputError as error:
            print(f"stepturn: {error}", file=sys.stderr)
            raise SystemExit(error.exit_status) from None

    def as_planned(self) -> dict[str, Any]:
        """Give the user's files and their checksums, for `follow` on a cluster's nodes."""
        checksums = {file: self.checksums.of(file) for file in chain(*self.sources.values())}
        lists = {"files": self.files, "rasters": self.rasters, "sources": self.sources}
        return lists | {"checksums": checksums}

    def follow(self, planned: Mapping[str, Any]) -> None:
        """Hold every job of a run to the same bytes, however long it has waited in a queue."""
        self.files |= planned.get("files", {})
        self.rasters |= planned.get("rasters", {})
        self.sources |= planned.get("sources", {})
        self.checksums.known |= planned.get("checksums", {})

    def sources_read(self, stage: str, dataset: str) -> dict[str, str]:
        """Give the user's files that a job reads, with the checksums that they must have."""
        files = {"ingest": self.sources, "features": self.rasters}.get(stage, {})
        return {file: self.checksums.of(file) for file in files.get(dataset, [])}

    @cached_property
    def fits(self) -> dict[str, list[str]]:
        """Each dataset's fits, less those that failed."""
        return {
            dataset: [
                point.name
                for point in grid_points(self.study.models_of(dataset))
                if point.name not in self.failed.get(dataset, {})
            ]
            for dataset in self.datasets
        }

    def folds_of(self, dataset: str) -> range:
        """Return the held-out folds of each of a dataset's fits."""
        held_out = self.study.method_of(dataset) != "loo"
        return range(1, 1 + held_out * self.study.comparison.folds)

    @property
    def batches(self) -> range:
        """The jobs of each fit's calibration."""
        return range(1, 1 + math.ceil(self.study.calibration.sets / SETS_IN_A_BATCH))

    def _dataset(self, job: Wildcards) -> dict[str, Any]:
        """All but `by`, which changes no row and no fit."""
        dataset = self.study.datasets[job.dataset]
        return dataset.model_dump(mode="json", exclude={"by"}, exclude_defaults=True)

    def _seed(self, stage: str, job: Wildcards) -> int:
        return job_seed(self.study.seed, stage, job.dataset, getattr(job, "fit", ""))

    def simulation_seed(self, dataset: str) -> int:
        """Return the seed of a simulated dataset."""
        return job_seed(self.study.seed, "simulate", dataset, "")

    def simulate_settings(self, job: Wildcards) -> str:
        """Give the dataset and its seed."""
        seed = self.simulation_seed(job.dataset)
        return _settings("simulate", dataset=self._dataset(job), seed=seed)

    def ingest_settings(self, job: Wildcards) -> str:
        """Give the dataset. Where its files lie does not count, so that a study can be moved."""
        dataset, files = self._dataset(job), self.files[job.dataset]
        # A file's name can become an animal's, and its path does where names are alike.
        alike = len({Path(file).name.partition(".")[0] for file in files}) < len(files)
        names = [file if alike else Path(file).name for file in files]
        contents = [self.checksums.of(file) for file in self.sources[job.dataset]]
        rasters = {name: given | {"path": ""} for name, given in dataset.get("rasters", {}).items()}
        joins = [given | {"path": len(given["path"])} for given in dataset.get("join", [])]
        placeless = dataset | {"path": names, "rasters": rasters, "join": joins}
        identity = text_digest(_settings("ingest", dataset=placeless, contents=contents))
        return _settings("ingest", dataset=dataset, identity=identity)

    def features_settings(self, job: Wildcards) -> str:
        """Give the seed and the rasters, whose contents count with the fixes and whose place does
        not.
        """
        rasters, seed = self._dataset(job).get("rasters", {}), self._seed("features", job)
        return _settings("features", rasters=rasters, seed=seed)

    def engine_settings(self, _: Wildcards) -> str:
        """Give nothing, since the build has a cache of its own."""
        return _settings("engine")

    def _fit(self, job: Wildcards) -> dict[str, Any]:
        point = GridPoint.named(job.fit)
        model = self.study.models[point.model]
        maps = [self.checksums.of(file) for file in self.rasters.get(job.dataset, [])]
        selected = {"rasters": self._dataset(job).get("rasters", {}), "maps": maps}
        return (selected if model.selection else {}) | {
            "model": model.model_dump(mode="json", exclude=_OF_THE_GRID),
            "priors": self.study.priors.get(point.prior, {}),
            "sampler": self.study.sampler.model_dump(),
        }

    def fit_settings(self, job: Wildcards) -> str:
        """Give the model, its priors, the sampler and the seed."""
        return _settings("fit", **self._fit(job), seed=self._seed("fit", job))

    def fold_settings(self, job: Wildcards) -> str:
        """Give the fit's settings, and the rows to hold out."""
        return _settings(
            "fold",
            **self._fit(job),
            method=self.study.method_of(job.dataset),
            folds=self.study.comparison.folds,
            fold=int(job.fold),
            draws=self.study.checks.draws,
            seed=self._seed(f"fold-{job.fold}", job),
        )

    def ranks_settings(self, job: Wildcards) -> str:
        """Give the fit's settings, and the data sets to simulate."""
        wanted, end = self.study.calibration, int(job.batch) * SETS_IN_A_BATCH
        return _settings(
            "ranks",
            **self._fit(job),
            batch=int(job.batch),
            sets=[end - SETS_IN_A_BATCH, min(end, wanted.sets)],
            rows=wanted.rows,
            seed=self._seed("ranks", job),
        )

    def calibration_settings(self, _: Wildcards) -> str:
        """Give the number of batches."""
        quick = self.study.sampler.quick
        return _settings("calibration", batches=len(self.batches), approximate=quick)

    def judge_settings(self, job: Wildcards) -> str:
        """Give the draws to use, the interval, and where this model's covariates are held."""
        model = self.study.models[GridPoint.named(job.fit).model]
        used = [*model.covariates, *model.selected]
        return _settings(
            "judge",
            **self._fit(job),
            draws=self.study.checks.draws,
            interval=self.study.report.interval,
            at={name: value for name, value in self.study.effects.at.items() if name in used},
            by=self.study.datasets[job.dataset].by,
            decode_seed=self._seed("decode", job),
            check_seed=self._seed("check", job),
        )

    def compare_settings(self, job: Wildcards) -> str:
        """Give the fits, how they are scored, and what any behaviours may be learnt from."""
        models = self.study.models_of(job.dataset).values()
        columns: dict[str, str | None] = {name: None for m in models for name in m.covariates}
        columns |= {name: stream.family for m in models for name, stream in m.streams.items()}
        return _settings(
            "compare",
            columns=sorted(columns.items()),
            seed=self._seed("compare", job),
            fits=self.fits[job.dataset],
            failed=sorted(self.failed.get(job.dataset, {})),
            method=self.study.method_of(job.dataset),
            folds=len(self.folds_of(job.dataset)),
        )

    def figures_settings(self, job: Wildcards) -> str:
        """Give the states' names, the bandwidth of their areas, and whether to draw all."""
        report = self.study.report
        names = report.names_for(job.dataset, job.fit)
        return _settings(
            "figures", state_names=names, bandwidth=report.bandwidth, all_figures=report.all_figures
        )

    def _state_names(self, job: Wildcards) -> dict[str, list[str]]:
        return {
            fit: self.study.report.names_for(job.dataset, fit) for fit in self.fits[job.dataset]
        }

    def _config_of(self, job: Wildcards) -> dict[str, Any]:
        """A config that repeats one dataset's fits."""
        models = self.study.models_of(job.dataset)
        priors = {prior for model in models.values() for prior in model.priors}
        names, by = self._state_names(job), self.study.datasets[job.dataset].by
        config = self.study.model_dump(mode="json", exclude={"results"}, exclude_none=True)
        used = {name for model in models.values() for name in (*model.covariates, *model.selected)}
        return config | {
            "effects": {"at": {k: at for k, at in config["effects"]["at"].items() if k in used}},
            "datasets": {job.dataset: self._dataset(job) | ({"by": by} if by else {})},
            "models": {
                name: config["models"][name] | {"datasets": [job.dataset]} for name in models
            },
            "priors": {name: given for name, given in config["priors"].items() if name in priors},
            "report": config["report"]
            | {"state_names": {key: given for key, given in names.items() if given}},
        }

    def report_settings(self, job: Wildcards) -> str:
        """Give all that the page says of the config."""
        return _settings(
            "report",
            fits=self.fits[job.dataset],
            failed=self.failed.get(job.dataset, {}),
            config=self._config_of(job),
            checksums={file: self.checksums.of(file) for file in self.files.get(job.dataset, [])},
            state_names=self._state_names(job),
            simulated=job.dataset in self.simulated,
        )
