from dataclasses import replace

import pandas as pd

from stepturn.compare.prior_sensitivity import power_scaling
from stepturn.config.model import ModelSettings
from stepturn.config.study import Sampler
from stepturn.engine.progress import duration
from stepturn.fitting.fit import fit_model
from stepturn.grid import GridPoint
from stepturn.jobs.job import Job
from stepturn.model.config_lines import named
from stepturn.model.series import Series
from stepturn.model.spec import Model, learn_model
from stepturn.states.without_data import with_prior_only
from stepturn.store.files import marked, read_json, write_csv, write_json
from stepturn.store.stored_fit import save_fit


def set_up(job: Job, features: pd.DataFrame) -> tuple[Model, Series]:
    point, settings = GridPoint.named(job.folder.name), job.settings
    written = ModelSettings.model_validate(settings["model"] | {"states": point.states})
    of_data = read_json(job.dataset_folder / "ingest.json")["settings"]
    model = learn_model(written, features, point.model)
    model = replace(model, zero_below=of_data.get("zero_below", {}))
    series = model.series(features)
    return model.with_priors(point.states, settings["priors"], series), series


def run(job: Job) -> None:
    settings = job.settings
    model, series = set_up(job, pd.read_parquet(job.dataset_folder / "features.parquet"))
    sampler = Sampler.model_validate(settings["sampler"])
    fit = fit_model(model, series, sampler, settings["seed"], job.threads, job.say)

    ingested = read_json(job.dataset_folder / "ingest.json")
    save_fit(job.folder, model, fit.draws, fit.statistics, ingested, sampler.quick)
    write_csv(with_prior_only(fit.summary, model, series, fit.draws), job.folder / "summary.csv")
    names = job.dataset_folder.name, GridPoint.named(job.folder.name).model
    fit.diagnostics["problems"] = [named(text, *names) for text in fit.diagnostics["problems"]]
    write_json(fit.diagnostics, job.folder / "diagnostics.json")
    sensitivity = power_scaling(model, fit.draws, fit.statistics)
    write_csv(marked(sensitivity, sampler.quick), job.folder / "sensitivity.csv")
    verdict = "FLAGGED" if fit.diagnostics["flagged"] else "converged"
    if sampler.quick:
        verdict = "APPROXIMATE" + " and FLAGGED" * fit.diagnostics["flagged"]
    verdict = ". ".join([verdict, *fit.diagnostics["problems"][:1]])
    job.say(f"fitted in {duration(fit.diagnostics['seconds'])}: {verdict}")
