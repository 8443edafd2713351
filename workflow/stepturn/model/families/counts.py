"""Distributions of counts."""

import math

import numpy as np
from scipy import special

from stepturn.arrays import Floats
from stepturn.config.priors import Prior
from stepturn.model.families.base import COUNTS, EDGE, Distribution, Linear, Parameter

_MEAN = Parameter("mean", low=0, edges=(0,))
_LARGEST_RATE = 1e15  # numpy refuses much more, which a draw from a wide prior can ask for


def _mean_prior(z: Floats) -> Prior:
    # Wide, since a resting state's counts can be nearly all zero.
    centre = math.log(float(np.median(z)) + 0.5)
    return Prior("lognormal", (centre, max(2.0, 1.5 * float(np.log1p(z).std()))))


def _poisson_tails(y: Floats, mean: Floats) -> tuple[Floats, Floats]:
    return (y > 0) * special.gammaincc(np.maximum(y, 1), mean), special.gammainc(y + 1, mean)


POISSON = Distribution(
    name="poisson",
    support=COUNTS,
    parameters=(_MEAN,),
    log_density=Linear(
        lambda y: (np.ones_like(y), y, special.gammaln(y + 1)),
        lambda mean: (-mean, np.log(mean + EDGE), -1.0),
    ),
    tails=_poisson_tails,
    sample=lambda rng, mean: rng.poisson(np.minimum(mean, _LARGEST_RATE)),
    default_priors=lambda z: {"mean": _mean_prior(z)},
    estimate=lambda z: {"mean": (z.sum() + 0.5) / len(z)},
)


def _negative_binomial_log_density(y: Floats, mean: Floats, size: Floats) -> Floats:
    odds = (mean + EDGE) / size
    ways = -special.betaln(y + 1, size) - np.log(y + size)
    return ways + y * np.log(odds) - (y + size) * np.log1p(odds)


def _negative_binomial_tails(y: Floats, mean: Floats, size: Floats) -> tuple[Floats, Floats]:
    lower = special.betainc(size, np.maximum(y, 1), size / (mean + size))
    return (y > 0) * lower, special.betainc(y + 1, size, mean / (mean + size))


NEGATIVE_BINOMIAL = Distribution(
    name="negative_binomial",
    support=COUNTS,
    parameters=(_MEAN, Parameter("size", low=0)),
    log_density=_negative_binomial_log_density,
    tails=_negative_binomial_tails,
    sample=lambda rng, mean, size: POISSON.sample(rng, rng.gamma(size, mean / size)),
    default_priors=lambda z: {
        "mean": _mean_prior(z),
        "size": Prior("lognormal", (math.log(3), 1.5)),
    },
    estimate=lambda z: POISSON.estimate(z) | {"size": 3.0},
    reported=lambda mean, size: {"mean": mean, "sd": np.sqrt(mean + mean**2 / size), "size": size},
)
