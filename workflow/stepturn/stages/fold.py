"""Refit without one fold's rows, and score those rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stepturn.compare.scores import assign_folds, held_out_densities, without
from stepturn.config.study import Sampler
from stepturn.fitting.fit import fit_model
from stepturn.jobs.job import Job
from stepturn.stages.fit import set_up
from stepturn.store.files import marked, write_parquet
from stepturn.store.stored_fit import identifiers


def run(job: Job) -> None:
    settings, fold = job.settings, job.settings["fold"]
    features = pd.read_parquet(job.dataset_folder / "features.parquet")
    model, series = set_up(job, features)
    rows = (
        assign_folds(features, series.observed, settings["method"], settings["folds"]) == fold - 1
    )
    scored = rows & series.observed
    elpd, converged = np.full(series.rows, np.nan), True
    if scored.any():  # there may be fewer animals than folds
        training = without(series, rows)
        fit = fit_model(
            model,
            training,
            Sampler.model_validate(settings["sampler"]),
            settings["seed"],
            job.threads,
            lambda text: job.say(f"fold {fold}: {text}"),
        )
        # Without them, the fit may not number its states as the held-out labels do.
        unlabelled = replace(series, known=training.known)
        draws = fit.draws.thinned(settings["draws"])
        elpd = held_out_densities(model, unlabelled, draws, rows, settings["method"])
        converged = fit.diagnostics["converged"]
    table = identifiers(features).assign(position=np.arange(series.rows), elpd=elpd)
    table = marked(table[scored].assign(converged=converged), settings["sampler"]["quick"])
    write_parquet(table, job.folder / f"fold-{fold}.parquet")
