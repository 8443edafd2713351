"""The state probabilities of a chain whose transition matrix goes round a cycle."""

import numpy as np
from numba import njit

from stepturn.arrays import Floats, Mask
from stepturn.hmm.chain import log_stationary


@njit(cache=True)
def _products(gamma: Floats) -> Floats:
    cycles, steps, states, _ = gamma.shape
    product, row = gamma[:, 0].copy(), np.empty(states)
    for cycle in range(cycles):
        for step in range(1, steps):
            for i in range(states):
                row[:] = 0
                for k in range(states):
                    for j in range(states):
                        row[j] += product[cycle, i, k] * gamma[cycle, step, k, j]
                product[cycle, i] = row
    return product


def periodically_stationary(log_gamma: Floats, repeats: int = 1) -> Floats:
    """P(state), (cycles, N), at the last row of each cycle of matrices (cycles, steps, N, N).

    Each matrix stands for `repeats` rows. With one step this is the stationary distribution.
    """
    if log_gamma.shape[1] == 1:
        return np.exp(log_stationary(log_gamma[:, 0]))
    gamma = np.ascontiguousarray(np.linalg.matrix_power(np.exp(log_gamma), repeats))
    return np.exp(log_stationary(np.log(np.maximum(_products(gamma), 1e-300))))


def memory_of(log_gamma: Floats, marked: Mask, repeats: int = 1) -> Floats:
    """(cycles,): how much the state in a cycle's last marked row can change a state's probability
    at its end, from 0 to 1. `marked` is (cycles, steps), and a cycle with none gets 0."""
    if not marked.any():
        return np.zeros(len(marked))
    gamma = np.linalg.matrix_power(np.exp(log_gamma), repeats)
    gamma[np.cumsum(marked[:, ::-1], axis=1)[:, ::-1] > 0] = np.eye(gamma.shape[-1])
    return np.ptp(_products(np.ascontiguousarray(gamma)), axis=1).max(axis=1) * marked.any(axis=1)
