"""Simulate and fit one batch of a calibration's data sets."""

import pandas as pd

from stepturn.config.study import Sampler
from stepturn.diagnostics.checks.calibration import (
    RANK_COLUMNS,
    ranks_of_one_set,
    require_possible,
    shortened,
)
from stepturn.jobs.job import Job
from stepturn.stages.fit import set_up
from stepturn.store.files import marked, write_parquet


def run(job: Job) -> None:
    settings, tables = job.settings, []
    features = pd.read_parquet(job.dataset_folder / "features.parquet")
    model, (series, *_) = set_up(job, features)
    sampler = Sampler.model_validate(settings["sampler"])
    require_possible(model, sampler)
    series = shortened(series, features["animal"], settings["rows"])
    for number in range(*settings["sets"]):
        ranks = ranks_of_one_set(model, series, sampler, [settings["seed"], number], job.threads)
        tables.append(ranks.assign(set=number + 1))
    table = pd.concat(tables)[RANK_COLUMNS].astype({"state": "Int64", "to_state": "Int64"})
    write_parquet(marked(table, sampler.quick), job.folder / f"ranks-{settings['batch']}.parquet")
    job.say(f"calibration: fitted sets {settings['sets'][0] + 1} to {settings['sets'][1]}")
