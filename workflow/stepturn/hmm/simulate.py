"""Draw paths of states."""

import numpy as np
from numba import njit

from stepturn.arrays import Floats, Ints
from stepturn.hmm.chain import Chain, log_sum_exp


@njit(cache=True, inline="always")
def pick(log_probabilities: Floats, uniform: float) -> int:
    last = len(log_probabilities) - 1
    for n in range(last):
        uniform -= np.exp(log_probabilities[n])
        if uniform < 0:
            return n
    while last > 0 and log_probabilities[last] < -745:  # rounding must not pick a forbidden one
        last -= 1
    return last


@njit(cache=True)
def _walk(chain: Chain, reached: Floats, uniforms: Floats) -> Ints:
    path = np.zeros(len(uniforms), np.int64)
    for track in range(len(chain.bounds) - 1):
        first = chain.bounds[track]
        path[first] = pick(chain.log_delta[track], uniforms[first])
        for t in range(first + 1, chain.bounds[track + 1]):
            row = reached[chain.matrix[t], path[t - 1]]
            for n in range(len(row) - 1):
                path[t] += uniforms[t] * row[-1] >= row[n]
    return path


def simulate_states(chain: Chain, uniforms: Floats) -> Ints:
    """A path, (T,), from the chain alone, given one uniform for each row."""
    return _walk(chain, np.cumsum(np.exp(chain.log_gamma), axis=-1), uniforms)


@njit(cache=True)
def sample_path(chain: Chain, log_filtered: Floats, uniforms: Floats) -> Ints:
    """A path, (T,), from the states' posterior, by sampling backwards.

    `log_filtered` is log P(state at t | the track up to t), (T, N), less a constant in each row.
    """
    path = np.empty(len(uniforms), np.int64)
    weights = np.empty(log_filtered.shape[1])
    for track in range(len(chain.bounds) - 1):
        last = chain.bounds[track + 1] - 1
        for t in range(last, chain.bounds[track] - 1, -1):
            for i in range(len(weights)):
                weights[i] = log_filtered[t, i]
                if t < last:
                    weights[i] += chain.log_gamma[chain.matrix[t + 1], i, path[t + 1]]
            total = log_sum_exp(weights)
            for i in range(len(weights)):
                weights[i] -= total
            path[t] = pick(weights, uniforms[t])
    return path
