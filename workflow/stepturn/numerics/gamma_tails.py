"""Both tails of one gamma distribution at many values, with what they share computed once."""

import math

import numpy as np

from stepturn.arrays import Floats
from stepturn.numerics.compiling import compiled
from stepturn.numerics.elementary import exp, log

# Within these, the series and the fraction below converge in their terms, and keep 10 digits.
LEAST_SHAPE, MOST_SHAPE = 0.01, 200.0
_TERMS, _BLOCK, _PRECISE = 400, 256, 1e-15
_SERIES_REACH = 4  # beyond the shape


@compiled
def _series(x: float, inverses: Floats) -> float:
    """Σ xⁿ / (a (a + 1) … (a + n))."""
    total = term = inverses[0]
    for n in range(1, _TERMS - 4, 4):
        for k in range(n, n + 4):
            term *= x * inverses[k]
            total += term
        if term < _PRECISE * total:
            break
    return total


@compiled
def _fraction(x: float, shape: float) -> float:
    """Legendre's 1 / (x + 1 − a + 1 (a − 1) / (x + 3 − a + 2 (a − 2) / …)), by its convergents."""
    x = min(x, 1e30)
    top_before, bottom_before, top, bottom = 0.0, 1.0, 1.0, x + 1 - shape
    for n in range(1, _TERMS, 4):
        for k in range(n, n + 4):
            factor, term = k * (shape - k), x + 2 * k + 1 - shape
            top, top_before = term * top + factor * top_before, top
            bottom, bottom_before = term * bottom + factor * bottom_before, bottom
        scale = 1 / bottom
        top, top_before, bottom_before, bottom = (
            top * scale,
            top_before * scale,
            bottom_before * scale,
            1.0,
        )
        if abs(top * bottom_before - top_before) < _PRECISE * abs(top_before):
            break
    return top


@compiled
def gamma_tails(y: Floats, shapes: Floats, rates: Floats) -> Floats:
    """(2, N, T): P(Y < y) and P(Y > y), for each shape and its rate."""
    tails, front, inverses = np.empty((2, len(shapes), len(y))), np.empty(_BLOCK), np.empty(_TERMS)
    for n in range(len(shapes)):
        shape, rate, log_gamma = shapes[n], rates[n], math.lgamma(shapes[n])
        for k in range(_TERMS):
            inverses[k] = 1 / (shape + k)
        for first in range(0, len(y), _BLOCK):
            own = y[first : first + _BLOCK]
            for t in range(len(own)):
                front[t] = exp(shape * log(own[t] * rate) - own[t] * rate - log_gamma)
            for t in range(len(own)):
                x = own[t] * rate
                is_upper = x > shape + _SERIES_REACH
                tail = front[t] * (_fraction(x, shape) if is_upper else _series(x, inverses))
                tails[int(is_upper), n, first + t] = tail
                tails[1 - is_upper, n, first + t] = 1 - tail
    return tails
