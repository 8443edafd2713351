"""A semi-Markov chain: the odds of leaving a state change with its age, the rows it has lasted.

It is a Markov chain on states and ages, in which a step leads either to the next age or to another
state's first. So the work grows as N × A, for A ages, the last of which stands for all later ones.
States' weights are kept as logs, and each state's ages as shares of it.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from stepturn.arrays import Floats, Ints
from stepturn.hmm.chain import Chain, log_sum_exp
from stepturn.hmm.simulate import pick

_TINY = 1e-300


class AgedChain(NamedTuple):
    chain: Chain  # with Γ as it is where `ageing` is 1
    ageing: Floats  # (N, A): what multiplies the odds of leaving
    first_ages: Floats  # (tracks, N, A): the age of a track's first state


def bouts(log_gamma: Floats, ageing: Floats) -> tuple[Floats, Floats]:
    """For a Γ that stays as it is: log Γ averaged over the rows of bouts, (..., N, N), and the
    share of those rows at each age, (..., N, A)."""
    stays = np.eye(log_gamma.shape[-1], dtype=bool)
    log_leave = np.logaddexp.reduce(np.where(stays, -np.inf, log_gamma), axis=-1, keepdims=True)
    logit = log_leave - log_gamma[..., stays][..., None] + np.log(ageing)
    log_stay = -np.logaddexp(0, logit)
    reached = np.cumsum(log_stay, axis=-1) - log_stay
    reached[..., -1] += np.logaddexp(0, -logit[..., -1])
    log_dwell = np.logaddexp.reduce(reached, axis=-1, keepdims=True)
    staying = np.log(np.maximum(-np.expm1(-log_dwell), _TINY))
    return np.where(stays, staying, log_gamma - log_leave - log_dwell), np.exp(reached - log_dwell)


@njit(cache=True, nogil=True)
def _moves(log_gamma: Floats, ageing: Floats, stay: Floats, leave: Floats, logit: Floats) -> None:
    """At age a, state i stays with stay[i, a], and moves to j with leave[i, a] e^logit[i, j]."""
    for i in range(len(ageing)):
        odds = 0.0
        for j in range(len(ageing)):
            logit[i, j] = -np.inf if i == j else min(log_gamma[i, j] - log_gamma[i, i], 300)
            odds += np.exp(logit[i, j])
        for a in range(ageing.shape[1]):
            stay[i, a] = 1 / (1 + odds * ageing[i, a])
            leave[i, a] = stay[i, a] * ageing[i, a]


@njit(cache=True, nogil=True)
def _advance(
    weights: Floats, ages: Floats, stay: Floats, leave: Floats, logit: Floats, later: Floats
) -> Floats:
    """The states' log weights a row later. `later` gets their ages."""
    states, last = ages.shape[0], ages.shape[1] - 1
    left, terms, found = np.empty(states), np.empty(states), np.empty(states)
    for i in range(states):
        total = _TINY
        for a in range(last + 1):
            total += ages[i, a] * leave[i, a]
        left[i] = weights[i] + np.log(total)
    for j in range(states):
        for i in range(states):
            terms[i] = left[i] + logit[i, j]
        entered, kept = log_sum_exp(terms), _TINY
        later[j, 0] = 0
        for a in range(last):
            later[j, a + 1] = ages[j, a] * stay[j, a]
            kept += later[j, a + 1]
        later[j, last] += ages[j, last] * stay[j, last]
        kept += ages[j, last] * stay[j, last]
        found[j] = np.logaddexp(entered, weights[j] + np.log(kept))
        scale = np.exp(weights[j] - found[j])
        for a in range(1, last + 1):
            later[j, a] *= scale
        later[j, 0] = np.exp(entered - found[j])
    return found


