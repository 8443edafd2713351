"""The filter, its smoother, Viterbi and the samplers of states. All stop at each track's end.

Each is written once, for three kinds of arithmetic. Probabilities are quick, their logs cannot
underflow, and with maxima in place of sums the filter is Viterbi's recursion. numba compiles each
kind apart, and unrolls a plain chain's loops over its states.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.hmm.chain import Chain, SubStates
from stepturn.hmm.weights import log_softmax, normalised
from stepturn.numerics.compiling import Sized, compiled, inlined, sized

PROBABILITIES, LOGS, MAXIMA = sized(0), sized(1), sized(2)  # the last is on logs too
_NEGLIGIBLE = -40  # the log of a ratio that is lost in rounding a sum


class Weights(NamedTuple):
    """A Chain's δ and Γ, in one kind of arithmetic."""

    delta: Floats
    gamma: Floats
    matrix: Ints
    bounds: Ints
    substates: SubStates | None
    odds: Floats  # exp of the sub-states' offsets
    ways: Sized  # D
    kind: Sized

    @classmethod
    def of(cls, chain: Chain, kind: Sized) -> Self:
        """Evaluate a chain."""
        log_delta, logits, matrix, bounds, substates = chain
        delta = np.ascontiguousarray(np.exp(log_delta) if kind == PROBABILITIES else log_delta)
        gamma = normalised(logits) if kind == PROBABILITIES else log_softmax(logits)
        odds = np.exp(substates.offsets) if substates else np.ones((0, 0))
        return cls(delta, gamma, matrix, bounds, substates, odds, sized(gamma.shape[-1]), kind)


@inlined
def _zero(kind: Sized) -> float:
    return -np.inf if len(kind) else 0.0


@inlined
def _times(a: float, b: float, kind: Sized) -> float:
    return a + b if len(kind) else a * b


@inlined
def _inverse(a: float, kind: Sized) -> float:
    return -a if len(kind) else 1 / a


@inlined
def _plus(a: float, b: float, kind: Sized) -> float:
    if len(kind) == len(PROBABILITIES):
        return a + b
    if len(kind) == len(MAXIMA):
        return max(a, b)
    high, low = (b, a) if b > a or math.isnan(b) else (a, b)
    return high + math.log(1 + math.exp(low - high)) if low - high > _NEGLIGIBLE else high


@inlined
def _size(substates: SubStates | None, ways: Sized) -> int:
    return len(ways) if substates is None else len(substates.state_of)


@inlined
def _state(substates: SubStates | None, m: int) -> np.uint64:
    """Indices are unsigned in the inner loops, which saves numba a test of each one's sign."""
    return np.uint64(m if substates is None else substates.state_of[m])


@inlined
def _successor(substates: SubStates | None, m: int, d: int) -> np.uint64:
    return np.uint64(d if substates is None else substates.successor[m, d])


@inlined
def _room_for_gamma(chain: Weights) -> Floats:
    return np.empty((_size(chain.substates, chain.ways), len(chain.ways)))


@inlined
def _gamma(chain: Weights, substates: SubStates | None, u: int, held: int, out: Floats) -> Floats:
    """Return matrix u as (M, D). That of sub-states is put in `out`, unless it is `held` there."""
    gamma = chain.gamma[np.uint64(u)]
    if substates is None:
        return gamma
    if u != held:
        chances = np.exp(gamma) if len(chain.kind) else gamma
        for m in range(len(out)):
            row, total = np.uint64(substates.row_of[m]), 0.0
            for d in range(len(chain.ways)):
                total += chances[row, d] * chain.odds[m, d]
            share = -math.log(total) if len(chain.kind) else 1 / total
            for d in range(len(chain.ways)):
                offset = substates.offsets[m, d] if len(chain.kind) else chain.odds[m, d]
                out[m, d] = _times(_times(gamma[row, d], offset, chain.kind), share, chain.kind)
    return out


@compiled
def forward(chain: Weights, density: Floats, floor: float) -> tuple[Floats, Floats]:
    """Return P(sub-state at t | earlier rows), (T, M), and p(row t | earlier rows), (T,).

    `density` is (T, N). Each forecast has `floor` added to it.
    """
    substates, kind, size = chain.substates, chain.kind, _size(chain.substates, chain.ways)
    forecast, evidence = np.empty((len(density), size)), np.empty(len(density))
    filtered, predicted = np.empty(size), np.empty(size)
    gamma, held = _room_for_gamma(chain), -1
    for track in range(len(chain.bounds) - 1):
        first, end = np.uint64(chain.bounds[track]), np.uint64(chain.bounds[track + 1])
        for m in range(size):
            forecast[first, m] = _plus(floor, chain.delta[track, m], kind)
        for t in range(first, end):
            total, following = _zero(kind), t + np.uint64(1)
            for m in range(size):  # condition on this row
                filtered[m] = _times(forecast[t, m], density[t, _state(substates, m)], kind)
                total = _plus(total, filtered[m], kind)
                predicted[m] = _zero(kind)
            evidence[t] = total
            if following == end:
                break
            gamma = _gamma(chain, substates, chain.matrix[following], held, gamma)
            held = chain.matrix[following]
            for m in range(size):  # predict the next
                for d in range(len(chain.ways)):
                    n = _successor(substates, m, d)
                    predicted[n] = _plus(predicted[n], _times(filtered[m], gamma[m, d], kind), kind)
            share = _inverse(total, kind)
            for m in range(size):
                forecast[following, m] = _plus(floor, _times(predicted[m], share, kind), kind)
    return forecast, evidence


