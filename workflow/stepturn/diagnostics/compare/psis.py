"""Pareto-smoothed leave-one-out (Vehtari, Simpson, Gelman, Yao and Gabry), one draw at a time.

Smoothing changes only each row's largest importance ratios, so only those are kept, with the sum
of the rest. Memory grows as rows × √draws, where the libraries need the whole matrix.
"""

import math

import numpy as np
from scipy.special import logsumexp, softmax

from stepturn.arrays import Floats

_NONE = -1e300  # the log ratio of no draw; finite, so that it can be subtracted
_WAITING = 64  # draws that are sifted together
_CACHED_ROWS = 500  # that are smoothed together


def pareto_k_limit(draws: int) -> float:
    """Return the Pareto k above which so many draws give no reliable score, as ArviZ has it."""
    return min(1 - 1 / math.log10(draws), 0.7)


def _fit_pareto(excess: Floats, quartile: Floats) -> tuple[Floats, Floats]:
    """Return Zhang and Stephens's shape and scale for each rising column, with a weak prior."""
    n, points = len(excess), 30 + int(math.sqrt(len(excess)))
    grid = 1 - np.sqrt(points / (np.arange(points)[:, None] + 0.5))
    b = grid / (3 * quartile) + 1 / excess[-1]
    k = np.array([np.log(1 - point * excess).mean(axis=0) for point in b])
    profile = np.where(b * k < 0, n * (np.log(-b / k) - k - 1), -np.inf)
    best = (b * softmax(profile, axis=0)).sum(axis=0)
    shape = np.log1p(-best * excess).mean(axis=0)
    return (n * shape + 5) / (n + 10), -shape / best


@np.errstate(all="ignore")  # in rows whose tail is flat, which are not smoothed
def _smooth(largest: Floats, rest: Floats, draws: int) -> tuple[Floats, Floats]:
    """Each column of `largest` rises from the cutoff, in units of which `rest` is."""
    top, tail = largest[-1], len(largest) - 1
    raw, cutoff = largest[1:] - top, np.exp(largest[0] - top)
    excess = np.exp(raw) - cutoff
    quartile = excess[int(tail / 4 + 0.5) - 1]
    shape, scale = _fit_pareto(excess, quartile)
    growth = np.expm1(-shape * np.log1p(-(np.arange(tail)[:, None] + 0.5) / tail)) / shape
    has_tail = quartile > 1e-100
    smoothed = np.where(has_tail, np.log(np.clip(cutoff + scale * growth, 1e-300, 1)), raw)
    # Without a tail, the ratios are alike, or a few draws outweigh all others beyond measure.
    shape = np.where(has_tail, shape, np.where(cutoff < 1e-90, np.inf, 0))
    # A ratio is 1/density, so each unsmoothed draw adds exactly 1 to the weighted sum.
    weighted = np.logaddexp(logsumexp(smoothed - raw, axis=0), np.log(draws - tail))
    return weighted - top - np.log(np.exp(smoothed).sum(axis=0) + (rest + 1) * cutoff), shape


class StreamingPsis:
    """The log ratios of the latest draws, and after them each row's largest so far."""

    def __init__(self, rows: int, draws: int) -> None:
        tail = max(int(min(draws / 5, 3 * math.sqrt(draws))), 5)
        self.draws, self.waiting = draws, 0
        self.ratios = np.full((_WAITING + tail + 1, rows), _NONE)
        self.rest = np.zeros(rows)  # the sum of the other ratios, over the least of the largest

    def add(self, log_density: Floats) -> None:
        """Take in one draw's log p(y_t | all other rows), (rows,)."""
        self.ratios[self.waiting] = -log_density
        self.waiting += 1
        if self.waiting == _WAITING:
            self._sift()

    def _sift(self) -> None:
        self.ratios[self.waiting : _WAITING], self.waiting = _NONE, 0
        before = self.ratios[_WAITING].copy()
        self.ratios.partition(_WAITING, axis=0)
        least = self.ratios[_WAITING]
        self.rest *= np.exp(before - least)
        self.rest += sum(np.exp(dropped - least) for dropped in self.ratios[:_WAITING])

    def finish(self) -> Floats:
        """Return each row's leave-one-out log density and Pareto k, (2, rows)."""
        self._sift()
        scores = np.empty((2, len(self.rest)))
        for first in range(0, len(self.rest), _CACHED_ROWS):
            rows = slice(first, first + _CACHED_ROWS)
            largest = np.sort(self.ratios[_WAITING:, rows], axis=0)
            scores[:, rows] = _smooth(largest, self.rest[rows], self.draws)
        return scores
