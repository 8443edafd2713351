"""Refit without one fold's rows, and score those rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.study import Sampler
from stepturn.diagnostics.compare.scores import (
    FOLD_PATHS,
    assign_folds,
    held_out_densities,
    without,
)
from stepturn.inference.refit import refit
from stepturn.jobs.job import Job
from stepturn.model.series import Series
from stepturn.posterior.states_table import identifiers
from stepturn.stages.fit import set_up
from stepturn.store.files import marked, read_json, write_parquet
from stepturn.store.reuse import make_or_reuse
from stepturn.store.stored_fit import open_fit


def run(job: Job) -> None:
    """Write fold-N.parquet, with the mean score over the first few imputations."""
    settings, fold = job.settings, job.settings["fold"]
    features = pd.read_parquet(job.dataset_folder / "features.parquet")
    model, imputations = set_up(job, features)
    imputations, observed = imputations[:FOLD_PATHS], imputations[0].observed
    sampler, whole = Sampler.model_validate(settings["sampler"]), open_fit(job.folder).draws
    rows = assign_folds(features, observed, settings["method"], settings["folds"]) == fold - 1
    table = identifiers(features).assign(position=np.arange(len(rows)))[rows & observed]
    # A fit that did not converge is the slowest, and is never recommended.
    may_retry = read_json(job.folder / "sampling.json")["convergence"]["converged"]

    def score(series: Series, seed: int) -> tuple[Floats, bool]:
        if table.empty:  # there may be fewer animals than folds
            return np.zeros(len(rows)), True
        training = without(series, rows)
        how = seed, job.threads, lambda text: job.say(f"fold {fold}: {text}"), may_retry
        draws, converged = refit(model, training, whole, sampler, *how)
        # Without them, the fit may not number its states as the held-out labels do.
        unlabelled, draws = replace(series, known=training.known), draws.thinned(settings["draws"])
        return held_out_densities(model, unlabelled, draws, rows, settings["method"]), converged

    def write() -> None:
        scores = [score(series, settings["seed"] + k) for k, series in enumerate(imputations)]
        elpd, converged = zip(*scores, strict=True)
        scored = table.assign(elpd=np.mean(elpd, axis=0)[rows & observed], converged=all(converged))
        write_parquet(marked(scored, sampler.quick), job.folder / name)

    name = f"fold-{fold}.parquet"
    make_or_reuse(job, [name], (model, imputations, whole, rows, table, may_retry), write)
