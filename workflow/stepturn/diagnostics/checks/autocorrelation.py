"""Autocorrelation within tracks."""

import numpy as np

from stepturn.arrays import Floats, Ints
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


class Autocorrelation:
    """The autocorrelation of values like the data's, at the `lags` for which those have pairs."""

    def __init__(self, values: Floats, bounds: Ints) -> None:
        self._bounds, self._absent = bounds, np.flatnonzero(np.isnan(values))
        self._pairs = _lagged_sums(1.0 * ~np.isnan(values), bounds)
        self.lags = np.flatnonzero(self._pairs >= LEAST_PAIRS) + 1

    def __call__(self, values: Floats) -> Floats:
        """Return it for these values, which may hold NaN. A lag with no pair gets NaN."""
        absent, pairs = np.flatnonzero(np.isnan(values)), self._pairs
        if not np.array_equal(absent, self._absent):
            pairs = _lagged_sums(1.0 * ~np.isnan(values), self._bounds)
        count, centred = len(values) - len(absent), values.copy()
        with np.errstate(invalid="ignore", divide="ignore"):
            centred[absent] = 0
            centred -= centred.sum() / count
            centred[absent] = 0
            variance = centred @ centred / count
            return (_lagged_sums(centred, self._bounds) / pairs / variance)[self.lags - 1]
