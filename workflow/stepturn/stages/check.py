import pandas as pd

from stepturn.checks.circular import angle_summaries
from stepturn.checks.densities import state_densities
from stepturn.checks.predictive import predictive_curves
from stepturn.checks.residuals import pseudo_residuals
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

    residuals = pseudo_residuals(model, series, draws, seed)
    table = pd.concat([identifiers(features), pd.DataFrame(residuals.values)], axis=1)
    write_parquet(table, job.folder / "residuals.parquet")
    curves = pd.concat(
        [
            state_densities(model, series, draws, probabilities),
            predictive_curves(model, series, draws, seed + 1),
            residuals.curves,
        ],
        ignore_index=True,
    )
    curves = curves.assign(logarithmic=curves["logarithmic"].eq(True)).astype({"state": "Int64"})
    write_parquet(curves, job.folder / "curves.parquet")
    angles = angle_summaries(model, series, fit.draws.flat(), probabilities)
    write_csv(angles, job.folder / "angles.csv")
