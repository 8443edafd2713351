"""The state probabilities of a chain whose transition matrix goes round a cycle.

Logits are (cycles, steps, N, N) here, and each step's matrix stands for `repeats` rows.
"""

from functools import reduce

import numpy as np

from stepturn.arrays import Floats, Mask
from stepturn.hmm.chain import Chain, SubStates, log_stationary
from stepturn.hmm.recursions import PROBABILITIES, Weights, by_state, forward
from stepturn.hmm.weights import normalised

_SETTLED = 1e-6  # a change in a round that no interval would show
_MOST_ROWS = 100_000  # that a cycle is followed for, and that are held in memory at once


def _product(gamma: Floats) -> Floats:
    return reduce(np.matmul, gamma.swapaxes(0, 1))


def _settled(logits: Floats, repeats: int, substates: SubStates) -> Floats:
    """Filter round and round with no data, as a dense product of sub-states' matrices is slow."""
    cycles, steps = logits.shape[:2]
    one_round = np.r_[0, np.repeat(np.arange(steps), repeats)]
    matrix = (steps * np.arange(cycles)[:, None] + one_round).ravel()
    bounds, size = len(one_round) * np.arange(cycles + 1), len(substates.state_of)
    uniform = np.full((cycles, size), -np.log(size))
    chain = Chain(uniform, np.concatenate(logits), matrix, bounds, substates)
    weights = Weights.of(chain, PROBABILITIES)
    no_data = np.ones((len(matrix), substates.state_of[-1] + 1))
    for _ in range(2 + _MOST_ROWS // len(one_round)):
        ends = forward(weights, no_data, 0.0)[0][bounds[1:] - 1]
        if np.abs(ends - weights.delta).max() < _SETTLED:
            break
        weights = weights._replace(delta=ends)
    return by_state(weights, ends)


def periodically_stationary(logits: Floats, repeats: int, substates: SubStates | None) -> Floats:
    """Return P(state), (cycles, N), at the last row of each cycle."""
    if substates:
        pieces = min(1 + len(logits) * logits.shape[1] * repeats // _MOST_ROWS, len(logits))
        return np.vstack([_settled(p, repeats, substates) for p in np.array_split(logits, pieces)])
    gamma = _product(np.linalg.matrix_power(normalised(logits), repeats))
    return np.exp(log_stationary(np.log(np.maximum(gamma, 1e-300))))


def memory_of(logits: Floats, marked: Mask, repeats: int) -> Floats:
    """Return how much the state in each cycle's last marked step can change a state's probability
    at the cycle's end, from 0 to 1. `marked` is (cycles, steps), and a cycle with none gets 0."""
    gamma = np.linalg.matrix_power(normalised(logits), repeats)
    gamma[np.cumsum(marked[:, ::-1], axis=1)[:, ::-1] > 0] = np.eye(gamma.shape[-1])
    return np.ptp(_product(gamma), axis=1).max(axis=1) * marked.any(axis=1)
