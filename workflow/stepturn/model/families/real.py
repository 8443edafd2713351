"""Distributions of values of either sign."""

import math

import numpy as np
from scipy import special

from stepturn.arrays import Floats
from stepturn.config.priors import Prior
from stepturn.model.families.base import REAL, Distribution, Parameter

_MEAN = Parameter("mean", "location")


def _priors(z: Floats, width: str) -> dict[str, Prior]:
    # A rare state can lie many sd from the mean, so the prior reaches the farthest value.
    reach = max(2.0, float(np.abs(z).max()) / 2)
    return {"mean": Prior("normal", (0, reach)), width: Prior("lognormal", (math.log(0.5), 1))}


def normal_log_density(y: Floats, mean: Floats, sd: Floats) -> Floats:
    """Return the normal log density."""
    return -0.5 * ((y - mean) / sd) ** 2 - np.log(sd * math.sqrt(math.tau))


def normal_tails(y: Floats, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """Return the normal probabilities below and above some values."""
    return special.ndtr((y - mean) / sd), special.ndtr((mean - y) / sd)


NORMAL = Distribution(
    name="normal",
    support=REAL,
    parameters=(_MEAN, Parameter("sd", "scale", low=0)),
    log_density=normal_log_density,
    tails=normal_tails,
    sample=lambda rng, mean, sd: rng.normal(mean, sd),
    default_priors=lambda z: _priors(z, "sd"),
    estimate=lambda z: {"mean": z.mean(), "sd": max(z.std(), 0.05)},
)


def _t_log_density(y: Floats, mean: Floats, scale: Floats, df: Floats) -> Floats:
    reach = scale * np.sqrt(df)
    top = -special.betaln(df / 2, 0.5) - np.log(reach)
    return top - (df + 1) / 2 * np.log1p(((y - mean) / reach) ** 2)


def _t_tails(y: Floats, mean: Floats, scale: Floats, df: Floats) -> tuple[Floats, Floats]:
    lesser = special.stdtr(df, -np.abs(y - mean) / scale)
    return np.where(y < mean, lesser, 1 - lesser), np.where(y < mean, 1 - lesser, lesser)


STUDENT_T = Distribution(
    name="student_t",
    support=REAL,
    # With less than one degree of freedom there would be no mean.
    parameters=(_MEAN, Parameter("scale", "scale", low=0), Parameter("df", low=1)),
    log_density=_t_log_density,
    tails=_t_tails,
    sample=lambda rng, mean, scale, df: mean + scale * rng.standard_t(df),
    default_priors=lambda z: _priors(z, "scale") | {"df": Prior("gamma", (2, 0.1))},
    estimate=lambda z: {"mean": z.mean(), "scale": max(z.std(), 0.05), "df": 8.0},
)
