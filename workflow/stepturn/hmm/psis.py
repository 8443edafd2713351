"""Pareto-smoothed leave-one-out (Vehtari, Simpson, Gelman, Yao and Gabry), one draw at a time.

Smoothing changes only each row's largest importance ratios, so only those are kept, with the sum
of the rest. Memory grows as rows × √draws, where the libraries need the whole matrix.
"""

import math

import numpy as np
from numba import njit

from stepturn.arrays import Floats


@njit(cache=True)
def _keep_largest(log_ratio: Floats, largest: Floats, least: Floats, rest: Floats) -> None:
    """Each row of `largest` is in rising order. What falls off it is added to `rest`, which is a
    sum of ratios in units of the row's smallest kept one. `least` is a copy of that, which is
    all that most draws need to read."""
    for t in range(len(log_ratio)):
        new = log_ratio[t]
        if new <= least[t]:
            rest[t] += np.exp(new - least[t])
            continue
        row, dropped, at = largest[t], least[t], 0
        while at + 1 < len(row) and row[at + 1] < new:
            row[at] = row[at + 1]
            at += 1
        row[at] = new
        least[t] = row[0]
        if dropped > -np.inf:
            rest[t] = (rest[t] + 1) * np.exp(dropped - row[0])


@njit(cache=True)
def _fit_pareto(excess: Floats) -> tuple[float, float]:
    """Zhang and Stephens's shape and scale for rising values, with a weak prior on the shape."""
    n = len(excess)
    points = 30 + int(math.sqrt(n))
    b = 1 - np.sqrt(points / (np.arange(points) + 0.5))
    b = b / (3 * excess[int(n / 4 + 0.5) - 1]) + 1 / excess[-1]
    profile = np.empty(points)
    for j in range(points):
        total = 0.0
        for value in excess:
            total += math.log1p(-b[j] * value)
        profile[j] = n * (math.log(-b[j] * n / total) - total / n - 1) if total else -np.inf
    weights = np.exp(profile - profile.max())
    best = (b * weights).sum() / weights.sum()
    shape = np.log1p(-best * excess).mean()
    return (n * shape + 5) / (n + 10), -shape / best


@njit(cache=True)
def _smooth(largest: Floats, rest: Floats, draws: int) -> tuple[Floats, Floats]:
    rows, tail = len(largest), largest.shape[1] - 1
    elpd, shapes = np.empty(rows), np.zeros(rows)
    survival = np.log1p(-(np.arange(tail) + 0.5) / tail)
    for t in range(rows):
        top = largest[t, -1]
        ratios = np.exp(largest[t] - top)
        cutoff, raw = ratios[0], ratios[1:]
        smoothed = raw
        if raw[int(tail / 4 + 0.5) - 1] - cutoff > 1e-100:
            shapes[t], scale = _fit_pareto(raw - cutoff)
            smoothed = np.minimum(cutoff + scale * np.expm1(-shapes[t] * survival) / shapes[t], 1)
        elif cutoff < 1e-90:  # a few draws outweigh all others beyond measure
            shapes[t] = np.inf
        # A ratio is 1/density, so each unsmoothed draw adds exactly 1 to the weighted sum.
        change = np.log(np.maximum(smoothed, 1e-300)) - (largest[t, 1:] - top)
        change = change if smoothed is not raw else np.zeros(tail)
        shift = max(change.max(), 0.0)
        weighted = shift + np.log((draws - tail) * np.exp(-shift) + np.exp(change - shift).sum())
        elpd[t] = weighted - top - np.log((rest[t] + 1) * cutoff + smoothed.sum())
    return elpd, shapes


class StreamingPsis:
    def __init__(self, rows: int, draws: int) -> None:
        self.draws = draws
        tail = max(int(min(draws / 5, 3 * math.sqrt(draws))), 5)
        self.largest = np.full((rows, tail + 1), -np.inf)
        self.least, self.rest = np.full(rows, -np.inf), np.zeros(rows)

    def add(self, log_density: Floats) -> None:
        """One draw's log p(y_t | all other rows), (rows,)."""
        _keep_largest(-log_density, self.largest, self.least, self.rest)

    def finish(self) -> tuple[Floats, Floats]:
        """Each row's leave-one-out log density and Pareto k."""
        return _smooth(self.largest, self.rest, self.draws)
