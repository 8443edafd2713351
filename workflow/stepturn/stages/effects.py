import pandas as pd

from stepturn.jobs.job import Job
from stepturn.states.effects import effects
from stepturn.store.files import write_csv, write_json
from stepturn.store.stored_fit import open_fit


def run(job: Job) -> None:
    features = pd.read_parquet(job.dataset_folder / "features.parquet")
    fit, settings = open_fit(job.folder), job.settings
    draws, interval = fit.draws.thinned(settings["draws"]), settings["interval"]
    found = effects(fit.model, features, draws, settings["at"], interval)
    write_csv(fit.marked(found.table), job.folder / "effects.csv")
    record = {"held_at": found.held, "clock": found.clock, "interval": interval}
    write_json(record | {"held_beyond_data": found.held_beyond_data}, job.folder / "effects.json")
