"""Pareto-smoothed leave-one-out (Vehtari, Simpson, Gelman, Yao and Gabry), one draw at a time.

Smoothing changes only each row's largest importance ratios, so only those are kept, with the sum
of the rest. Memory grows as rows × √draws, where the libraries need the whole matrix.
"""

import math

import numpy as np

from stepturn.arrays import Floats
from stepturn.numerics.compiling import compiled
from stepturn.numerics.elementary import exp, log

_PIECE = 128  # rows whose heaps stay in the cache for several draws


@compiled
def _keep_largest(log_density: Floats, largest: Floats, least: Floats, rest: Floats) -> None:
    """Each row of `largest` is a heap of log ratios, with the smallest first. What falls off it is
    added to `rest`, a sum of ratios in units of that smallest. `least` is a copy of it, which is
    all that most draws need to read. `log_density` is (draws, rows)."""
    size = largest.shape[1]
    for first in range(0, len(least), _PIECE):
        sums, floors = rest[first : first + _PIECE], least[first : first + _PIECE]
        for draw in range(len(log_density)):
            own = log_density[draw, first : first + _PIECE]
            for t in range(len(own)):
                sums[t] += exp(-own[t] - floors[t]) if -own[t] <= floors[t] else 0.0
            for t in range(len(own)):
                new, dropped = -own[t], floors[t]
                if new > dropped:
                    row, at, child = first + t, 0, 1
                    while child < size:
                        if child + 1 < size:
                            child += largest[row, child + 1] < largest[row, child]
                        if largest[row, child] >= new:
                            break
                        largest[row, at], at, child = largest[row, child], child, 2 * child + 1
                    largest[row, at] = new
                    floors[t] = largest[row, 0]
                    if dropped > -np.inf:
                        sums[t] = (sums[t] + 1) * exp(dropped - floors[t])


@compiled
def _fit_pareto(excess: Floats) -> tuple[float, float]:
    """Zhang and Stephens's shape and scale for rising values, with a weak prior on the shape."""
    n, quartile = len(excess), excess[int(len(excess) / 4 + 0.5) - 1]
    points = 30 + int(math.sqrt(n))
    b, totals, products = np.empty(points), np.zeros(points), np.ones(points)
    for j in range(points):
        b[j] = (1 - math.sqrt(points / (j + 0.5))) / (3 * quartile) + 1 / excess[-1]
    together = 16 if excess[-1] < 1e12 * quartile else 1  # factors whose product cannot overflow
    for first in range(0, n, together):
        for value in excess[first : first + together]:
            for j in range(points):
                products[j] *= 1 - b[j] * value
        for j in range(points):
            totals[j], products[j] = totals[j] + log(products[j]), 1
    top = -np.inf
    for j in range(points):
        total = totals[j]
        totals[j] = n * (log(-b[j] * n / total) - total / n - 1) if b[j] * total < 0 else -np.inf
        top = max(top, totals[j])
    best, weights, shape = 0.0, 0.0, 0.0
    for j in range(points):
        best, weights = best + b[j] * exp(totals[j] - top), weights + exp(totals[j] - top)
    best /= weights
    for value in excess:
        shape += math.log1p(-best * value) / n
    return (n * shape + 5) / (n + 10), -shape / best


@compiled
def _smooth(largest: Floats, rest: Floats, draws: int) -> tuple[Floats, Floats]:
    """Each row of `largest` rises."""
    rows, tail = len(largest), largest.shape[1] - 1
    elpd, shapes = np.empty(rows), np.zeros(rows)
    survival, smoothed, excess, change = np.empty((4, tail))
    for k in range(tail):
        survival[k] = math.log1p(-(k + 0.5) / tail)
    for t in range(rows):
        top = largest[t, -1]
        cutoff = math.exp(largest[t, 0] - top)
        for k in range(tail):
            smoothed[k] = exp(largest[t, k + 1] - top)
            excess[k], change[k] = smoothed[k] - cutoff, 0
        if excess[int(tail / 4 + 0.5) - 1] > 1e-100:
            shapes[t], scale = _fit_pareto(excess)
            for k in range(tail):
                growth = math.expm1(-shapes[t] * survival[k]) / shapes[t]
                smoothed[k] = min(cutoff + scale * growth, 1)
            for k in range(tail):
                change[k] = log(max(smoothed[k], 1e-300)) - (largest[t, k + 1] - top)
        elif cutoff < 1e-90:  # a few draws outweigh all others beyond measure
            shapes[t] = np.inf
        # A ratio is 1/density, so each unsmoothed draw adds exactly 1 to the weighted sum.
        shift, weighted, weights = 0.0, 0.0, (rest[t] + 1) * cutoff
        for k in range(tail):
            shift = max(shift, change[k])
        for k in range(tail):
            change[k] = exp(change[k] - shift)
        for k in range(tail):
            weighted, weights = weighted + change[k], weights + smoothed[k]
        weighted = shift + math.log(weighted + (draws - tail) * math.exp(-shift))
        elpd[t] = weighted - top - math.log(weights)
    return elpd, shapes


class StreamingPsis:
    def __init__(self, rows: int, draws: int) -> None:
        self.draws = draws
        tail = max(int(min(draws / 5, 3 * math.sqrt(draws))), 5)
        self.largest = np.full((rows, tail + 1), -np.inf)
        self.least, self.rest = np.full(rows, -np.inf), np.zeros(rows)

    def add(self, log_density: Floats) -> None:
        """One draw's log p(y_t | all other rows), (rows,), or several draws', (draws, rows)."""
        _keep_largest(np.atleast_2d(log_density), self.largest, self.least, self.rest)

    def finish(self) -> tuple[Floats, Floats]:
        """Each row's leave-one-out log density and Pareto k."""
        self.largest.sort(axis=1)
        return _smooth(self.largest, self.rest, self.draws)
