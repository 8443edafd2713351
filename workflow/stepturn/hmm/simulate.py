"""Draw paths of states."""

import numpy as np
from numba import njit

from stepturn.arrays import Floats, Ints
from stepturn.hmm.chain import Chain, log_sum_exp
from stepturn.numerics.compiling import Sized, compiled, sized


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


@compiled
def _walk(
    log_delta: Floats, gamma: Floats, matrix: Ints, bounds: Ints, uniforms: Floats, size: Sized
) -> Ints:
    path = np.empty(len(uniforms), np.int64)
    for track in range(len(bounds) - 1):
        state = path[bounds[track]] = pick(log_delta[track], uniforms[bounds[track]])
        for t in range(bounds[track] + 1, bounds[track + 1]):
            total, reached, following = 0.0, 0.0, 0
            for n in range(len(size)):
                total += gamma[matrix[t], state, n]
            for n in range(len(size) - 1):
                reached += gamma[matrix[t], state, n]
                following += uniforms[t] * total >= reached
            state = path[t] = following
    return path


def simulate_states(
    log_delta: Floats, gamma: Floats, matrix: Ints, bounds: Ints, uniforms: Floats
) -> Ints:
    """A path, (T,), from a Chain whose Γ is not logged, given one uniform for each row."""
    return _walk(log_delta, gamma, matrix, bounds, uniforms, sized(gamma.shape[-1]))


@njit(cache=True, nogil=True)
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
