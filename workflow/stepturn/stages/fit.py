import pandas as pd

from stepturn.checks.fitting import fit_model
from stepturn.config.study import ModelSettings, Sampler
from stepturn.engine.progress import duration
from stepturn.grid import GridPoint
from stepturn.model.spec import learn_model
from stepturn.stages.files import read_json, write_csv, write_json
from stepturn.stages.job import Job
from stepturn.stages.stored_fit import save_fit


def run(job: Job) -> None:
    point, settings = GridPoint.named(job.folder.name), job.settings
    features = pd.read_parquet(job.dataset_folder / "features.parquet")
    model = learn_model(ModelSettings.model_validate(settings["model"]), features, point.model)
    series = model.series(features)
    model = model.with_priors(point.states, settings["priors"], series)
    sampler = Sampler.model_validate(settings["sampler"])
    fit = fit_model(model, series, sampler, settings["seed"], job.threads, job.say)

    ingested = read_json(job.dataset_folder / "ingest.json")
    save_fit(job.folder, model, fit.draws, fit.statistics, ingested)
    write_csv(fit.summary, job.folder / "summary.csv")
    write_json(fit.diagnostics, job.folder / "diagnostics.json")
    problems = fit.diagnostics["problems"]
    verdict = f"FLAGGED. {problems[0]}" if problems else "converged"
    job.say(f"fitted in {duration(fit.diagnostics['seconds'])}: {verdict}")
