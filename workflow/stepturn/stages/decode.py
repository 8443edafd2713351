import pandas as pd

from stepturn.checks.decoding import decode
from stepturn.stages.files import write_csv, write_parquet
from stepturn.stages.job import Job
from stepturn.stages.stored_fit import identifiers, open_fit


def run(job: Job) -> None:
    features = pd.read_parquet(job.dataset_folder / "features.parquet")
    fit = open_fit(job.folder)
    draws = fit.draws.thinned(job.settings["draws"])
    decoding = decode(fit.model, fit.model.series(features), fit.draws.mean(), draws)
    states = identifiers(features)
    states["state"] = decoding.path + 1
    for state, probability in enumerate(decoding.probabilities.T, start=1):
        states[f"p{state}"] = probability
    states["agreement"] = decoding.agreement
    write_parquet(states, job.folder / "states.parquet")
    write_csv(states, job.folder / "states.csv")
