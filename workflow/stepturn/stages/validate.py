"""Set up every fit of the grid without running it, so that a mistake costs seconds.

This is no rule, but runs before Snakemake's first job. As a rule that every fit waited for, it
would either refit everything whenever it ran or, with its output marked `ancient`, hide changed
fits: Snakemake does not examine the jobs downstream of one that has to run.
"""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

from stepturn.checks.scores import check_folds
from stepturn.config.formula import parse_formula
from stepturn.config.study import Study
from stepturn.errors import InputError, StepturnError, suggest
from stepturn.grid import Grid, grid_points
from stepturn.model.held import held_values
from stepturn.model.priors import check_priors
from stepturn.model.slots import Layout
from stepturn.model.spec import learn_model
from stepturn.model.stan_data import require_estimable
from stepturn.stages.files import read_json, write_json
from stepturn.stages.job import PREFIX, report_failure
from stepturn.stages.simulate import simulated_dataset
from stepturn.tracks.features import features
from stepturn.tracks.ingest import ingest


@contextmanager
def _about(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _check_names(study: Study) -> None:
    check_priors(study)
    covariates = [c for m in study.models.values() for c in parse_formula(m.transitions).columns]
    for name in sorted(study.effects.at.keys() - set(covariates)):
        raise InputError(
            f"In the config, at effects.at: no model has the covariate '{name}'. "
            + suggest(name, covariates)
        )


def _check_dataset(grid: Grid, dataset: str) -> None:
    study, source = grid.study, grid.study.datasets[dataset]
    with _about(dataset):
        if source.simulate:
            ingested, _ = simulated_dataset(source, dataset, grid.simulation_seed(dataset))
        else:
            ingested = ingest(source, dataset)
        table = features(ingested.fixes, ingested.record)
    for name, settings in study.models_of(dataset).items():
        place = f"{dataset}, model {name}"
        with _about(place):
            model = learn_model(settings, table, name)
            series = model.series(table)
            held_values(model, model.covariates(table), study.effects.at)
            if grid.folds:
                check_folds(table, series, study.comparison.method, len(grid.folds))
        for column, count in model.filled.items():
            print(f"{PREFIX}{place}: filled {count:,} missing values of {column}", file=sys.stderr)
        for point in grid_points({name: settings}):
            with _about(f"{dataset} {point.name}"):
                written = study.priors.get(point.prior, {})
                require_estimable(Layout(model.with_priors(point.states, written, series)), series)


def validate_grid(grid: Grid, folder: str) -> None:
    """Ends the run at the first mistake. A dataset that passed as it now stands is skipped."""
    record = Path(folder) / "validated.json"
    passed = read_json(record) if record.exists() else {}
    try:
        _check_names(grid.study)
        for dataset in grid.datasets:
            settings = grid.validate_settings(SimpleNamespace(dataset=dataset))
            digest = hashlib.sha256(settings.encode()).hexdigest()
            if passed.get(dataset) != digest:
                _check_dataset(grid, dataset)
                passed[dataset] = digest
    except StepturnError as error:
        raise SystemExit(report_failure("", str(error), error.exit_status)) from None
    record.parent.mkdir(parents=True, exist_ok=True)
    write_json(passed, record)
