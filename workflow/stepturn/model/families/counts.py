"""Families for counts."""

import math

import numpy as np
from scipy import special

from stepturn.arrays import Floats, Mask
from stepturn.config.priors import Prior
from stepturn.model.families.base import (
    EDGE,
    Family,
    Likelihood,
    Parameter,
    Values,
    combine,
    register,
    statistics,
)

_MEAN = Parameter("mean", low=0, edges=(0,))
_LARGEST_RATE = 1e15  # numpy refuses much more, which a draw from a wide prior can ask for


class _Count(Family):
    support = "whole numbers from 0 upwards"
    discrete = True
    lag_words = "the log of 1 + the count"

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        # Wide, since a resting state's counts can be nearly all zero.
        centre = math.log(float(np.median(z)) + 0.5)
        return {"mean": Prior("lognormal", (centre, max(2.0, 1.5 * float(np.log1p(z).std()))))}

    def estimate(self, z: Floats) -> dict[str, float]:
        return {"mean": float(z.sum() + 0.5) / len(z)}

    def supports(self, y: Floats) -> Mask:
        return (y >= 0) & (y < 1e10) & (y == np.round(y))  # Stan gets ten digits

    def lagged(self, y: Floats) -> Floats:
        return np.log1p(y)


@register
class NegativeBinomial(_Count):
    """Its variance is mean + mean² / size."""

    name = "negative_binomial"
    code = 11
    linear = False
    parameters = (_MEAN, Parameter("size", low=0))

    def likelihood(self, values: Floats) -> Likelihood:
        present, y = ~np.isnan(values)[:, None], np.nan_to_num(values)[:, None]

        def log_density(p: Values) -> Floats:
            size, odds = p["size"], (p["mean"] + EDGE) / p["size"]
            ways = -special.betaln(y + 1, size) - np.log(y + size)
            return present * (ways + y * np.log(odds) - (y + size) * np.log1p(odds))

        return log_density

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        count, size, total = y[:, None], p["size"], p["mean"] + p["size"]
        lower = special.betainc(size, np.maximum(count, 1), size / total)
        return (count > 0) * lower, special.betainc(count + 1, size, p["mean"] / total)

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        rate = rng.gamma(p["size"], p["mean"] / p["size"])
        return rng.poisson(np.minimum(rate, _LARGEST_RATE)).astype(float)

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        return super().default_priors(z) | {"size": Prior("lognormal", (math.log(3), 1.5))}

    def estimate(self, z: Floats) -> dict[str, float]:
        return super().estimate(z) | {"size": 3.0}

    def reported(self, p: Values) -> dict[str, Floats]:
        sd = np.sqrt(p["mean"] + p["mean"] ** 2 / p["size"])
        return {"mean": p["mean"], "sd": sd, "size": p["size"]}


@register
class Poisson(_Count):
    name = "poisson"
    code = 10
    parameters = (_MEAN,)

    def likelihood(self, values: Floats) -> Likelihood:
        s = statistics(values, np.positive, lambda y: special.gammaln(y + 1))
        return lambda p: combine(s, -p["mean"], np.log(p["mean"] + EDGE), -np.ones_like(p["mean"]))

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        count = y[:, None]
        lower = special.gammaincc(np.maximum(count, 1), p["mean"])
        return (count > 0) * lower, special.gammainc(count + 1, p["mean"])

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        return rng.poisson(np.minimum(p["mean"], _LARGEST_RATE)).astype(float)
