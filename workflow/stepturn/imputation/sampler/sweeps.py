"""Passes along the track, each of which leaves the posterior as it is."""

import math

import numpy as np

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
def _log_chain(fixes: Fixes, state: State, n: int, length: int, k: int) -> float:
    """Return the log chance of regime k in the steps from n on, given their neighbours."""
    total = (length - 1) * state.log_switch[k, k]
    if fixes.linked[n - 1]:
        total += state.log_switch[state.regime[n - 1], k]
    if fixes.linked[n + length]:
        total += state.log_switch[k, state.regime[n + length]]
    return total


@compiled
def switch_regimes(fixes: Fixes, state: State, work: Scratch, rng: np.random.Generator) -> None:
    """Propose another regime for one or two steps, with the nodes around them.

    Given the nodes, a rest could never become a move. Half of the chain's odds are asked first,
    which spares most of the work.
    """
    nodes, count = len(fixes.linked), len(state.regimes)
    for n in range(nodes - 1):
        length, old = 1 + int(rng.random() < 0.3), state.regime[n]
        last = n + length - 1
        if not (fixes.linked[n] and fixes.linked[last] and state.regime[last] == old):
            continue
        new = (old + 1 + int(rng.random() * (count - 1))) % count
        odds = _log_chain(fixes, state, n, length, new) - _log_chain(fixes, state, n, length, old)
        if rng.random() > math.exp(odds / 2):
            continue
        margin = int(rng.random() * 3)
        first, end = max(n - margin, 0), min(last + 2 + margin, nodes)
        before, _ = depart(fixes, state, first, end, work)
        state.regime[n] = state.regime[last] = new
        after = arrive(fixes, state, first, end, work, np.nan, 0.0, rng)
        if not settle(state, first, end, work, after - before + odds / 2, rng.random()):
            state.regime[n] = state.regime[last] = old


@compiled
def move_pauses(fixes: Fixes, state: State, work: Scratch, rng: np.random.Generator) -> None:
    """Propose another pause for each step, with the nodes around it and at times its regime.

    The odds that need no fixes are asked first, by half.
    """
    nodes, count = len(fixes.linked), len(state.regimes)
    for n in range(nodes):
        if not could_show(fixes, n):
            continue
        pauses, old = rng.random() < 0.5, state.regime[n]
        if not (pauses or is_paused(state, n)):
            continue
        new = int(rng.random() * count) if rng.random() < 0.5 else old
        chain = _log_chain(fixes, state, n, 1, new) - _log_chain(fixes, state, n, 1, old)
        odds = chain - log_chance(fixes, state, n, old)
        odds += math.log(state.pausing[new] if pauses else 1 - state.pausing[new])
        if rng.random() > math.exp(odds / 2):
            continue
        first, end = max(n - 1, 0), min(n + 3, nodes)
        began, ended = state.moving[n, BEGINS], state.moving[n, ENDS]
        before, _ = depart(fixes, state, first, end, work)
        state.regime[n] = new
        state.moving[n, BEGINS], state.moving[n, ENDS] = draw_moving(rng) if pauses else (0.0, 1.0)
        weigh_step(fixes, state, n, new, work.filter)
        after = arrive(fixes, state, first, end, work, np.nan, 0.0, rng)
        accepted = settle(state, first, end, work, after - before + chain - odds / 2, rng.random())
        if not accepted:
            state.regime[n], state.moving[n, BEGINS], state.moving[n, ENDS] = old, began, ended
        _reweigh(fixes, state, n, new, accepted, work)


@compiled
def _reweigh(fixes: Fixes, state: State, n: int, tried: int, accepted: bool, work: Scratch) -> None:
    """Mend the evidence after a change to step n that was weighed in one regime only."""
    for regime in range(len(state.regimes)):
        if (regime == tried) != accepted:
            weigh_step(fixes, state, n, regime, work.filter)


@compiled
def rejudge_fixes(fixes: Fixes, state: State, work: Scratch, rng: np.random.Generator) -> None:
    """Propose another level for a fix's error, with the nodes around it.

    Given the nodes, a precise fix on the trajectory could never be wild, nor a wild one be believed
    again.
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
        accepted = settle(state, first, end, work, after - before + odds / 2, rng.random())
        state.level[i] = new if accepted else old
        _reweigh(fixes, state, n, k, accepted, work)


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