def by_state(chain: Weights, weights: Floats) -> Floats:
    """Sum weights, (T, M), over each state's sub-states."""
    if chain.substates is None:
        return weights
    firsts = np.unique(chain.substates.state_of, return_index=True)[1]
    return (np.logaddexp if chain.kind == LOGS else np.add).reduceat(weights, firsts, axis=1)


@compiled
def backward(chain: Weights, density: Floats, forecast: Floats, evidence: Floats) -> Floats:
    """Return P(state at t | all the track's other rows), (T, N), times a constant in each row.

    β is scaled by the filter's evidence, so that constant is p(row t | earlier rows) over
    p(row t | all other rows).
    """
    substates, kind, size = chain.substates, chain.kind, _size(chain.substates, chain.ways)
    from_others = np.full(density.shape, _zero(kind))
    beta, ahead = np.empty(size), np.empty(size)
    gamma, held = _room_for_gamma(chain), -1
    for track in range(len(chain.bounds) - 1):
        beta[:] = 0.0 if len(kind) else 1.0
        for row in range(chain.bounds[track + 1] - 1, chain.bounds[track] - 1, -1):
            t, share = np.uint64(row), _inverse(evidence[row], kind)
            for m in range(size):
                n, both = _state(substates, m), _times(forecast[t, m], beta[m], kind)
                from_others[t, n] = _plus(from_others[t, n], both, kind)
                ahead[m] = _times(_times(density[t, n], share, kind), beta[m], kind)
            gamma = _gamma(chain, substates, chain.matrix[t], held, gamma)
            held = chain.matrix[t]
            for m in range(size):
                total = _zero(kind)
                for d in range(len(chain.ways)):
                    flow = _times(gamma[m, d], ahead[_successor(substates, m, d)], kind)
                    total = _plus(total, flow, kind)
                beta[m] = total
    return from_others


@inlined
def _pick(weights: Floats, size: int, uniform: float, kind: Sized) -> int:
    """Draw a place among `size` weights, which need not add up to 1, or take the largest."""
    best, top = 0, weights[0]
    for n in range(1, size if len(kind) else 0):
        best, top = n if weights[n] > top else best, max(top, weights[n])
    if len(kind) == len(MAXIMA):
        return best
    total, reached, place = 0.0, 0.0, 0
    for n in range(size):
        total += math.exp(weights[n] - top) if len(kind) else weights[n]
    for n in range(size - 1):
        reached += math.exp(weights[n] - top) if len(kind) else weights[n]
        place += uniform * total >= reached
    return place


@compiled
def trace_back(chain: Weights, density: Floats, forecast: Floats, uniforms: Floats) -> Ints:
    """Draw the states, (T,), from their posterior, backwards, with one uniform for each row."""
    substates, kind, size = chain.substates, chain.kind, _size(chain.substates, chain.ways)
    states, weights = np.empty(len(density), np.int64), np.empty(size)
    gamma, held = _room_for_gamma(chain), -1
    for track in range(len(chain.bounds) - 1):
        last, later = chain.bounds[track + 1] - 1, 0
        for t in range(last, chain.bounds[track] - 1, -1):
            gamma = _gamma(chain, substates, chain.matrix[min(t + 1, last)], held, gamma)
            held = chain.matrix[min(t + 1, last)]
            for m in range(size):
                filtered = _times(forecast[t, m], density[t, _state(substates, m)], kind)
                way = _zero(kind)
                for d in range(len(chain.ways)):
                    way = gamma[m, d] if _successor(substates, m, d) == np.uint64(later) else way
                weights[m] = filtered if t == last else _times(filtered, way, kind)
            later = _pick(weights, size, uniforms[t], kind)
            states[t] = _state(substates, later)
    return states


def viterbi(chain: Weights, log_density: Floats) -> Ints:
    """Return the states, (T,), of the most probable sequence of sub-states. It takes MAXIMA."""
    best, _ = forward(chain, log_density, -np.inf)
    return trace_back(chain, log_density, best, np.zeros(len(best)))


@compiled
def simulate(chain: Weights, uniforms: Floats) -> Ints:
    """Draw the states, (T,), from the chain alone, with one uniform for each row."""
    substates, kind, size = chain.substates, chain.kind, _size(chain.substates, chain.ways)
    states = np.empty(len(uniforms), np.int64)
    gamma, held = _room_for_gamma(chain), -1
    for track in range(len(chain.bounds) - 1):
        first = chain.bounds[track]
        m = _pick(chain.delta[track], size, uniforms[first], kind)
        states[first] = _state(substates, m)
        for t in range(first + 1, chain.bounds[track + 1]):
            gamma = _gamma(chain, substates, chain.matrix[t], held, gamma)
            held = chain.matrix[t]
            way = _pick(gamma[m], len(chain.ways), uniforms[t], kind)
            m = int(np.int64(_successor(substates, m, way)))
            states[t] = _state(substates, m)
    return states
