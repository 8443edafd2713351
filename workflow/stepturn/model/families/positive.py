"""Distributions of lengths, depths and other values above zero."""

import math

import numpy as np
from scipy import special

from stepturn.arrays import Floats
from stepturn.config.priors import Prior
from stepturn.model.families.base import POSITIVE, Distribution, Linear, Parameter
from stepturn.model.families.real import normal_log_density, normal_tails

_MEAN = Parameter("mean", "scale", low=0)
# For sd/mean or its like. It has next to no mass near 0, where a state could collapse onto ties.
_RELATIVE_SPREAD = Prior("lognormal", (math.log(0.8), 0.6))
_INVERSE_SPREAD = Prior("lognormal", (-math.log(0.8), 0.6))


def _mean_prior(z: Floats) -> Prior:
    return Prior("lognormal", (0, max(1.0, 1.5 * float(np.log(z).std()))))


def _moderate(relative_spread: float) -> float:
    return min(max(relative_spread, 0.2), 2)


def _gamma_reported(mean: Floats, sd: Floats) -> dict[str, Floats]:
    return {"mean": mean, "sd": sd, "shape": (mean / sd) ** 2, "rate": mean / sd**2}


def _gamma_coefficients(mean: Floats, sd: Floats) -> tuple[Floats, ...]:
    shape = (mean / sd) ** 2
    return shape * np.log(shape / mean) - special.gammaln(shape), -shape / mean, shape - 1


def _gamma_tails(y: Floats, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
    shape, x = np.broadcast_arrays((mean / sd) ** 2, y * (mean / sd**2))
    lower = special.gammainc(shape, x)
    upper = 1 - lower
    far = upper < 1e-6  # gammaincc is slow, so it is kept for where the difference loses digits
    upper[far] = special.gammaincc(shape[far], x[far])
    return lower, upper


def _gamma_sample(rng: np.random.Generator, mean: Floats, sd: Floats) -> Floats:
    shape = (mean / sd) ** 2
    return rng.gamma(shape, 1 / (shape / mean))


GAMMA = Distribution(
    name="gamma",
    support=POSITIVE,
    parameters=(_MEAN, Parameter("sd", "scale", low=0, default_relative_to="mean")),
    log_density=Linear(lambda y: (np.ones_like(y), y, np.log(y)), _gamma_coefficients),
    tails=_gamma_tails,
    sample=_gamma_sample,
    default_priors=lambda z: {"mean": _mean_prior(z), "sd": _RELATIVE_SPREAD},
    estimate=lambda z: {"mean": z.mean(), "sd": z.mean() * _moderate(z.std() / z.mean())},
    reported=_gamma_reported,
)


def _log_scale(mean: Floats, shape: Floats) -> Floats:
    return np.log(mean) - special.gammaln(1 + 1 / shape)


def _weibull_log_density(y: Floats, mean: Floats, shape: Floats) -> Floats:
    power = np.minimum(shape * (np.log(y) - _log_scale(mean, shape)), 690)  # or exp overflows
    return np.log(shape) + power - np.exp(power) - np.log(y)


def _weibull_tails(y: Floats, mean: Floats, shape: Floats) -> tuple[Floats, Floats]:
    hazard = (y * np.exp(-_log_scale(mean, shape))) ** shape
    return -np.expm1(-hazard), np.exp(-hazard)


def _weibull_reported(mean: Floats, shape: Floats) -> dict[str, Floats]:
    excess = special.gammaln(1 + 2 / shape) - 2 * special.gammaln(1 + 1 / shape)
    sd = mean * np.sqrt(np.expm1(excess))
    return {"mean": mean, "sd": sd, "shape": shape, "scale": np.exp(_log_scale(mean, shape))}


WEIBULL = Distribution(
    name="weibull",
    support=POSITIVE,
    parameters=(_MEAN, Parameter("shape", low=0)),  # the shape is about mean/sd
    log_density=_weibull_log_density,
    tails=_weibull_tails,
    sample=lambda rng, mean, shape: np.exp(_log_scale(mean, shape)) * rng.weibull(shape),
    default_priors=lambda z: {"mean": _mean_prior(z), "shape": _INVERSE_SPREAD},
    estimate=lambda z: {"mean": z.mean(), "shape": 1 / _moderate(z.std() / z.mean())},
    reported=_weibull_reported,
)


def _meanlog(mean: Floats, sdlog: Floats) -> Floats:
    return np.log(mean) - sdlog**2 / 2


def _lognormal_log_density(y: Floats, mean: Floats, sdlog: Floats) -> Floats:
    return normal_log_density(np.log(y), _meanlog(mean, sdlog), sdlog) - np.log(y)


def _lognormal_reported(mean: Floats, sdlog: Floats) -> dict[str, Floats]:
    sd = mean * np.sqrt(np.expm1(sdlog**2))
    return {"mean": mean, "sd": sd, "meanlog": _meanlog(mean, sdlog), "sdlog": sdlog}


LOGNORMAL = Distribution(
    name="lognormal",
    support=POSITIVE,
    parameters=(_MEAN, Parameter("sdlog", low=0)),
    log_density=_lognormal_log_density,
    tails=lambda y, mean, sdlog: normal_tails(np.log(y), _meanlog(mean, sdlog), sdlog),
    sample=lambda rng, mean, sdlog: rng.lognormal(_meanlog(mean, sdlog), sdlog),
    default_priors=lambda z: {"mean": _mean_prior(z), "sdlog": _RELATIVE_SPREAD},
    estimate=lambda z: {"mean": z.mean(), "sdlog": _moderate(np.log(z).std())},
    reported=_lognormal_reported,
)

EXPONENTIAL = Distribution(
    name="exponential",
    support=POSITIVE,
    parameters=(_MEAN,),
    log_density=lambda y, mean: -np.log(mean) - y / mean,
    tails=lambda y, mean: (-np.expm1(-y / mean), np.exp(-y / mean)),
    sample=lambda rng, mean: rng.exponential(mean),
    default_priors=lambda z: {"mean": _mean_prior(z)},
    estimate=lambda z: {"mean": z.mean()},
    reported=lambda mean: {"mean": mean, "sd": mean, "rate": 1 / mean},
)
