"""All that a fit misses, the largest first."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.diagnostics.misfits.added_terms import Completed, missing_terms
from stepturn.diagnostics.misfits.animals import animal_misfit, find_differences
from stepturn.diagnostics.misfits.misfit import Misfit
from stepturn.diagnostics.misfits.shapes import wrong_shapes
from stepturn.diagnostics.misfits.terms import candidate_terms, indicators
from stepturn.model.evaluate import passes_at
from stepturn.model.imputations import Imputation
from stepturn.model.spec import Model

SEQUENCES = 4  # of states, over which the gains are averaged
MOST_ROWS, STRETCH = 30_000, 300  # enough to see any misfit that matters
MOST_ANIMALS = 60  # each is a column of every regression


def _some_rows(count: int) -> Ints:
    if count <= MOST_ROWS:
        return np.arange(count)
    starts = np.linspace(0, count - STRETCH, MOST_ROWS // STRETCH).astype(np.int64)
    return np.unique(starts[:, None] + np.arange(STRETCH))


def find_misfits(
    model: Model,
    paths: Sequence[Imputation],
    features: pd.DataFrame,
    seed: int,
    steps_known: bool = True,
) -> list[Misfit]:
    """Return what a fit misses, the largest first.

    Where the fixes leave the steps open, their shapes and their memory are those of the walk that
    drew them, and say nothing of the model.
    """
    first, rng = paths[0], np.random.default_rng([seed, 3])
    rows, samples = _some_rows(first.series.rows), []
    for path in itertools.islice(itertools.cycle(paths), SEQUENCES):
        series, point = path.series.take(rows), path.draws.take(int(rng.integers(len(path.draws))))
        states = passes_at(model, series, point).sample_path(rng.random(series.rows))
        samples.append(Completed(series, point, states))
    misfits = []
    given: Floats = np.empty((len(rows), 0))
    if differences := find_differences(model, first.series, features, first.draws.mean()):
        observed = int(first.series.observed.sum())
        misfits.append(animal_misfit(model, differences, samples[0], observed))
        given = indicators(features["animal"].iloc[rows], MOST_ANIMALS)  # or they pass for a lag
    terms = candidate_terms(model, features, first.series, rows)
    misfits += missing_terms(model, terms, samples, given, lags=steps_known)
    if steps_known:
        misfits += wrong_shapes(model, samples[0], rng)
    return sorted(misfits, key=lambda misfit: -misfit.gain)
