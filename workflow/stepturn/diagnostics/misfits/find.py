"""All that a fit misses, the largest first."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stepturn.arrays import Ints
from stepturn.diagnostics.misfits.added_terms import Completed, missing_terms
from stepturn.diagnostics.misfits.misfit import Misfit
from stepturn.diagnostics.misfits.shapes import wrong_shapes
from stepturn.diagnostics.misfits.terms import candidate_terms
from stepturn.model.drawn_paths import FittedPath
from stepturn.model.evaluate import passes_at
from stepturn.model.spec import Model

PATHS = 4
MOST_ROWS, STRETCH = 30_000, 300  # enough to see any misfit that matters


def _some_rows(count: int) -> Ints:
    if count <= MOST_ROWS:
        return np.arange(count)
    starts = np.linspace(0, count - STRETCH, MOST_ROWS // STRETCH).astype(np.int64)
    return np.unique(starts[:, None] + np.arange(STRETCH))


def find_misfits(
    model: Model,
    paths: Sequence[FittedPath],
    features: pd.DataFrame,
    seed: int,
    steps_known: bool = True,
) -> list[Misfit]:
    """Where the fixes leave the steps open, their shapes and their memory are those of the walk
    that drew them, and say nothing of the model."""
    rng, rows = np.random.default_rng([seed, 3]), _some_rows(paths[0].series.rows)
    each = []
    for path in itertools.islice(itertools.cycle(paths), PATHS):
        series, point = path.series.take(rows), path.draws.take(int(rng.integers(len(path.draws))))
        states = passes_at(model, series, point).sample_path(rng.random(series.rows))
        each.append(Completed(series, point, states))
    terms = candidate_terms(model, features, paths[0].series, rows)
    found = missing_terms(model, terms, each, lags=steps_known)
    found += wrong_shapes(model, each[0], rng) if steps_known else []
    return sorted(found, key=lambda misfit: -misfit.gain)
