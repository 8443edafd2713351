"""Families for lengths, depths and other values above zero."""

import math

import numpy as np
from scipy import special

from stepturn.arrays import Floats, Mask
from stepturn.config.priors import Prior
from stepturn.model.families.base import (
    Family,
    Likelihood,
    Parameter,
    Values,
    combine,
    register,
    statistics,
    where_present,
)
from stepturn.numerics.gamma_tails import LEAST_SHAPE, MOST_SHAPE, gamma_tails

_MEAN = Parameter("mean", "scale", low=0)
# For sd/mean or its like. It has next to no mass near 0, where a state could collapse onto ties.
_RELATIVE_SPREAD = Prior("lognormal", (math.log(0.8), 0.6))


def _above_zero(values: Floats) -> Floats:
    return np.maximum(values, np.finfo(float).tiny)


def _relative_spread(z: Floats) -> float:
    return float(np.clip(z.std() / z.mean(), 0.2, 2))


class _Positive(Family):
    support = "numbers above 0"
    positive = True
    edges = (0.0,)
    lag_words = "the log of the value"

    def standardisation(self, y: Floats) -> tuple[float, float]:
        return 0.0, float(np.median(y))

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        return {"mean": Prior("lognormal", (0, max(1.0, 1.5 * float(np.log(z).std()))))}

    def supports(self, y: Floats) -> Mask:
        return np.isfinite(y) & (y > 0)

    def lagged(self, y: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(y)

    def spread(self, p: Values) -> Floats:
        return self.reported(p)["sd"] / p["mean"]


def _shape_and_rate(p: Values) -> tuple[Floats, Floats]:
    shape = (p["mean"] / p["sd"]) ** 2
    return shape, shape / p["mean"]


@register
class Gamma(_Positive):
    name = "gamma"
    code = 2
    parameters = (_MEAN, Parameter("sd", "scale", low=0, default_relative_to="mean"))

    def likelihood(self, values: Floats) -> Likelihood:
        s = statistics(values, np.positive, np.log)

        def log_density(p: Values) -> Floats:
            shape, rate = _shape_and_rate(p)
            return combine(s, shape * np.log(rate) - special.gammaln(shape), -rate, shape - 1)

        return log_density

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        shape, rate = _shape_and_rate(p)
        if shape.ndim == rate.ndim == 1 and LEAST_SHAPE < shape.min() <= shape.max() < MOST_SHAPE:
            lower, upper = gamma_tails(y, shape, rate)
            return lower.T, upper.T
        shapes, x = np.broadcast_arrays(shape, y[:, None] * rate)
        lower = special.gammainc(shapes, x)
        upper = 1 - lower
        far = upper < 1e-6
        upper[far] = special.gammaincc(shapes[far], x[far])
        return lower, upper

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        shape, rate = _shape_and_rate(p)
        return _above_zero(rng.gamma(shape, 1 / rate))

    def sample_alike(self, rng: np.random.Generator, p: Values, count: int) -> Floats:
        shape, rate = _shape_and_rate(p)
        return _above_zero(rng.standard_gamma(shape, count) / rate)

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        return super().default_priors(z) | {"sd": _RELATIVE_SPREAD}

    def estimate(self, z: Floats) -> dict[str, float]:
        return {"mean": float(z.mean()), "sd": float(z.mean()) * _relative_spread(z)}

    def reported(self, p: Values) -> dict[str, Floats]:
        shape, rate = _shape_and_rate(p)
        return {"mean": p["mean"], "sd": p["sd"], "shape": shape, "rate": rate}


def _log_scale(p: Values) -> Floats:
    return np.log(p["mean"]) - special.gammaln(1 + 1 / p["shape"])


@register
class Weibull(_Positive):
    name = "weibull"
    code = 4
    linear = False
    parameters = (_MEAN, Parameter("shape", low=0))

    def likelihood(self, values: Floats) -> Likelihood:
        def log_density(log_y: Floats, p: Values) -> Floats:
            power = np.minimum(p["shape"] * (log_y - _log_scale(p)), 690)
            return np.log(p["shape"]) + power - np.exp(power) - log_y

        return where_present(np.log(values), log_density)

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore"):
            hazard = (y[:, None] * np.exp(-_log_scale(p))) ** p["shape"]
        return -np.expm1(-hazard), np.exp(-hazard)

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        return _above_zero(np.exp(_log_scale(p)) * rng.weibull(p["shape"]))

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        # The shape is about mean/sd.
        return super().default_priors(z) | {"shape": Prior("lognormal", (-math.log(0.8), 0.6))}

    def estimate(self, z: Floats) -> dict[str, float]:
        return {"mean": float(z.mean()), "shape": 1 / _relative_spread(z)}

    def reported(self, p: Values) -> dict[str, Floats]:
        excess = special.gammaln(1 + 2 / p["shape"]) - 2 * special.gammaln(1 + 1 / p["shape"])
        sd = p["mean"] * np.sqrt(np.expm1(excess))
        return {"mean": p["mean"], "sd": sd, "shape": p["shape"], "scale": np.exp(_log_scale(p))}


def _meanlog(p: Values) -> Floats:
    return np.log(p["mean"]) - p["sdlog"] ** 2 / 2


@register
class LogNormal(_Positive):
    name = "lognormal"
    code = 5
    parameters = (_MEAN, Parameter("sdlog", low=0))

    def likelihood(self, values: Floats) -> Likelihood:
        def log_density(log_y: Floats, p: Values) -> Floats:
            z = (log_y - _meanlog(p)) / p["sdlog"]
            return -0.5 * z * z - np.log(p["sdlog"] * math.sqrt(math.tau)) - log_y

        return where_present(np.log(values), log_density)

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        z = (self.lagged(y)[:, None] - _meanlog(p)) / p["sdlog"]
        return special.ndtr(z), special.ndtr(-z)

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        return _above_zero(rng.lognormal(_meanlog(p), p["sdlog"]))

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        return super().default_priors(z) | {"sdlog": _RELATIVE_SPREAD}

    def estimate(self, z: Floats) -> dict[str, float]:
        return {"mean": float(z.mean()), "sdlog": float(np.clip(np.log(z).std(), 0.2, 2))}

    def reported(self, p: Values) -> dict[str, Floats]:
        sd = p["mean"] * np.sqrt(np.expm1(p["sdlog"] ** 2))
        return {"mean": p["mean"], "sd": sd, "meanlog": _meanlog(p), "sdlog": p["sdlog"]}


@register
class Exponential(_Positive):
    name = "exponential"
    code = 6
    parameters = (_MEAN,)

    def likelihood(self, values: Floats) -> Likelihood:
        s = statistics(values, np.positive)
        return lambda p: combine(s, -np.log(p["mean"]), -1 / p["mean"])

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        hazard = y[:, None] / p["mean"]
        return -np.expm1(-hazard), np.exp(-hazard)

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        return _above_zero(rng.exponential(p["mean"]))

    def estimate(self, z: Floats) -> dict[str, float]:
        return {"mean": float(z.mean())}

    def reported(self, p: Values) -> dict[str, Floats]:
        return {"mean": p["mean"], "sd": p["mean"], "rate": 1 / p["mean"]}
