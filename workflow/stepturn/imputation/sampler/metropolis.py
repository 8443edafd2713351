"""Random-walk updates of a few numbers whose likelihood rests on sums."""

from collections.abc import Callable

import numpy as np

from stepturn.arrays import Floats

_TRIES = 12  # proposals, which are weighed in one call


def metropolis(
    values: Floats, log_density: Callable[..., Floats], width: Floats, rng: np.random.Generator
) -> Floats:
    """Update the independent columns of `values`, (rows, columns). `width` is near their sd.

    `log_density` takes each row as (tries, columns). The proposals scatter about a point that is
    itself drawn about the values, so that all are exchangeable, and one is picked by its density
    (Tjelmeland, 2004).
    """
    rows, columns = values.shape
    jumps = rng.standard_normal((rows, _TRIES, columns))
    width = np.broadcast_to(width, values.shape) * np.exp(rng.normal(0.3, 0.4, columns))
    tries = values[:, None] + (jumps - jumps[:, :1]) * width[:, None]
    chosen = np.argmax(log_density(*tries) + rng.gumbel(size=(_TRIES, columns)), axis=0)
    return tries[:, chosen, np.arange(columns)]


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
