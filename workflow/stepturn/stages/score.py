import numpy as np
import pandas as pd

from stepturn.diagnostics.compare.scores import LOO_DRAWS, LOO_PATHS, leave_one_out
from stepturn.jobs.job import Job
from stepturn.store.files import write_parquet
from stepturn.store.stored_fit import identifiers, open_fit
from stepturn.store.stored_paths import read_paths


def run(job: Job) -> None:
    features = pd.read_parquet(job.dataset_folder / "features.parquet")
    fit = open_fit(job.folder)
    tables = read_paths(job.dataset_folder, features, LOO_PATHS)
    paths = fit.on_paths(tables, LOO_DRAWS * len(tables))
    each = [vars(leave_one_out(fit.model, path.series, path.draws, job.threads)) for path in paths]
    means = {name: np.mean([own[name] for own in each], axis=0) for name in each[0]}
    table = identifiers(features).assign(**means)
    write_parquet(fit.marked(table), job.folder / "loo.parquet")
