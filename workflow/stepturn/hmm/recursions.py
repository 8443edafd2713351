"""Filtering, smoothing and Viterbi. All work on the log scale and stop at each track's end.

`log_density` is (T, N), with 0 for whatever is missing.
"""

import numpy as np
from numba import njit

from stepturn.arrays import Floats, Ints
from stepturn.hmm.chain import Chain, log_sum_exp


@njit(cache=True)
def forward(chain: Chain, log_density: Floats) -> tuple[Floats, float]:
    """log P(state at t | the track's earlier rows), (T, N), and the log likelihood."""
    rows, states = log_density.shape
    forecast = np.empty((rows, states))
    filtered, terms = np.empty(states), np.empty(states)
    log_likelihood = 0.0
    for track in range(len(chain.bounds) - 1):
        for t in range(chain.bounds[track], chain.bounds[track + 1]):
            for j in range(states):
                if t == chain.bounds[track]:
                    forecast[t, j] = chain.log_delta[track, j]
                else:
                    for i in range(states):
                        terms[i] = filtered[i] + chain.log_gamma[chain.matrix[t], i, j]
                    forecast[t, j] = log_sum_exp(terms)
            for j in range(states):
                filtered[j] = forecast[t, j] + log_density[t, j]
            evidence = log_sum_exp(filtered)
            for j in range(states):
                filtered[j] -= evidence
            log_likelihood += evidence
    return forecast, log_likelihood


@njit(cache=True)
def backward(chain: Chain, log_density: Floats) -> Floats:
    """log P(the track's later rows | state at t), (T, N), less a constant in each row."""
    rows, states = log_density.shape
    beta = np.zeros((rows, states))
    terms = np.empty(states)
    for track in range(len(chain.bounds) - 1):
        for t in range(chain.bounds[track + 1] - 1, chain.bounds[track], -1):
            top = -np.inf
            for i in range(states):
                for j in range(states):
                    move = chain.log_gamma[chain.matrix[t], i, j]
                    terms[j] = move + log_density[t, j] + beta[t, j]
                beta[t - 1, i] = log_sum_exp(terms)
                top = max(top, beta[t - 1, i])
            for i in range(states):
                beta[t - 1, i] -= top
    return beta


@njit(cache=True)
def _below_top(log_weights: Floats) -> tuple[Floats, Floats]:
    rows, states = log_weights.shape
    below, top = np.empty((rows, states)), np.empty(rows)
    for t in range(rows):
        top[t] = log_weights[t, 0]
        for n in range(1, states):
            top[t] = max(top[t], log_weights[t, n])
        for n in range(states):
            below[t, n] = max(log_weights[t, n] - top[t], -800)
    return below, top


def relative(log_weights: Floats) -> tuple[Floats, Floats]:
    """Weights, (T, N), over each row's largest, and the log of that."""
    below, top = _below_top(log_weights)
    return np.exp(below, out=below), top


def _row_sums(weights: Floats) -> Floats:
    return weights @ np.ones(weights.shape[1])  # several times faster than `sum` on short rows


def normalised(log_weights: Floats) -> Floats:
    """Probabilities, (T, N), from each row's log weights."""
    weights = relative(log_weights)[0]
    return weights / _row_sums(weights)[:, None]


@njit(cache=True)
def viterbi(chain: Chain, log_density: Floats) -> Ints:
    """The most probable path of states, (T,)."""
    rows, states = log_density.shape
    came_from = np.zeros((rows, states), np.int8)
    path = np.empty(rows, np.int64)
    best, extended = np.empty(states), np.empty(states)
    for track in range(len(chain.bounds) - 1):
        first, end = chain.bounds[track], chain.bounds[track + 1]
        for j in range(states):
            best[j] = chain.log_delta[track, j] + log_density[first, j]
        for t in range(first + 1, end):
            for j in range(states):
                extended[j] = -np.inf
                for i in range(states):
                    score = best[i] + chain.log_gamma[chain.matrix[t], i, j]
                    if score > extended[j]:
                        extended[j], came_from[t, j] = score, i
            for j in range(states):
                best[j] = extended[j] + log_density[t, j]
        path[end - 1] = np.argmax(best)
        for t in range(end - 1, first, -1):
            path[t - 1] = came_from[t, path[t]]
    return path


def predictive(log_weights: Floats, log_density: Floats) -> Floats:
    """The log density of each row, (T,), under a mix of the states with these unnormalised
    weights, (T, N)."""
    (joint, top), (weights, base) = relative(log_weights + log_density), relative(log_weights)
    return top - base + np.log(_row_sums(joint) / _row_sums(weights))
