import pandas as pd

from stepturn.jobs.job import Job
from stepturn.states.budgets import Budgets
from stepturn.states.decoding import Decoding, decode
from stepturn.store.files import write_csv, write_parquet
from stepturn.store.stored_fit import identifiers, open_fit


def states_table(features: pd.DataFrame, decoding: Decoding) -> pd.DataFrame:
    """A track in which nothing was observed has no states."""
    states = pd.DataFrame({"state": decoding.path + 1}, features.index)
    for state, probability in enumerate(decoding.probabilities.T, start=1):
        states[f"p{state}"] = probability
    states["agreement"] = decoding.agreement
    if not decoding.informed.all():
        states = states.astype({"state": "Int64"})[decoding.informed].reindex(features.index)
    return pd.concat([identifiers(features), states], axis=1)


def run(job: Job) -> None:
    features = pd.read_parquet(job.dataset_folder / "features.parquet")
    fit = open_fit(job.folder)
    series, draws = fit.model.series(features), fit.draws.thinned(job.settings["draws"])
    budgets = Budgets(series, features, fit.model.states)
    decoding = decode(fit.model, series, fit.draws.mean(), draws, budgets.add, job.settings["seed"])
    states = fit.marked(states_table(features, decoding))
    states.attrs["draws"] = len(draws)  # for `stepturn decode`
    write_parquet(states, job.folder / "states.parquet")
    write_csv(states, job.folder / "states.csv")
    write_csv(fit.marked(budgets.table()), job.folder / "budgets.csv")
