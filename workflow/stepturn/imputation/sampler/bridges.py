"""Between two nodes the animal follows a Brownian bridge, and its fixes see that with error.

Symmetric 2 × 2 matrices are held as three numbers: xx, xy and yy.
"""

import math

import numpy as np

from stepturn.arrays import Floats
from stepturn.imputation.sampler.arrays import (
    CELLS,
    FACTORS,
    WIGGLE,
    Fixes,
    State,
    compiled,
    compiled_with_arrays,
)
from stepturn.imputation.sampler.pauses import log_chance, progress

Symmetric = tuple[float, float, float]
STRAY_FREEDOM = 6.0  # of the Student t by which steps differ in how far they stray


@compiled
def _error(fixes: Fixes, state: State, i: int) -> Symmetric:
    factor, kind = FACTORS[state.level[i]], fixes.kind[i]
    along = (factor * state.scale[kind, 0] * fixes.axes[i, 0]) ** 2
    across = (factor * state.scale[kind, 1] * fixes.axes[i, 1]) ** 2
    c, s = fixes.direction[i, 0], fixes.direction[i, 1]
    return along * c * c + across * s * s, (along - across) * c * s, along * s * s + across * c * c


@compiled
def _inverse(m: Symmetric) -> tuple[Symmetric, float]:
    determinant = m[0] * m[2] - m[1] * m[1]
    return (m[2] / determinant, -m[1] / determinant, m[0] / determinant), determinant


@compiled
def _times(m: Symmetric, x: float, y: float) -> tuple[float, float]:
    return m[0] * x + m[1] * y, m[1] * x + m[2] * y


@compiled
def _ahead(p: Symmetric, before: float, share: float, variance: float) -> tuple[Symmetric, float]:
    """Return the bridge's covariance at a later share, and what is kept of its position."""
    kept = (1 - share) / (1 - before)
    added = variance * (share - before) * kept
    return (kept * kept * p[0] + added, kept * kept * p[1], kept * kept * p[2] + added), kept


@compiled
def _sandwich(left: Symmetric, middle: Symmetric, right: Symmetric) -> Symmetric:
    """Return a product that is known to be symmetric. As a difference, it would lose digits."""
    a, b = _times(middle, right[0], right[1])
    c, d = _times(middle, right[1], right[2])
    return left[0] * a + left[1] * b, left[0] * c + left[1] * d, left[1] * c + left[2] * d


@compiled
def weigh_step(fixes: Fixes, state: State, n: int, regime: int, mean: Floats) -> None:
    """Set a step's `evidence` in one regime, by a Kalman filter.

    `mean`, (4, 5), is scratch: the filter's mean in x and y, and then the fix's departure from it,
    each as coefficients of the step's two ends and a 1.
    """
    q = state.evidence
    for cell in range(CELLS):
        q[regime, n, cell] = 0.0
    q[regime, n, CELLS - 1] = -2 * log_chance(fixes, state, n, regime)
    for j in range(5):
        mean[0, j], mean[1, j] = j == 0, j == 1
    variance = state.regimes[regime, WIGGLE] ** 2 * state.stray[n]
    p, before = (0.0, 0.0, 0.0), 0.0
    for i in range(fixes.begin[n], fixes.begin[n + 1]):
        share, east, north = progress(fixes, state, n, i)
        p, kept = _ahead(p, before, share, variance)
        error, before = _error(fixes, state, i), share
        precision, determinant = _inverse((p[0] + error[0], p[1] + error[1], p[2] + error[2]))
        cell = 0
        for j in range(5):
            x, y = (
                kept * mean[0, j] + (1 - kept) * (j == 2),
                kept * mean[1, j] + (1 - kept) * (j == 3),
            )
            mean[2, j], mean[3, j] = east * (j == 4) - x, north * (j == 4) - y
            a, b = _times(precision, mean[2, j], mean[3, j])
            for k in range(j + 1):
                q[regime, n, cell] += a * mean[2, k] + b * mean[3, k]
                cell += 1
            dx, dy = _times(p, a, b)
            mean[0, j], mean[1, j] = x + dx, y + dy
        q[regime, n, CELLS - 1] += math.log(determinant)
        p = _sandwich(p, precision, error)


@compiled_with_arrays
def weigh(fixes: Fixes, state: State, every_regime: bool) -> None:
    """Set every step's `evidence`, in its present regime or in all."""
    scratch = np.empty((4, 5))
    for n in range(len(fixes.linked)):
        if fixes.begin[n] < fixes.begin[n + 1]:
            for regime in range(len(state.regimes)):
                if every_regime or regime == state.regime[n]:
                    weigh_step(fixes, state, n, regime, scratch)


