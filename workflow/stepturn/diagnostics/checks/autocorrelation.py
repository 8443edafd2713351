"""Autocorrelation within tracks."""

import numpy as np

from stepturn.arrays import Floats, Ints, Mask
from stepturn.numerics.compiling import summed_in_any_order

LAGS = 60  # as in Leos-Barajas and Michelot
LEAST_PAIRS = 10  # a lag with fewer pairs of rows is left out


@summed_in_any_order
def _lagged_sums(x: Floats, bounds: Ints) -> Floats:
    """numpy would need a call for each track, or LAGS rows of padding after it."""
    sums = np.zeros(LAGS)
    for k in range(len(bounds) - 1):
        track = x[bounds[k] : bounds[k + 1]]
        for lag in range(1, min(LAGS + 1, len(track))):
            later, total = track[lag:], 0.0
            for t in range(len(later)):
                total += track[t] * later[t]
            sums[lag - 1] += total
    return sums


@summed_in_any_order
def _standardised(values: Floats) -> Floats:
    """Return them with a mean of 0 and a variance of 1, and with 0 for NaN."""
    centred, total, count, squares = np.empty(len(values)), 0.0, 0.0, 0.0
    for t in range(len(values)):
        total += 0.0 if np.isnan(values[t]) else values[t]
        count += 0.0 if np.isnan(values[t]) else 1.0
    for t in range(len(values)):
        centred[t] = 0.0 if np.isnan(values[t]) else values[t] - total / count
        squares += centred[t] * centred[t]
    centred *= np.sqrt(count / squares)
    return centred


class Autocorrelation:
    """The autocorrelation of values like the data's, at the `lags` for which those have pairs."""

    def __init__(self, values: Floats, bounds: Ints) -> None:
        self._bounds, self._absent = bounds, np.isnan(values)
        self._pairs = self._count_pairs(self._absent)
        self.lags = np.flatnonzero(self._pairs >= LEAST_PAIRS) + 1

    def _count_pairs(self, absent: Mask) -> Floats:
        pairs = _lagged_sums(1.0 * ~absent, self._bounds)
        return np.where(pairs, pairs, np.nan)

    def __call__(self, values: Floats) -> Floats:
        """Return it for these values, which may hold NaN. A lag with no pair gets NaN."""
        absent = np.isnan(values)
        pairs = self._pairs if np.array_equal(absent, self._absent) else self._count_pairs(absent)
        return (_lagged_sums(_standardised(values), self._bounds) / pairs)[self.lags - 1]
