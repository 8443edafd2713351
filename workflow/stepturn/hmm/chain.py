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


class SubStates(NamedTuple):
    """Sub-state m takes way d with softmax_d(logits[u, row_of[m], d] + offsets[m, d])."""

    state_of: Ints  # (M,)
    successor: Ints  # (M, D)
    row_of: Ints  # (M,)
    offsets: Floats  # (M, D)


def log_softmax(logits: Floats) -> Floats:
    """Return log probabilities along the last axis."""
    logs = np.array(logits, order="C")
    _normalise_rows(logs.reshape(-1), sized(logs.shape[-1]))
    return logs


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


@compiled
def _from_odds(odds: Floats, size: Sized) -> Floats:
    """Γ, (U, N, N), from the odds of the moves against staying, (moves, U)."""
    states = len(size)
    gamma = np.empty((odds.shape[1], states, states))
    for u in range(odds.shape[1]):
        for i in range(states):
            total = 1.0
            for other in range(states - 1):
                total += odds[i * (states - 1) + other, u]
            gamma[u, i, i] = stay = 1 / total
            for other in range(states - 1):
                gamma[u, i, other + (other >= i)] = stay * odds[i * (states - 1) + other, u]
    return gamma


@compiled
def _count_beyond(values: Floats, limit: float) -> int:
    count = 0
    for e in range(len(values)):
        count += not abs(values[e]) <= limit
    return count


class LogitChain(NamedTuple):
    """A Chain that is yet to be worked out, as its Γ takes a fifth of the time of its log."""

    log_delta: Floats
    design: Floats  # as `log_transition_matrices` takes these three, for one point
    coefficients: Floats
    offsets: Floats | None
    matrix: Ints
    bounds: Ints

    def logged(self) -> Chain:
        log_gamma = log_transition_matrices(self.design, self.coefficients, self.offsets)
        return Chain(self.log_delta, log_gamma, self.matrix, self.bounds)

    def gamma(self, largest_logit: float) -> Floats | None:
        """(U, N, N), or None if a logit is larger than that in size."""
        moves = ~np.eye(len(self.coefficients), dtype=bool)
        odds = self.coefficients[moves] @ self.design.T
        if self.offsets is not None:
            odds += self.offsets[:, moves].T
        if _count_beyond(odds.reshape(-1), largest_logit):
            return None
        exp_in_place(odds.reshape(-1))
        return _from_odds(odds, sized(len(moves)))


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
