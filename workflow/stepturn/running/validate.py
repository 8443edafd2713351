"""Set up the fits that are due without running them, so that a mistake costs seconds."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pandas as pd

from stepturn.behaviours.labels import labels_in
from stepturn.config.study import Study
from stepturn.diagnostics.compare.scores import check_folds
from stepturn.errors import InputError, suggest
from stepturn.grid import Grid, GridPoint, grid_points
from stepturn.jobs.journal import say
from stepturn.model.for_stan.data import require_estimable
from stepturn.model.for_stan.slots import Layout
from stepturn.model.learning import check_priors, learn_model, require_a_state_for_each_row
from stepturn.numerics.memory import release_memory
from stepturn.posterior.covariate_values import held_values
from stepturn.posterior.groups import groupings
from stepturn.running.tasks import Task, Tasks
from stepturn.stages.simulate import simulated_dataset
from stepturn.tracks.ingest import ingest
from stepturn.tracks.record import IngestRecord


@contextmanager
def _about(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _check_names(study: Study) -> None:
    check_priors(study)
    covariates = [
        name for model in study.models.values() for name in (*model.covariates, *model.selected)
    ]
    for name in sorted(study.effects.at.keys() - set(covariates)):
        raise InputError(
            f"In the config, at effects.at: no model has the covariate '{name}'. "
            + suggest(name, covariates)
        )


def _read(grid: Grid, dataset: str) -> tuple[pd.DataFrame, IngestRecord]:
    source = grid.study.datasets[dataset]
    with _about(dataset):
        if source.simulate:
            ingested, _ = simulated_dataset(source, dataset, grid.simulation_seed(dataset))
        else:
            ingested = ingest(source, dataset)
        labels_in(features := ingested.features(), ingested.record)
        return features, ingested.record


def check_study(tasks: Tasks, due: Sequence[Task]) -> None:
    """Raise at the first mistake in the config, or in the models that these jobs belong to."""
    grid = tasks.grid
    _check_names(grid.study)
    for dataset in sorted({task.dataset for task in due}):
        features = Task("features", dataset)
        if tasks.is_due(features):
            table, record = _read(grid, dataset)
        else:
            table = pd.read_parquet(tasks.first_output(features))
            record = IngestRecord.read(tasks.first_output(features).parent)
            record.settings.update(grid.study.datasets[dataset].model_dump(include={"rasters"}))
        with _about(dataset):
            groupings(grid.study.datasets[dataset].by, table)
        models = (GridPoint.named(task.fit).model for task in due if task.dataset == dataset)
        _check_models(grid, dataset, list(dict.fromkeys(models)), table, record)
        del table
    release_memory()  # as Snakemake's process lasts for the whole run


def _check_models(
    grid: Grid, dataset: str, models: Sequence[str], table: pd.DataFrame, record: IngestRecord
) -> None:
    study, folds = grid.study, grid.folds_of(dataset)
    for name in models:
        settings, place = study.models[name], f"{dataset}, model {name}"
        with _about(place):
            model = learn_model(settings, table, name, record)
            series = model.without_selection().series(table)
            held_values(model, model.covariates(table), study.effects.at)
            if folds:
                check_folds(table, series, study.method_of(dataset), len(folds))
        for column, count in model.filled.items():
            say(f"{place}: filled {count:,} missing values of {column}")
        for point in grid_points({name: settings}):
            with _about(f"{dataset} {point.name}"):
                written = study.priors.get(point.prior, {})
                complete = model.with_priors(point.states, written, series)
                require_estimable(Layout(complete), series)
                require_a_state_for_each_row(complete, series, table)
