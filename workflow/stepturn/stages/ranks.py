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
from stepturn.store.reuse import make_or_reuse


def run(job: Job) -> None:
    """Write ranks-N.parquet."""
    settings, name = job.settings, f"ranks-{job.settings['batch']}.parquet"
    features = pd.read_parquet(job.dataset_folder / "features.parquet")
    model, imputations = set_up(job, features)
    sampler = Sampler.model_validate(settings["sampler"])
    require_possible(model, sampler)
    series = shortened(imputations[0], features["animal"], settings["rows"])

    def write() -> None:
        tables = []
        for k in range(*settings["sets"]):
            ranks = ranks_of_one_set(model, series, sampler, [settings["seed"], k], job.threads)
            tables.append(ranks.assign(set=k + 1))
        table = pd.concat(tables)[RANK_COLUMNS].astype({"state": "Int64", "to_state": "Int64"})
        write_parquet(marked(table, sampler.quick), job.folder / name)

    make_or_reuse(job, [name], (model, series), write)
    job.say(f"calibration: fitted sets {settings['sets'][0] + 1} to {settings['sets'][1]}")
