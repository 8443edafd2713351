import pandas as pd

from stepturn.compare.scores import LOO_DRAWS, leave_one_out
from stepturn.jobs.job import Job
from stepturn.store.files import write_parquet
from stepturn.store.stored_fit import identifiers, open_fit


def run(job: Job) -> None:
    features = pd.read_parquet(job.dataset_folder / "features.parquet")
    fit = open_fit(job.folder)
    found = leave_one_out(fit.model, fit.model.series(features), fit.draws.thinned(LOO_DRAWS))
    table = identifiers(features).assign(elpd=found.elpd, pareto_k=found.pareto_k, lpd=found.lpd)
    write_parquet(fit.marked(table), job.folder / "loo.parquet")
