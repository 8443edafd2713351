import numpy as np
import pandas as pd

from stepturn.imputation.tables import fix_states
from stepturn.jobs.job import Job
from stepturn.model.parameters import stacked
from stepturn.posterior.budgets import budgets_with_gaps
from stepturn.posterior.decoding import Decoding, decode, decode_paths
from stepturn.posterior.population import population
from stepturn.posterior.sandwich import Sandwich
from stepturn.posterior.withheld import emptied, with_reasons
from stepturn.store.files import read_csv, read_json, write_csv, write_json, write_parquet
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
    tables = read_paths(job.dataset_folder, features)
    ingested = read_json(job.dataset_folder / "ingest.json")
    paths = fit.on_paths(tables, job.settings["draws"])
    first, seed, interval = paths[0], job.settings["seed"], job.settings["interval"]
    budgets = budgets_with_gaps(
        fit.model, first.series, tables[0], fit.draws.mean(), ingested, seed
    )
    how = budgets.add, seed, job.threads
    if fit.path is None:
        decoding = decode(fit.model, first.series, fit.draws.mean(), first.draws, *how)
    else:
        decoding = decode_paths(fit.model, paths, *how)
    states = fit.marked(states_table(features, decoding))
    if fit.path is not None:
        fixes = pd.read_parquet(job.dataset_folder / FIX_ERRORS)
        write_csv(fix_states(fixes, states), job.folder / FIX_STATES)
    states.attrs["draws"] = sum(len(path.draws) for path in paths)  # for `stepturn decode`
    write_parquet(states, job.folder / "states.parquet")
    write_csv(states, job.folder / "states.csv")
    summary = read_csv(job.folder / "summary.csv")
    write_csv(
        fit.marked(with_reasons(budgets.table(interval), summary)), job.folder / "budgets.csv"
    )
    write_json(budgets.record(), job.folder / "budgets.json")
    series = [path.series for path in paths]
    series += [fit.model.series(tables[n]) for n in range(len(paths), len(tables))]  # not decoded
    sandwich = Sandwich(fit.model, series, features, fit.draws, fit.path)
    decoded = stacked([path.draws for path in paths], np.concatenate)
    table = population(fit.model, sandwich, fit.draws, budgets, decoded, interval)
    write_csv(fit.marked(emptied(with_reasons(table, summary))), job.folder / "population.csv")
