from dataclasses import asdict

import pandas as pd

from stepturn.diagnostics.checks.adequacy import (
    REPLICATES,
    check_adequacy,
    owed_to_the_walk,
    steps_are_known,
)
from stepturn.diagnostics.checks.angles import angle_summaries
from stepturn.diagnostics.checks.densities import state_densities
from stepturn.diagnostics.checks.prior_predictive import check_priors_against_data
from stepturn.diagnostics.concerns.of_fit import find_concerns
from stepturn.diagnostics.misfits.find import find_misfits
from stepturn.grid import GridPoint
from stepturn.jobs.job import Job
from stepturn.model.config_lines import named
from stepturn.posterior.decoding import decode_paths
from stepturn.store.files import read_json, write_csv, write_json, write_parquet
from stepturn.store.stored_fit import identifiers, open_fit, read_states
from stepturn.store.stored_paths import paths_record, read_paths
from stepturn.summaries.curves import gathered


def run(job: Job) -> None:
    features = pd.read_parquet(job.dataset_folder / "features.parquet")
    fit, seed, interval = open_fit(job.folder), job.settings["seed"], job.settings["interval"]
    model, draws = fit.model, fit.draws.thinned(job.settings["draws"])
    tables = read_paths(job.dataset_folder, features)
    paths = fit.on_paths(tables, job.settings["draws"])
    features, series = tables[0], paths[0].series
    if fit.path is None:
        _, probabilities = read_states(job.folder, model.states)
    else:  # what is drawn from one path needs that path's own states
        probabilities = decode_paths(model, paths[:1], threads=job.threads).probabilities

    skipped = owed_to_the_walk(model, drawn := paths_record(job.dataset_folder))
    adequacy = check_adequacy(
        model, series, features, draws, seed, REPLICATES, paths, skipped, job.threads
    )
    residuals = pd.concat([identifiers(features), pd.DataFrame(adequacy.residuals)], axis=1)
    write_parquet(fit.marked(residuals), job.folder / "residuals.parquet")
    write_csv(fit.marked(adequacy.checks), job.folder / "checks.csv")
    prior = check_priors_against_data(model, series, draws, seed + 1)
    write_csv(fit.marked(prior.checks), job.folder / "prior_checks.csv")
    densities = state_densities(model, series, draws, probabilities, interval)
    curves = gathered(densities, adequacy.curves, prior.curves)
    write_parquet(fit.marked(curves), job.folder / "curves.parquet")
    angles = angle_summaries(model, series, fit.draws.flat(), probabilities, interval)
    write_csv(fit.marked(angles), job.folder / "angles.csv")

    ingested = read_json(job.dataset_folder / "ingest.json")
    found = find_concerns(model, series, features, fit.draws, ingested, drawn)
    names = job.dataset_folder.name, GridPoint.named(job.folder.name).model
    for concern in found.concerns:
        concern["text"] = named(concern["text"], *names)
    misfits = find_misfits(model, paths, features, seed, steps_are_known(drawn))
    write_json(
        asdict(found) | {"misfits": list(map(asdict, misfits))}, job.folder / "concerns.json"
    )
