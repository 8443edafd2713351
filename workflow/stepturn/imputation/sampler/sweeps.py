"""Passes along the track, each of which leaves the posterior as it is."""

import math

import numpy as np

from stepturn.arrays import Floats
from stepturn.imputation.sampler.arrays import (
    BEGINS,
    ENDS,
    FACTORS,
    Fixes,
    State,
    compiled,
    compiled_with_arrays,
)
from stepturn.imputation.sampler.blocks import (
    Scratch,
    arrive,
    depart,
    log_evidence,
    log_move,
    settle,
    step_of,
)
from stepturn.imputation.sampler.bridges import pick, weigh_step
from stepturn.imputation.sampler.pauses import could_show, draw_moving, is_paused, log_chance


@compiled
def move_nodes(
    fixes: Fixes, state: State, length: int, work: Scratch, rng: np.random.Generator
) -> None:
    """Move blocks of that length. A very short step holds its ends, unless moves can be small."""
    nodes = len(fixes.linked)
    for start in range(-int(rng.random() * length), nodes, length):
        first, end = max(start, 0), min(start + length, nodes)
        before, volume = depart(fixes, state, first, end, work)
        renewed = min(1.0, 2.0 * math.exp(-2.5 * rng.random() ** 2) / math.sqrt(length))
        after = arrive(fixes, state, first, end, work, volume, renewed, rng)
        settle(state, first, end, work, after - before, rng.random())


@compiled
def _offer(fixes: Fixes, state: State, n: int, offers: Floats, rng: np.random.Generator) -> bool:
    """Give step n a regime and a pause, drawn after the step before. Say whether it changed."""
    count, was_paused, old = len(offers), is_paused(state, n), state.regime[n]
    left, new = rng.random(), 0
    while new < count - 1:
        left -= offers[state.regime[n - 1], new] if fixes.linked[n - 1] else 1 / count
        if left < 0:
            break
        new += 1
    pauses = could_show(fixes, n) and rng.random() < state.pausing[new]
    state.regime[n] = new
    state.moving[n, BEGINS], state.moving[n, ENDS] = draw_moving(rng) if pauses else (0.0, 1.0)
    return bool(new != old or pauses or was_paused)


@compiled
def _log_odds(fixes: Fixes, state: State, start: int, stop: int, odds: Floats) -> float:
    """Return the log of how much likelier these steps' regimes are than they are to be offered."""
    regime = state.regime
    total = state.log_switch[regime[stop - 1], regime[stop]] if fixes.linked[stop] else 0.0
    for n in range(start, stop):
        total += odds[regime[n - 1], regime[n]] if fixes.linked[n - 1] else 0.0
    return float(total)


@compiled
def _swap(state: State, start: int, other: Floats) -> None:
    """Exchange the regimes and pauses of the steps from `start` with the rows of `other`."""
    for i in range(len(other)):
        n = start + i
        state.regime[n], other[i, 2] = int(other[i, 2]), state.regime[n]
        for column in (BEGINS, ENDS):
            state.moving[n, column], other[i, column] = other[i, column], state.moving[n, column]


@compiled
def _log_pauses(fixes: Fixes, state: State, start: int, stop: int) -> float:
    total = 0.0
    for n in range(start, stop):
        total += log_chance(fixes, state, n, state.regime[n])
    return total


