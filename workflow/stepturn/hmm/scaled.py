"""The Markov recursions on probabilities, for a chain with no very rare move.

They hold no exp or log, which numpy then takes of whole arrays several times faster. Every state is
forecast with at least Γ's least entry, so a density that underflows carries no weight.
"""

import numpy as np
from numba import njit

from stepturn.arrays import Floats, Ints

LEAST_LOG_PROBABILITY = -100


@njit(cache=True)
def forward(delta: Floats, gamma: Floats, matrix: Ints, bounds: Ints, density: Floats) -> Floats:
    """P(state at t | the track's earlier rows), (T, N)."""
    forecast, states = np.zeros_like(density), density.shape[1]
    for track in range(len(bounds) - 1):
        forecast[bounds[track]] = delta[track]
        for t in range(bounds[track] + 1, bounds[track + 1]):
            total = 0.0
            for i in range(states):
                total += forecast[t - 1, i] * density[t - 1, i]
            for i in range(states):
                filtered = forecast[t - 1, i] * density[t - 1, i] / total
                for j in range(states):
                    forecast[t, j] += filtered * gamma[matrix[t], i, j]
    return forecast


@njit(cache=True)
def backward(gamma: Floats, matrix: Ints, bounds: Ints, density: Floats) -> Floats:
    """P(the track's later rows | state at t), (T, N), times a constant in each row."""
    beta, states = np.ones_like(density), density.shape[1]
    for track in range(len(bounds) - 1):
        for t in range(bounds[track + 1] - 1, bounds[track], -1):
            total = 0.0
            for j in range(states):
                total += density[t, j] * beta[t, j]
            for i in range(states):
                ahead = 0.0
                for j in range(states):
                    ahead += gamma[matrix[t], i, j] * density[t, j] * beta[t, j]
                beta[t - 1, i] = ahead / total
    return beta


@njit(cache=True)
def sample_path(
    gamma: Floats, matrix: Ints, bounds: Ints, filtered: Floats, uniforms: Floats
) -> Ints:
    """A path, (T,), from the states' posterior. `filtered` need not add up to 1."""
    path, reached = np.empty(len(uniforms), np.int64), np.empty(filtered.shape[1])
    for track in range(len(bounds) - 1):
        last = bounds[track + 1] - 1
        for t in range(last, bounds[track] - 1, -1):
            total = 0.0
            for i in range(len(reached)):
                total += filtered[t, i] * (gamma[matrix[t + 1], i, path[t + 1]] if t < last else 1)
                reached[i] = total
            path[t] = 0
            for i in range(len(reached) - 1):
                path[t] += uniforms[t] * total >= reached[i]
    return path
