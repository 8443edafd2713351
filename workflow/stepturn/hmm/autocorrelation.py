"""Autocorrelation within tracks."""

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.numerics.compiling import summed_in_any_order

_BLOCK = 1024  # rows that stay in the cache for all lags


@summed_in_any_order
def _lagged_sums(x: Floats, bounds: Ints, lags: int) -> Floats:
    """Four lags at a time, which share the loading of a row."""
    sums, window = np.zeros(lags + 3), np.empty(_BLOCK + lags + 4)
    for track in range(len(bounds) - 1):
        end = bounds[track + 1]
        for first in range(bounds[track], end, _BLOCK):
            rows = min(_BLOCK, end - first)
            for t in range(rows + lags + 4):
                window[t] = x[first + t] if first + t < end else 0.0
            for lag in range(0, min(lags, end - first), 4):
                later, one, two, three, four = window[lag + 1 :], 0.0, 0.0, 0.0, 0.0
                for t in range(rows):
                    one += window[t] * later[t]
                    two += window[t] * later[t + 1]
                    three += window[t] * later[t + 2]
                    four += window[t] * later[t + 3]
                sums[lag] += one
                sums[lag + 1] += two
                sums[lag + 2] += three
                sums[lag + 3] += four
    return sums[:lags]


def pair_counts(values: Floats, bounds: Ints, lags: int) -> Floats:
    """For lags 1 to `lags`, how many pairs of rows are in one track and both present."""
    return _lagged_sums((~np.isnan(values)).astype(float), bounds, lags)


@summed_in_any_order
def _centred(values: Floats) -> tuple[Floats, float]:
    """With 0 for NaN, and their variance."""
    centred, total, count, squares = np.empty(len(values)), 0.0, 0.0, 0.0
    for t in range(len(values)):
        total += 0.0 if np.isnan(values[t]) else values[t]
        count += 0.0 if np.isnan(values[t]) else 1.0
    mean = total / count
    for t in range(len(values)):
        centred[t] = 0.0 if np.isnan(values[t]) else values[t] - mean
        squares += centred[t] * centred[t]
    return centred, squares / count


def autocorrelation(values: Floats, bounds: Ints, pairs: Floats) -> Floats:
    """At each lag that `pairs` counts; NaN where there is no pair. `values` may hold NaN."""
    centred, variance = _centred(values)
    with np.errstate(invalid="ignore", divide="ignore"):
        return _lagged_sums(centred, bounds, len(pairs)) / pairs / variance