@compiled
def renew_steps(
    fixes: Fixes,
    state: State,
    offers: Floats,
    odds: Floats,
    other: Floats,
    work: Scratch,
    rng: np.random.Generator,
) -> None:
    """Propose other regimes and pauses for a few steps at a time, with the nodes around them.

    Given the nodes, a rest could never become a move. `offers` are the chances with which each
    regime is proposed after another, and `odds` the logs of their true chances over those. `other`,
    (steps, 3), is scratch for as many steps as are to change together. Half of the odds that need
    no fixes are asked first, which spares most of the work. This keeps only each step's evidence in
    its own regime up to date.
    """
    nodes, length = len(fixes.linked), len(other)
    for start in range(int(rng.random() * length), nodes - length, length):
        stop, has_changed = start + length, False
        if not (fixes.linked[start] and fixes.linked[stop - 1]):
            continue
        gain = -_log_odds(fixes, state, start, stop, odds)
        for n in range(start, stop):
            other[n - start, BEGINS], other[n - start, ENDS] = (
                state.moving[n, 0],
                state.moving[n, 1],
            )
            other[n - start, 2] = state.regime[n]
            has_changed |= _offer(fixes, state, n, offers, rng)
        gain += _log_odds(fixes, state, start, stop, odds)
        _swap(state, start, other)
        if not has_changed or (gain < 0 and rng.random() > math.exp(gain / 2)):
            continue
        margin = int(rng.random() * 2)
        first, end = max(start - margin, 0), min(stop + 1 + margin, nodes)
        # A pause is offered by its own chance, so that is taken out of the evidence.
        gain = gain / 2 - depart(fixes, state, first, end, work)[0]
        gain += _log_pauses(fixes, state, start, stop)
        _swap(state, start, other)
        for n in range(start, stop):
            weigh_step(fixes, state, n, state.regime[n], work.filter)
        gain += arrive(fixes, state, first, end, work, np.nan, 0.0, rng)
        gain -= _log_pauses(fixes, state, start, stop)
        if not settle(state, first, end, work, gain, rng.random()):
            _swap(state, start, other)
            for n in range(start, stop):
                if state.regime[n] == other[n - start, 2]:
                    weigh_step(fixes, state, n, state.regime[n], work.filter)


@compiled
def rejudge_fixes(fixes: Fixes, state: State, work: Scratch, rng: np.random.Generator) -> None:
    """Propose another level for a fix's error, with the nodes around it.

    Given the nodes, a precise fix on the trajectory could never be wild, nor a wild one be believed
    again. Like `renew_steps`, this leaves other regimes' evidence out of date.
    """
    nodes = len(fixes.linked)
    for n in range(nodes):
        count = fixes.begin[n + 1] - fixes.begin[n]
        if not count:
            continue
        i = fixes.begin[n] + int(rng.random() * count)
        old, k = state.level[i], state.regime[n]
        new = 0 if old else 1 + int(rng.random() * (len(FACTORS) - 1))
        odds = state.log_tails[fixes.kind[i], new] - state.log_tails[fixes.kind[i], old]
        odds += math.log(len(FACTORS) - 1) * (-1 if old else 1)
        if rng.random() > 0.3 * math.exp(min(odds / 2, 0.0)):
            continue
        first, end = max(n - 1, 0), min(n + 3, nodes)
        before, _ = depart(fixes, state, first, end, work)
        state.level[i] = new
        weigh_step(fixes, state, n, k, work.filter)
        after = arrive(fixes, state, first, end, work, np.nan, 0.0, rng)
        if not settle(state, first, end, work, after - before + odds / 2, rng.random()):
            state.level[i] = old
            weigh_step(fixes, state, n, k, work.filter)


@compiled_with_arrays
def draw_regimes(fixes: Fixes, state: State, rng: np.random.Generator) -> None:
    """Draw all regimes given the nodes, by filtering forwards and sampling backwards."""
    nodes, count = len(fixes.linked), len(state.regimes)
    switch, joint = np.exp(state.log_switch), np.empty((nodes, count, count))
    filtered, chance = np.ones(count), np.empty(count)
    log_entering, log_staying = np.empty(count), np.empty(count)
    for n in range(nodes):
        if not fixes.linked[n]:
            continue
        step, last = step_of(fixes, state, n), step_of(fixes, state, n - 1)
        follows = fixes.linked[n - 1]
        top = -np.inf
        for k in range(count):
            seen = log_evidence(state, n, k)
            log_entering[k] = seen + log_move(state.regimes, k, step, last, False)
            log_staying[k] = seen + log_move(state.regimes, k, step, last, follows)
            top = max(top, log_entering[k], log_staying[k])
        total = 0.0
        for k in range(count):
            enters, stays = math.exp(log_entering[k] - top), math.exp(log_staying[k] - top)
            for j in range(count):
                prior = filtered[j] * switch[j, k] if follows else 1.0
                joint[n, j, k] = prior * (stays if j == k and follows else enters) + 1e-300
                total += joint[n, j, k]
        for k in range(count):
            filtered[k] = 0.0
            for j in range(count):
                filtered[k] += joint[n, j, k] / total
    for n in np.flatnonzero(fixes.linked)[::-1]:
        for k in range(count):
            ends = not fixes.linked[n + 1]
            chance[k] = math.log(
                joint[n, :, k].sum() if ends else joint[n + 1, k, state.regime[n + 1]]
            )
        state.regime[n] = pick(chance, rng)