@njit(cache=True, nogil=True)
def forward(
    chain: Chain, ageing: Floats, first_ages: Floats, log_density: Floats
) -> tuple[Floats, Floats]:
    """Given the track's earlier rows: log P(state), (T, N), and P(age | state), (T, N, A)."""
    rows, states = log_density.shape
    forecast, ages = np.empty((rows, states)), np.empty((rows, *ageing.shape))
    stay, leave, logit = np.empty_like(ageing), np.empty_like(ageing), np.empty((states, states))
    held = -1
    for track in range(len(chain.bounds) - 1):
        first = chain.bounds[track]
        forecast[first], ages[first] = np.maximum(chain.log_delta[track], -1e9), first_ages[track]
        for t in range(first + 1, chain.bounds[track + 1]):
            if chain.matrix[t] != held:
                held = chain.matrix[t]
                _moves(chain.log_gamma[held], ageing, stay, leave, logit)
            filtered = forecast[t - 1] + log_density[t - 1]
            filtered -= log_sum_exp(filtered)
            forecast[t] = _advance(filtered, ages[t - 1], stay, leave, logit, ages[t])
    return forecast, ages


@njit(cache=True, nogil=True)
def backward(chain: Chain, ageing: Floats, ages: Floats, log_density: Floats) -> Floats:
    """log P(later rows | state at t, earlier rows), (T, N), less a constant in each row."""
    rows, states = log_density.shape
    found, last, held = np.zeros((rows, states)), ageing.shape[1] - 1, -1
    stay, leave, logit = np.empty_like(ageing), np.empty_like(ageing), np.empty((states, states))
    entering, terms = np.empty(states), np.empty(states)
    for track in range(len(chain.bounds) - 1):
        log_scale, beta = np.zeros(states), np.ones_like(ageing)  # β is the product of the two
        for t in range(chain.bounds[track + 1] - 1, chain.bounds[track], -1):
            if chain.matrix[t] != held:
                held = chain.matrix[t]
                _moves(chain.log_gamma[held], ageing, stay, leave, logit)
            for j in range(states):
                log_scale[j] += log_density[t, j]
                entering[j] = log_scale[j] + np.log(beta[j, 0] + _TINY)
            for i in range(states):
                for j in range(states):
                    terms[j] = logit[i, j] + entering[j]
                onward = log_sum_exp(terms)
                top = max(onward, log_scale[i])
                own, other = np.exp(log_scale[i] - top), np.exp(onward - top)
                total, mean = _TINY, _TINY
                for a in range(last + 1):
                    beta[i, a] = stay[i, a] * beta[i, min(a + 1, last)] * own + leave[i, a] * other
                    total += beta[i, a]
                    mean += beta[i, a] * ages[t - 1, i, a]
                for a in range(last + 1):
                    beta[i, a] /= total
                log_scale[i], found[t - 1, i] = top + np.log(total), top + np.log(mean)
            log_scale -= log_scale.max()
    return found


@njit(cache=True, nogil=True)
def viterbi(chain: Chain, ageing: Floats, first_ages: Floats, log_density: Floats) -> Ints:
    """The most probable path of states, (T,). It includes the age at which a track began."""
    rows, states = log_density.shape
    count, held = ageing.shape[1], -1
    stay, leave, logit = np.empty_like(ageing), np.empty_like(ageing), np.empty((states, states))
    entered_from, was_oldest = (
        np.zeros((rows, states), np.int32),
        np.zeros((rows, states), np.bool_),
    )
    path = np.empty(rows, np.int64)
    for track in range(len(chain.bounds) - 1):
        first, end = chain.bounds[track], chain.bounds[track + 1]
        start = chain.log_delta[track] + log_density[first]
        best = np.log(first_ages[track] + _TINY) + start.reshape(-1, 1)
        for t in range(first + 1, end):
            if chain.matrix[t] != held:
                held = chain.matrix[t]
                _moves(chain.log_gamma[held], ageing, stay, leave, logit)
                stay, leave = np.log(stay), np.log(leave)
            left, kept = best + leave, best + stay
            for j in range(states):
                best[j, 1:], best[j, 0] = kept[j, :-1], -np.inf
                if kept[j, -1] > best[j, -1]:
                    best[j, -1], was_oldest[t, j] = kept[j, -1], True
            for i in range(states):
                age = np.argmax(left[i])
                for j in range(states):
                    if left[i, age] + logit[i, j] > best[j, 0]:
                        best[j, 0], entered_from[t, j] = left[i, age] + logit[i, j], i * count + age
            for j in range(states):
                best[j] += log_density[t, j]
        state, age = divmod(np.argmax(best), count)
        for t in range(end - 1, first - 1, -1):
            path[t] = state
            if age == 0:
                state, age = divmod(np.int64(entered_from[t, state]), count)
            elif not (age == count - 1 and was_oldest[t, state]):
                age -= 1
    return path


