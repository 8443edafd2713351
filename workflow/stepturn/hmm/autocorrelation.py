"""Autocorrelation within tracks."""

import numpy as np
from numba import njit

from stepturn.arrays import Floats, Ints

_BLOCK = 2048  # rows that stay in the cache for all lags


@njit(cache=True, fastmath=True)
def _lagged_sums(x: Floats, bounds: Ints, lags: int) -> Floats:
    sums = np.zeros(lags)
    for track in range(len(bounds) - 1):
        end = bounds[track + 1]
        for first in range(bounds[track], end, _BLOCK):
            for lag in range(1, min(lags + 1, end - first)):
                later, total = x[first + lag : min(first + lag + _BLOCK, end)], 0.0
                own = x[first : first + len(later)]
                for t in range(len(later)):
                    total += own[t] * later[t]
                sums[lag - 1] += total
    return sums


def pair_counts(values: Floats, bounds: Ints, lags: int) -> Floats:
    """For lags 1 to `lags`, how many pairs of rows are in one track and both present."""
    return _lagged_sums((~np.isnan(values)).astype(float), bounds, lags)


def autocorrelation(values: Floats, bounds: Ints, pairs: Floats) -> Floats:
    """At each lag that `pairs` counts; NaN where there is no pair. `values` may hold NaN."""
    present = ~np.isnan(values)
    centred = np.where(present, values - values[present].mean(), 0.0)
    variance = np.square(centred).sum() / present.sum()
    with np.errstate(invalid="ignore", divide="ignore"):
        return _lagged_sums(centred, bounds, len(pairs)) / pairs / variance
