"""Draw paths of states."""

import numpy as np
from numba import njit

from stepturn.arrays import Floats, Ints
from stepturn.hmm.chain import Chain


@njit(cache=True, inline="always")
def _pick(log_probabilities: Floats, uniform: float) -> int:
    last = len(log_probabilities) - 1
    for n in range(last):
        uniform -= np.exp(log_probabilities[n])
        if uniform < 0:
            return n
    return last


@njit(cache=True)
def simulate_states(chain: Chain, uniforms: Floats) -> Ints:
    """A path, (T,), from the chain alone, given one uniform for each row."""
    path = np.empty(len(uniforms), np.int64)
    for track in range(len(chain.bounds) - 1):
        first = chain.bounds[track]
        path[first] = _pick(chain.log_delta[track], uniforms[first])
        for t in range(first + 1, chain.bounds[track + 1]):
            path[t] = _pick(chain.log_gamma[chain.matrix[t], path[t - 1]], uniforms[t])
    return path
