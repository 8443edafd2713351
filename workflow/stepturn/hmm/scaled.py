"""The Markov recursions on probabilities, for a chain with no very rare move.

They hold no exp or log, which are several times faster on whole arrays. Every state is forecast
with at least Γ's least entry, so a density that underflows carries no weight.
"""

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.numerics.compiling import Sized, compiled

LEAST_LOG_PROBABILITY = -100


@compiled
def forward(
    delta: Floats, gamma: Floats, matrix: Ints, bounds: Ints, density: Floats, size: Sized
) -> Floats:
    """P(state at t | the track's earlier rows), (T, N)."""
    forecast, states = np.empty(density.shape), len(size)
    for track in range(len(bounds) - 1):
        for j in range(states):
            forecast[bounds[track], j] = delta[track, j]
        for t in range(np.uint64(bounds[track]), np.uint64(bounds[track + 1] - 1)):
            total, following = 0.0, t + np.uint64(1)  # unsigned, so no index is checked for a sign
            for i in range(states):
                total += forecast[t, i] * density[t, i]
            scale, own = 1 / total, np.uint64(matrix[following])
            for j in range(states):
                reached = 0.0
                for i in range(states):
                    reached += forecast[t, i] * density[t, i] * gamma[own, i, j]
                forecast[following, j] = reached * scale
    return forecast


@compiled
def backward(gamma: Floats, matrix: Ints, bounds: Ints, density: Floats, size: Sized) -> Floats:
    """P(the track's later rows | state at t), (T, N), times a constant in each row."""
    beta, states = np.empty(density.shape), len(size)
    for track in range(len(bounds) - 1):
        for j in range(states):
            beta[bounds[track + 1] - 1, j] = 1
        for row in range(bounds[track + 1] - 1, bounds[track], -1):
            total, t, before = 0.0, np.uint64(row), np.uint64(row - 1)
            for j in range(states):
                total += density[t, j] * beta[t, j]
            scale, own = 1 / total, np.uint64(matrix[t])
            for i in range(states):
                ahead = 0.0
                for j in range(states):
                    ahead += density[t, j] * beta[t, j] * gamma[own, i, j]
                beta[before, i] = ahead * scale
    return beta


@compiled
def sample_path(
    gamma: Floats, matrix: Ints, bounds: Ints, filtered: Floats, uniforms: Floats, size: Sized
) -> Ints:
    """A path, (T,), from the states' posterior. `filtered` need not add up to 1."""
    path, reached = np.empty(len(uniforms), np.int64), np.empty(len(size))
    for track in range(len(bounds) - 1):
        last, state = bounds[track + 1] - 1, 0
        for t in range(last, bounds[track] - 1, -1):
            total = 0.0
            for i in range(len(size)):
                total += filtered[t, i] * (gamma[matrix[t + 1], i, state] if t < last else 1)
                reached[i] = total
            state = 0
            for i in range(len(size) - 1):
                state += uniforms[t] * total >= reached[i]
            path[t] = state
    return path
