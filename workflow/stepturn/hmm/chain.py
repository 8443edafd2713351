"""A Markov chain laid over the rows of all tracks, and its stationary distribution."""

from typing import NamedTuple

import numpy as np

from stepturn.arrays import Floats, Ints


class SubStates(NamedTuple):
    """An expanded state space with a sparse Γ, such as each state at each row of a dwell time.

    Sub-state m takes way d with the softmax over d of logits[u, row_of[m], d] + offsets[m, d]. Γ is
    kept in these two factors, since with a continuous covariate it has U = T matrices.
    """

    state_of: Ints  # (M,), rising: whose emissions each has
    successor: Ints  # (M, D): the sub-state that each way leads to
    row_of: Ints  # (M,)
    offsets: Floats  # (M, D)


class Chain(NamedTuple):
    """δ and Γ for the rows of all tracks."""

    log_delta: Floats  # (tracks, M): the distribution of each track's first sub-state
    logits: Floats  # (U, N, N), or (U, rows, D): log Γ, plus any constant in each of its rows
    matrix: Ints  # (T,): which of those leads into each row
    bounds: Ints  # (tracks + 1,): track k is rows bounds[k] to bounds[k + 1] - 1
    substates: SubStates | None = None  # None for a plain chain


def log_stationary(log_gamma: Floats) -> Floats:
    """Return the stationary log δ, (..., N), of log Γ, (..., N, N).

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
