"""Rank-normalised R-hat and effective sample sizes (Vehtari, Gelman, Simpson, Carpenter and
Bürkner). They equal ArviZ's, which take twenty times as long, for every scalar of every path."""

from functools import cache

import numpy as np
from numba import njit
from scipy.special import ndtri

from stepturn.arrays import Floats, Ints


@cache
def _scores_of_ranks(count: int) -> Floats:
    """For the ranks 1, 1.5, 2, …, since ties share theirs."""
    return ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))


@njit(cache=True)
def _by_rank(values: Floats, order: Ints, scores: Floats) -> Floats:
    found, first = np.empty(len(values)), 0
    for last in range(len(values)):
        if last + 1 == len(values) or values[order[last + 1]] != values[order[last]]:
            for tied in range(first, last + 1):
                found[order[tied]] = scores[first + last]
            first = last + 1
    return found


def _normal_scores(chains: Floats) -> Floats:
    values = chains.ravel()
    return _by_rank(values, values.argsort(), _scores_of_ranks(len(values))).reshape(chains.shape)


@njit(cache=True, fastmath={"reassoc"})
def _autocovariance(centred: Floats, lag: int) -> float:
    total = 0.0
    for chain in centred:
        earlier, later = chain[: len(chain) - lag], chain[lag:]
        for t in range(len(later)):
            total += earlier[t] * later[t]
    return total / centred.size


@njit(cache=True)
def _autocorrelation_time(centred: Floats, between: float) -> float:
    """By Geyer's pairs of lags, summed while they are positive, and made to fall."""
    length, spread = centred.shape[1], _autocovariance(centred, 0)
    within, whole = spread * length / (length - 1), spread + between
    total, ceiling, lag = 0.0, np.inf, 0
    while True:
        even = 1 - (within - _autocovariance(centred, lag)) / whole if lag else 1.0
        pair = even + 1 - (within - _autocovariance(centred, lag + 1)) / whole
        if pair <= 0 or lag + 4 >= length:
            return 2 * total - 1 + (even if pair >= 0 or even > 0 else 0)
        ceiling = min(ceiling, pair)
        total, lag = total + ceiling, lag + 2


def _effective_size(chains: Floats) -> float:
    if chains.min() == chains.max():
        return float(chains.size)
    means = chains.mean(axis=1, keepdims=True)
    time = _autocorrelation_time(chains - means, float(means.var(ddof=1)))
    return float(chains.size / max(time, 1 / np.log10(chains.size)))


def _r_hat(chains: Floats) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = chains.mean(axis=1).var(ddof=1) / chains.var(axis=1, ddof=1).mean()
    return float(np.sqrt(ratio + 1 - 1 / chains.shape[1]))


def _halves(chains: Floats) -> Floats:
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


def diagnose(draws: Floats) -> list[float]:
    """Bulk ESS, tail ESS and R-hat of one scalar's (chains, draws). One chain counts as two."""
    if np.isnan(draws).any() or draws.shape[1] < 4:
        return [np.nan] * 3
    halves = _halves(draws)
    scores = _normal_scores(halves)
    tails = [_effective_size(1.0 * (halves <= end)) for end in np.quantile(draws, [0.05, 0.95])]
    bulk = _effective_size(scores)
    if len(draws) == 1:
        halves = _halves(draws[0, : draws.size // 2 * 2].reshape(2, -1))
        scores = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves)))
    return [bulk, min(tails), max(_r_hat(scores), _r_hat(folded))]
