"""Draw what a chain in continuous time did between two rows, given its states at both.

Rows miss the short visits between them, so bouts that were counted on the rows would be too long.
The paths are drawn by uniformisation (Hobolth and Stone 2009).
"""

import math
from dataclasses import replace

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.transitions.continuous_time import SPAN, ContinuousTime
from stepturn.numerics.compiling import compiled, inlined
from stepturn.posterior.timeline import MOST_STEPS, Timeline

_MOST_EVENTS = 20_000  # that are expected in a gap; only a fit that has failed asks for more


@inlined
def _pick(weights: Floats, uniform: float) -> int:
    return min(np.searchsorted(np.cumsum(weights), uniform * weights.sum()), len(weights) - 1)


@compiled
def _visits(rates: Floats, ends: Ints, pieces: Ints, seed: int) -> Floats:
    """Return the share of each piece that each state took, and its exits, (2, pieces, N).

    `rates` is for each whole gap, (gaps, N, N), and `ends` is the states beside it, (gaps, 2).
    """
    np.random.seed(seed)
    states, first = rates.shape[1], 0
    result = np.zeros((2, pieces.sum(), states))
    reach = np.zeros((2 * _MOST_EVENTS, states))  # the chance of the last state, so many events on
    weights, step = np.zeros(len(reach)), np.zeros((states, states))
    for gap in range(len(pieces)):
        pace, (state, last) = rates[gap].sum() + 1e-300, ends[gap]
        for i in range(states):
            for j in range(states):
                step[i, j] = rates[gap, i, j] / pace if i != j else 1 - rates[gap, i].sum() / pace
            reach[0, i] = i == last
        pace = min(pace, _MOST_EVENTS)
        most, log_poisson = int(pace + 7 * math.sqrt(pace)) + states + 3, -pace
        for n in range(most):
            weights[n] = math.exp(log_poisson) * reach[n, state]
            log_poisson += math.log(pace / (n + 1))
            for i in range(states):
                reach[n + 1, i] = 0
                for j in range(states):
                    reach[n + 1, i] += step[i, j] * reach[n, j]
        now = 0.0
        for left in range(_pick(weights[:most], np.random.random()), -1, -1):
            later = np.random.random() ** (1 / left) if left else 0.0
            until = pieces[gap] - (pieces[gap] - now) * later
            for piece in range(int(now), min(math.ceil(until), pieces[gap])):
                result[0, first + piece, state] += min(until, piece + 1) - max(now, piece)
            if left:
                following = _pick(step[state] * reach[left - 1], np.random.random())
                result[1, first + min(int(until), pieces[gap] - 1), state] += following != state
                state, now = following, until
        first += pieces[gap]
    return result


class BetweenRows:
    """Cut the gaps of a timeline's rows into pieces no longer than the usual gap, as `line`."""

    def __init__(self, chain: ContinuousTime, series: Series, line: Timeline, seed: int) -> None:
        self.chain, self.rng = chain, np.random.default_rng([seed, 2])
        goes_on = np.append(~line.first[1:], False)
        self.rows = line.source[goes_on]
        self.span = series.covariates[SPAN][self.rows + 1]
        self.pieces = np.ceil(self.span - 1e-9).clip(1, MOST_STEPS).astype(np.int64)
        first = np.zeros(self.pieces.sum(), bool)
        first[np.cumsum(self.pieces) - self.pieces] = line.first[goes_on]
        self.line = replace(
            line,
            source=np.repeat(self.rows, self.pieces),
            first=first,
            length=np.repeat(self.span / self.pieces, self.pieces),
            seconds=3600 * chain.usual_hours,
        )

    def draw(self, sequence: Ints, series: Series, point: Parameters) -> tuple[Floats, Floats]:
        """Return each state's time in each piece, in usual gaps, and its exits."""
        distinct, matrix = series.distinct
        rates = self.chain.rates(self.chain.logits(point, distinct.design, distinct.groups))
        rates = rates[matrix[self.rows + 1]] * self.span[:, None, None]
        ends = np.column_stack([sequence[self.rows], sequence[self.rows + 1]])
        shares, exits = _visits(rates, ends, self.pieces, int(self.rng.integers(2**31)))
        return shares * self.line.length[:, None], exits
