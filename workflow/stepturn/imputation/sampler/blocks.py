"""Move a block of nodes at once.

Were the walk normal, a block's posterior would be normal, with a banded precision. A proposal keeps
the block's standard scores under that normal, or partly renews them. So it follows the fixes,
however precise, and goes along with any change of regimes or parameters that is made between
`depart` and `arrive`. The difference of what those two give is the log of the acceptance ratio.
"""

import math
from typing import NamedTuple

import numpy as np

from stepturn.arrays import Floats
from stepturn.imputation.sampler.arrays import (
    ACROSS,
    ALONG,
    LOG_STEP,
    LOG_TURN,
    MEAN,
    MEMORY,
    PERSISTENCE,
    SHAPE,
    SPREAD,
    Fixes,
    State,
    compiled,
)

_LOG_CIRCLE = math.log(2 * math.pi)
_MOST_PARTS = 24  # of a step, at whose ends the barrier is looked up


class Scratch(NamedTuple):
    """For a block's coordinates, with x and y in turn."""

    band: Floats  # (size, 5): Cholesky's factor, from the diagonal leftwards; the diagonal inverted
    gradient: Floats  # (size,): then that over the factor, and in `arrive` the nodes' shift
    scores: Floats  # (size,): the standard scores at departure
    saved: Floats  # (size,): the nodes' places at departure
    filter: Floats  # (4, 5): for `weigh_step`


def scratch_for(nodes: int) -> Scratch:
    """Make room for a block of up to this many nodes."""
    gradient, scores, saved = np.zeros((3, 2 * nodes))
    return Scratch(np.zeros((2 * nodes, 5)), gradient, scores, saved, np.zeros((4, 5)))


@compiled
def step_of(fixes: Fixes, state: State, n: int) -> tuple[float, float]:
    """Return step n, or (0, 0) where there is none."""
    if n < 0 or not fixes.linked[n]:
        return 0.0, 0.0
    x = fixes.rough[n, 0] + state.place[n + 1, 0] - state.place[n, 0]
    return x, fixes.rough[n, 1] + state.place[n + 1, 1] - state.place[n, 1]


@compiled
def log_move(
    regimes: Floats, k: int, step: tuple[float, float], last: tuple[float, float], stays: bool
) -> float:
    """Return the log density on the plane of a step in regime k, after the `last` one."""
    length = math.sqrt(step[0] ** 2 + step[1] ** 2) + 1e-300
    before = math.sqrt(last[0] ** 2 + last[1] ** 2)
    ratio = length / (regimes[k, MEAN] + stays * regimes[k, MEMORY] * (before - regimes[k, MEAN]))
    total = regimes[k, LOG_STEP + stays] + regimes[k, SHAPE + stays] * (math.log(ratio) - ratio)
    total -= 2 * math.log(length) + _LOG_CIRCLE
    both = length * before
    if both > 0:
        turn = regimes[k, ALONG] * (last[0] * step[0] + last[1] * step[1])
        turn += regimes[k, ACROSS] * (last[0] * step[1] - last[1] * step[0])
        total += turn / both + regimes[k, LOG_TURN]
    return total


@compiled
def log_evidence(state: State, n: int, k: int) -> float:
    """Return the log density of step n's fixes in regime k, where its ends now are."""
    z = state.place[n, 0], state.place[n, 1], state.place[n + 1, 0], state.place[n + 1, 1], 1.0
    total, cell = 0.0, 0
    for i in range(5):
        for j in range(i + 1):
            total -= state.evidence[k, n, cell] * z[i] * z[j] * (0.5 if i == j else 1.0)
            cell += 1
    return total


@compiled
def _cell(fixes: Fixes, state: State, n: int, axis: int) -> float:
    east, north = fixes.to_cell[n, axis, 0], fixes.to_cell[n, axis, 1]
    return east * state.place[n, 0] + north * state.place[n, 1] + fixes.to_cell[n, axis, 2]


@compiled
def _log_passage(fixes: Fixes, state: State, n: int) -> float:
    """Return the log chance that step n could be made, by the worst cell that it crosses."""
    row, column = _cell(fixes, state, n, 0), _cell(fixes, state, n, 1)
    down, right = _cell(fixes, state, n + 1, 0) - row, _cell(fixes, state, n + 1, 1) - column
    worst, parts = 0.0, int(min(max(abs(down), abs(right)) + 1, _MOST_PARTS))
    for part in range(parts + 1):
        i, j = row + down * part / parts, column + right * part / parts
        if 0 <= i < fixes.barrier.shape[0] and 0 <= j < fixes.barrier.shape[1]:
            worst = max(worst, fixes.barrier[int(i), int(j)])
    return -worst


@compiled
def _log_density(fixes: Fixes, state: State, first: int, end: int) -> float:
    """Return the terms of the log density that depend on nodes `first` to `end` - 1."""
    total, last = 0.0, step_of(fixes, state, first - 2)
    for n in range(max(first - 1, 0), min(end + 1, len(fixes.linked))):
        step, k = step_of(fixes, state, n), state.regime[n]
        if fixes.linked[n]:
            stays = fixes.linked[n - 1] and state.regime[n - 1] == k
            total += log_move(state.regimes, k, step, last, stays)
            if n < end and fixes.begin[n] < fixes.begin[n + 1]:
                total += log_evidence(state, n, k)
            if n < end and fixes.barred[n]:
                total += _log_passage(fixes, state, n)
        last = step
    return total


