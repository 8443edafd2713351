"""Pareto-smoothed leave-one-out (Vehtari, Simpson, Gelman, Yao and Gabry), one draw at a time.

Smoothing changes only each row's largest importance ratios, so only those are kept, with the sum
of the rest. Memory grows as rows × √draws, where the libraries need the whole matrix.
"""

import math

import numpy as np

from stepturn.arrays import Floats
from stepturn.numerics.compiling import compiled
from stepturn.numerics.elementary import exp, log

_WAITING = 64  # draws that are sifted together
_PIECE = 4096  # rows that are smoothed together


@compiled
def _put(log_density: Floats, ratios: Floats, first: int) -> None:
    for t in range(len(ratios)):
        for draw in range(len(log_density)):
            ratios[t, first + draw] = -log_density[draw, t]


@compiled
def _drop(ratios: Floats, least: Floats, rest: Floats) -> None:
    """Each row of `ratios` has its _WAITING smallest first, and then the next. The first are added
    to `rest`, a sum of ratios in units of that next one, which `least` keeps."""
    for t in range(len(ratios)):
        own, floor, total = ratios[t, :_WAITING], ratios[t, _WAITING], 0.0
        if floor > -np.inf:
            for k in range(_WAITING):
                own[k] = exp(own[k] - floor)
            for k in range(_WAITING):
                total += own[k]
            rest[t], least[t] = rest[t] * exp(least[t] - floor) + total, floor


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
        self.draws, self.waiting = draws, 0
        tail = max(int(min(draws / 5, 3 * math.sqrt(draws))), 5)
        self.ratios = np.full((rows, _WAITING + tail + 1), -np.inf)  # logged; the largest are last
        self.least, self.rest = np.full(rows, -np.inf), np.zeros(rows)

    def add(self, log_density: Floats) -> None:
        """One draw's log p(y_t | all other rows), (rows,), or several draws', (draws, rows)."""
        left = np.atleast_2d(log_density)
        while count := min(len(left), _WAITING - self.waiting):
            _put(left[:count], self.ratios, self.waiting)
            left, self.waiting = left[count:], self.waiting + count
            if self.waiting == _WAITING:
                self._sift()

    def _sift(self) -> None:
        self.ratios[:, self.waiting : _WAITING], self.waiting = -np.inf, 0
        self.ratios.partition(_WAITING, axis=1)
        _drop(self.ratios, self.least, self.rest)

    def finish(self) -> tuple[Floats, Floats]:
        """Each row's leave-one-out log density and Pareto k."""
        self._sift()
        found = np.empty((2, len(self.rest)))
        for rows in (slice(first, first + _PIECE) for first in range(0, len(self.rest), _PIECE)):
            found[:, rows] = _smooth(
                np.sort(self.ratios[rows, _WAITING:]), self.rest[rows], self.draws
            )
        return found[0], found[1]
