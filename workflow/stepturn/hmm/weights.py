"""Weights on a short last axis, where numpy's reductions are ten times slower than these."""

import numpy as np

from stepturn.arrays import Floats
from stepturn.numerics.compiling import Sized, compiled, sized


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


@compiled
def _divide_rows(weights: Floats, totals: Floats, size: Sized) -> Floats:
    for t in range(len(weights)):
        share = 1 / totals[t]
        for n in range(len(size)):
            weights[t, n] *= share
    return weights


def row_sums(weights: Floats) -> Floats:
    """Return the sums of (T, N) over its last axis."""
    return weights @ np.ones(weights.shape[1])


def as_shares(weights: Floats) -> Floats:
    """Divide each row of (T, N) by its sum, in place."""
    return _divide_rows(weights, row_sums(weights), sized(weights.shape[1]))


def relative(log_weights: Floats) -> tuple[Floats, Floats]:
    """Return the weights, (T, N), over each row's largest, and the log of that largest."""
    below, top = _below_top(np.ascontiguousarray(log_weights), sized(log_weights.shape[1]))
    return np.exp(below, out=below), top


def normalised(log_weights: Floats) -> Floats:
    """Return the softmax over the last axis."""
    weights, _ = relative(log_weights.reshape(-1, log_weights.shape[-1]))
    return as_shares(weights).reshape(log_weights.shape)


def log_softmax(logits: Floats) -> Floats:
    """Return the log of the softmax over the last axis."""
    size = logits.shape[-1]
    below, _ = _below_top(np.ascontiguousarray(logits).reshape(-1, size), sized(size))
    totals = np.log(row_sums(np.exp(below)))
    for column in below.T:
        column -= totals
    return below.reshape(logits.shape)


def predictive(log_weights: Floats, log_density: Floats) -> Floats:
    """Return each row's log density, (T,), under a mix of the states with unnormalised weights."""
    joint, top = relative(log_weights + log_density)
    weights, base = relative(log_weights)
    return top - base + np.log(row_sums(joint) / row_sums(weights))