@njit(cache=True, nogil=True)
def _pick_state_and_age(log_weights: Floats, ages: Floats, uniform: float) -> tuple[int, int]:
    """`ages`, (N, A), need not add up to 1."""
    weights = (np.log(ages + _TINY) + log_weights.reshape(-1, 1)).ravel()
    return divmod(pick(weights - log_sum_exp(weights), uniform), ages.shape[1])


@njit(cache=True, nogil=True)
def sample_path(
    chain: Chain, ageing: Floats, ages: Floats, log_filtered: Floats, uniforms: Floats
) -> Ints:
    """A path, (T,), from the states' posterior, by sampling backwards."""
    states, last = ageing.shape[0], ageing.shape[1] - 1
    stay, leave, logit = np.empty_like(ageing), np.empty_like(ageing), np.empty((states, states))
    path = np.empty(len(uniforms), np.int64)
    for track in range(len(chain.bounds) - 1):
        end = chain.bounds[track + 1] - 1
        state, age = _pick_state_and_age(log_filtered[end], ages[end], uniforms[end])
        path[end] = state
        for t in range(end - 1, chain.bounds[track] - 1, -1):
            if age == 0 or age == last:
                _moves(chain.log_gamma[chain.matrix[t + 1]], ageing, stay, leave, logit)
            if age == 0:
                weights = log_filtered[t] + logit[:, state]
                state, age = _pick_state_and_age(weights, ages[t] * leave, uniforms[t])
            elif age == last:
                younger, oldest = ages[t, state, last - 1 :] * stay[state, last - 1 :]
                age -= uniforms[t] * (younger + oldest) < younger
            else:
                age -= 1
            path[t] = state
    return path


@njit(cache=True, nogil=True)
def simulate_states(chain: Chain, ageing: Floats, first_ages: Floats, uniforms: Floats) -> Ints:
    states, last = ageing.shape[0], ageing.shape[1] - 1
    path, weights = np.empty(len(uniforms), np.int64), np.empty(states)
    for track in range(len(chain.bounds) - 1):
        first = chain.bounds[track]
        state, age = _pick_state_and_age(chain.log_delta[track], first_ages[track], uniforms[first])
        path[first] = state
        for t in range(first + 1, chain.bounds[track + 1]):
            weights[:] = chain.log_gamma[chain.matrix[t], state]
            weights[state] -= np.log(ageing[state, age])
            weights -= log_sum_exp(weights)
            path[t] = pick(weights, uniforms[t])
            state, age = path[t], min(age + 1, last) if path[t] == state else 0
    return path


@njit(cache=True, nogil=True)
def round_cycles(log_gamma: Floats, ageing: Floats, ages: Floats, repeats: int) -> Floats:
    """P(state), (cycles, N), at the last row of each cycle of matrices (cycles, steps, N, N), once
    it no longer changes from one round to the next. `ages`, (cycles, N, A), is a first guess."""
    cycles, steps, states, _ = log_gamma.shape
    found, later = np.full((cycles, states), -np.log(states)), np.empty_like(ageing)
    stay, leave = np.empty((steps, *ageing.shape)), np.empty((steps, *ageing.shape))
    logit = np.empty((steps, states, states))
    for cycle in range(cycles):
        now = ages[cycle].copy()
        for step in range(steps):
            _moves(log_gamma[cycle, step], ageing, stay[step], leave[step], logit[step])
        for _ in range(2 + 100_000 // (steps * repeats)):
            before = found[cycle].copy(), now.copy()
            for row in range(steps * repeats):
                k = row // repeats
                found[cycle] = _advance(found[cycle], now, stay[k], leave[k], logit[k], later)
                now, later = later, now
            change = np.abs(np.exp(found[cycle]) - np.exp(before[0])).max()
            if max(change, np.abs(now - before[1]).max()) < 1e-6:
                break
    return np.exp(found)
