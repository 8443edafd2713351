import pandas as pd

from stepturn.checks.effects import effects
from stepturn.model.held import fastest_cycle, held_values
from stepturn.stages.files import write_csv, write_json
from stepturn.stages.job import Job
from stepturn.stages.stored_fit import open_fit


def run(job: Job) -> None:
    features = pd.read_parquet(job.dataset_folder / "features.parquet")
    fit, at = open_fit(job.folder), job.settings["at"]
    table = effects(fit.model, features, fit.draws.thinned(job.settings["draws"]), at)
    write_csv(table, job.folder / "effects.csv")
    covariates = fit.model.covariates(features)
    cycle = fastest_cycle(fit.model, covariates)
    record = {"held_at": held_values(fit.model, covariates, at), "clock": cycle and cycle.column}
    write_json(record, job.folder / "effects.json")
