"""Filtering, smoothing and Viterbi. All work on the log scale and stop at each track's end.

`log_density` is (T, N), with 0 for whatever is missing.
"""

import numpy as np
from numba import njit

from stepturn.arrays import Floats, Ints
from stepturn.hmm.chain import Chain, log_sum_exp
from stepturn.numerics.compiling import Sized, compiled, sized
from stepturn.numerics.elementary import exp_in_place, logs


@njit(cache=True, nogil=True)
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


@njit(cache=True, nogil=True)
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


@compiled
def _below_top(log_weights: Floats, size: Sized) -> tuple[Floats, Floats]:
    below, tops = np.empty(log_weights.shape), np.empty(len(log_weights))
    for t in range(len(log_weights)):
        top = log_weights[t, 0]
        for n in range(1, len(size)):
            top = max(top, log_weights[t, n])
        for n in range(len(size)):
            below[t, n] = log_weights[t, n] - top
        tops[t] = top
    return below, tops


def relative(log_weights: Floats) -> tuple[Floats, Floats]:
    """Weights, (T, N), over each row's largest, and the log of that."""
    weights, top = _below_top(np.ascontiguousarray(log_weights), sized(log_weights.shape[1]))
    exp_in_place(weights.reshape(-1))
    return weights, top


def row_sums(weights: Floats) -> Floats:
    return weights @ np.ones(weights.shape[1])  # several times faster than `sum` on short rows


@compiled
def _divide_by_sums(weights: Floats, size: Sized) -> None:
    for t in range(len(weights)):
        total = 0.0
        for n in range(len(size)):
            total += weights[t, n]
        for n in range(len(size)):
            weights[t, n] /= total


def as_shares(weights: Floats) -> Floats:
    """The same array, (T, N), with each row over its sum."""
    _divide_by_sums(weights, sized(weights.shape[1]))
    return weights


def normalised(log_weights: Floats) -> Floats:
    """Probabilities, (T, N), from each row's log weights."""
    return as_shares(relative(log_weights)[0])


def viterbi(chain: Chain, log_density: Floats) -> Ints:
    """The most probable path of states, (T,)."""
    return _viterbi(*chain, log_density, sized(log_density.shape[1]))


@compiled
def _viterbi(
    log_delta: Floats,
    log_gamma: Floats,
    matrix: Ints,
    bounds: Ints,
    log_density: Floats,
    size: Sized,
) -> Ints:
    rows, states = len(log_density), len(size)
    came_from, path = np.empty((rows, states), np.int8), np.empty(rows, np.int64)
    best, extended = np.empty(states), np.empty(states)
    for track in range(len(bounds) - 1):
        first, end = bounds[track], bounds[track + 1]
        for j in range(states):
            best[j] = log_delta[track, j] + log_density[first, j]
        for t in range(np.uint64(first + 1), np.uint64(end)):
            own = np.uint64(matrix[t])
            for j in range(states):
                top, source = -np.inf, 0
                for i in range(states):
                    score = best[i] + log_gamma[own, i, j]
                    top, source = max(top, score), i if score > top else source
                extended[j], came_from[t, j] = top, source
            for j in range(states):
                best[j] = extended[j] + log_density[t, j]
        state = 0
        for j in range(states):
            state = j if best[j] > best[state] else state
        for row in range(end - 1, first, -1):
            path[row], state = state, came_from[row, state]
        path[first] = state
    return path


def predictive(log_weights: Floats, log_density: Floats) -> Floats:
    """The log density of each row, (T,), under a mix of the states with these unnormalised
    weights, (T, N)."""
    (joint, top), (weights, base) = relative(log_weights + log_density), relative(log_weights)
    return top - base + logs(row_sums(joint) / row_sums(weights))
