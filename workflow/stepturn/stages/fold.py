"""Refit without one fold's rows, and score those rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Mask
from stepturn.config.study import Sampler
from stepturn.diagnostics.compare.scores import (
    FOLD_PATHS,
    assign_folds,
    held_out_densities,
    without,
)
from stepturn.inference.refit import refit
from stepturn.jobs.job import Job
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.posterior.states_table import identifiers
from stepturn.stages.fit import set_up
from stepturn.store.files import marked, read_json, write_parquet
from stepturn.store.stored_fit import open_fit


def _scores(
    job: Job, model: Model, series: Series, rows: Mask, whole: Parameters, seed: int
) -> tuple[Floats, bool]:
    """And whether the refit converged."""
    settings, training = job.settings, without(series, rows)
    draws, converged = refit(
        model,
        training,
        whole,
        Sampler.model_validate(settings["sampler"]),
        seed,
        job.threads,
        lambda text: job.say(f"fold {settings['fold']}: {text}"),
        read_json(job.folder / "diagnostics.json")["flagged"],
    )
    # Without them, the fit may not number its states as the held-out labels do.
    unlabelled, draws = replace(series, known=training.known), draws.thinned(settings["draws"])
    return held_out_densities(model, unlabelled, draws, rows, settings["method"]), converged


def run(job: Job) -> None:
    settings, fold = job.settings, job.settings["fold"]
    features = pd.read_parquet(job.dataset_folder / "features.parquet")
    model, paths = set_up(job, features)
    series = paths[0]
    rows = (
        assign_folds(features, series.observed, settings["method"], settings["folds"]) == fold - 1
    )
    scored = rows & series.observed
    elpd, converged = np.full(series.rows, np.nan), True
    if scored.any():  # there may be fewer animals than folds
        whole = open_fit(job.folder).draws
        each = [
            _scores(job, model, own, rows, whole, settings["seed"] + k)
            for k, own in enumerate(paths[:FOLD_PATHS])
        ]
        elpd, converged = np.mean([own for own, _ in each], axis=0), all(own for _, own in each)
    table = identifiers(features).assign(position=np.arange(series.rows), elpd=elpd)
    table = marked(table[scored].assign(converged=converged), settings["sampler"]["quick"])
    write_parquet(table, job.folder / f"fold-{fold}.parquet")