@compiled
def _gather(
    fixes: Fixes, state: State, first: int, end: int, band: Floats, gradient: Floats
) -> None:
    """Fill in the normal's precision, and its gradient where the nodes now are."""
    size, last = 2 * (end - first), step_of(fixes, state, first - 2)
    for row in range(size):
        gradient[row] = 0.0
        for back in range(5):
            band[row, back] = 0.0
    for n in range(max(first - 1, 0), min(end + 1, len(fixes.linked))):
        step, k, at = step_of(fixes, state, n), state.regime[n], 2 * (n - first)
        if fixes.linked[n]:
            stays = fixes.linked[n - 1] and state.regime[n - 1] == k
            kept = state.regimes[k, PERSISTENCE] * stays
            precision = 1 / (state.regimes[k, SPREAD] ** 2 * (1 - kept * kept))
            weights = kept, -1 - kept, 1.0
            for i in range(3):
                row = at + 2 * i - 2
                if 0 <= row < size:
                    for axis in range(2):
                        gradient[row + axis] -= (
                            precision * weights[i] * (step[axis] - kept * last[axis])
                        )
                        for j in range(i + 1):
                            band[row + axis, 2 * (i - j)] += precision * weights[i] * weights[j]
        if fixes.begin[n] < fixes.begin[n + 1]:
            place = state.place
            z = place[n, 0], place[n, 1], place[n + 1, 0], place[n + 1, 1], 1.0
            for i in range(4):
                if 0 <= at + i < size:
                    for j in range(5):
                        value = state.evidence[k, n, max(i, j) * (max(i, j) + 1) // 2 + min(i, j)]
                        gradient[at + i] -= value * z[j]
                        if j <= i:
                            band[at + i, i - j] += value
        last = step


@compiled
def _factor(fixes: Fixes, state: State, first: int, end: int, work: Scratch) -> float:
    """Factor the precision, and return the log of the volume that a unit of the scores takes."""
    band, gradient = work.band, work.gradient
    _gather(fixes, state, first, end, band, gradient)
    log_volume, volume = 0.0, 1.0
    for row in range(2 * (end - first)):
        reach, pivot, solved = min(row, 4), band[row, 0], gradient[row]
        for back in range(reach, 0, -1):
            value = band[row, back]
            for further in range(back + 1, reach + 1):
                value -= band[row, further] * band[row - back, further - back]
            band[row, back] = value = value * band[row - back, 0]
            pivot -= value * value
            solved -= value * gradient[row - back]
        band[row, 0] = 1 / math.sqrt(max(pivot, 1e-13 * band[row, 0]))
        gradient[row] = solved * band[row, 0]
        volume *= band[row, 0]
        if not 1e-100 < volume < 1e100:
            log_volume, volume = log_volume + math.log(volume), 1.0
    return log_volume + math.log(volume)


@compiled
def depart(fixes: Fixes, state: State, first: int, end: int, work: Scratch) -> tuple[float, float]:
    """Save nodes `first` to `end` - 1 and their scores. Return their log weight and volume."""
    volume = _factor(fixes, state, first, end, work)
    total = volume + _log_density(fixes, state, first, end)
    for row in range(2 * (end - first)):
        work.scores[row] = -work.gradient[row]
        work.saved[row] = state.place[first + row // 2, row % 2]
        total += work.gradient[row] ** 2 / 2
    return total, volume


@compiled
def arrive(
    fixes: Fixes,
    state: State,
    first: int,
    end: int,
    work: Scratch,
    volume: float,
    renewed: float,
    rng: np.random.Generator,
) -> float:
    """Move the block to the proposal, and return its log weight.

    `volume` is from `depart`, or NaN after any change. `renewed`, up to 1, is the sd of the scores'
    new part.
    """
    total = _factor(fixes, state, first, end, work) if math.isnan(volume) else volume
    size, kept, shift = 2 * (end - first), math.sqrt(1 - renewed * renewed), work.gradient
    for row in range(size - 1, -1, -1):
        score = kept * work.scores[row] + (renewed * rng.standard_normal() if renewed else 0.0)
        total += score * score / 2
        value = shift[row] + score
        for ahead in range(1, min(5, size - row)):
            value -= work.band[row + ahead, ahead] * shift[row + ahead]
        shift[row] = value * work.band[row, 0]
        state.place[first + row // 2, row % 2] += shift[row]
    return total + _log_density(fixes, state, first, end)


@compiled
def settle(state: State, first: int, end: int, work: Scratch, gain: float, uniform: float) -> bool:
    """Accept, or put the nodes back."""
    if gain >= 0 or uniform < math.exp(gain):
        return True
    for row in range(2 * (end - first)):
        state.place[first + row // 2, row % 2] = work.saved[row]
    return False
