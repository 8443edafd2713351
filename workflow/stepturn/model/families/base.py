"""What a new family must provide: one `Distribution`. docs/extending.md adds one."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, logit

from stepturn.arrays import Floats, Mask
from stepturn.config.priors import Prior

Values = Mapping[str, Floats]  # for each parameter (N,), or (T, N) where a formula changes it
Likelihood = Callable[[Values], Floats]
EDGE = 1e-100  # stands for a probability or a rate that is fixed at 0, here as in Stan
FILLER = 0.5  # stands for a missing value, since every density's formula is finite there


def at_rows(p: Values, rows: np.ndarray) -> dict[str, Floats]:
    """Select some rows of the parameters that differ from row to row."""
    return {name: value if value.ndim == 1 else value[rows] for name, value in p.items()}


@dataclass(frozen=True)
class Parameter:
    """Name a parameter and its open bounds, from which its link follows."""

    name: str
    # How it changes when the data are shifted and stretched.
    kind: Literal["location", "scale", "unitless"] = "unitless"
    low: float = -math.inf
    high: float = math.inf
    # The default prior is on this parameter's ratio to the one named, and so is any formula.
    default_relative_to: str | None = None
    edges: tuple[float, ...] = ()  # the bounds at which it may be fixed

    @property
    def link(self) -> str:
        """Name the scale on which a formula changes it."""
        if self.low == -math.inf:
            return "identity"
        return "log" if self.high == math.inf else "logit"

    def shifted(self, value: Floats, change: Floats) -> Floats:
        """Return a value after a change on the scale of the link."""
        if self.link == "logit":
            return expit(logit(value) + change)
        return value * np.exp(change) if self.link == "log" else value + change


@dataclass(frozen=True)
class Support:
    """Describe the values that a distribution takes, and what follows from those alone."""

    words: str  # as in "The family takes …"
    contains: Callable[[Floats], Mask]
    lagged: Callable[[Floats], Floats] = np.positive  # about a value's size on the mean's link
    lag_words: str = "the value"  # for that, in the methods
    # The origin and unit that make some values of order 1.
    standardisation: Callable[[Floats], tuple[float, float]] = lambda y: (0.0, 1.0)
    edges: tuple[float, ...] = ()  # values that get a mass of their own if the data hold them
    discrete: bool = False


REAL = Support("finite numbers", np.isfinite, standardisation=lambda y: (y.mean(), y.std()))
POSITIVE = Support(
    "numbers above 0",
    lambda y: np.isfinite(y) & (y > 0),
    np.log,
    "the log of the value",
    standardisation=lambda y: (0.0, float(np.median(y))),
    edges=(0.0,),
)
PROPORTIONS = Support(
    "numbers from 0 to 1",
    lambda y: (y > 0) & (y < 1),
    logit,
    "the logit of the value",
    edges=(0.0, 1.0),
)
BINARY = Support("0 or 1", lambda y: (y == 0) | (y == 1), discrete=True)
COUNTS = Support(
    "whole numbers from 0 upwards",
    lambda y: (y >= 0) & (y < 1e10) & (y == np.round(y)),  # Stan gets ten digits
    np.log1p,
    "the log of 1 + the count",
    discrete=True,
)
# Beyond a whole turn, they are surely degrees.
ANGLES = Support(
    "angles in radians", lambda y: np.abs(y) <= math.tau + 0.01, np.cos, "the cosine of the angle"
)


@dataclass(frozen=True)
class Linear:
    """Write a log density as statistics of the value times coefficients, which is quicker."""

    statistics: Callable[[Floats], tuple[Floats, ...]]
    coefficients: Callable[..., tuple[Floats | float, ...]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Distribution:
    """Define a family. Its twin in Stan has the code FAMILY_ and then its name.

    The functions take the parameters by name, as arrays that broadcast with the values `y`, a
    column with nothing missing. `z` holds some values after standardisation.
    """

    name: str
    support: Support
    parameters: tuple[Parameter, ...]  # the mean first; the first two can have formulas
    log_density: Callable[..., Floats] | Linear  # (y, parameters)
    tails: Callable[..., tuple[Floats, Floats]]  # P(Y < y) and P(Y > y), accurate where tiny
    sample: Callable[..., Floats]  # (rng, parameters): one value for each of their elements
    default_priors: Callable[[Floats], dict[str, Prior]]  # (z), on the standardised scale
    estimate: Callable[[Floats], dict[str, float]]  # (z): rough, and valid however few they are
    # (parameters): those and what follows from them, in the order of summary.csv
    reported: Callable[..., dict[str, Floats]] = dict

    def likelihood(self, values: Floats) -> Callable[..., Floats]:
        """Return the log densities, (T, N), as a function of the parameters; 0 for a NaN."""
        missing, log_density = np.isnan(values)[:, None], self.log_density
        y = np.where(missing, FILLER, values[:, None])
        if not isinstance(log_density, Linear):
            return lambda **p: np.where(missing, 0, log_density(y, **p))
        statistics = np.where(missing, 0, np.hstack(log_density.statistics(y)))

        def product(**p: Floats) -> Floats:
            coefficients = np.array(np.broadcast_arrays(*log_density.coefficients(**p)))
            if coefficients.ndim == 2:
                return statistics @ coefficients
            return np.einsum("td,dtn->tn", statistics, coefficients)

        return product