@compiled_with_arrays
def draw_errors(fixes: Fixes, state: State, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Draw where the animal was at each fix, and then each step's `stray`.

    It returns the fixes' errors, (fixes, 2), and each step's squared distance from its straight
    line over its `stray`, (nodes,).
    """
    errors, strayed = np.empty_like(fixes.offset), np.zeros(len(fixes.linked))
    filtered = np.empty((len(errors), 5))  # the mean, x and y, and then the covariance
    for n in range(len(fixes.linked)):
        if not fixes.linked[n]:
            continue
        first, end = fixes.begin[n], fixes.begin[n + 1]
        wiggle = state.regimes[state.regime[n], WIGGLE] ** 2
        variance, p, x, y, before = wiggle * state.stray[n], (0.0, 0.0, 0.0), 0.0, 0.0, 0.0
        for i in range(first, end):
            share, errors[i, 0], errors[i, 1] = progress(fixes, state, n, i)
            for axis in range(2):
                line = (1 - share) * state.place[n, axis] + share * state.place[n + 1, axis]
                errors[i, axis] -= line
            p, kept = _ahead(p, before, share, variance)
            error, before = _error(fixes, state, i), share
            precision, _ = _inverse((p[0] + error[0], p[1] + error[1], p[2] + error[2]))
            a, b = _times(precision, errors[i, 0] - kept * x, errors[i, 1] - kept * y)
            a, b = _times(p, a, b)
            x, y, p = kept * x + a, kept * y + b, _sandwich(p, precision, error)
            filtered[i, 0], filtered[i, 1] = x, y
            filtered[i, 2], filtered[i, 3], filtered[i, 4] = p
        later_x, later_y, later, squares = 0.0, 0.0, 1.0, 0.0
        for i in range(end - 1, first - 1, -1):
            x, y, share = filtered[i, 0], filtered[i, 1], progress(fixes, state, n, i)[0]
            p = filtered[i, 2], filtered[i, 3], filtered[i, 4]
            if i < end - 1:
                forecast, kept = _ahead(p, share, later, variance)
                precision, added = _inverse(forecast)[0], variance * (later - share) * kept
                a, b = _times(precision, later_x - kept * x, later_y - kept * y)
                a, b = _times(p, a, b)
                x, y, p = x + kept * a, y + kept * b, _sandwich(p, precision, (added, 0.0, added))
            root, one = math.sqrt(p[0]), rng.standard_normal()
            rest = math.sqrt(max(p[2] - p[1] * p[1] / p[0], 0.0))
            x, y = x + root * one, y + p[1] / root * one + rest * rng.standard_normal()
            squares += ((later_x - x) ** 2 + (later_y - y) ** 2) / (later - share)
            errors[i, 0], errors[i, 1] = errors[i, 0] - x, errors[i, 1] - y
            later_x, later_y, later = x, y, share
        squares += (later_x**2 + later_y**2) / later
        shape = STRAY_FREEDOM / 2 + end - first
        state.stray[n] = (STRAY_FREEDOM + squares / wiggle) / 2 / rng.standard_gamma(shape)
        strayed[n] = squares / state.stray[n]
    return errors, strayed


@compiled_with_arrays
def draw_levels(fixes: Fixes, state: State, errors: Floats, rng: np.random.Generator) -> Floats:
    """Draw each fix's level, and return the sums of squared standard errors, (kinds, 2)."""
    squares, chance = np.zeros_like(state.scale), np.empty(len(FACTORS))
    log_areas = 2 * np.log(FACTORS)
    for i in range(len(errors)):
        kind, c, s = fixes.kind[i], fixes.direction[i, 0], fixes.direction[i, 1]
        along = ((c * errors[i, 0] + s * errors[i, 1]) / fixes.axes[i, 0]) ** 2
        across = ((c * errors[i, 1] - s * errors[i, 0]) / fixes.axes[i, 1]) ** 2
        size = along / state.scale[kind, 0] ** 2 + across / state.scale[kind, 1] ** 2
        for level in range(len(FACTORS)):
            chance[level] = state.log_tails[kind, level] - log_areas[level]
            chance[level] -= size / (2 * FACTORS[level] ** 2)
        state.level[i] = level = pick(chance, rng)
        squares[kind, 0] += along / FACTORS[level] ** 2
        squares[kind, 1] += across / FACTORS[level] ** 2
    return squares


@compiled
def pick(weights: Floats, rng: np.random.Generator) -> int:
    """Draw an index by the logs of its weight, which are overwritten."""
    top, total = -np.inf, 0.0
    for value in weights:
        top = max(top, value)
    for k in range(len(weights)):
        total += math.exp(weights[k] - top) if weights[k] > top - 20 else 0.0
        weights[k] = total
    total *= rng.random()
    for k in range(len(weights) - 1):
        if total < weights[k]:
            return k
    return len(weights) - 1
