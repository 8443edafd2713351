import pandas as pd

from stepturn.jobs.job import Job
from stepturn.paths.tables import fix_states
from stepturn.states.budgets import Budgets
from stepturn.states.decoding import Decoding, decode, decode_paths
from stepturn.store.files import write_csv, write_parquet
from stepturn.store.stored_fit import identifiers, open_fit
from stepturn.store.stored_paths import FIX_ERRORS, FIX_STATES, read_paths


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
    paths = fit.on_paths(read_paths(job.dataset_folder, features), job.settings["draws"])
    first = paths[0]
    budgets = Budgets(first.series, features, fit.model.states)
    how = budgets.add, job.settings["seed"], job.threads
    if fit.path is None:
        decoding = decode(fit.model, first.series, fit.draws.mean(), first.draws, *how)
    else:
        decoding = decode_paths(fit.model, paths, *how)
    states = fit.marked(states_table(features, decoding))
    if fit.path is not None:
        job.also_made.append(job.folder / FIX_STATES)
        fixes = pd.read_parquet(job.dataset_folder / FIX_ERRORS)
        write_csv(fix_states(fixes, states), job.also_made[0])
    states.attrs["draws"] = sum(len(path.draws) for path in paths)  # for `stepturn decode`
    write_parquet(states, job.folder / "states.parquet")
    write_csv(states, job.folder / "states.csv")
    write_csv(fit.marked(budgets.table(job.settings["interval"])), job.folder / "budgets.csv")
