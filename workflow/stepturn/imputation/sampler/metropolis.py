"""Random-walk updates of a few numbers whose likelihood rests on sums."""

from collections.abc import Callable

import numpy as np

from stepturn.arrays import Floats

_ROUNDS = 4  # of proposals, which are cheap once the sums are made


def metropolis(
    values: Floats, log_density: Callable[[Floats], Floats], width: Floats, rng: np.random.Generator
) -> Floats:
    """Update the independent columns of `values`, (rows, columns). `width` is near their sd."""
    now, jumps = log_density(values), rng.standard_normal((_ROUNDS, *values.shape))
    jumps *= 2.2 / np.sqrt(len(values)) * width
    for jump, least in zip(jumps, -rng.exponential(size=(_ROUNDS, *now.shape)), strict=True):
        proposed = log_density(values + jump)
        better = proposed > now + least
        values, now = values + jump * better, np.where(better, proposed, now)
    return values


def log_normal(values: Floats, mean: Floats | float, sd: Floats | float) -> Floats:
    """Return a normal's log density, less its constant."""
    return -0.5 * ((values - mean) / sd) ** 2


def barred(outside: np.ndarray) -> Floats:
    """Penalise a value beyond a bound, finitely, so that one that starts there can come in."""
    return -1e9 * np.maximum(outside, 0)


def log_dirichlet(counts: np.ndarray, rng: np.random.Generator) -> Floats:
    """Draw the logs of shares along the last axis."""
    drawn = rng.standard_gamma(counts) + 1e-12
    return np.log(drawn / drawn.sum(axis=-1, keepdims=True))
