"""Transition matrices, and the distributions that they lead to."""

from typing import NamedTuple

import numpy as np
from numba import njit

from stepturn.arrays import Floats, Ints
from stepturn.numerics.compiling import Sized, compiled, sized
from stepturn.numerics.elementary import exp_in_place, log_in_place


class Chain(NamedTuple):
    """A Markov chain laid over the rows of all tracks."""

    log_delta: Floats  # (tracks, N): the distribution of each track's first state
    log_gamma: Floats  # (U, N, N): one matrix for each distinct row of the design
    matrix: Ints  # (T,): which of them leads into each row
    bounds: Ints  # (tracks + 1,): track k is rows bounds[k] to bounds[k + 1] - 1


@njit(cache=True, inline="always")
def log_sum_exp(x: Floats) -> float:
    top = 0
    for n in range(1, len(x)):
        if x[n] > x[top]:
            top = n
    if x[top] == -np.inf:
        return -np.inf
    total = 1.0
    for n in range(len(x)):
        if n != top:
            total += np.exp(x[n] - x[top])
    return x[top] + np.log(total)


@compiled
def _normalise_rows(logits: Floats, size: Sized) -> None:
    """`logits` is flat, and is taken a piece at a time, which stays in the cache."""
    states, piece = len(size), 512
    odds, totals = np.empty(piece * states), np.empty(piece)
    for first in range(0, len(logits), piece * states):
        own = logits[first : first + piece * states]
        rows = len(own) // states
        for t in range(rows):
            top = own[t * states]
            for n in range(1, states):
                top = max(top, own[t * states + n])
            for n in range(states):
                own[t * states + n] -= top
                odds[t * states + n] = own[t * states + n]
        exp_in_place(odds[: len(own)])
        for t in range(rows):
            totals[t] = 0
            for n in range(states):
                totals[t] += odds[t * states + n]
        log_in_place(totals[:rows])
        for t in range(rows):
            for n in range(states):
                own[t * states + n] -= totals[t]


def log_transition_matrices(
    design: Floats, coefficients: Floats, offsets: Floats | None = None
) -> Floats:
    """log Γ, (..., U, N, N), for a design (U, K) and coefficients (..., N, N, K).

    The coefficients of staying, on the diagonal, are zero. `offsets` (U, N, N) add to the logits.
    """
    *leading, states, _, terms = coefficients.shape
    flat = coefficients.reshape(*leading, states * states, terms)
    logits = np.ascontiguousarray(design @ np.swapaxes(flat, -1, -2))
    if offsets is not None:
        logits += offsets.reshape(logits.shape)
    _normalise_rows(logits.reshape(-1), sized(states))
    return logits.reshape(*leading, len(design), states, states)


def log_stationary(log_gamma: Floats) -> Floats:
    """log δ, (..., N), for log Γ, (..., N, N).

    Grassmann, Taksar and Heyman's elimination never subtracts, so it stays accurate where Γ is
    close to the identity.
    """
    p = log_gamma.copy()
    states = p.shape[-1]
    for n in range(states - 1, 0, -1):
        p[..., :n, n] -= np.logaddexp.reduce(p[..., n, :n], axis=-1, keepdims=True)
        p[..., :n, :n] = np.logaddexp(p[..., :n, :n], p[..., :n, n, None] + p[..., None, n, :n])
    x = np.zeros(p.shape[:-1])
    for n in range(1, states):
        x[..., n] = np.logaddexp.reduce(x[..., :n] + p[..., :n, n], axis=-1)
    return x - np.logaddexp.reduce(x, axis=-1, keepdims=True)
