"""Set up every fit of the grid without running it, so that a mistake costs seconds."""

from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from stepturn.checks.scores import check_folds
from stepturn.config.formula import parse_formula
from stepturn.config.study import Study
from stepturn.errors import InputError, suggest
from stepturn.grid import grid_points
from stepturn.model.held import held_values
from stepturn.model.priors import check_priors
from stepturn.model.slots import Layout
from stepturn.model.spec import learn_model
from stepturn.model.stan_data import require_estimable
from stepturn.stages.files import write_json
from stepturn.stages.job import Job


@contextmanager
def _about(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def run(job: Job) -> None:
    study = Study.model_validate(
        {key: job.settings[key] for key in ("models", "priors", "effects", "comparison")}
        | {"datasets": {name: {"path": "features.parquet"} for name in job.settings["datasets"]}}
    )
    check_priors(study)
    covariates = [c for m in study.models.values() for c in parse_formula(m.transitions).columns]
    for name in sorted(study.effects.at.keys() - set(covariates)):
        raise InputError(
            f"In the config, at effects.at: no model has the covariate '{name}'. "
            + suggest(name, covariates)
        )
    parameters = {}
    for dataset in study.datasets:
        features = pd.read_parquet(job.folder.parent / dataset / "features.parquet")
        for name, settings in study.models_of(dataset).items():
            with _about(f"{dataset}, model {name}"):
                model = learn_model(settings, features, name)
                series = model.series(features)
                held_values(model, model.covariates(features), study.effects.at)
                if (comparison := study.comparison).method != "loo":
                    check_folds(features, series, comparison.method, comparison.folds)
            for column, count in model.filled.items():
                job.say(f"{dataset}, model {name}: filled {count:,} missing values of {column}")
            for point in grid_points({name: settings}):
                written = study.priors.get(point.prior, {})
                with _about(f"{dataset} {point.name}"):
                    layout = Layout(model.with_priors(point.states, written, series))
                    require_estimable(layout, series)
                parameters[f"{dataset}/{point.name}"] = layout.free
    write_json({"free_parameters": parameters}, job.folder / "validated.json")
