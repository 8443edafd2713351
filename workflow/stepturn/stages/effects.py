import pandas as pd

from stepturn.jobs.job import Job
from stepturn.posterior.effects import effects
from stepturn.posterior.sandwich import Sandwich
from stepturn.posterior.withheld import with_reasons
from stepturn.store.files import read_csv, write_csv, write_json
from stepturn.store.stored_fit import open_fit
from stepturn.store.stored_paths import read_paths


def run(job: Job) -> None:
    features = pd.read_parquet(job.dataset_folder / "features.parquet")
    fit, settings = open_fit(job.folder), job.settings
    draws, interval = fit.draws.thinned(settings["draws"]), settings["interval"]
    sandwich = None
    if fit.model.columns or fit.model.predictors or fit.model.places:
        paths = [fit.model.series(table) for table in read_paths(job.dataset_folder, features)]
        sandwich = Sandwich(fit.model, paths, features, fit.draws, fit.path)
    found = effects(fit.model, features, draws, settings["at"], interval, sandwich)
    table = with_reasons(found.table, read_csv(job.folder / "summary.csv"))
    write_csv(fit.marked(table), job.folder / "effects.csv")
    record = {"held_at": found.held, "clock": found.clock, "interval": interval}
    write_json(record | {"held_beyond_data": found.held_beyond_data}, job.folder / "effects.json")
