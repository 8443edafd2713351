"""Distributions of values from 0 to 1."""

import math

import numpy as np
from scipy import special

from stepturn.arrays import Floats
from stepturn.config.priors import Prior
from stepturn.model.families.base import BINARY, EDGE, PROPORTIONS, Distribution, Linear, Parameter

BERNOULLI = Distribution(
    name="bernoulli",
    support=BINARY,
    parameters=(Parameter("mean", low=0, high=1, edges=(0, 1)),),
    log_density=Linear(
        lambda y: (1 - y, y), lambda mean: (np.log(1 - mean + EDGE), np.log(mean + EDGE))
    ),
    tails=lambda y, mean: (y * (1 - mean), (1 - y) * mean),
    sample=lambda rng, mean: rng.random(mean.shape) < mean,
    default_priors=lambda z: {"mean": Prior("beta", (1, 1))},
    estimate=lambda z: {"mean": (z.sum() + 1) / (len(z) + 2)},
)


def _shapes(mean: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """Return the two shapes, which a draw from a wide prior must not take to 0."""
    return np.maximum(mean * precision, 1e-300), np.maximum((1 - mean) * precision, 1e-300)


def _beta_coefficients(mean: Floats, precision: Floats) -> tuple[Floats, ...]:
    a, b = _shapes(mean, precision)
    return -special.betaln(a, b), a - 1, b - 1


def _beta_tails(y: Floats, mean: Floats, precision: Floats) -> tuple[Floats, Floats]:
    a, b = _shapes(mean, precision)
    return special.betainc(a, b, y), special.betainc(b, a, 1 - y)


def _beta_priors(z: Floats) -> dict[str, Prior]:
    # A state near 0 or 1 needs a high precision to be as narrow, relatively, as any other.
    middle = float(np.median(z))
    typical = math.log(2 / (middle * (1 - middle)))
    return {"mean": Prior("beta", (1, 1)), "precision": Prior("lognormal", (typical, 1.5))}


def _beta_estimate(z: Floats) -> dict[str, float]:
    most = z.mean() * (1 - z.mean())  # that the variance can be
    return {"mean": z.mean(), "precision": max(most / max(z.var(), 0.04 * most**2) - 1, 1)}


def _beta_reported(mean: Floats, precision: Floats) -> dict[str, Floats]:
    sd = np.sqrt(mean * (1 - mean) / (1 + precision))
    return {"mean": mean, "sd": sd, "precision": precision}


BETA = Distribution(
    name="beta",
    support=PROPORTIONS,
    parameters=(Parameter("mean", low=0, high=1), Parameter("precision", low=0)),
    log_density=Linear(lambda y: (np.ones_like(y), np.log(y), np.log1p(-y)), _beta_coefficients),
    tails=_beta_tails,
    sample=lambda rng, mean, precision: rng.beta(*_shapes(mean, precision)),
    default_priors=_beta_priors,
    estimate=_beta_estimate,
    reported=_beta_reported,
)
