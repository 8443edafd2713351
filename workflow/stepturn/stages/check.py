import pandas as pd

from stepturn.checks.adequacy import check_adequacy
from stepturn.checks.circular import angle_summaries
from stepturn.checks.curves import gathered
from stepturn.checks.densities import state_densities
from stepturn.checks.prior_predictive import check_priors_against_data
from stepturn.stages.files import write_csv, write_parquet
from stepturn.stages.job import Job
from stepturn.stages.stored_fit import identifiers, open_fit


def run(job: Job) -> None:
    features = pd.read_parquet(job.dataset_folder / "features.parquet")
    fit, seed = open_fit(job.folder), job.settings["seed"]
    model, draws = fit.model, fit.draws.thinned(job.settings["draws"])
    series = model.series(features)
    columns = [f"p{state + 1}" for state in range(model.states)]
    probabilities = pd.read_parquet(job.folder / "states.parquet", columns=columns).to_numpy()

    adequacy = check_adequacy(model, series, features, draws, seed)
    residuals = pd.concat([identifiers(features), pd.DataFrame(adequacy.residuals)], axis=1)
    write_parquet(fit.marked(residuals), job.folder / "residuals.parquet")
    write_csv(fit.marked(adequacy.checks), job.folder / "checks.csv")
    prior = check_priors_against_data(model, series, draws, seed + 1)
    write_csv(fit.marked(prior.checks), job.folder / "prior_checks.csv")
    densities = state_densities(model, series, draws, probabilities)
    curves = gathered(densities, adequacy.curves, prior.curves)
    write_parquet(fit.marked(curves), job.folder / "curves.parquet")
    angles = angle_summaries(model, series, fit.draws.flat(), probabilities)
    write_csv(fit.marked(angles), job.folder / "angles.csv")
